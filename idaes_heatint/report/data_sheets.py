"""The data sheet of a machine, as an enquiry to a supplier. It holds no cost and no saving."""

from collections.abc import Sequence

from idaes_heatint.report.connections import service_in_words, stream_cells, stream_columns
from idaes_heatint.report.cycles import settings
from idaes_heatint.report.document import (
    Block,
    Column,
    DataSheet,
    Document,
    Facts,
    KeyFigure,
    Notes,
    Section,
    Table,
    estimate,
    number,
)
from idaes_heatint.report.fluids import fluids_in_words
from idaes_heatint.report.machines import performance, type_in_words, useful_duty_kW
from idaes_heatint.report.schematics import schematic_figure
from idaes_heatint.results.connections import UNCONNECTED_SHARE, MachineConnection
from idaes_heatint.results.designs import Machine, Operation
from idaes_heatint.schema.study import Study

_QUESTIONS = (
    "Guaranteed duties and electric power at these temperatures, with all auxiliaries, and their tolerances.",
    "The lowest load, and the performance at 50 % and 75 % of full load.",
    "Working fluid, charge and safety measures; any other fluid or layout that you would propose.",
    "Area, material, pressure drop and fouling allowance of each exchanger.",
    "Price and scope of supply, delivery time, and yearly maintenance.",
    "Dimensions, weight, sound level and electrical connection.",
)
_FOOTER = (
    "The streams are the requirement. The machine is a proposal from a process study, with estimated efficiencies and "
    "areas. Pressures are absolute."
)


def _key_figures(machine: Machine) -> list[KeyFigure]:
    duty, power = estimate(useful_duty_kW(machine), 1), estimate(abs(machine.power_kW), 1)
    released = KeyFigure("Heat released", estimate(machine.heat_out_kW, 1), "kW")
    if machine.cop_heating is None:
        figures = [KeyFigure("Heat taken", duty, "kW"), released, KeyFigure("Net power generated", power, "kW")]
        return [*figures, KeyFigure("Efficiency", performance(machine))]
    if machine.is_chiller:
        figures = [KeyFigure("Cooling", duty, "kW"), released]
    else:
        figures = [
            KeyFigure("Heat delivered", duty, "kW"),
            KeyFigure("Heat taken", estimate(machine.heat_in_kW, 1), "kW"),
        ]
    cop = KeyFigure("Cooling COP" if machine.is_chiller else "Heating COP", performance(machine))
    return [*figures, KeyFigure("Electric power", power, "kW"), cop]


def _running_in_words(machine: Machine, study: Study, operations: Sequence[Operation]) -> str:
    hours = study.economics.hours_per_year
    if not operations:
        return f"It runs for {number(hours)} hours a year, at full load."
    running = [each for each in operations if each.loads[machine.name] > UNCONNECTED_SHARE * machine.heat_out_kW]
    running_hours = hours * sum(each.slice.share for each in running)
    full_load_hours = hours * machine.mean_heat_out_kW / machine.heat_out_kW
    least_load = min((each.loads[machine.name] for each in running), default=0.0) / machine.heat_out_kW
    return (
        f"It runs for {estimate(running_hours)} hours a year, which equal {estimate(full_load_hours)} at full load. "
        f"Its lowest load is {100 * least_load:.0f} %."
    )


def _capacity_flow(connection: MachineConnection) -> str:
    """The mean heat capacity flow through an exchanger, kW/K, which a stream that boils or condenses lacks."""
    span_K = abs(connection.t_in_C - connection.t_out_C)
    if not span_K or any(part.t_in_C == part.t_out_C for part in connection.stream_segments):
        return "latent"
    return estimate(connection.duty_kW / span_K, 2)


def _stream_blocks(machine: Machine) -> list[Block]:
    blocks: list[Block] = []
    if machine.vapour:
        suction = machine.states[0]
        blocks.append(
            f"It compresses {estimate(suction.flow_kg_s, 3)} kg/s of the vapour of '{machine.vapour}', at "
            f"{number(suction.t_C, 1)} °C and {estimate(suction.p_bar, 3)} bar."
        )
    rows = [(*stream_cells(machine, each), _capacity_flow(each)) for each in machine.connections]
    if rows:
        blocks.append(Table([*stream_columns(machine), Column("Heat capacity flow", "kW/K")], rows))
    if len({each.during for each in machine.connections}) > 1:
        blocks.append("Each row is the design case of its exchanger. They do not all occur at once.")
    return blocks


def _stage_table(machine: Machine) -> Table:
    """Both ends of each compressor or turbine."""
    states = {state.name: state for state in machine.states}
    # A stage has the name of its component, with spaces.
    parts = {part.name.replace("_", " "): part for part in machine.components}
    is_engine = machine.cop_heating is None
    inlet_name, outlet_name = ("Inlet", "Outlet") if is_engine else ("Suction", "Discharge")
    columns = [Column("Stage"), Column(inlet_name, "bar"), Column(inlet_name, "°C")]
    columns += [Column(outlet_name, "bar"), Column(outlet_name, "°C"), Column("Pressure ratio", "")]
    columns += [Column(f"{outlet_name if is_engine else inlet_name} volume", "m³/h"), Column("Shaft power", "kW")]
    rows = []
    for stage in machine.stages:
        part = parts[stage.name]
        cells = [f"{stage.name}, {stage.fluid}"]
        for state in (states[part.inlets[0]], states[part.outlets[0]]):
            cells += [estimate(state.p_bar, 3), number(state.t_C, 1)]
        cells += [number(stage.pressure_ratio, 2), estimate(stage.volume_m3_h, 1), estimate(abs(part.power_kW), 1)]
        rows.append(cells)
    return Table(columns, rows)


def data_sheet(machine: Machine, study: Study, operations: Sequence[Operation] = ()) -> DataSheet:
    """The data sheet of a machine.

    Args:
        machine: With its connections.
        study: Gives the running hours and the catalogue of fluids.
        operations: How its design runs in each slice, if the plant has several.
    """
    facts = {"Layout": machine.layout.replace("_", " ")}
    if machine.cop_heating is not None:
        facts["Compressor"] = machine.compressor or "left open"
    facts |= {f"Fluid {name}": text for name, text in fluids_in_words(machine, study.fluids).items()}
    sections = [
        Section("Streams", _stream_blocks(machine)),
        Section(
            "Proposed machine", [schematic_figure(machine), Facts(facts | settings(machine)), _stage_table(machine)]
        ),
        Section("Please state", [Notes(_QUESTIONS)]),
    ]
    headline = f"{service_in_words(machine, study)} {_running_in_words(machine, study, operations)}"
    document = Document(f"Enquiry for {machine.name}: {study.name}", headline, _key_figures(machine), sections, _FOOTER)
    return DataSheet(f"Data sheet of {machine.name}: {type_in_words(machine, study)}", document)
