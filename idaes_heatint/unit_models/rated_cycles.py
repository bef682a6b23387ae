"""The rating mode of a cycle: its swept volumes and UA are fixed, and its temperatures follow its source and sink."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core.util.math import smooth_min

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.exchangers.lmtd import smooth_log_mean
from idaes_heatint.properties.points import set_start
from idaes_heatint.rating import curves
from idaes_heatint.rating.balance import Conditions, Flowing, coldest_liquid, free_settings, run_machine
from idaes_heatint.rating.hardware import has_inner_exchanger, has_subcooler
from idaes_heatint.rating.points import OperatingEnvelope
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.catalogue import refrigerant
from idaes_heatint.unit_models.common import KELVIN, WATT
from idaes_heatint.unit_models.foreign_states import isobar, kelvins
from idaes_heatint.unit_models.rated_stages import (
    StageEnds,
    add_installed_power,
    add_stages,
    as_supplied,
    chosen_type,
    new_rating_block,
    require_unrated,
)
from idaes_heatint.unit_models.settings import SETTINGS

# The temperature differences stay above this, so that their logarithms exist, K.
_LEAST_DIFFERENCE_K = 1e-6
# At this difference an exchanger is pinched, and more area would change nothing, K.
_PINCHED_K = 0.01
# The corner between an exchanger's UA and its pinch or bypass is rounded over this.
_BYPASS_SMOOTHING = 1e-5
# Heats that differ by less than this share are the same solution.
_SOLVED = 1e-4
_ROLES = {"source": "heat_in", "sink": "heat_out"}


class _SideEnds(NamedTuple):
    """One exchanger at one time, as expressions: the duty of each zone, W, and T_hot - T_cold at their ends, K."""

    duties: list[Any]
    differences: list[Any]


def _external(cycle: Any, role: str) -> Any:
    return next((side for side in cycle.external_sides if side.role == role), None)


def _roles_of(cycle: Any) -> list[str]:
    return [role for role, kind in _ROLES.items() if kind in cycle.sides]


def _side_passage(cycle: Any, role: str, t: float) -> _SideEnds:
    """An evaporator or condenser from its cold end: one zone for each region, and for each piece of a curved one."""
    side = cycle.sides[_ROLES[role]]
    nodes: list[Any] = []
    kept = {0}
    for region, of_region in side.nodes(t).items():
        first = max(len(nodes) - 1, 0)
        nodes[first:] = of_region
        is_curved = region in ("two_phase", "supercritical")
        kept |= set(range(first, len(nodes))) if is_curved else {len(nodes) - 1}
    if external := _external(cycle, role):
        differences = external.approaches_from_cold_end(t)
    else:
        inlet, outlet = (cycle.rating.component(f"{role}_{end}_temperature")[t] for end in ("inlet", "outlet"))
        cold, hot, sign = (inlet, outlet, 1) if role == "sink" else (outlet, inlet, -1)
        shares = [(node.enthalpy - nodes[0].enthalpy) / (nodes[-1].enthalpy - nodes[0].enthalpy) for node in nodes]
        differences = [sign * (n.temperature - cold - s * (hot - cold)) for n, s in zip(nodes, shares, strict=True)]
    places = sorted(kept)
    duties = [side.hot[t].flow_mass * (nodes[high].enthalpy - nodes[low].enthalpy) for low, high in pairwise(places)]
    return _SideEnds(duties, [differences[place] for place in places])


def _inner_passage(cycle: Any, t: float) -> _SideEnds:
    part = next(cycle.layout.of_type("exchanger"))
    hot_in, cold_in, hot_out, cold_out = (cycle.states[name][t] for name in (*part.inlets, *part.outlets))
    hot_end = cycle.inner_approach[t] if cycle.layout_name == "cascade" else hot_in.temperature - cold_out.temperature
    duty = hot_in.flow_mass * (hot_in.enth_mass - hot_out.enth_mass)
    return _SideEnds([duty], [hot_out.temperature - cold_in.temperature, hot_end])


def _passages(cycle: Any, design: CycleSpec, t: float) -> dict[str, _SideEnds]:
    duties, differences = _side_passage(cycle, "sink", t)
    passages = {"condenser": _SideEnds(duties, differences)}
    if has_subcooler(design):
        passages["subcooler"] = _SideEnds(duties[:1], differences[:2])
        passages["condenser"] = _SideEnds(duties[1:], differences[1:])
    if cycle.layout.closed:
        passages["evaporator"] = _side_passage(cycle, "source", t)
    if has_inner_exchanger(design):
        passages["inner"] = _inner_passage(cycle, t)
    return passages


def _stream_ends_C(cycle: Any, role: str, given_C: Sequence[float] | None, t: float) -> tuple[float, float]:
    """The inlet and the outlet of a source or a sink at the design point."""
    external = _external(cycle, role)
    if role not in _roles_of(cycle):
        ends_C = [cycle.temperature_evaporation[t].value - ZERO_C] * 2
    elif external:
        ends_C = [kelvins(each[t]) - ZERO_C for each in (external.block.properties_in, external.block.properties_out)]
    elif not isinstance(given_C, Sequence) or len(given_C) != 2:
        raise InputError(
            f"its {role} has no ports, so give {role}_C: the inlet and then the outlet at the design point."
        )
    elif (role == "sink" and given_C[1] < given_C[0]) or (role == "source" and given_C[1] > given_C[0]):
        raise InputError(f"{role}_C is {given_C}, but the source must cool and the sink warm; give the inlet first.")
    else:
        return given_C[0], given_C[1]
    if given_C is not None:
        raise InputError(f"its ports set the temperatures of its {role}; leave out {role}_C.")
    return ends_C[0], ends_C[1]


def _add_plain_stream(cycle: Any, role: str, times: Sequence[float]) -> None:
    """A source or a sink without ports: its inlet and its change for each W are fixed."""
    block, hardware = cycle.rating, cycle.rating.hardware
    inlet_C, outlet_C = getattr(hardware, f"{role}_C")
    inlet = pyo.Var(times, initialize=inlet_C + ZERO_C, units=KELVIN, doc=f"The {role}'s inlet")
    outlet = pyo.Var(times, initialize=outlet_C + ZERO_C, units=KELVIN, doc=f"The {role}'s outlet")
    per_watt = getattr(hardware, f"{role}_K_kW") / 1e3
    slope = pyo.Var(times, initialize=per_watt, units=KELVIN / WATT, doc="1 / (flow cp); zero if it changes phase")
    for name, variable in (("inlet_temperature", inlet), ("outlet_temperature", outlet), ("slope", slope)):
        block.add_component(f"{role}_{name}", variable)
    inlet.fix()
    slope.fix()

    def balance(_: Any, t: float) -> Any:
        received = cycle.heat_out[t] if role == "sink" else -cycle.heat_in[t]
        return outlet[t] == inlet[t] + slope[t] * received

    block.add_component(f"{role}_balance", pyo.Constraint(times, rule=balance, doc="T_out = T_in + Q / (flow cp)"))


def _add_exchangers(cycle: Any, times: Sequence[float], design_time: float) -> None:
    block, design = cycle.rating, cycle.rating.hardware.design
    passages = {(t, name): each for t in times for name, each in _passages(cycle, design, t).items()}
    ends = {(*key, end): each for key, passage in passages.items() for end, each in enumerate(passage.differences)}
    for (t, name, _), difference in ends.items():
        if t == design_time and not pyo.value(difference) > _LEAST_DIFFERENCE_K:
            raise InputError(f"the temperatures in its {name} meet or cross at the design point; move them apart.")
    bounds = _LEAST_DIFFERENCE_K, None
    block.delta_temperature = pyo.Var(
        list(ends), bounds=bounds, units=KELVIN, doc="By time, exchanger and end of a zone"
    )
    block.difference_expected = pyo.Expression(list(ends), rule=ends, doc="T_hot - T_cold there")

    @block.Constraint(list(ends), doc="delta_temperature = T_hot - T_cold")
    def difference_at_end(b: Any, t: float, name: str, end: int) -> Any:
        return b.delta_temperature[t, name, end] == b.difference_expected[t, name, end]

    @block.Expression(list(passages), doc="By time and exchanger: the sum of Q / LMTD over its zones")
    def ua_needed(b: Any, t: float, name: str) -> Any:
        return sum(
            duty / smooth_log_mean(b.delta_temperature[t, name, zone], b.delta_temperature[t, name, zone + 1])
            for zone, duty in enumerate(passages[t, name].duties)
        )

    for t in times:
        start_differences(cycle, t)
    installed = {name: pyo.value(block.ua_needed[t, name]) for t, name in passages if t == design_time}
    block.ua = pyo.Var(list(installed), initialize=installed, units=WATT / KELVIN, doc="By exchanger")
    block.ua.fix()

    @block.Constraint(list(passages), doc="ua_needed = ua, unless it is pinched or, as a subcooler, bypassed")
    def exchanger_is_used(b: Any, t: float, name: str) -> Any:
        spare = 1 - b.ua_needed[t, name] / b.ua[name]
        for end in range(len(passages[t, name].differences)):
            spare = smooth_min(spare, b.delta_temperature[t, name, end] / KELVIN - _PINCHED_K, _BYPASS_SMOOTHING)
        if name != "subcooler":
            return spare == 0
        level, margin_K = coldest_liquid(design, lambda key: cycle.setting(key, t))
        above_K = (cycle.states["condenser_out"][t].temperature - level) / KELVIN - margin_K
        return smooth_min(spare, above_K, _BYPASS_SMOOTHING) == 0


def _sizes(cycle: Any, t: float) -> Iterator[Any]:
    """The variables that may have set the size at the design point."""
    yield from (cycle.heat_out[t], cycle.heat_in[t], cycle.work_electrical[t])
    yield from (states[t].flow_mass for states in cycle.states.values())


def _stream_outlets(cycle: Any, t: float) -> Iterator[Any]:
    """The variables of its ports' outlets that may have set the size."""
    for external in cycle.external_sides:
        for variable in external.block.properties_out[t].component_data_objects(pyo.Var, descend_into=False):
            if variable.parent_component().local_name.startswith(("temperature", "enth_", "vapor_frac")):
                yield variable


