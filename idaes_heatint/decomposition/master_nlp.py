"""The rigorous master: the chosen machines as IDAES unit models, optimised in one model with the cascade."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pyomo.environ as pyo

from idaes_heatint.cascade.candidate_machines import CandidateMachine
from idaes_heatint.cascade.fixed_order import OrderedSolve
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.units import Unit
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.embedding.design_nlp import DesignNlp
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import solve_nlp
from idaes_heatint.unit_models.solving import new_flowsheet

_ROUNDS = 6
_GAIN = 1e-4
_TRACE = 2e-5
# Less than this share of the plant's duty comes from the rounding of temperatures, and is not worth a larger flow.
_NOTABLE_HEAT = 1e-3


def polish(
    study: Study, choice: Choice, deadline: Deadline
) -> tuple[list[tuple[Unit, float]], list[tuple[CandidateMachine, float]]]:
    """The utilities and machines of a narrowed choice at their best settings, with their sizes.

    Raises:
        NoResultError: The solver failed.
    """
    model = new_flowsheet()
    design = DesignNlp(model, model.fs, study, choice, choice.sizing.problem.streams)
    model.objective = pyo.Objective(expr=100 * (design.goal + design.tie_break) / design.scale)
    ordered = OrderedSolve(design.cascade)
    outcome = ordered.run(
        model,
        lambda: solve_nlp(model, deadline.seconds_left, max_iter=150),
        _ROUNDS if len(choice.sizing.loads) == 1 else _ROUNDS // 2,
        _GAIN,
    )
    if not outcome.solved:
        raise NoResultError(outcome.message)
    return design.settled()


def validated(validator: Validator, choice: Choice, deadline: Deadline, final: Deadline, move: bool = True) -> Choice:
    """A narrowed choice on the IDAES models: at its best settings if ``move``, and if that succeeds in time."""
    sizing, count, slices = choice.sizing, choice.utility_count, slices_of(validator.study)

    def sized(utilities: Sequence[tuple[Unit, float]], machines: Sequence[tuple[CandidateMachine, float]]) -> Choice:
        problem = replace(sizing.problem, units=tuple(unit for unit, _ in utilities), slices=slices)
        return validator.size(problem, machines, final, dict(enumerate(size for _, size in utilities)))

    units, results = sizing.problem.units, []
    movable = any(offer.origin == "search" for offer in choice.offers) or any(unit.loop for unit in units)
    if move and movable and sizing.serves_all and not deadline.passed:
        try:
            results.append(sized(*polish(validator.study, choice, deadline)))
        except (InputError, NoResultError) as error:
            progress.info(f"The machines and loops keep their screened temperatures: {error}")
    # Merged slices flatter a design, so against them only a failure to serve shows a bad move.
    expected = sizing.objective + 1e-3 * abs(sizing.objective) if sizing.problem.slices == slices else math.inf
    if not results or results[0].sizing.objective > expected or not results[0].sizing.serves_all:
        results.append(
            sized(
                list(zip(units[:count], sizing.sizes, strict=False)),
                list(zip(choice.offers, sizing.sizes[count:], strict=True)),
            )
        )
    best = min(results, key=lambda result: result.sizing.objective)
    return replace(best, sizing=_without_traces(_with_free_outlets(best.sizing, final), deadline))


def _utility_heat_kW(sizing: Sizing) -> float:
    """The mean heat that the units give and take, apart from what machines only move."""
    units = sizing.problem.units
    return sum(
        abs(unit.heat_out_kW - unit.heat_in_kW) * load for unit, load in zip(units, sizing.mean_loads, strict=True)
    )


def _with_free_outlets(sizing: Sizing, deadline: Deadline) -> Sizing:
    """The search makes utilities warm or cool a little. Where heat is bought only for that, let them change less."""
    problem = sizing.problem
    units = tuple(unit.at_largest_flow() for unit in problem.units)
    if units == problem.units or not sizing.serves_all or deadline.passed:
        return sizing
    try:
        free = size_units(replace(problem, units=units), deadline, likely=dict(enumerate(sizing.sizes)))
    except NoResultError:
        return sizing
    saves_heat = _utility_heat_kW(free) < _utility_heat_kW(sizing) - _NOTABLE_HEAT * problem.duty_kW
    if free.serves_all and saves_heat and free.objective < sizing.objective:
        return free
    return sizing


def _without_traces(sizing: Sizing, deadline: Deadline) -> Sizing:
    """Rounded temperatures can leave a few watts to a utility. Do without it, if that costs next to nothing."""
    problem, sized = sizing.problem, list(zip(sizing.problem.units, sizing.sizes, strict=True))
    traces = [0 < size * unit.throughput_kW < _TRACE * problem.duty_kW and not unit.size_min for unit, size in sized]
    if not any(traces) or deadline.passed:
        return sizing
    units = (replace(unit, size_max=0) if trace else unit for (unit, _), trace in zip(sized, traces, strict=True))
    try:
        without = size_units(replace(problem, units=tuple(units)), deadline, likely=dict(enumerate(sizing.sizes)))
    except NoResultError:
        return sizing
    cheap = without.objective <= sizing.objective + _GAIN * abs(sizing.objective)
    return replace(without, problem=problem) if cheap and without.serves_all else sizing
