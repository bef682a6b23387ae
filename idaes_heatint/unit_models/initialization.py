"""Starting values of a cycle block, from the shortcut calculation."""

from typing import Any

import numpy as np
from pydantic import ValidationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.properties.points import set_start
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.catalogue import catalogue_name
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.isobars import ENTHALPY, ENTROPY, fluid_named
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles
from idaes_heatint.unit_models import rated_cycles
from idaes_heatint.unit_models.common import LEAST_SUCTION_QUALITY
from idaes_heatint.unit_models.flows import flows_of
from idaes_heatint.unit_models.periods import degrees_of_freedom_by_time
from idaes_heatint.unit_models.rated_stages import is_rated
from idaes_heatint.unit_models.settings import SETTINGS, settings_of

# A saturation temperature without a value starts this far from the inlet of its source or sink, K.
_GUESSED_APPROACH_K = 15.0
# A gas cooler without a pressure starts at this multiple of the critical one.
_GUESSED_REDUCED_PRESSURE = 1.4
# A temperature difference that a solver leaves negative by less than this is zero, K.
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


def fix_until_square(cycle: Any) -> None:
    """Fix the inlets, then free settings at their present values, until no degree of freedom is left."""
    time = cycle.flowsheet().time
    # A guessed temperature may well cross; only those that the user fixed are refused for it.
    temperatures = list(cycle.temperature_condensation.values())
    if cycle.layout.closed:
        temperatures += cycle.temperature_evaporation.values()
    cycle.temperatures_given = all(temperature.fixed for temperature in temperatures)
    for external in cycle.external_sides:
        external.block.properties_in.fix_initialization_states()
    candidates = {}
    for t in time:
        decided = [] if cycle.layout.closed else _fix_suction(cycle, t)
        candidates[t] = _free_specifications(cycle, t, decided)
    if any(candidates.values()):
        surplus = degrees_of_freedom_by_time(cycle)
        for t, free in candidates.items():
            _guess_settings(cycle, t)
            for variable in free[: max(0, surplus[t])]:
                variable.fixed = True


def _is_sized(cycle: Any, t: float) -> bool:
    has_fixed_speed = is_rated(cycle, t) and cycle.rating.load[t].fixed
    return has_fixed_speed or any(size.fixed for size in _sizes(cycle, t))


def _fix_suction(cycle: Any, t: float) -> list[str]:
    """Fix what is known of an open cycle's inlet, and return the keys of the settings that this decides."""
    inlet = cycle.states["suction"][t]
    decided = []
    for key, variable in (("t_evap_C", inlet.pressure), ("superheat_K", inlet.enth_mass)):
        if variable.value is not None and not cycle.setting(key, t).fixed:
            variable.fix()
            decided.append(key)
    if inlet.flow_mass.value is not None and not _is_sized(cycle, t):
        inlet.flow_mass.fix()
    return decided


def _has_efficiency_curve(cycle: Any) -> bool:
    return not cycle.layout.generates_power and bool(cycle.config.efficiency_curve)


def _free_specifications(cycle: Any, t: float, decided: list[str]) -> list[Any]:
    """The variables that initialisation may fix, in order of preference: the free settings, then the size."""
    keys = [key for key in settings_of(cycle.layout_name) if key not in decided]
    if _has_efficiency_curve(cycle):
        keys.remove("efficiency")
    free = [cycle.setting(key, t) for key in keys if not cycle.setting(key, t).fixed]
    if not _is_sized(cycle, t):
        free.append(cycle.heat_out[t])
    return free


def _guess_settings(cycle: Any, t: float) -> None:
    """Give values to the settings that follow from the inlets, or that have none."""
    evaporation = cycle.temperature_evaporation[t]
    condensation = cycle.temperature_condensation[t]
    if not cycle.layout.closed:
        _settings_from_suction(cycle, t)
    for external in cycle.external_sides:
        saturation = condensation if external.role == "sink" else evaporation
        inlet_K = external.start_inlet(t)
        if saturation.value is None:
            set_start(saturation, inlet_K + external.sign * _GUESSED_APPROACH_K)
    middle = cycle.component("temperature_intermediate")
    if middle is not None and middle[t].value is None and None not in (evaporation.value, condensation.value):
        set_start(middle[t], (evaporation.value + condensation.value) / 2)
    pressure = cycle.component("pressure_high")
    if pressure is not None and pressure[t].value is None:
        set_start(pressure[t], _GUESSED_REDUCED_PRESSURE * cycle.package_at("high").pressure_crit)


