"""The result of a sweep over values of a study."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from idaes_heatint.core.records import Record
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import Design
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.water import WaterResult
from idaes_heatint.schema.study import Study


def _infinity_from_json(value: Any) -> Any:
    return {"Infinity": math.inf, "-Infinity": -math.inf}.get(value, value) if isinstance(value, str) else value


_Scalar = Annotated[bool | int | float | str, BeforeValidator(_infinity_from_json)]
Value = _Scalar | tuple[_Scalar, ...]


class SweepPoint(Record):
    """One combination of values, with its checked best design or else its error.

    Attributes:
        status: That of its optimisation; ``infeasible`` only where that was proven, else ``failed``.
        technologies: The kinds of new equipment in the design, sorted.
        result: Of a water study or a park, in place of ``design``.
        study: That of the ``design`` and its ``baseline``, with the values applied.
    """

    values: dict[str, Value]
    status: Literal["optimal", "feasible", "time_limit", "infeasible", "failed"]
    error: str | None = None
    technologies: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    design: Design | None = None
    baseline: Design | None = None
    study: Study | None = None
    result: Annotated[WaterResult | ParkResult, Field(discriminator="kind")] | None = None

    @property
    def answer(self) -> Any:
        """The point's design, or its result of a water study or park; None if it has neither."""
        return self.design or self.result


class SweepResult(Result):
    """A point for each combination of the ``varied`` values; the last key changes fastest.

    Attributes:
        notes: How the values were applied, where that is not plain.
        study: The study before any value is changed.
    """

    kind: Literal["sweep"] = "sweep"
    varied: dict[str, tuple[Value, ...]]
    points: tuple[SweepPoint, ...]
    notes: tuple[str, ...] = ()
    study: Study
