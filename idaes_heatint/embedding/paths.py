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
_SAME = 1e-5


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
        """The present heat."""
        if (heat := pyo.value(self.heat, exception=False)) is None:
            raise InputError(f"{self.block.name} has no heat duty yet; initialise and solve the flowsheet first.")
        return float(heat)

    @property
    def kind(self) -> Kind:
        """Whether the stream releases heat at present."""
        return "hot" if self.heat_W < -NO_DUTY_W else "cold"

    def share_K(self, study: Study) -> float:
        """Its share of the minimum approach, K. By default, a machine has that of the study's cycles."""
        if self.dt_min_half_K is not None:
            return self.dt_min_half_K
        return study.cycles.dt_min_half_K if isinstance(self.block.parent_block(), CycleData) else study.dt_min_K / 2


def members(blocks: Any) -> list[Any]:
    """The single blocks in a block, an indexed block or a list of them."""
    if isinstance(blocks, pyo.Block) or hasattr(blocks, "parent_component"):
        return list(blocks.values()) if blocks.is_indexed() else [blocks]
    if isinstance(blocks, str) or not hasattr(blocks, "__iter__"):
        raise InputError(f"{blocks!r} is no block; give a flowsheet, a unit or a list of units.")
    return [member for block in blocks for member in members(block)]


def _ancestry(block: Any) -> Iterator[Any]:
    while block is not None:
        yield block
        block = block.parent_block()


def _walk(blocks: Sequence[Any], excluded: Sequence[Any]) -> Iterator[Any]:
    """Each active block once, without the insides of machines and of ``HeatIntegration`` blocks."""
    seen = {id(block) for block in excluded}
    waiting = list(blocks)[::-1]
    while waiting:
        block = waiting.pop()
        if id(block) in seen or not block.active or hasattr(type(block), "define_state_vars"):
            continue
        seen.add(id(block))
        yield block
        if not (isinstance(block, SelfInitializing) or getattr(type(block), "holds_a_cascade", False)):
            waiting += list(block.component_data_objects(pyo.Block, descend_into=False))[::-1]


def _name(block: Any) -> str:
    """The name within the outermost flowsheet."""
    outermost = [each for each in _ancestry(block) if hasattr(type(each), "is_flowsheet")][-1:]
    name = block.name.removeprefix(f"{outermost[0].name}.") if outermost else block.name
    return name.removesuffix(".control_volume")


def _time(block: Any, time_point: float | None) -> float:
    time = block.flowsheet().time
    if time_point is not None and time_point not in time:
        raise InputError(f"{block.name} has no time point {time_point}; choose one of {list(time)}.")
    return time.first() if time_point is None else time_point


def _watts(quantity: Any) -> Any:
    return pyo.units.convert(quantity, WATT) if pyo.units.get_units(quantity) != pyo.units.dimensionless else quantity


def _is_zero(volume: Any, name: str) -> bool:
    term = volume.component(name)
    return term is None or all(v.is_fixed() and pyo.value(v) == 0 for v in term.values())


def _composition_changes(inlet: Any, outlet: Any) -> bool:
    if list(inlet.component_list) != list(outlet.component_list):
        return True
    with nothing_built_on(inlet, outlet):
        flows = [
            [pyo.value(component_flow(s, j), exception=False) or 0.0 for j in s.component_list] for s in (inlet, outlet)
        ]
    return not np.allclose(flows[0], flows[1], rtol=_SAME, atol=1e-3 * _SAME * np.abs(flows).max())