def _free_what_follows(cycle: Any, times: Sequence[float]) -> None:
    """At the design's heat the machine runs at full speed. A period with another heat keeps it, at a free load."""
    block = cycle.rating
    free = free_settings(block.hardware.design)
    for t in times:
        sizes = [variable for variable in (*_sizes(cycle, t), *_stream_outlets(cycle, t)) if variable.fixed]
        if sizes and not math.isclose(cycle.heat_out[t].value, 1e3 * block.hardware.heat_out_kW, rel_tol=_SOLVED):
            block.load[t].unfix()
        else:
            for variable in sizes:
                variable.unfix()
        for key in ("superheat_K", "high_superheat_K", "subcooling_K", "suction_heating_K", "p_high_bar"):
            is_set_by_inlet = key == "superheat_K" and not cycle.layout.closed
            if cycle.component(SETTINGS[key].name) is not None and not is_set_by_inlet:
                cycle.setting(key, t).fix()
        for key in free:
            cycle.setting(key, t).unfix()
            cycle.setting(key, t).bounds = None, None
    for external in cycle.external_sides:
        external.block.delta_temperature_min = 0


def fix_cycle(
    cycle: Any,
    t: float | None,
    streams_C: Mapping[str, Sequence[float] | None],
    compressor: str | None,
    supplier: Any,
    options: Mapping[str, Any],
) -> None:
    """The work of ``CycleData.fix_hardware``. ``streams_C`` has what was given of the source and the sink."""
    require_unrated(cycle)
    if t is None:
        t = max(cycle.flowsheet().time, key=lambda each: cycle.heat_out[each].value or 0.0)
    name, kind = chosen_type(cycle, compressor, options)
    drive = curves.Drive.of(name, kind, cycle.layout.generates_power)
    parts = list(cycle.layout.of_type("compressor", "turbine"))
    ends = [StageEnds(part.name, cycle.states[part.inlets[0]], cycle.states[part.outlets[0]]) for part in parts]
    stages = [each.built(t, drive) for each in ends]
    condenser = cycle.sides["heat_out"]
    released_W = condenser.hot[t].flow_mass * (condenser.hot[t].enth_mass - condenser.cold[t].enth_mass)
    if not math.isclose(pyo.value(released_W), cycle.heat_out[t].value, rel_tol=_SOLVED):
        raise InputError("its states do not give its heat; solve it at its design point first.")
    source_C, sink_C = (_stream_ends_C(cycle, role, streams_C[role], t) for role in _ROLES)
    heats_kW = cycle.heat_in[t].value / 1e3, cycle.heat_out[t].value / 1e3
    hardware = drive.hardware(cycle.spec(t), stages, source_C, sink_C, heats_kW)
    # A period in which it is off stays as it is.
    times = [each for each in cycle.flowsheet().time if not any(v.fixed and v.value == 0 for v in _sizes(cycle, each))]

    block = new_rating_block(cycle, hardware, name, kind)
    try:
        for role in _roles_of(cycle):
            if not _external(cycle, role):
                _add_plain_stream(cycle, role, times)
        _add_exchangers(cycle, times, t)
        block.hardware = as_supplied(_with_present_ua(block), drive, supplier)
    except InputError:
        cycle.del_component(block)
        raise
    has_curve = bool(getattr(cycle.config, "efficiency_curve", None))

    def dew_points(t: float) -> tuple[Any, Any]:
        return cycle.temperature_evaporation[t], cycle.temperature_condensation[t]

    add_stages(block, ends, times, None if has_curve else cycle.efficiency_isentropic, dew_points)
    _free_what_follows(cycle, times)
    add_installed_power(cycle, t)


