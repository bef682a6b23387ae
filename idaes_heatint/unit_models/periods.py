"""What lets a unit span periods: components that grow when time is discretised, and a machine that is off."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import pyomo.environ as pyo
from idaes.core.util.dyn_utils import get_implicit_index_of_set
from pyomo.core.base.var import IndexedVar

from idaes_heatint.unit_models.common import WATT, degrees_of_freedom

# A machine counts as off within about this much of zero power, W. At ten times that, no trace of it is left.
_OFF_POWER_W = 1.0
# Far above the power at which a machine is off, so that a solver's round-off cannot cancel it, W.
_STAND_IN_W = 1e3

NamedRelations = Callable[[float], Iterable[tuple[Any, Any]]]


class TimeVar(IndexedVar):
    """A variable by time. If it is fixed at one value at all times, it is so at those that discretisation adds."""

    def _getitem_when_not_present(self, index: Any) -> Any:
        first = next(iter(self._data.values()), None)
        added = super()._getitem_when_not_present(index)
        others = (member for member in self._data.values() if member is not added)
        if first is not None and all(member.fixed and member.value == first.value for member in others):
            added.fix(first.value)
        return added


class _RelationsByTime:
    """The rule of a component by time and name. Unlike a closure, it follows its unit into a clone."""

    def __init__(self, relations_at: NamedRelations) -> None:
        self._relations_at = relations_at
        self._waiting: dict[float, dict[Any, Any]] = {}

    def at(self, t: float) -> dict[Any, Any]:
        if t not in self._waiting:
            self._waiting[t] = dict(self._relations_at(t))
        return self._waiting[t]

    def __call__(self, _: Any, t: float, *name: Any) -> Any:
        relations = self.at(t)
        relation = relations.pop(name if len(name) > 1 else name[0])
        if not relations:
            del self._waiting[t]
        return relation


def by_time_and_name(kind: Any, time: Any, relations_at: NamedRelations, doc: str) -> Any:
    """A component that also gets its members at the times that discretisation adds.

    Args:
        kind: Pyomo's ``Constraint`` or ``Expression``.
        time: The flowsheet's time.
        relations_at: A method that yields the name and the relation of each member, at one time.
        doc: The equation.
    """
    rule = _RelationsByTime(relations_at)
    return kind(time, list(rule.at(time.first())), rule=rule, doc=doc)


def _off_indicator(unit: Any, t: float) -> Any:
    return pyo.exp(-((unit.work_electrical[t] / (_OFF_POWER_W * WATT)) ** 2))


def add_off_indicator(unit: Any) -> None:
    """Add ``is_off``. It is a function of the power and not a switch, so it holds however the size is set."""
    unit.is_off = pyo.Expression(unit.flowsheet().time, rule=_off_indicator, doc="1 at zero power, and 0 while it runs")


def nonzero_when_off(unit: Any, t: float, power: Any) -> Any:
    """A positive power or duty, W, to divide by: itself while the unit runs, and a stand-in while it is off."""
    return power + unit.is_off[t] * _STAND_IN_W * WATT


def is_off(unit: Any, t: float) -> bool:
    """Whether a unit is off at its present values."""
    return bool(abs(unit.work_electrical[t].value) < _OFF_POWER_W)


def _taken_by_rating(unit: Any) -> Counter[float]:
    """By time, the equations of a unit's ``rating`` block less its free variables. It has none where it is off."""
    taken: Counter[float] = Counter()
    if unit.component("rating") is None:
        return taken
    for member in unit.rating.component_data_objects((pyo.Var, pyo.Constraint), active=True):
        t = member.index()[0] if isinstance(member.index(), tuple) else member.index()
        if member.ctype is pyo.Constraint:
            taken[t] += 1
        elif not member.fixed:
            taken[t] -= 1
    return taken


def degrees_of_freedom_by_time(unit: Any) -> dict[float, int]:
    """The degrees of freedom of a unit at each time. The times differ only in what is fixed, and in their rating."""
    time = unit.flowsheet().time
    total = degrees_of_freedom(unit)
    if len(time) == 1:
        return {time.first(): total}
    variables = unit.component_data_objects(pyo.Var)
    fixed = Counter(get_implicit_index_of_set(variable, time) for variable in variables if variable.fixed)
    fixed.update(_taken_by_rating(unit))
    with_none_fixed = (total + sum(fixed[t] for t in time)) // len(time)
    return {t: with_none_fixed - fixed[t] for t in time}
