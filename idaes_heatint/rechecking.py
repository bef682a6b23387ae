"""Checks any result again, as after loading it."""

from collections.abc import Callable
from importlib import import_module
from itertools import product
from typing import Any

from idaes_heatint.checks.exergy import check_exergy
from idaes_heatint.checks.integration import check_integration
from idaes_heatint.checks.requiring import require
from idaes_heatint.checks.saved_targets import check_saved_targets
from idaes_heatint.checks.target_details import check_target_details
from idaes_heatint.core.designs import Design, OptimizeResult
from idaes_heatint.core.errors import CheckError, InputError
from idaes_heatint.core.evolution import ParameterResult
from idaes_heatint.core.results import CycleResult, Result, TargetResult
from idaes_heatint.core.sweeps import SweepPoint, SweepResult


def _lazily(name: str) -> Callable[[Any], tuple[str, ...]]:
    """Some checkers need CoolProp, which takes seconds to load."""
    module, _, function = name.rpartition(".")
    return lambda result: getattr(import_module(f"idaes_heatint.checks.{module}"), function)(result)


def _targets(result: TargetResult) -> tuple[str, ...]:
    checks = check_saved_targets(result)
    study = result.study
    if study and result.cases:
        for case in result.cases:
            check_target_details(case, study.of_case(case.name))
    elif study:
        check_target_details(result, study)
    return checks


def _cycle(result: CycleResult) -> tuple[str, ...]:
    from idaes_heatint.checks.cycles import check_cycle

    checks = check_cycle(result, result.SEGMENT_TOLERANCE_K)
    check_exergy(result, result.exergy)
    return *checks, "The exergy losses follow from the states, and close the exergy balance."


def _designs(result: OptimizeResult) -> tuple[str, ...]:
    from idaes_heatint.checks.designs import check_designs

    _targets(result.targets.model_copy(update={"study": result.study}))
    return check_designs(result)


def _parameters(result: ParameterResult) -> tuple[str, ...]:
    checks: list[str] = []
    for point in result.points:
        for name, (low, high) in result.bounds.items():
            require(low <= point.values[name] <= high, f"the parameter '{name}' is outside its bounds")
        checks += check_result(point.result)
    return tuple(dict.fromkeys(checks))


def _sweep_design(design: Design, point: SweepPoint) -> None:
    from idaes_heatint.checks.designs import check_design, check_purchases

    if point.study is None:
        raise CheckError("a point of the sweep lacks its study.")
    if point.baseline:
        check_design(point.baseline, point.study)
    check_design(design, point.study)
    check_purchases(design, point.study, point.baseline, point.study.objective)


def _sweep(result: SweepResult) -> tuple[str, ...]:
    combinations = product(*result.varied.values())
    for point, values in zip(result.points, combinations, strict=True):
        require(
            point.values == dict(zip(result.varied, values, strict=True)), "a point has other values than the sweep"
        )
        if point.result:
            check_result(point.result)
        elif point.design:
            _sweep_design(point.design, point)
    return ("The design at every point passes the checks of its own study.",)


_CHECKERS: dict[str, Callable[[Any], tuple[str, ...]]] = {
    "target": _targets,
    "cycle": _cycle,
    "optimize": _designs,
    "parameters": _parameters,
    "integration": check_integration,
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
