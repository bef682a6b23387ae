"""Lets a user say how a unit model of their own exchanges heat and work."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from idaes_heatint.core.errors import InputError
from idaes_heatint.embedding.ports import is_state


class Duty(NamedTuple):
    """Heat that a stream in a unit receives.

    Attributes:
        heat: A variable or expression, negative if the stream is cooled. Without Pyomo units it is in W.
        outlet: The state in which the stream leaves, at one time point.
        inlet: The state in which it enters, if only this heat lies between the two. The stream then follows its
            heating curve; without an inlet, all the heat counts at the outlet's temperature.
        name: Tells apart several duties of one unit.
    """

    heat: Any
    outlet: Any
    inlet: Any = None
    name: str = ""


class UnitRules(NamedTuple):
    """The arguments of ``register_unit``."""

    heat: Callable[[Any, float], Duty | Iterable[Duty]] | None
    work: Callable[[Any, float], Any] | None

    def duties(self, unit: Any, t: float) -> list[Duty]:
        """The duties of a unit at a time point."""
        given: Any = self.heat(unit, t) if self.heat else []
        duties = [given]
        if isinstance(given, Iterable) and not isinstance(given, Duty):
            duties = list(given)
        for duty in duties:
            if not isinstance(duty, Duty):
                raise InputError(f"{unit.name}: its registered heat gave {duty}; return a Duty, or a list of them.")
            if not is_state(duty.outlet) or not (duty.inlet is None or is_state(duty.inlet)):
                raise InputError(
                    f"{unit.name}: the outlet and inlet of a Duty must be states at one time point, "
                    "such as unit.properties_out[t]."
                )
        if len({duty.name for duty in duties}) < len(duties):
            raise InputError(f"{unit.name}: two of its duties have one name; give each Duty a name of its own.")
        return duties


_RULES: dict[type, UnitRules] = {}


def register_unit(
    unit_class: type,
    *,
    heat: Callable[[Any, float], Duty | Iterable[Duty]] | None = None,
    work: Callable[[Any, float], Any] | None = None,
) -> None:
    """Say how the units of a class, and of its subclasses, give their streams and their power.

    This replaces what would be found inside them, and an earlier call. Their energy balance is still checked.

    Args:
        unit_class: The class that builds the unit, such as ``Evaporator``, or its data class.
        heat: Takes a unit and a time point, and returns a ``Duty`` or a list of them.
        work: Takes the same, and returns the work that the fluid receives, which counts as power drawn. It is
            negative for a turbine. Without Pyomo units it is in W.
    """
    if not isinstance(unit_class, type):
        raise InputError(f"register_unit: {unit_class} is no class; give the class of the unit, such as type(unit).")
    rules = [rule for rule in (heat, work) if rule is not None]
    if not rules or not all(map(callable, rules)):
        raise InputError("register_unit: give heat, work or both, each as a function of the unit and a time point.")
    _RULES[unit_class] = UnitRules(heat, work)


def rules_of(block: Any) -> UnitRules | None:
    """The rules that were registered for a block's class, if any."""
    # A member of an indexed unit has only the data class; its container has the other.
    classes = (*type(block).__mro__, *type(block.parent_component()).__mro__)
    return next((_RULES[each] for each in classes if each in _RULES), None)
