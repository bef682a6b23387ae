"""Finds where a flowsheet heats or cools a stream, and where it draws power."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowDirection, UnitModelBlockData
from idaes.core.base.control_volume0d import ControlVolume0DBlockData
from idaes.core.base.control_volume1d import ControlVolume1DBlockData
from pyomo.network import Port

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.streams import Kind
from idaes_heatint.schema.study import Study
from idaes_heatint.unit_models.common import WATT, SelfInitializing
from idaes_heatint.unit_models.cycle import CycleData
from idaes_heatint.unit_models.foreign_states import component_flow, enthalpy_flow, nothing_built_on

# Below this, W, a duty is round-off.
NO_DUTY_W = 1e-3
# Component flows are equal if they differ by less than the first share of themselves, or the second of the largest.
_SAME_FLOW = 1e-5
_TRACE_FLOW = 1e-3 * _SAME_FLOW


@dataclass(frozen=True, eq=False)
class HeatPath:
    """A stream that receives ``heat``, an expression in W, on its way from ``inlet`` to ``outlet``.

    Attributes:
        block: The control volume or unit that it belongs to.
        isothermal: More than heat changes the stream, so its duty counts at the outlet's temperature.
        isobaric: The inlet is at the outlet's pressure, whatever a solver does.
    """

    name: str
    block: Any
    inlet: Any
    outlet: Any
    heat: Any
    isothermal: bool = False
    isobaric: bool = False
    dt_min_half_K: float | None = None
    subsystem: str | None = None

    @property
    def heat_W(self) -> float:
        """The present value of ``heat``, W."""
        if (heat := pyo.value(self.heat, exception=False)) is None:
            raise InputError(f"{self.block.name} has no heat duty yet; initialise and solve the flowsheet first.")
        return float(heat)

    @property
    def kind(self) -> Kind:
        """``"hot"`` if the stream releases heat at present, and else ``"cold"``."""
        return "hot" if self.heat_W < -NO_DUTY_W else "cold"

    def share_K(self, study: Study) -> float:
        """Its share of the minimum approach, K. By default, a machine has that of the study's cycles."""
        if self.dt_min_half_K is not None:
            return self.dt_min_half_K
        if isinstance(self.block.parent_block(), CycleData):
            return study.cycles.dt_min_half_K
        return study.dt_min_K / 2


def members(blocks: Any) -> list[Any]:
    """The single blocks in a block, an indexed block or a list of them."""
    if isinstance(blocks, pyo.Block) or hasattr(blocks, "parent_component"):
        return list(blocks.values()) if blocks.is_indexed() else [blocks]
    if isinstance(blocks, str) or not hasattr(blocks, "__iter__"):
        raise InputError(f"{blocks!r} is no block; give a flowsheet, a unit or a list of units.")
    return [member for block in blocks for member in members(block)]


def _ancestry(block: Any) -> Iterator[Any]:
    """The block, then each block that holds it, up to the model."""
    while block is not None:
        yield block
        block = block.parent_block()


def _is_state(block: Any) -> bool:
    # Asked of the class, since a state block tries to build any attribute that it lacks.
    return hasattr(type(block), "define_state_vars")


def _walk(blocks: Sequence[Any], excluded: Sequence[Any]) -> Iterator[Any]:
    """Each active block once, without the insides of machines and of ``HeatIntegration`` blocks."""
    seen = {id(block) for block in excluded}
    waiting = list(blocks)[::-1]
    while waiting:
        block = waiting.pop()
        if id(block) in seen or not block.active or _is_state(block):
            continue
        seen.add(id(block))
        yield block
        if not (isinstance(block, SelfInitializing) or getattr(type(block), "holds_a_cascade", False)):
            waiting += list(block.component_data_objects(pyo.Block, descend_into=False))[::-1]


def _name_in_flowsheet(block: Any) -> str:
    """The name within the outermost flowsheet."""
    flowsheets = [each for each in _ancestry(block) if hasattr(type(each), "is_flowsheet")]
    name = block.name
    if flowsheets:
        name = name.removeprefix(f"{flowsheets[-1].name}.")
    return name.removesuffix(".control_volume")


