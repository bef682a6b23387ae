"""The results of designing and rating exchanger networks."""

from typing import Literal

from idaes_heatint.core.records import Record
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import Bound
from idaes_heatint.results.network_graph import Network
from idaes_heatint.schema.study import Study


class Match(Record):
    """Heat that one flow gives to another. With pinch zones, ``zone`` counts them from the hottest."""

    hot: str
    cold: str
    duty_kW: float
    zone: int | None = None


class NetworkResult(Result, Network):
    """A network with the utilities that it needs; or, with ``matches`` in place of exchangers, its heat loads.

    Attributes:
        utility_sizes: Of the utilities that run, by name.
        bound: On the total cost, or on the number of matches.
        study: As it was solved: with ideal utilities or without restrictions, if that was asked.
    """

    kind: Literal["network"] = "network"
    summary: str
    total_cost_per_year: float
    operating_cost_per_year: float
    investment: float
    utility_sizes: dict[str, float]
    matches: tuple[Match, ...] | None = None
    bound: Bound | None = None
    assumptions: dict[str, str]
    study: Study


class RatingResult(Result, Network):
    """What a network of fixed areas does. Each flow's ``t_out_C`` may miss its target."""

    kind: Literal["rating"] = "rating"
    name: str
    summary: str