def _settings_from_suction(cycle: Any, t: float) -> None:
    """Set the evaporating temperature and the superheat of an open cycle from its fixed inlet."""
    inlet = cycle.states["suction"][t]
    if not inlet.pressure.fixed:
        return
    saturation_K = fluid_named(inlet.params.fluid).saturation_temperature(inlet.pressure.value)
    set_start(cycle.temperature_evaporation[t], saturation_K)
    if inlet.enth_mass.fixed:
        quality = _quality(inlet)
        if quality < LEAST_SUCTION_QUALITY:
            raise InputError(f"liquid at the suction (vapour quality {max(0, quality):.3f}); dry the inlet.")
        inlet.start_at()
        set_start(cycle.superheat[t], max(0.0, inlet.temperature.value - saturation_K))


def _quality(state: Any) -> float:
    bubble, dew = (state.params.enth_mass_at(pressure=state.pressure.value, quality=q) for q in (0, 1))
    return float((state.enth_mass.value - bubble) / (dew - bubble))


def _first_flow(cycle: Any, t: float, shortcut: ShortcutCycles) -> float:
    """The flow at the first state that the fixed size calls for, kg/s."""
    shaft = sum(shortcut.gain(part).item() for part in shortcut.layout.of_type("compressor", "pump", "turbine"))
    heat_out = shortcut.heat_out.item()
    heat_in = heat_out - shaft
    relative_flows = [np.asarray(point.flow).item() for point in shortcut.points.values()]
    per_unit_flow = [heat_out, heat_in, shortcut.power.item(), *relative_flows]
    for variable, specific in zip(_sizes(cycle, t), per_unit_flow, strict=True):
        if variable.fixed:
            if not variable.value / specific >= 0:
                sign = "negative" if specific < 0 else "positive"
                raise InputError(f"{variable.local_name} is {variable.value:.6g}; it must be {sign}, or 0 for off.")
            return float(variable.value / specific)
    for external in cycle.external_sides:
        duty = external.demanded_heat(t)
        if duty is not None:
            return duty / (heat_in if external.role == "source" else heat_out)
    return float(cycle.heat_out[t].value / heat_out)


def _shortcut(cycle: Any, t: float) -> ShortcutCycles:
    """The shortcut calculation at the present settings. An efficiency curve is read at the first stage's ratio."""
    shortcut = valid_sums(present_spec(cycle, t))
    if not _has_efficiency_curve(cycle):
        return shortcut
    suction, discharge = shortcut.stage_ends(next(shortcut.layout.of_type("compressor")))
    ratio = (discharge.level.pressure / suction.level.pressure).item()
    set_start(cycle.efficiency_isentropic[t], cycle.config.efficiency_curve(ratio))
    return valid_sums(present_spec(cycle, t))


def start(cycle: Any, t: float) -> None:
    """Set every variable of a cycle block at one time.

    Raises:
        InputError: The settings describe a cycle that cannot exist.
    """
    _guess_settings(cycle, t)
    if is_rated(cycle, t):
        rated_cycles.guess_settings(cycle, t)
    shortcut = _shortcut(cycle, t)
    flow = _first_flow(cycle, t, shortcut)
    for name, point in shortcut.points.items():
        relative_flow = np.asarray(point.flow).item()
        cycle.states[name][t].start_at(point.level.pressure.item(), point.enthalpy.item(), flow * relative_flow)
    for name in flows_of(cycle.layout_name).free[1:]:
        set_start(cycle.flow_ratio[t, name], np.asarray(shortcut.points[name].flow).item())
    shaft = 0.0
    for part in shortcut.layout.of_type("compressor", "pump", "turbine"):
        inlet, outlet = shortcut.points[part.inlets[0]], shortcut.points[part.outlets[0]]
        shaft += flow * shortcut.gain(part).item()
        if part.type == "compressor":
            unit = cycle.component(part.name)
            set_start(unit.efficiency_isentropic[t], cycle.efficiency_isentropic[t])
            set_start(unit.efficiency_motor[t], cycle.efficiency_motor[t])
            unit.start_outlet(t, outlet.level.pressure.item())
        else:
            ideal = outlet.level.look_up(ENTHALPY, ENTROPY, inlet.entropy).item()
            cycle.component(f"{part.name}_isentropic")[t].start_at(outlet.level.pressure.item(), ideal, flow)
    set_start(cycle.heat_out[t], flow * shortcut.heat_out.item())
    set_start(cycle.heat_in[t], cycle.heat_out[t].value - shaft)
    set_start(cycle.work_electrical[t], flow * shortcut.power.item())
    for side in cycle.sides.values():
        side.start(t)
    for external in cycle.external_sides:
        external.start(t, refuse_cross=cycle.temperatures_given)
    if is_rated(cycle, t):
        rated_cycles.start_differences(cycle, t)
