"""The document of one cycle, and the parts of it that each machine of a design shows too."""

from functools import partial

from idaes_heatint.report.document import (
    Chart,
    Column,
    Document,
    Facts,
    Figure,
    KeyFigure,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.fluids import fluids_in_words
from idaes_heatint.results.cycles import Cycle, CycleResult, Exergy
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.cycles import LAYOUT_SETTINGS

_LAYOUTS = {
    "single_stage": "single-stage heat pump",
    "internal_exchanger": "heat pump with an internal exchanger",
    "flash_tank": "two-stage heat pump with a flash tank",
    "economiser": "two-stage heat pump with an economiser",
    "cascade": "cascade heat pump",
    "transcritical": "transcritical heat pump",
    "recompression": "vapour recompression",
    "injected_recompression": "vapour recompression with liquid injection",
    "orc": "organic Rankine cycle",
    "recuperated_orc": "recuperated organic Rankine cycle",
}
_DEW_POINT = " (dew point)"
_SETTINGS = {
    "suction_heating_K": ("Suction heating", " K"),
    "t_mid_C": ("Between the stages", " °C"),
    "inner_approach_K": ("Inner approach", " K"),
    "high_fluid": ("Fluid of the high stage", ""),
    "high_superheat_K": ("Superheat of the high stage", " K"),
    "p_high_bar": ("Gas cooler pressure", " bar"),
    "pump_efficiency": ("Pump efficiency", ""),
}


def layout_name(cycle: Cycle) -> str:
    """The kind of cycle, in words."""
    return _LAYOUTS.get(cycle.layout, cycle.layout.replace("_", " "))


def fluid_names(cycle: Cycle) -> list[str]:
    """The fluids of a cycle, in the order of its states."""
    return list(dict.fromkeys(state.fluid for state in cycle.states))


def _is_blend(cycle: Cycle, fluid: str) -> bool:
    return isinstance(cycle, Machine | CycleResult) and any(f.fluid == fluid and f.parts for f in cycle.fluid_facts)


def has_blend(cycle: Cycle) -> bool:
    """Whether any fluid of a machine or a solved cycle is a blend."""
    return any(_is_blend(cycle, fluid) for fluid in fluid_names(cycle))


def _saturation_marks(cycle: Cycle) -> tuple[str, str]:
    """What follows the evaporating and the condensing temperature, to say that a blend's is its dew point."""
    evaporates = _is_blend(cycle, cycle.fluid)
    condenses = _is_blend(cycle, cycle.high_fluid or cycle.fluid) and cycle.layout != "transcritical"
    return _DEW_POINT if evaporates else "", _DEW_POINT if condenses else ""


def settings(cycle: Cycle) -> dict[str, str]:
    """The temperatures, efficiencies and layout settings that fix a cycle, as text by label."""
    upper = "Gas cooler outlet" if cycle.layout == "transcritical" else "Condensation"
    low_mark, high_mark = _saturation_marks(cycle)
    subcooling = "subcooling below the bubble point" if high_mark else "subcooling"
    entries = {
        "Evaporation": f"{number(cycle.t_evap_C, 1)} °C{low_mark}, {number(cycle.superheat_K, 1)} K of superheat",
        upper: f"{number(cycle.t_cond_C, 1)} °C{high_mark}, {number(cycle.subcooling_K, 1)} K of {subcooling}",
        "Efficiency": f"{cycle.efficiency:.3g} isentropic, {cycle.motor_efficiency:g} electric",
    }
    for key in LAYOUT_SETTINGS:
        value = getattr(cycle, key)
        if value is not None:
            label, unit = _SETTINGS.get(key, (key, ""))
            entries[label] = value if isinstance(value, str) else f"{value:.4g}{unit}"
            if key == "t_mid_C":
                entries[label] += low_mark
    return entries


def _pressure_enthalpy_chart(cycle: Cycle, fluid: str) -> Chart:
    # Imported here: the terminal shows no figure, and so needs no CoolProp.
    from idaes_heatint.report.diagrams import pressure_enthalpy_chart

    return pressure_enthalpy_chart(cycle, fluid)


def _temperature_entropy_chart(cycle: Cycle, fluid: str) -> Chart:
    from idaes_heatint.report.diagrams import temperature_entropy_chart

    return temperature_entropy_chart(cycle, fluid)


def cycle_figures(cycle: Cycle, *, entropy: bool = False) -> list[Figure]:
    """The log p-h diagram of each fluid, and with ``entropy`` also its T-s diagram."""
    figures = []
    for fluid in fluid_names(cycle):
        caption = "Numbers are those of the state table."
        if _is_blend(cycle, fluid):
            caption += " At one pressure, the blend is colder on the bubble line (left) than on the dew line (right)."
        figures.append(Figure(f"Log p-h diagram, {fluid}", caption, partial(_pressure_enthalpy_chart, cycle, fluid)))
        if entropy:
            figures.append(Figure(f"T-s diagram, {fluid}", caption, partial(_temperature_entropy_chart, cycle, fluid)))
    return figures


def state_table(cycle: Cycle) -> Table:
    """One numbered row for each state point."""
    has_several_fluids = len(fluid_names(cycle)) > 1
    columns = [
        Column("No.", ""),
        Column("State"),
        Column("p", "bar"),
        Column("T", "°C"),
        Column("h", "kJ/kg"),
    ]
    rows = [
        (
            str(n),
            state.name.replace("_", " ") + (f" ({state.fluid})" if has_several_fluids else ""),
            f"{state.p_bar:#.4g}",
            number(state.t_C, 1),
            number(state.h_kJ_kg, 1),
            number(state.s_kJ_kgK, 3),
            number(state.quality, 3),
            f"{state.flow_kg_s:#.4g}",
        )
        for n, state in enumerate(cycle.states, 1)
    ]
    return Table([*columns, Column("s", "kJ/(kg K)"), Column("Quality", ""), Column("Flow", "kg/s")], rows)


def stage_table(cycle: Cycle) -> Table:
    """One row for each compressor or turbine."""
    columns = [
        Column("Stage"),
        Column("Pressure ratio", ""),
        Column("Volume at low p", "m³/h"),
        Column("High p", "bar"),
        Column("High T", "°C"),
    ]
    rows = [
        (
            stage.name.replace("_", " ") + (" (wet)" if stage.wet else ""),
            number(stage.pressure_ratio, 2),
            amount(stage.volume_m3_h),
            f"{stage.p_high_bar:#.4g}",
            number(stage.t_high_C, 1),
        )
        for stage in cycle.stages
    ]
    return Table(columns, rows)


def _exergy_section(exergy: Exergy) -> Section:
    losses = [*exergy.losses_kW.items(), ("total", exergy.total_loss_kW)]
    rows = [(name.replace("_", " "), number(kW, 2)) for name, kW in losses]
    temperatures = {"source": exergy.t_source_C, "sink": exergy.t_sink_C, "ambient": exergy.t_ambient_C}
    facts = {
        "Exergy efficiency": f"{number(100 * exergy.efficiency, 1)} % ({exergy.placement})",
        "Temperatures": ", ".join(f"{name} {number(t_C, 1)} °C" for name, t_C in temperatures.items()),
    }
    return Section("Exergy", [Facts(facts), Table([Column("Component"), Column("Loss", "kW")], rows)])


def describe_cycle(result: CycleResult) -> Document:
    """The report of ``solve_cycle``."""
    heat_in = amount(result.heat_in_kW)
    heat_out = amount(result.heat_out_kW)
    power = amount(abs(result.power_kW))
    low_mark, high_mark = _saturation_marks(result)
    low = f"{result.t_evap_C:g} °C{low_mark}"
    high = f"{result.t_cond_C:g} °C{high_mark}"
    if result.cop_heating is not None:
        headline = f"It takes {heat_in} kW at {low} and delivers {heat_out} kW at {high}, for {power} kW of power."
        performance = [KeyFigure("Heating COP", number(result.cop_heating, 3)), KeyFigure("Power", power, "kW")]
    else:
        net = amount(-result.power_kW)
        headline = f"It takes {heat_in} kW at {low}, generates {net} kW and rejects {heat_out} kW at {high}."
        efficiency = number(100 * (result.thermal_efficiency or 0.0), 2)
        performance = [
            KeyFigure("Thermal efficiency", efficiency, "%"),
            KeyFigure("Net power generated", net, "kW"),
        ]
    return Document(
        f"{' and '.join(fluid_names(result))}: {layout_name(result)}",
        headline,
        [*performance, KeyFigure("Heat out", heat_out, "kW"), KeyFigure("Heat in", heat_in, "kW")],
        [
            Section("States", [*cycle_figures(result, entropy=True), state_table(result), stage_table(result)]),
            Section("Working fluid", [Facts(fluids_in_words(result, {}))]),
            _exergy_section(result.exergy),
            Section("Assumptions", [Facts(settings(result))]),
        ],
    )
