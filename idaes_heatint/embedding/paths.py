"""Finds where a flowsheet heats or cools a stream, and where it draws power."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from idaes.core import UnitModelBlockData
from idaes.core.base.control_volume1d import ControlVolume1DBlockData
from idaes.models.unit_models.feed_flash import FeedFlashData

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.streams import Kind
from idaes_heatint.embedding.blocks import ancestry, members, name_in_flowsheet, time_of, walk
from idaes_heatint.embedding.custom_units import Duty, rules_of
from idaes_heatint.embedding.ports import boundary_of
from idaes_heatint.embedding.volumes import ends_of, energy_term, heat_along, is_volume, watts
from idaes_heatint.schema.study import Study
from idaes_heatint.unit_models.common import WATT, SelfInitializing
from idaes_heatint.unit_models.cycle import CycleData
from idaes_heatint.unit_models.foreign_states import (
    conserved_flows,
    enthalpy_flow,
    nothing_built_on,
    present_enthalpy_W,
)

# Below this, W, a duty is round-off.
NO_DUTY_W = 1e-3
# Component flows are equal if they differ by less than the first share of themselves, or the second of the largest.
_SAME_FLOW = 1e-5
_TRACE_FLOW = 1e-3 * _SAME_FLOW
# A duty matches a change in enthalpy flow within this share of it, or else within so many W.
_MATCH_SHARE = 1e-3
_MATCH_W = 1.0


@dataclass(frozen=True, eq=False)
class HeatPath:
    """A stream that receives ``heat``, an expression in W, on its way from ``inlet`` to ``outlet``.

    Attributes:
        block: The control volume or unit that it belongs to.
        isothermal: More than heat changes the stream, so its duty counts at the outlet's temperature.
        isobaric: The inlet is at the outlet's pressure, whatever a solver does.
        point: Its number among the points of a 1D volume, with which its name ends; None if it is the whole volume.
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
    point: int | None = None

    @property
    def unit(self) -> str:
        """The name by which schedules and restrictions know it."""
        return self.name if self.point is None else self.name.removesuffix(f" {self.point}")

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

    def matches_its_ends(self) -> bool:
        """Whether the duty is at present the change in enthalpy flow from the inlet to the outlet."""
        entering_W, leaving_W = present_enthalpy_W(self.inlet), present_enthalpy_W(self.outlet)
        if entering_W is None or leaving_W is None:
            return False
        return math.isclose(leaving_W - entering_W, self.heat_W, rel_tol=_MATCH_SHARE, abs_tol=_MATCH_W)

    def share_K(self, study: Study) -> float:
        """Its share of the minimum approach, K. By default, a machine has that of the study's cycles."""
        if self.dt_min_half_K is not None:
            return self.dt_min_half_K
        if isinstance(self.block.parent_block(), CycleData):
            return study.cycles.dt_min_half_K
        return study.dt_min_K / 2


def _is_zero(volume: Any, name: str) -> bool:
    """Whether a block lacks a term of this name, or has it fixed at zero."""
    term = volume.component(name)
    return term is None or all(v.is_fixed() and pyo.value(v) == 0 for v in term.values())


def _flows(state: Any, by_phase: bool) -> dict[str, float]:
    """The present flow of each component, by phase or in all; zero for one that has no value."""
    with nothing_built_on(state):
        flows = conserved_flows(state, by_phase)
        return {name: pyo.value(flow, exception=False) or 0.0 for name, flow in flows.items()}


def composition_changes(inlet: Any, outlet: Any, by_phase: bool = False) -> bool:
    """Whether the flow of any component differs between two states: in all phases together, or in any one."""
    entering, leaving = _flows(inlet, by_phase), _flows(outlet, by_phase)
    if list(entering) != list(leaving):
        return True
    flows = np.array([list(entering.values()), list(leaving.values())])
    return not np.allclose(flows[0], flows[1], rtol=_SAME_FLOW, atol=_TRACE_FLOW * np.abs(flows).max())


def _at_time(term: Any, t: float) -> Any:
    """A unit's heat or work at a time point, W. Some units give theirs no index."""
    return watts(term[t] if term.is_indexed() else term)


def _is_over_time(unit: Any, name: str) -> bool:
    """Whether a block is a unit with a term of this name, which has no other index than time and is not fixed at 0."""
    return isinstance(unit, UnitModelBlockData) and not _is_zero(unit, name) and unit.component(name).dim() <= 1


