"""Closes the energy balance of each unit through its ports, and names the heat that no stream accounts for."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo
from idaes.core import UnitModelBlockData
from idaes.models.unit_models.separator import SeparatorData
from idaes.models.unit_models.translator import TranslatorData
from pyomo.network import Port

from idaes_heatint.embedding.blocks import ancestry, members, time_of, walk
from idaes_heatint.embedding.paths import paths_of, work_of
from idaes_heatint.embedding.ports import Boundary, boundary_of
from idaes_heatint.embedding.volumes import energy_term, is_volume, watts
from idaes_heatint.unit_models.common import SelfInitializing
from idaes_heatint.unit_models.foreign_states import present_enthalpy_W

# A balance closes within the sum of these: a share of the unit's heat and work, a share of the enthalpy flows, which
# may hold large heats of formation, and a trace in W.
_SHARE_OF_DUTIES = 1e-3
_SHARE_OF_ENTHALPY = 1e-6
_TRACE_W = 1.0
# A separator passes on the temperature, not the enthalpy. An outlet of one phase then lies on a phase boundary, which
# packages round off, so that it misses this larger share of the enthalpy flows.
_SEPARATOR_SHARE = 1e-3
# Without enthalpies, a unit is taken to need no heat if its ports are this close in temperature, K.
_SAME_TEMPERATURE_K = 0.01


class UnassignedHeatWarning(UserWarning):
    """A unit takes or releases energy through its ports that is neither in a stream nor known as work.

    Attributes:
        unit: The unit's full name.
        heat_kW: Positive if the unit takes it; None if the enthalpies at its ports are unknown.
    """

    def __init__(self, unit: str, heat_kW: float | None) -> None:
        super().__init__(unit, heat_kW)
        self.unit = unit
        self.heat_kW = heat_kW

    def __str__(self) -> str:
        if self.heat_kW is None:
            fault = "changes a temperature, but the enthalpy at its ports is unknown, so its heat"
        else:
            fault = f"{'takes' if self.heat_kW > 0 else 'releases'} {abs(self.heat_kW):,.6g} kW through its ports that"
        return (
            f"{self.unit} {fault} is in no stream. If the flowsheet is solved, describe the unit's heat or work "
            "with register_unit, or exclude it."
        )


def _known_terms_W(block: Any, time_point: float | None) -> list[float]:
    """The heat, work, heat of reaction and release of stored energy that a block itself gives to its streams."""
    terms = [path.heat for path in paths_of(block, time_point)]
    if (work := work_of(block, time_point)) is not None:
        terms.append(work)
    if is_volume(block):
        t = time_of(block, time_point)
        # A package whose enthalpy holds the heat of formation has no heat of reaction.
        terms += [energy_term(block, "heat_of_reaction", t), -energy_term(block, "energy_accumulation", t)]
    elif (reaction := block.component("heat_of_reaction")) is not None and not reaction.is_reference():
        t = time_of(block, time_point)
        terms += [watts(term) for index, term in reaction.items() if index in (None, t)]
    return [pyo.value(term, exception=False) or 0.0 for term in terms]


def _temperature_changes(unit: Any, t: float) -> bool:
    """Whether the temperatures that a unit's ports carry differ."""
    temperatures = []
    for port in unit.component_data_objects(Port, descend_into=False):
        member = port.vars.get("temperature")
        if member is not None:
            at_time = [member]
            if member.is_indexed():
                at_time = [each for index, each in member.items() if index == t]
            temperatures += [pyo.value(each, exception=False) for each in at_time]
    known = [temperature for temperature in temperatures if temperature is not None]
    return bool(known) and max(known) - min(known) > _SAME_TEMPERATURE_K


def _imbalance(unit: Any, boundary: Boundary, time_point: float | None) -> Iterator[UnassignedHeatWarning]:
    """The warning about a unit, if its balance does not close."""
    entering_W: list[Any] = [present_enthalpy_W(state) for state in boundary.inlets]
    leaving_W: list[Any] = [present_enthalpy_W(state) for state in boundary.outlets]
    known_W = [term for block in walk([unit]) for term in _known_terms_W(block, time_point)]
    if not entering_W or None in (*entering_W, *leaving_W):
        if _temperature_changes(unit, time_of(unit, time_point)) and not any(known_W):
            yield UnassignedHeatWarning(unit.name, None)
        return
    rest_W = sum(leaving_W) - sum(entering_W) - sum(known_W)
    tolerance_W = _SHARE_OF_DUTIES * sum(map(abs, known_W)) + _TRACE_W
    share = _SEPARATOR_SHARE if isinstance(unit, SeparatorData) else _SHARE_OF_ENTHALPY
    tolerance_W += share * sum(map(abs, (*entering_W, *leaving_W)))
    if abs(rest_W) > tolerance_W:
        yield UnassignedHeatWarning(unit.name, rest_W / 1e3)


def _changes_reference_state(unit: Any) -> bool:
    """Whether a unit only restates a stream in another package, whose enthalpy has another zero."""
    if not isinstance(unit, TranslatorData):
        return False
    return unit.config.inlet_property_package is not unit.config.outlet_property_package


def unassigned_heat(units: Any, exclude: Any = (), time_point: float | None = None) -> list[UnassignedHeatWarning]:
    """A warning for each unit whose balance does not close. See ``extract_streams`` for the arguments."""
    passages = {}
    for block in walk(members(units), members(exclude)):
        if next(block.component_objects(Port, descend_into=False), None) is not None:
            boundary = boundary_of(block, time_of(block, time_point))
            has_no_states = isinstance(block, UnitModelBlockData) and not (boundary.inlets or boundary.outlets)
            if boundary.has_both_sides or has_no_states:
                passages[id(block)] = block, boundary
    # A column or a sub-flowsheet may show only some of its ports, so the units inside it answer for it.
    parts = [unit for unit, boundary in passages.values() if boundary.has_both_sides]
    containers = {id(outer) for unit in parts for outer in ancestry(unit.parent_block())}
    found: list[UnassignedHeatWarning] = []
    for key, (unit, boundary) in passages.items():
        # The heat sides of this plugin's machines are known, and their balances are among their equations.
        if not (key in containers or isinstance(unit, SelfInitializing) or _changes_reference_state(unit)):
            found += _imbalance(unit, boundary, time_point)
    return found


def warn_of(unassigned: Sequence[UnassignedHeatWarning]) -> None:
    """Issue the warnings, in the name of whoever called the caller."""
    for warning in unassigned:
        warnings.warn(warning, stacklevel=3)
