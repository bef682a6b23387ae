"""From a study to a checked result."""

import math
from collections.abc import Iterable

from idaes_heatint.cascade.shortfall import shortfalls
from idaes_heatint.checks.designs import check_result
from idaes_heatint.core.designs import Bound, OptimizeResult
from idaes_heatint.core.errors import InfeasibleError, InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition import wording
from idaes_heatint.decomposition.baseline import baseline
from idaes_heatint.decomposition.plant import Choice, Plant
from idaes_heatint.decomposition.polish import polish
from idaes_heatint.decomposition.search import DEFAULT_WORK_LIMIT, Found, search
from idaes_heatint.decomposition.validation import Validator, with_savings
from idaes_heatint.pinch import target
from idaes_heatint.solvers import Status, nlp_solver_name
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.thermo.catalogue import with_catalogues

# A design that was found in time is still solved on its models and checked, for up to this long.
_GRACE_S = 30.0


def optimize(
    study: Study | Iterable[Stream],
    *,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
) -> OptimizeResult:
    """Choose, size and validate the machines that serve a plant at the least total annual cost.

    Args:
        study: A study, or just streams, which get the default assumptions.
        time_limit_s: When the search must end, s. Validating its best design can take a few seconds more.
        work_limit: How many selections of machines it may try. With the same seed and work limit, a run
            that does not reach its time limit always gives the same result.
        seed: Of the search's random choices.

    Raises:
        InputError: The study names something unknown, or a cycle that cannot exist.
        InfeasibleError: Some heat cannot be served; the message says how much, and where.
        NoResultError: A solver failed, time ran out, or the result failed its check.
    """
    if not time_limit_s > 0:
        raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
    deadline, final = Deadline(time_limit_s), Deadline(time_limit_s + _GRACE_S)
    study = with_catalogues(study if isinstance(study, Study) else Study(streams=tuple(study)))
    plant, validator = Plant.of(study), Validator(study)
    reference, description = baseline(plant, validator, final)
    found = None
    if study.search.enabled and study.search.max_machines and study.search.fluids:
        found = search(
            plant, deadline.share(0.5), final, DEFAULT_WORK_LIMIT if work_limit is None else work_limit, seed
        )
    choice = _best_validated(plant, validator, found, deadline, final)
    cut_short = deadline.passed or bool(found and found.cut_short)
    _require_served(choice, found, cut_short)

    design = with_savings(validator.design(choice, final), reference, study.economics)
    proven = found is None and choice.sizing.status == Status.OPTIMAL
    result = OptimizeResult(
        status="optimal" if proven else "time_limit" if cut_short else "feasible",
        solvers={"linear": linear_solver_name()}
        | ({"nlp": nlp_solver_name()} if validator.has_solved else {}),
        summary=wording.summary(study, design, searched=study.search.enabled),
        designs=(design,),
        baseline=reference,
        baseline_description=description,
        bound=_bound(found, choice, design.total_cost_per_year),
        targets=target(study),
        assumptions=wording.assumptions(study),
        warnings=tuple(wording.warnings(study, design)),
        study=study,
    )
    progress.info("Checking the result")
    return result.model_copy(update={"checks": check_result(result)})


def _best_validated(
    plant: Plant, validator: Validator, found: Found | None, deadline: Deadline, final: Deadline
) -> Choice:
    """The best of the search's choices, on the IDAES models; with no search, the study's own machines."""
    given = [(offer, 0.0) for offer in plant.given]
    validated = []
    for choice in found.choices if found else ():
        machines = [(offer, size) for offer, size in choice.running if offer.origin == "search"]
        if machines and choice.sizing.serves_all and not deadline.passed:
            progress.info(f"Optimising the temperatures of {len(machines)} machines on the IDAES models")
            if polished := polish(plant.study, choice, deadline):
                moved = [(offer, size) for offer, size in polished if offer.origin == "search"]
                validated.append(validator.size(plant.problem, [*given, *moved], final))
                if validated[-1].sizing.objective <= choice.sizing.objective + 1e-4 * abs(
                    choice.sizing.objective
                ):
                    continue
        validated.append(validator.size(plant.problem, [*given, *machines], final))
    return min(
        validated or [validator.size(plant.problem, given, final)], key=lambda choice: choice.sizing.objective
    )


def _require_served(choice: Choice, found: Found | None, cut_short: bool) -> None:
    if choice.sizing.serves_all:
        return
    faults = "; ".join(map(str, shortfalls(choice.sizing)))
    advice = "Offer a utility or a fluid that reaches that temperature, relax a limit, or mark the streams as soft."
    if cut_short or choice.sizing.status != Status.OPTIMAL:
        raise NoResultError(f"time ran out before a design served every stream: {faults}. Allow more time.")
    if found and not found.screening.leaves_heat_unserved:
        raise NoResultError(
            f"the search found no design within the limits on the number and size of machines: {faults}. "
            "Allow more machines or other compressors."
        )
    raise InfeasibleError(f"the study is infeasible: {faults}. {advice}")


def _bound(found: Found | None, choice: Choice, value: float) -> Bound | None:
    if found:
        bound = found.screening.bound
        meaning = (
            f"No design made of the {found.candidate_count:,} screened candidates has a lower total annual cost, "
            "even if any share of a machine could be bought at the unit price of the largest."
        )
    else:
        bound = -math.inf if choice.sizing.bound is None else choice.sizing.bound
        meaning = (
            "No sizes of the utilities and machines that the study lists have a lower total annual cost."
        )
    bound = min(bound, value)
    return (
        Bound(value=bound, meaning=meaning, gap=(value - bound) / max(abs(value), 1e-9))
        if bound > -math.inf
        else None
    )