def _with_present_ua(block: Any) -> Any:
    return block.hardware.model_copy(update={"ua_kW_K": {name: ua.value / 1e3 for name, ua in block.ua.items()}})


def _flowing(cycle: Any, role: str, t: float) -> Flowing:
    """A source or a sink as the shortcut rating takes it: straight, over about the design's duty."""
    block = cycle.rating
    if role not in _roles_of(cycle):
        return Flowing(cycle.temperature_evaporation[t].value - ZERO_C, K_per_kW=0.0)
    if external := _external(cycle, role):
        inlet_K = external.start_inlet(t)
        heat_W = external.sign * (cycle.heat_out if role == "sink" else cycle.heat_in)[t].value
        try:
            outlet_K = isobar(external.block.properties_in[t]).temperature(heat_W)
        except InputError:
            return Flowing(inlet_K - ZERO_C, K_per_kW=getattr(block.hardware, f"{role}_K_kW"))
        return Flowing(inlet_K - ZERO_C, K_per_kW=1e3 * (outlet_K - inlet_K) / heat_W)
    inlet, outlet, slope = (
        block.component(f"{role}_{key}")[t] for key in ("inlet_temperature", "outlet_temperature", "slope")
    )
    if inlet.fixed and outlet.fixed:
        return Flowing(inlet.value - ZERO_C, outlet.value - ZERO_C)
    if outlet.fixed:
        return Flowing(outlet_C=outlet.value - ZERO_C, K_per_kW=1e3 * slope.value)
    return Flowing(inlet.value - ZERO_C, K_per_kW=1e3 * slope.value)


