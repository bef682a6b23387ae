"""Starting values of a cycle block, from the direct sums."""

from typing import Any

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.catalogue import catalogue_name
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.isobars import ENTHALPY, ENTROPY, fluid_named
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles
from idaes_heatint.unit_models.common import freedom, put
from idaes_heatint.unit_models.settings import SETTINGS, settings_of

_GUESSED_APPROACH_K = 15.0
_ROUND_OFF_K = 1e-3


def present_spec(cycle: Any, t: float) -> CycleSpec:
    """The present values of a cycle block's settings.

    Raises:
        InputError: One has no value, or an impossible one.
    """
    fields: dict[str, Any] = {
        "layout": cycle.layout_name,
        "fluid": catalogue_name(cycle.package_at("low").fluid),
    }
    if cycle.layout.high_levels:
        fields["high_fluid"] = catalogue_name(cycle.package_at("high").fluid)
    for key in settings_of(cycle.layout_name):
        if (number := cycle.setting(key, t).value) is None:
            raise InputError(f"{SETTINGS[key].name} has no value; fix it, or give it a starting value.")
        number = SETTINGS[key].from_model(number)
        fields[key] = 0.0 if key.endswith("_K") and -_ROUND_OFF_K < number < 0 else number
    try:
        return CycleSpec(**fields)
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(fault["loc"][0])
        cause = "liquid at the suction: " if key == "superheat_K" and not cycle.layout.generates_power else ""
        raise InputError(f"{cause}{SETTINGS[key].name} is {cycle.setting(key, t).value:.6g}. {fault['msg']}.") from None


def _sizes(cycle: Any, t: float) -> list[Any]:
    """The variables of which any one sets the size."""
    return [
        cycle.heat_out[t],
        cycle.heat_in[t],
        cycle.work_electrical[t],
        *(s[t].flow_mass for s in cycle.states.values()),
    ]


def hold(cycle: Any) -> None:
    """Fix what initialisation needs fixed."""
    time, candidates = cycle.flowsheet().time, []
    # A guessed temperature may well cross; only those that the user fixed are refused for it.
    ends = *cycle.temperature_evaporation.values(), *cycle.temperature_condensation.values()
    cycle.temperatures_given = all(end.fixed for end in ends[0 if cycle.layout.closed else len(time) :])
    for external in cycle.external_sides:
        external.block.properties_in.fix_initialization_states()
    for t in time:
        settings = {key: cycle.setting(key, t) for key in settings_of(cycle.layout_name)}
        if not cycle.layout.closed:
            inlet = cycle.states["suction"][t]
            decided_by = {"t_evap_C": inlet.pressure, "superheat_K": inlet.enth_mass}
            for key, variable in decided_by.items():
                if variable.value is not None and not settings[key].fixed:
                    variable.fix()
                    del settings[key]
            if inlet.flow_mass.value is not None and not any(size.fixed for size in _sizes(cycle, t)):
                inlet.flow_mass.fix()
        if not cycle.layout.generates_power and cycle.config.efficiency_curve:
            del settings["efficiency"]
        free = [variable for variable in settings.values() if not variable.fixed]
        candidates.append(free if any(size.fixed for size in _sizes(cycle, t)) else [*free, cycle.heat_out[t]])
    if any(candidates):
        surplus = freedom(cycle) // len(time)
        for t, free in zip(time, candidates, strict=True):
            _guess(cycle, t)
            for variable in free[: max(0, surplus)]:
                variable.fixed = True


