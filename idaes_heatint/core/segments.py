"""A heat stream whose temperatures and duty may be model expressions."""

from typing import Any, NamedTuple

from idaes_heatint.core.streams import Kind


class Segment(NamedTuple):
    """Like a ``Stream``, but each number may be a Pyomo expression.

    Temperatures are in K, with or without Pyomo's unit; the duty is in kW, without one. An isothermal
    segment has the same object at both ends, and segments that meet share the object there.
    """

    name: str
    kind: Kind
    t_low_K: Any
    t_high_K: Any
    duty_kW: Any
    dt_min_half_K: float = 0.0
    subsystem: str | None = None
    unit: str | None = None