def _demanded_kW(cycle: Any, t: float) -> float:
    """The heat to release, if the load is free: as a fixed outlet of the sink asks, or else as at present."""
    sink = _external(cycle, "sink")
    return float((sink.demanded_heat(t) if sink else None) or cycle.heat_out[t].value) / 1e3


def guess_settings(cycle: Any, t: float) -> None:
    """Set the free settings and the heat of a rated cycle from the shortcut rating.

    Raises:
        InputError: It has no steady state, since it would run into a limit.
    """
    block = cycle.rating
    demand = block.load[t] if block.load[t].fixed else cycle.heat_out[t]
    if demand.fixed and demand.value == 0:
        raise InputError(f"it cannot be rated without a load; fix heat_out[{t:g}] at 0 before you call fix_hardware.")
    hardware = _with_present_ua(block)
    held = {key: getattr(cycle.spec(t), key) for key in ("superheat_K", "p_high_bar", "high_superheat_K")}
    design = hardware.design.spec(efficiency=block.efficiency_design.value, **held)
    first = hardware.stages[0]
    size = (
        block.cone_area.value / first.cone_m2
        if first.cone_m2
        else 3600 * block.swept_volume[first.name].value / first.swept_m3_h
    )
    conditions = Conditions(
        1,
        _flowing(cycle, "source", t),
        _flowing(cycle, "sink", t),
        load=block.load[t].value,
        heat_out_kW=None if block.load[t].fixed else _demanded_kW(cycle, t),
        volume_factor=size,
        holds_pressure=True,
    )
    running = run_machine(hardware.model_copy(update={"design": design}), conditions)
    if not running.is_solved[0]:
        if running.stopped_by[0]:
            raise InputError(f"it is outside its operating envelope: {running.stopped_by[0]}.")
        return
    for key in (*free_settings(design), "efficiency"):
        set_start(cycle.setting(key, t), SETTINGS[key].to_model(running.cycles.batch[key].item()))
    set_start(cycle.heat_out[t], 1e3 * running.heat_out_kW.item())
    set_start(block.load[t], running.load.item())
    for role, ends_C in (("source", running.source_C), ("sink", running.sink_C)):
        if block.component(f"{role}_slope") is not None:
            for end, t_C in zip(("inlet", "outlet"), ends_C, strict=True):
                set_start(block.component(f"{role}_{end}_temperature")[t], t_C.item() + ZERO_C)


def start_differences(cycle: Any, t: float) -> None:
    """Set the temperature differences of a rated cycle, once its states are set."""
    for key, difference in cycle.rating.delta_temperature.items():
        if key[0] == t:
            set_start(difference, max(pyo.value(cycle.rating.difference_expected[key]), 2 * _LEAST_DIFFERENCE_K))


def cycle_breaches(cycle: Any, t: float) -> list[str]:
    """The work of ``CycleData.envelope_breaches``."""
    block, record = cycle.rating, cycle.record(t)
    envelope = OperatingEnvelope(
        {state.fluid: refrigerant(state.fluid) for state in record.states}, block.compressor, block.kind
    )
    return list(envelope.breaches(block.hardware, record, block.load[t].value))
