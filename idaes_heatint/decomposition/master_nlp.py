"""The rigorous master: the chosen machines as IDAES unit models, optimised in one model with the cascade."""

import math
from dataclasses import replace

import pyomo.environ as pyo

from idaes_heatint.cascade.fixed_order import OrderedSolve
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.decomposition.part_load import rated_in_slices
from idaes_heatint.decomposition.refinement import consistent, has_efficiencies_of_sizes, refined
from idaes_heatint.decomposition.validation import SizedEquipment, Validator
from idaes_heatint.embedding.design_nlp import DesignNlp
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import solve_nlp
from idaes_heatint.unit_models.solving import new_flowsheet

# The NLP is solved for at most so many orders of its temperatures.
_MAX_ORDERS = 6
_MAX_ORDERS_WITH_SLICES = 3
_MAX_ITERATIONS = 150
# The solver sees the objective as a percentage of its scale.
_OBJECTIVE_SCALING = 100
# A change of the goal by less than this share does not matter.
_NOTABLE_GAIN = 1e-4
# If the NLP's design is worse than the search's by more than this share, the search's settings are validated too.
_NOTABLE_LOSS = 1e-3
# A unit that handles less than this share of the plant's duty is a trace.
_TRACE = 2e-5
# Less than this share of the plant's duty comes from the rounding of temperatures, and is not worth a larger flow.
_NOTABLE_HEAT = 1e-3
# A machine whose mean load is below this share of its size never runs.
_IDLE_SHARE = 1e-6


def _solve_master_nlp(study: Study, choice: Choice, deadline: Deadline) -> SizedEquipment:
    """The equipment of a choice, with the best temperatures, superheat and subcooling of its machines and loops.

    Raises:
        NoResultError: The solver failed.
    """
    model = new_flowsheet()
    design = DesignNlp(model, model.fs, study, choice, choice.sizing.problem.streams)
    model.objective = pyo.Objective(expr=_OBJECTIVE_SCALING * (design.goal + design.tie_break) / design.scale)
    outcome = OrderedSolve(design.cascade).run(
        model,
        lambda: solve_nlp(model, deadline.seconds_left, max_iter=_MAX_ITERATIONS),
        _MAX_ORDERS if len(choice.sizing.loads) == 1 else _MAX_ORDERS_WITH_SLICES,
        _NOTABLE_GAIN,
    )
    if not outcome.solved:
        raise NoResultError(outcome.message)
    return SizedEquipment(*design.settled())


def validated(
    validator: Validator,
    choice: Choice,
    deadline: Deadline,
    final: Deadline,
    optimize_settings: bool = True,
    is_refined: bool = False,
) -> Choice:
    """A choice with its machines solved on their IDAES models, and sized again in all the study's slices.

    Args:
        validator: Holds the study.
        choice: From ``without_unused_units``.
        deadline: For the master NLP.
        final: For the cycles and their sizing.
        optimize_settings: Solve the master NLP first. If that fails or does harm, the settings stay as they are.
        is_refined: The choice comes from ``refined``, so that only new settings need that again.
    """
    sizing = choice.sizing
    slices = slices_of(validator.study)

    prices_connections = validator.study.prices_connections

    def resized(equipment: SizedEquipment, is_refined: bool = False) -> Choice:
        if prices_connections and sizing.serves_all and not is_refined:
            equipment = SizedEquipment.of(refined(validator, sizing.problem, equipment, deadline, final))
        return consistent(validator, replace(sizing.problem, slices=slices), equipment, final)

    best = None
    if optimize_settings and choice.has_free_settings and sizing.serves_all and not deadline.passed:
        try:
            best = resized(_solve_master_nlp(validator.study, choice, deadline))
        except (InputError, NoResultError) as error:
            progress.info(f"The machines and loops keep their screened temperatures: {error}")
    # Merged slices flatter a design, so against them only a failure to serve shows that the NLP did harm.
    acceptable = math.inf
    if sizing.problem.slices == slices:
        goal = validator.shortcut.goal_of(choice, final)
        acceptable = goal + (_NOTABLE_GAIN if is_refined else _NOTABLE_LOSS) * abs(goal)
    if best is None or validator.goal_of(best, final) > acceptable or not best.sizing.serves_all:
        unchanged = resized(SizedEquipment.of(choice), is_refined)
        if best is None or validator.goal_of(unchanged, final) < validator.goal_of(best, final):
            best = unchanged
    running = _without_idle_machines(best)
    if prices_connections and len(running.machines) < len(best.machines) and best.sizing.serves_all:
        best = resized(running, is_refined=True)
    tidied = replace(best, sizing=_without_traces(_with_free_outlets(best.sizing, final), deadline))
    if prices_connections and not _is_as_good(validator, tidied, best, final):
        tidied = best
    return rated_in_slices(validator, tidied, final)


def _without_idle_machines(choice: Choice) -> SizedEquipment:
    """The equipment of a choice, less the machines of the search that are held at their least size but never run."""
    equipment = SizedEquipment.of(choice)
    mean_loads = choice.sizing.mean_loads[choice.utility_count :]
    machines = [
        (machine, size)
        for (machine, size), load in zip(equipment.machines, mean_loads, strict=True)
        if machine.origin != "search" or not size or load > _IDLE_SHARE * size
    ]
    return equipment._replace(machines=machines)


def _is_as_good(validator: Validator, tidied: Choice, best: Choice, final: Deadline) -> bool:
    """Whether a choice that was sized once more still has the efficiencies of its sizes, and truly costs no more."""
    if tidied.sizing is best.sizing:
        return True
    has_efficiencies = has_efficiencies_of_sizes(validator.study, SizedEquipment.of(tidied))
    goal = validator.goal_of(best, final)
    return has_efficiencies and validator.goal_of(tidied, final) <= goal + _NOTABLE_GAIN * abs(goal)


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
    problem = sizing.problem
    traces = [
        u
        for u, unit in enumerate(problem.units)
        if 0 < sizing.sizes[u] * unit.throughput_kW < _TRACE * problem.duty_kW and not unit.size_min
    ]
    if not traces or deadline.passed:
        return sizing
    units = tuple(replace(unit, size_max=0) if u in traces else unit for u, unit in enumerate(problem.units))
    try:
        without = size_units(replace(problem, units=units), deadline, likely=dict(enumerate(sizing.sizes)))
    except NoResultError:
        return sizing
    if without.serves_all and without.objective <= sizing.objective + _NOTABLE_GAIN * abs(sizing.objective):
        return replace(without, problem=problem)
    return sizing
