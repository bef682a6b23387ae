"""Checks any result again, as after loading it."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from idaes_heatint.checks.heat_flow import check_heat_flow
from idaes_heatint.checks.saved_targets import check_saved_targets
from idaes_heatint.core.designs import OptimizeResult
from idaes_heatint.core.errors import CheckError, InputError
from idaes_heatint.core.evolution import ParameterResult
from idaes_heatint.core.results import CycleResult, IntegrationResult, Result
from idaes_heatint.core.sweeps import SweepResult


def _lazily(name: str) -> Callable[[Any], tuple[str, ...]]:
    """Some checkers need CoolProp, which takes seconds to load."""
    module, _, function = name.rpartition(".")
    return lambda result: getattr(import_module(f"idaes_heatint.checks.{module}"), function)(result)


def _cycle(result: CycleResult) -> tuple[str, ...]:
    from idaes_heatint.checks.cycles import check_cycle

    return check_cycle(result, result.SEGMENT_TOLERANCE_K)


def _integration(result: IntegrationResult) -> tuple[str, ...]:
    lifts = ((s, result.approach_shortfall_K * (s.kind == "hot")) for s in result.streams)
    check_heat_flow([replace(s, t_in_C=s.t_in_C + lift_K, t_out_C=s.t_out_C + lift_K) for s, lift_K in lifts])
    return ("The streams balance, and keep their approach. The flowsheet is not saved, so it is not checked again.",)


def _designs(result: OptimizeResult) -> tuple[str, ...]:
    from idaes_heatint.checks.designs import check_designs

    check_saved_targets(result.targets.model_copy(update={"study": result.study}))
    return check_designs(result)


def _parameters(result: ParameterResult) -> tuple[str, ...]:
    return tuple(dict.fromkeys(check for point in result.points for check in check_result(point.result)))


def _sweep(result: SweepResult) -> tuple[str, ...]:
    for point in result.points:
        if point.result:
            check_result(point.result)
        elif point.design and point.study:
            from idaes_heatint.checks.designs import check_design

            check_design(point.design, point.study, point.baseline)
        elif point.design:
            raise CheckError("a point of the sweep lacks its study.")
    return ("The design at every point passes the checks of its own study.",)


_CHECKERS: dict[str, Callable[[Any], tuple[str, ...]]] = {
    "target": check_saved_targets,
    "cycle": _cycle,
    "optimize": _designs,
    "parameters": _parameters,
    "integration": _integration,
    "network": _lazily("networks.check_network_result"),
    "rating": _lazily("networks.check_rating"),
    "water": _lazily("water.check_water"),
    "park": _lazily("park.check_park"),
    "flex": _lazily("flexibility.check_flexibility"),
    "sweep": _sweep,
    "savings": _lazily("savings.check_savings"),
}


def check_result(result: Result) -> tuple[str, ...]:
    """Recompute the balances, approaches and costs of a result from its own figures, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    if (checker := _CHECKERS.get(getattr(result, "kind", ""))) is None:
        raise InputError(f"a {type(result).__name__} cannot be checked; give a result, as from load_result.")
    try:
        return checker(result)
    except (LookupError, ArithmeticError, ValueError, StopIteration, AssertionError) as error:
        raise CheckError(f"the parts of the result do not fit together ({error!r}); run its study again.") from error
