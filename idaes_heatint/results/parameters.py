"""The settings of the evolutionary method, and its result when it also sets a user's parameters."""

from typing import Literal

from idaes_heatint.core.records import Record
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import Design, OptimizeResult


class ParameterPoint(Record):
    """Values of the parameters, and the result of the study that they give, checked against that study."""

    values: dict[str, float]
    result: OptimizeResult

    @property
    def design(self) -> Design:
        """The one design of the result."""
        return self.result.designs[0]


class ParameterResult(Result):
    """The best values of a user's parameters, or those along a front; cheapest total first.

    Attributes:
        front: For a Pareto front, what is traded against the investment.
    """

    kind: Literal["parameters"] = "parameters"
    bounds: dict[str, tuple[float, float]]
    front: Literal["operating_cost", "co2"] | None = None
    points: tuple[ParameterPoint, ...]