def _volume_paths(volume: Any, t: float) -> list[HeatPath]:
    """A reacting 1D volume has its heat at the temperature of each point along it. Any other has one path."""
    reacts = any(volume.component(name) is not None for name in ("heat_of_reaction", "rate_reaction_generation"))
    if not (reacts and isinstance(volume, ControlVolume1DBlockData)):
        return [_volume_path(volume, t)]
    return [
        HeatPath(f"{name_in_flowsheet(volume)} {number}", volume, state, state, heat, isothermal=True, point=number)
        for number, (state, heat) in enumerate(heat_along(volume, t), 1)
    ]


def _volume_path(volume: Any, t: float) -> HeatPath:
    """The path through a 0D or 1D control volume."""
    heat_only = all(_is_zero(volume, name) for name in ("work", "enthalpy_transfer", "heat_of_reaction"))
    stores_energy = volume.component("energy_accumulation") is not None
    inlet, outlet = ends_of(volume, t)
    heat = energy_term(volume, "heat", t)
    if isinstance(volume, ControlVolume1DBlockData) and heat_only and not stores_energy:
        heat = enthalpy_flow(outlet) - enthalpy_flow(inlet)
    isothermal = not heat_only or composition_changes(inlet, outlet)
    isobaric = volume.component("deltaP") is None
    path = HeatPath(name_in_flowsheet(volume), volume, inlet, outlet, heat, isothermal, isobaric)
    if stores_energy and not path.matches_its_ends():
        return replace(path, isothermal=True)
    return path


def _port_path(unit: Any, t: float) -> HeatPath:
    """The path through a unit that has a ``heat_duty`` but no heated control volume, found from its ports."""
    inlets, outlets = boundary_of(unit, t)
    if not (inlets and outlets):
        raise InputError(
            f"{unit.name} has a heat duty, but no inlet and outlet ports with states behind them; "
            "describe it with register_unit, or exclude it and give its heat as streams."
        )
    isothermal = len(inlets) + len(outlets) > 2 or composition_changes(inlets[0], outlets[0])
    isothermal |= _is_over_time(unit, "work_mechanical")
    return HeatPath(name_in_flowsheet(unit), unit, inlets[0], outlets[0], _at_time(unit.heat_duty, t), isothermal)


def _registered_path(unit: Any, duty: Duty) -> HeatPath:
    name = name_in_flowsheet(unit)
    if duty.name:
        name += f".{duty.name}"
    if duty.inlet is None:
        return HeatPath(name, unit, duty.outlet, duty.outlet, watts(duty.heat), isothermal=True)
    return HeatPath(name, unit, duty.inlet, duty.outlet, watts(duty.heat), composition_changes(duty.inlet, duty.outlet))


def _machine_paths(cycle: Any, t: float) -> Iterator[HeatPath]:
    """The paths of a cycle's working fluid through the heat sides that have no source or sink on ports."""
    connected = [external.side for external in cycle.external_sides]
    for side in cycle.sides.values():
        if side not in connected:
            inlet, outlet = cycle.states[side.part.inlets[0]][t], cycle.states[side.part.outlets[0]][t]
            heat = inlet.flow_mass * (outlet.enth_mass - inlet.enth_mass)
            path = HeatPath(name_in_flowsheet(side.block), side.block, inlet, outlet, heat, isobaric=True)
            if (shares := cycle.component("designed_share")) is not None:
                path = replace(path, dt_min_half_K=shares[path.kind].value, subsystem=cycle.designed_subsystem)
            yield path


def record_design(cycle: Any, hot_share_K: float, cold_share_K: float, subsystem: str | None) -> None:
    """Note on a machine the shares of the approach and the sub-system of its design, which its streams get."""
    cycle.designed_share = pyo.Param(
        ["hot", "cold"],
        initialize={"hot": hot_share_K, "cold": cold_share_K},
        mutable=True,
        units=pyo.units.K,
        doc="Share of the minimum approach of the heat that it releases, and of the heat that it takes",
    )
    cycle.designed_subsystem = subsystem


def _in_a_volume(unit: Any, term: str) -> bool:
    """Whether a control volume within a unit has a term of this name."""
    return any(is_volume(block) and block.component(term) is not None for block in walk([unit]))


