"""A heat pump between two water streams, for user interfaces that read the ``idaes.flowsheets`` entry point."""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from pyomo.common.dependencies import attempt_import

from idaes_heatint.core.errors import NoResultError
from idaes_heatint.properties import CoolPropParameterBlock, check_states
from idaes_heatint.solvers import nlp_solver
from idaes_heatint.unit_models import HeatPump

api, _ = attempt_import(
    "idaes_flowsheet_processor.api", error_message="The flowsheet interface needs 'pip install idaes_heatint[ui]'."
)

_FLUIDS = ["R717", "R290", "R600", "R1234ze(E)", "R1233zd(E)"]
_WATER_PA = 5e5


class _DisplayUnit(NamedTuple):
    unit: Any
    label: str


class _ShownQuantity(NamedTuple):
    """A quantity that the interface shows."""

    quantity: Any
    name: str
    display: _DisplayUnit


_KELVIN = _DisplayUnit(pyo.units.K, "K")
_KILOWATT = _DisplayUnit(pyo.units.kW, "kW")
_MASS_FLOW = _DisplayUnit(pyo.units.kg / pyo.units.s, "kg/s")
_NUMBER = _DisplayUnit(pyo.units.dimensionless, "-")


def build(fluid: str = _FLUIDS[0]) -> Any:
    """Build and solve the model. Its inputs are the cycle's settings, the heat, and the two water inlets.

    Args:
        fluid: The refrigerant, by any of CoolProp's names for it.
    """
    model = pyo.ConcreteModel()
    model.fs = fs = FlowsheetBlock(dynamic=False)
    fs.refrigerant = CoolPropParameterBlock(fluid=fluid)
    fs.water = CoolPropParameterBlock(fluid="Water", default_arguments={"phase": "liquid"})
    fs.heat_pump = unit = HeatPump(
        property_package=fs.refrigerant, source_property_package=fs.water, sink_property_package=fs.water
    )
    unit.specify(t_evap_C=15, t_cond_C=75, superheat_K=5, subcooling_K=5, efficiency=0.75, heat_kW=1000)
    for side, flow_kg_s, inlet_K in ((unit.source, 30, 303.15), (unit.sink, 12, 318.15)):
        side.properties_in[0].flow_mass.fix(flow_kg_s)
        side.properties_in[0].pressure.fix(_WATER_PA)
        side.properties_in[0].temperature.fix(inlet_K)
    solve(fs)
    return model


def solve(flowsheet: Any) -> Any:
    """Solve the flowsheet of ``build`` from a fresh start, and give the solver's results.

    Raises:
        InputError: The inputs describe a heat pump that cannot exist.
        NoResultError: It was not solved.
    """
    unit = flowsheet.heat_pump
    unit.initialize()
    unit.default_scaler(overwrite=True).scale_model(unit)
    results = nlp_solver().solve(flowsheet, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        raise NoResultError(f"{unit.name} was not solved ({results.solver.termination_condition}).")
    flowsheet.model().solutions.load_from(results)
    if faults := check_states(flowsheet):
        raise NoResultError(faults[0])
    return results


def _export(flowsheet: Any = None, exports: Any = None, **_: Any) -> None:
    """Tell the interface the inputs and the outputs."""
    unit = flowsheet.heat_pump
    settings = unit.temperature_evaporation, unit.temperature_condensation, unit.superheat, unit.subcooling
    inputs = [_ShownQuantity(setting[0], setting.doc, _KELVIN) for setting in settings]
    inputs.append(_ShownQuantity(unit.efficiency_isentropic[0], "Isentropic efficiency", _NUMBER))
    inputs.append(_ShownQuantity(unit.heat_out[0], "Heat released", _KILOWATT))
    outputs = [
        _ShownQuantity(unit.cop[0], "Heating COP", _NUMBER),
        _ShownQuantity(unit.work_electrical[0], "Electric power", _KILOWATT),
    ]
    for role, side in (("Source", unit.source), ("Sink", unit.sink)):
        inputs.append(_ShownQuantity(side.properties_in[0].flow_mass, f"{role} flow", _MASS_FLOW))
        inputs.append(_ShownQuantity(side.properties_in[0].temperature, f"{role} inlet temperature", _KELVIN))
        outputs.append(_ShownQuantity(side.properties_out[0].temperature, f"{role} outlet temperature", _KELVIN))
    for fields, is_input in ((inputs, True), (outputs, False)):
        for field in fields:
            exports.add(
                obj=field.quantity,
                name=field.name,
                description=field.name,
                ui_units=field.display.unit,
                display_units=field.display.label,
                rounding=2,
                is_input=is_input,
                input_category="Heat pump",
                is_output=not is_input,
                output_category="Heat pump",
            )


def _build(build_options: Any = None, **_: Any) -> Any:
    return build(build_options["fluid"].value if build_options else _FLUIDS[0])


def export_to_ui() -> Any:
    """The ``FlowsheetInterface`` of ``idaes-flowsheet-processor``."""
    option = {"name": "fluid", "display_name": "Refrigerant", "values_allowed": _FLUIDS, "value": _FLUIDS[0]}
    return api.FlowsheetInterface(
        name="Heat pump",
        do_build=_build,
        do_export=_export,
        do_solve=lambda flowsheet=None, **_: solve(flowsheet),
        build_options={"fluid": option},
    )