def _time(block: Any, time_point: float | None) -> float:
    time = block.flowsheet().time
    if time_point is not None and time_point not in time:
        raise InputError(f"{block.name} has no time point {time_point}; choose one of {list(time)}.")
    return time.first() if time_point is None else time_point


def _watts(quantity: Any) -> Any:
    return pyo.units.convert(quantity, WATT) if pyo.units.get_units(quantity) != pyo.units.dimensionless else quantity


def _is_zero(volume: Any, name: str) -> bool:
    """Whether a block lacks a term of this name, or has it fixed at zero."""
    term = volume.component(name)
    return term is None or all(v.is_fixed() and pyo.value(v) == 0 for v in term.values())


def _component_flows(state: Any) -> list[float]:
    """The present flow of each component; zero for one that has no value."""
    return [pyo.value(component_flow(state, name), exception=False) or 0.0 for name in state.component_list]


def _composition_changes(inlet: Any, outlet: Any) -> bool:
    if list(inlet.component_list) != list(outlet.component_list):
        return True
    with nothing_built_on(inlet, outlet):
        entering = _component_flows(inlet)
        leaving = _component_flows(outlet)
    largest = np.abs([entering, leaving]).max()
    return not np.allclose(entering, leaving, rtol=_SAME_FLOW, atol=_TRACE_FLOW * largest)


def _volume_path(volume: Any, t: float) -> HeatPath:
    """The path through a 0D or 1D control volume."""
    heat_only = all(_is_zero(volume, name) for name in ("work", "enthalpy_transfer", "heat_of_reaction"))
    if isinstance(volume, ControlVolume0DBlockData):
        inlet, outlet = volume.properties_in[t], volume.properties_out[t]
        heat = _watts(volume.heat[t])
    else:
        places = list(volume.length_domain)
        if volume._flow_direction == FlowDirection.backward:
            places.reverse()
        inlet, outlet = volume.properties[t, places[0]], volume.properties[t, places[-1]]
        heat = enthalpy_flow(outlet) - enthalpy_flow(inlet)
        if not heat_only:
            trapezoids = (abs(b - a) * (volume.heat[t, a] + volume.heat[t, b]) / 2 for a, b in pairwise(places))
            heat = _watts(volume.length * sum(trapezoids))
    isothermal = not heat_only or _composition_changes(inlet, outlet)
    isobaric = volume.component("deltaP") is None
    return HeatPath(_name_in_flowsheet(volume), volume, inlet, outlet, heat, isothermal, isobaric)


def _states_behind(ports: Sequence[Any], t: float) -> list[Any]:
    """The distinct states at one time whose variables these ports carry."""
    states = {}
    for port in ports:
        for variable in port.iter_vars():
            if not hasattr(variable, "parent_block"):
                continue
            block = variable.parent_block()
            # Time is a state's only index, or its first.
            if _is_state(block) and np.ravel(block.index())[0] == t:
                states[id(block)] = block
    return list(states.values())


def _port_path(unit: Any, t: float) -> HeatPath:
    """The path through a unit that has a ``heat_duty`` but no heated control volume, found from its ports."""
    ports = list(unit.component_data_objects(Port, descend_into=False))
    inlets = _states_behind([port for port in ports if "inlet" in port.local_name], t)
    outlets = _states_behind([port for port in ports if "inlet" not in port.local_name], t)
    if not (inlets and outlets):
        raise InputError(
            f"{unit.name} has a heat duty, but no inlet and outlet ports with states behind them; "
            "exclude it, and give its heat as streams."
        )
    isothermal = len(inlets) + len(outlets) > 2 or _composition_changes(inlets[0], outlets[0])
    return HeatPath(_name_in_flowsheet(unit), unit, inlets[0], outlets[0], _watts(unit.heat_duty[t]), isothermal)


def _machine_paths(cycle: Any, t: float) -> Iterator[HeatPath]:
    """The paths of a cycle's working fluid through the heat sides that have no source or sink on ports."""
    connected = [external.side for external in cycle.external_sides]
    for side in cycle.sides.values():
        if side not in connected:
            inlet, outlet = cycle.states[side.part.inlets[0]][t], cycle.states[side.part.outlets[0]][t]
            heat = inlet.flow_mass * (outlet.enth_mass - inlet.enth_mass)
            yield HeatPath(_name_in_flowsheet(side.block), side.block, inlet, outlet, heat, isobaric=True)