def paths_of(block: Any, time_point: float | None) -> Iterator[HeatPath]:
    """The paths that belong to a block itself, and not to one inside it."""
    if rules := rules_of(block):
        yield from (_registered_path(block, duty) for duty in rules.duties(block, time_of(block, time_point)))
    elif isinstance(block, CycleData):
        yield from _machine_paths(block, time_of(block, time_point))
    elif is_volume(block):
        # The duty of a feed that is flashed only splits the stated feed into its phases.
        if not _is_zero(block, "heat") and not isinstance(block.parent_block(), FeedFlashData):
            yield from _volume_paths(block, time_of(block, time_point))
    elif _is_over_time(block, "heat_duty") and not _in_a_volume(block, "heat"):
        yield _port_path(block, time_of(block, time_point))


def work_of(block: Any, time_point: float | None) -> Any:
    """The power that a block itself draws, as an expression in W; None if it has none."""
    if rules := rules_of(block):
        return watts(rules.work(block, time_of(block, time_point))) if rules.work else None
    if isinstance(block, SelfInitializing):
        return block.work_electrical[time_of(block, time_point)]
    if is_volume(block) and block.component("work") is not None:
        return energy_term(block, "work", time_of(block, time_point))
    if _is_over_time(block, "work_mechanical") and all(work_of(b, time_point) is None for b in list(walk([block]))[1:]):
        return _at_time(block.work_mechanical, time_of(block, time_point))
    return None


def _with_distinct_names(paths: list[HeatPath]) -> list[HeatPath]:
    """Paths of one name, which come from several flowsheets, get the full names of their blocks."""
    counts = Counter(path.name for path in paths)
    distinct = []
    for path in paths:
        if counts[path.name] > 1:
            full_name = path.block.name.removesuffix(".control_volume")
            path = replace(path, name=full_name + path.name.removeprefix(name_in_flowsheet(path.block)))
        distinct.append(path)
    return distinct


def _by_path(option: str, given: Mapping[Any, Any] | None, paths: Sequence[HeatPath]) -> list[Any]:
    """The value of a per-unit option for each path, or None. That of the innermost block around a path counts.

    Raises:
        InputError: The option names a block that holds no path.
    """
    if not isinstance(given, Mapping | None):
        raise InputError(f"{option} is {given!r}; give a dict by unit, such as {{m.fs.heater: {given!r}}}.")
    values = {}
    for key, value in (given or {}).items():
        values[key if isinstance(key, str) else key.name] = value
    owners = []
    for path in paths:
        *blocks, _model = ancestry(path.block)
        owners.append([path.name, *(name for block in blocks for name in (name_in_flowsheet(block), block.name))])
    known = {name for names in owners for name in names}
    if unknown := next((name for name in values if name not in known), None):
        advice = suggestion(unknown, (path.name for path in paths))
        raise InputError(f"{option}: '{unknown}' is no unit with a heat duty. {advice}")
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
    models = [block.model() for block in members(units)]
    for block in excluded:
        if not (hasattr(block, "component_objects") and any(block.model() is model for model in models)):
            raise InputError(f"exclude: {block.name} is no unit of this model; give units, or sides of exchangers.")
    paths = [path for block in walk(members(units), excluded) for path in paths_of(block, time_point)]
    paths = _with_distinct_names([path for path in paths if not any(path.block is block for block in excluded)])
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
        replace(path, dt_min_half_K=path.dt_min_half_K if share is None else share, subsystem=place or path.subsystem)
        for path, share, place in zip(paths, shares, places, strict=True)
    ]


def machines_in(units: Any, exclude: Any = ()) -> list[Any]:
    """The compressors, heat pumps and ORCs of this plugin under ``units``."""
    return [block for block in walk(members(units), members(exclude)) if isinstance(block, SelfInitializing)]


def power_drawn_kW(units: Any, exclude: Any = (), time_point: float | None = None) -> Any:
    """The electric power of the machines under ``units``, plus the work of other units.

    It is an expression in kW, without Pyomo units. See ``extract_streams`` for the arguments.
    """
    terms = (work_of(block, time_point) for block in walk(members(units), members(exclude)))
    return sum(term / (1e3 * WATT) for term in terms if term is not None)
