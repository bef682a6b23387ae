"""The rigorous master: the chosen machines as IDAES unit models, optimised in one model with the cascade."""

from dataclasses import replace

import pyomo.environ as pyo

from idaes_heatint.cascade.offers import Offer
from idaes_heatint.cascade.ordered import OrderedSolve
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.embedding.moving_design import MovingDesign
from idaes_heatint.solvers import solve_nlp
from idaes_heatint.unit_models.solving import new_flowsheet

_ROUNDS = 6
_GAIN = 1e-4


def polish(study: Study, choice: Choice, deadline: Deadline) -> list[tuple[Offer, float]]:
    """The machines of a narrowed choice at their best settings, with their sizes.

    Raises:
        NoResultError: The solver failed.
    """
    model = new_flowsheet()
    design = MovingDesign(model, model.fs, study, choice, choice.sizing.problem.streams)
    model.objective = pyo.Objective(expr=100 * (design.goal + design.tie_break) / design.scale)
    ordered = OrderedSolve(design.cascade)
    outcome = ordered.run(model, lambda: solve_nlp(model, deadline.seconds_left, max_iter=150), _ROUNDS, _GAIN)
    if not outcome.solved:
        raise NoResultError(outcome.message)
    return design.settled_offers()


def validated(validator: Validator, choice: Choice, deadline: Deadline, final: Deadline, move: bool = True) -> Choice:
    """A narrowed choice on the IDAES models: at its best settings if ``move``, and if that succeeds in time."""
    sizing, results = choice.sizing, []
    problem = replace(sizing.problem, units=sizing.problem.units[: choice.utility_count])
    likely = dict(enumerate(sizing.sizes[: choice.utility_count]))
    if move and sizing.serves_all and any(offer.origin == "search" for offer in choice.offers) and not deadline.passed:
        try:
            results.append(validator.size(problem, polish(validator.study, choice, deadline), final, likely))
        except (InputError, NoResultError) as error:
            progress.info(f"The machines keep their screened temperatures: {error}")
    if not results or results[0].sizing.objective > sizing.objective + 1e-3 * abs(sizing.objective):
        machines = list(zip(choice.offers, sizing.sizes[choice.utility_count :], strict=True))
        results.append(validator.size(problem, machines, final, likely))
    return min(results, key=lambda result: result.sizing.objective)