def _is_heated_volume(block: Any) -> bool:
    is_volume = isinstance(block, ControlVolume0DBlockData | ControlVolume1DBlockData)
    return is_volume and block.component("heat") is not None


def _has_only_a_duty(block: Any) -> bool:
    """Whether a block is a unit with a ``heat_duty``, but without a heated control volume."""
    is_heated = isinstance(block, UnitModelBlockData) and not _is_zero(block, "heat_duty")
    return is_heated and not any(map(_is_heated_volume, _walk([block], ())))


def _paths_of(block: Any, time_point: float | None) -> Iterator[HeatPath]:
    if isinstance(block, CycleData):
        yield from _machine_paths(block, _time(block, time_point))
    elif _is_heated_volume(block):
        if not _is_zero(block, "heat"):
            yield _volume_path(block, _time(block, time_point))
    elif _has_only_a_duty(block):
        yield _port_path(block, _time(block, time_point))


def _by_path(option: str, given: Mapping[Any, Any] | None, paths: Sequence[HeatPath]) -> list[Any]:
    """The value of a per-unit option for each path, or None. That of the innermost block around a path counts.

    Raises:
        InputError: The option names a block that holds no path.
    """
    values = {}
    for key, value in (given or {}).items():
        values[key if isinstance(key, str) else _name_in_flowsheet(key)] = value
    owners = []
    for path in paths:
        *blocks, _model = _ancestry(path.block)
        owners.append([_name_in_flowsheet(block) for block in blocks])
    known = dict.fromkeys(name for names in owners for name in names)
    if unknown := next((name for name in values if name not in known), None):
        raise InputError(f"{option}: '{unknown}' is no unit with a heat duty. {suggestion(unknown, known)}")
    return [next((values[name] for name in names if name in values), None) for names in owners]


def heat_paths(
    units: Any,
    exclude: Any = (),
    shares_K: Mapping[Any, float] | None = None,
    time_point: float | None = None,
    subsystems: Mapping[Any, str] | None = None,
) -> list[HeatPath]:
    """Every path under ``units`` whose duty is not fixed at zero. See ``extract_streams`` for the arguments."""
    excluded = members(exclude)
    paths = [path for block in _walk(members(units), excluded) for path in _paths_of(block, time_point)]
    paths = [path for path in paths if not any(path.block is block for block in excluded)]
    shares = _by_path("dt_min_half_K", shares_K, paths)
    places = _by_path("subsystems", subsystems, paths)
    for path, share, place in zip(paths, shares, places, strict=True):
        if share is not None and not 0 <= share < np.inf:
            raise InputError(
                f"dt_min_half_K: the share of '{path.name}' is {share:g}; give a finite number of at least 0."
            )
        if not isinstance(place, str | None):
            raise InputError(f"subsystems: '{path.name}' has {place!r}; give the name of a sub-system as text.")
    return [
        replace(path, dt_min_half_K=share, subsystem=place)
        for path, share, place in zip(paths, shares, places, strict=True)
    ]


def machines_in(units: Any, exclude: Any = ()) -> list[Any]:
    """The compressors, heat pumps and ORCs of this plugin under ``units``."""
    return [block for block in _walk(members(units), members(exclude)) if isinstance(block, SelfInitializing)]


def power_drawn_kW(units: Any, exclude: Any = (), time_point: float | None = None) -> Any:
    """The electric power of the machines under ``units``, plus the work of other control volumes.

    It is an expression in kW, without Pyomo units. See ``extract_streams`` for the arguments.
    """
    terms = []
    for block in _walk(members(units), members(exclude)):
        if isinstance(block, SelfInitializing):
            terms.append(block.work_electrical[_time(block, time_point)])
        elif isinstance(block, ControlVolume0DBlockData) and block.component("work") is not None:
            terms.append(_watts(block.work[_time(block, time_point)]))
    return sum(term / (1e3 * WATT) for term in terms)