def _guess(cycle: Any, t: float) -> None:
    """Values for the settings that follow from the inlets, or that have none."""
    if not cycle.layout.closed and (inlet := cycle.states["suction"][t]).pressure.fixed:
        saturation = fluid_named(inlet.params.fluid).saturation_temperature(inlet.pressure.value)
        put(cycle.temperature_evaporation[t], saturation)
        if inlet.enth_mass.fixed:
            quality = _quality(inlet)
            if quality < 1 - 1e-4:
                raise InputError(f"liquid at the suction (vapour quality {max(0, quality):.3f}); dry the inlet.")
            inlet.start_at()
            put(cycle.superheat[t], max(0.0, inlet.temperature.value - saturation))
    for external in cycle.external_sides:
        variable = cycle.temperature_condensation[t] if external.role == "sink" else cycle.temperature_evaporation[t]
        inlet_K = external.start_inlet(t)
        if variable.value is None:
            put(variable, inlet_K + external.sign * _GUESSED_APPROACH_K)
    ends = cycle.temperature_evaporation[t].value, cycle.temperature_condensation[t].value
    if (
        (middle := cycle.component("temperature_intermediate")) is not None
        and middle[t].value is None
        and None not in ends
    ):
        put(middle[t], sum(ends) / 2)
    if (pressure := cycle.component("pressure_high")) is not None and pressure[t].value is None:
        put(pressure[t], 1.4 * cycle.package_at("high").pressure_crit)


def _quality(state: Any) -> float:
    bubble, dew = (state.params.enth_mass_at(pressure=state.pressure.value, quality=q) for q in (0, 1))
    return float((state.enth_mass.value - bubble) / (dew - bubble))


def _flow(cycle: Any, t: float, sums: ShortcutCycles) -> float:
    """The flow at the first state that the fixed size calls for, kg/s."""
    shaft = sum(sums.gain(part) for part in sums.layout.of_type("compressor", "pump", "turbine"))
    per_flow: list[Any] = [
        sums.heat_out,
        sums.heat_out - shaft,
        sums.power,
        *(p.flow + 0 * shaft for p in sums.points.values()),
    ]
    for variable, specific in zip(_sizes(cycle, t), per_flow, strict=True):
        if variable.fixed:
            if not variable.value / specific.item() > 0:
                sign = "negative" if specific.item() < 0 else "positive"
                raise InputError(f"{variable.local_name} is {variable.value:.6g}; it must be {sign}.")
            return float(variable.value / specific.item())
    for external in cycle.external_sides:
        if duty := external.demanded_heat(t):
            return duty / per_flow[external.role == "source"].item()
    return float(cycle.heat_out[t].value / sums.heat_out.item())


def start(cycle: Any, t: float) -> None:
    """Set every variable of a cycle block at one time.

    Raises:
        InputError: The settings describe a cycle that cannot exist.
    """
    _guess(cycle, t)
    sums = valid_sums(present_spec(cycle, t))
    if not cycle.layout.generates_power and cycle.config.efficiency_curve:
        low, high = sums.stage_ends(next(sums.layout.of_type("compressor")))
        put(
            cycle.efficiency_isentropic[t],
            cycle.config.efficiency_curve((high.level.pressure / low.level.pressure).item()),
        )
        sums = valid_sums(present_spec(cycle, t))
    flow = _flow(cycle, t, sums)
    for name, point in sums.points.items():
        relative_flow = (point.flow + 0 * point.enthalpy).item()
        cycle.states[name][t].start_at(point.level.pressure.item(), point.enthalpy.item(), flow * relative_flow)
    shaft = 0.0
    for part in sums.layout.of_type("compressor", "pump", "turbine"):
        inlet, outlet = sums.points[part.inlets[0]], sums.points[part.outlets[0]]
        shaft += flow * sums.gain(part).item()
        if part.type == "compressor":
            unit = cycle.component(part.name)
            put(unit.efficiency_isentropic[t], cycle.efficiency_isentropic[t])
            put(unit.efficiency_motor[t], cycle.efficiency_motor[t])
            unit.start_outlet(t, outlet.level.pressure.item())
        else:
            ideal = outlet.level.look_up(ENTHALPY, ENTROPY, inlet.entropy).item()
            cycle.component(f"{part.name}_isentropic")[t].start_at(outlet.level.pressure.item(), ideal, flow)
    put(cycle.heat_out[t], flow * sums.heat_out.item())
    put(cycle.heat_in[t], cycle.heat_out[t].value - shaft)
    put(cycle.work_electrical[t], flow * sums.power.item())
    for side in cycle.sides.values():
        side.start(t)
    for external in cycle.external_sides:
        external.start(t, refuse_cross=cycle.temperatures_given)