def _volume_path(volume: Any, t: float) -> HeatPath:
    heat_only = all(_is_zero(volume, name) for name in ("work", "enthalpy_transfer", "heat_of_reaction"))
    if isinstance(volume, ControlVolume0DBlockData):
        inlet, outlet, heat = volume.properties_in[t], volume.properties_out[t], _watts(volume.heat[t])
    else:
        places = list(volume.length_domain)[:: -1 if volume._flow_direction == FlowDirection.backward else 1]
        inlet, outlet = volume.properties[t, places[0]], volume.properties[t, places[-1]]
        heat = enthalpy_flow(outlet) - enthalpy_flow(inlet)
        if not heat_only:
            steps = (abs(b - a) * (volume.heat[t, a] + volume.heat[t, b]) / 2 for a, b in pairwise(places))
            heat = _watts(volume.length * sum(steps))
    isothermal = not heat_only or _composition_changes(inlet, outlet)
    return HeatPath(_name(volume), volume, inlet, outlet, heat, isothermal, volume.component("deltaP") is None)


def _port_path(unit: Any, t: float) -> HeatPath:
    def states(word: str, wanted: bool) -> list[Any]:
        ports = (p for p in unit.component_data_objects(Port, descend_into=False) if (word in p.local_name) == wanted)
        parents = (v.parent_block() for port in ports for v in port.iter_vars() if hasattr(v, "parent_block"))
        found = (s for s in parents if hasattr(type(s), "define_state_vars") and np.ravel(s.index())[0] == t)
        return list({id(state): state for state in found}.values())

    inlets, outlets = states("inlet", True), states("inlet", False)
    if not (inlets and outlets):
        raise InputError(
            f"{unit.name} has a heat duty, but no inlet and outlet ports with states behind them; "
            "exclude it, and give its heat as streams."
        )
    isothermal = len(inlets) + len(outlets) > 2 or _composition_changes(inlets[0], outlets[0])
    return HeatPath(_name(unit), unit, inlets[0], outlets[0], _watts(unit.heat_duty[t]), isothermal)


def _machine_paths(cycle: Any, t: float) -> Iterator[HeatPath]:
    connected = [external.side for external in cycle.external_sides]
    for side in (side for side in cycle.sides.values() if side not in connected):
        inlet, outlet = (cycle.states[ends[0]][t] for ends in (side.part.inlets, side.part.outlets))
        heat = inlet.flow_mass * (outlet.enth_mass - inlet.enth_mass)
        yield HeatPath(_name(side.block), side.block, inlet, outlet, heat, isobaric=True)


def _has_heat(block: Any) -> bool:
    is_volume = isinstance(block, ControlVolume0DBlockData | ControlVolume1DBlockData)
    return is_volume and block.component("heat") is not None


def _has_only_a_duty(block: Any) -> bool:
    is_heated = isinstance(block, UnitModelBlockData) and not _is_zero(block, "heat_duty")
    return is_heated and not any(map(_has_heat, _walk([block], ())))


def _paths_of(block: Any, time_point: float | None) -> Iterator[HeatPath]:
    if isinstance(block, CycleData):
        yield from _machine_paths(block, _time(block, time_point))
    elif _has_heat(block):
        if not _is_zero(block, "heat"):
            yield _volume_path(block, _time(block, time_point))
    elif _has_only_a_duty(block):
        yield _port_path(block, _time(block, time_point))


def _by_path(option: str, given: Mapping[Any, Any] | None, paths: Sequence[HeatPath]) -> list[Any]:
    """For each path, what is given for the innermost block that holds it."""
    values = {key if isinstance(key, str) else _name(key): value for key, value in (given or {}).items()}
    owners = [[_name(each) for each in _ancestry(path.block)][:-1] for path in paths]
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
    shares, places = _by_path("dt_min_half_K", shares_K, paths), _by_path("subsystems", subsystems, paths)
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
    """An expression without units: the electric power of machines, plus the work of other control volumes."""
    terms = []
    for block in _walk(members(units), members(exclude)):
        if isinstance(block, SelfInitializing):
            terms.append(block.work_electrical[_time(block, time_point)])
        elif isinstance(block, ControlVolume0DBlockData) and block.component("work") is not None:
            terms.append(_watts(block.work[_time(block, time_point)]))
    return sum(term / (1e3 * WATT) for term in terms)
