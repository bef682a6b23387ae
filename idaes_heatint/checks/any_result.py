"""Checks any result again, as after loading it. Checkers that need CoolProp are imported on use, as it is slow."""

from itertools import product

from idaes_heatint.checks.assertions import require
from idaes_heatint.checks.bounds import check_status
from idaes_heatint.checks.exergy import check_exergy
from idaes_heatint.checks.saved_targets import check_saved_targets
from idaes_heatint.checks.target_details import check_target_details
from idaes_heatint.core.errors import CheckError, InputError
from idaes_heatint.results.base import Result
from idaes_heatint.results.cycles import CycleResult
from idaes_heatint.results.designs import Design, OptimizeResult
from idaes_heatint.results.kinds import kind_of_result
from idaes_heatint.results.parameters import ParameterResult
from idaes_heatint.results.sweeps import SweepPoint, SweepResult
from idaes_heatint.results.targets import TargetResult


def check_targets_result(result: TargetResult) -> tuple[str, ...]:
    """Check targets against their study, and each operating case against its own streams."""
    checks = check_saved_targets(result)
    study = result.study
    if study and result.cases:
        for case in result.cases:
            check_target_details(case, study.of_case(case.name))
    elif study:
        check_target_details(result, study)
    return checks


def check_cycle_result(result: CycleResult) -> tuple[str, ...]:
    """Check one solved cycle and its exergy balance."""
    from idaes_heatint.checks.cycles import check_cycle
    from idaes_heatint.checks.fluid_facts import check_fluid_facts

    checks = check_cycle(result, result.SEGMENT_TOLERANCE_K)
    check_fluid_facts(result, result.fluid_facts, None)
    check_exergy(result, result.exergy)
    return *checks, "The exergy losses follow from the states, and close the exergy balance."


def check_optimisation(result: OptimizeResult) -> tuple[str, ...]:
    """Check the designs of an optimisation, and the targets that it carries."""
    from idaes_heatint.checks.designs import check_designs

    check_targets_result(result.targets.model_copy(update={"study": result.study}))
    return check_designs(result)


def check_parameters(result: ParameterResult) -> tuple[str, ...]:
    """Check that each point keeps the bounds of the parameters, and check its result."""
    checks: list[str] = []
    for point in result.points:
        for name, (low, high) in result.bounds.items():
            require(low <= point.values[name] <= high, f"the parameter '{name}' is outside its bounds")
        checks += check_result(point.result)
    return tuple(dict.fromkeys(checks))


def _sweep_design(design: Design, point: SweepPoint) -> None:
    from idaes_heatint.checks.designs import check_design
    from idaes_heatint.checks.purchases import check_purchases

    if point.study is None:
        raise CheckError("a point of the sweep lacks its study.")
    if point.baseline:
        check_design(point.baseline, point.study)
    check_design(design, point.study, has_baseline=point.baseline is not None)
    check_purchases(design, point.study, point.baseline, point.study.objective)


def check_sweep(result: SweepResult) -> tuple[str, ...]:
    """Check that a sweep has one point for each combination of its values, and check each design."""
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


def check_result(result: Result) -> tuple[str, ...]:
    """Recompute the balances, approaches and costs of a result from its own figures, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    kind = kind_of_result(result)
    if kind is None:
        raise InputError(f"a {type(result).__name__} cannot be checked; give a result, as from load_result.")
    try:
        checks = kind.check(result)
    except (LookupError, ArithmeticError, ValueError, StopIteration, AssertionError) as error:
        raise CheckError(f"the parts of the result do not fit together ({error!r}); run its study again.") from error
    check_status(result.status, getattr(result, "bound", None))
    return checks
