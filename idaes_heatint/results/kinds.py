"""The one registry of the kinds of result: each one's record, its checker and its page.

The entries are names, not imports. So this low layer can list the higher ones, and what is slow to import, such as
CoolProp, loads only for the kinds that need it.
"""

from importlib import import_module
from typing import Any, NamedTuple

from idaes_heatint.results.base import Result


class ResultKind(NamedTuple):
    """Where the three parts of one kind of result are, each as ``module.name`` within its package.

    Attributes:
        record: The class, in ``results``.
        checker: The function in ``checks`` that recomputes a result, and returns sentences on what it confirmed.
        page: The function in ``report`` that turns a result into a ``Document``.
    """

    record: str
    checker: str
    page: str

    def record_type(self) -> type[Result]:
        """The class of such a result."""
        return _imported("results", self.record)

    def check(self, result: Result) -> tuple[str, ...]:
        """Run the checker on a result of this kind."""
        return _imported("checks", self.checker)(result)

    def describe(self, result: Result) -> Any:
        """The ``Document`` of a result of this kind, without the parts that all kinds share."""
        return _imported("report", self.page)(result)


def _imported(package: str, dotted_name: str) -> Any:
    module, _, name = dotted_name.rpartition(".")
    return getattr(import_module(f"idaes_heatint.{package}.{module}"), name)


# By the ``kind`` that each result carries in its JSON.
KINDS = {
    "target": ResultKind("targets.TargetResult", "any_result.check_targets_result", "targets.describe_targets"),
    "cycle": ResultKind("cycles.CycleResult", "any_result.check_cycle_result", "cycles.describe_cycle"),
    "optimize": ResultKind("designs.OptimizeResult", "any_result.check_optimisation", "designs.describe_designs"),
    "select": ResultKind("options.SelectResult", "options.check_options", "options.describe_options"),
    "parameters": ResultKind(
        "parameters.ParameterResult", "any_result.check_parameters", "parameters.describe_parameters"
    ),
    "network": ResultKind("networks.NetworkResult", "networks.check_network_result", "networks.describe_network"),
    "rating": ResultKind("networks.RatingResult", "networks.check_rating", "networks.describe_rating"),
    "water": ResultKind("water.WaterResult", "water.check_water", "water.describe_water"),
    "park": ResultKind("park.ParkResult", "park.check_park", "parks.describe_park"),
    "flex": ResultKind("flexibility.FlexResult", "flexibility.check_flexibility", "flexibility.describe_flexibility"),
    "integration": ResultKind(
        "integration.IntegrationResult", "integration.check_integration", "flowsheets.describe_integration"
    ),
    "sweep": ResultKind("sweeps.SweepResult", "any_result.check_sweep", "sweeps.describe_sweep"),
    "savings": ResultKind("savings.SavingsResult", "savings.check_savings", "savings.describe_savings"),
}


def kind_of_result(result: object) -> ResultKind | None:
    """The entry of a result; None for anything else, such as a study or a part of a result."""
    if not isinstance(result, Result):
        return None
    return KINDS.get(getattr(result, "kind", ""))
