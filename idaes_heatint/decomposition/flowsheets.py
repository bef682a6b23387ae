"""The decomposition with a user's flowsheet as the master.

Two steps take turns: ``optimize`` chooses machines for the flowsheet's present streams, and one NLP then optimises the
flowsheet's decisions together with those machines.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.common.modeling import unique_component_name

from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, subsystem_of
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.decomposition.driver import optimize
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.session import LEAST_TIME_S, Session, finished_design, require_served, value_of
from idaes_heatint.embedding import HeatIntegration
from idaes_heatint.embedding.balances import UnassignedHeatWarning, unassigned_heat, warn_of
from idaes_heatint.embedding.blocks import holds_a_cascade, time_notes
from idaes_heatint.embedding.equipment import Settings, choice_with, study_of, touching
from idaes_heatint.embedding.extraction import PathCurve
from idaes_heatint.embedding.feasibility import clip_to_bounds, first_violation
from idaes_heatint.embedding.paths import heat_paths, power_drawn_kW, record_design
from idaes_heatint.embedding.snapshots import Values, restore, values_of
from idaes_heatint.embedding.solving import NO_OPTIMUM
from idaes_heatint.results.designs import Design, OptimizeResult
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import OPTIMIZE
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop
from idaes_heatint.schema.utilities import Technology
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S
from idaes_heatint.solvers.runs import solver_run
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.segments import cuts_within
from idaes_heatint.unit_models.machines import add_machine

_MAX_ROUNDS = 5
# A step must improve the objective by this share.
_NOTABLE_GAIN = 1e-4
# The streams follow the flowsheet's true heating curves within this much.
_CURVE_TOLERANCE_K = 0.1
_NEGLIGIBLE_POWER_KW = 1e-6
# A decision may start outside a bound by this share of it.
_BOUND_TOLERANCE = 1e-6
# Shares of the time that is left.
_FIRST_SEARCH_SHARE = 0.3
_FLOWSHEET_SHARE = 0.6
_VALIDATION_SHARE = 0.5
_LATER_SEARCH_SHARE = 0.4


class _FoundEquipment(NamedTuple):
    """The machines that the search found, each with its heat in kW, its loops, and the warnings of the solve."""

    machines: list[tuple[CandidateMachine, float]]
    loops: list[Loop]
    warnings: list[str]


@dataclass(frozen=True)
class _FlowsheetMaster:
    """A flowsheet, and how its heat is read. The fields are arguments of ``optimize_flowsheet``."""

    flowsheet: Any
    settings: Settings
    streams: tuple[Stream, ...]
    process_cost: Any
    exclude: Any
    dt_min_half_K: Mapping[Any, float] | None
    subsystems: Mapping[Any, str] | None
    time_point: float | None

    def study(self) -> Study:
        """The study of the flowsheet as it stands. Its power is that of a utility which must run."""
        paths = heat_paths(self.flowsheet, self.exclude, self.dt_min_half_K, self.time_point, self.subsystems)
        deadline = Deadline(DEFAULT_TIME_LIMIT_S)
        extracted = []
        for path in paths:
            extracted += [(path, stream) for stream in PathCurve(path, _CURVE_TOLERANCE_K, deadline).streams()]
        study = study_of(self.settings, (*(stream for _, stream in extracted), *self.streams))
        own = [replace(stream, dt_min_half_K=path.share_K(study)) for path, stream in extracted]
        fixed = with_approach(self.streams, study.dt_min_K)
        anchors = [*fixed, *(stream for unit in study.utility_units() for stream in unit.streams)]
        utilities = study.utilities
        power_kW = pyo.value(power_drawn_kW(self.flowsheet, self.exclude, self.time_point))
        if abs(power_kW) > _NEGLIGIBLE_POWER_KW:
            utilities += (Technology(name="flowsheet power", power_kW=power_kW, size_min=1, size_max=1, required=True),)
        return study_of(self.settings, (*touching(own, anchors), *fixed), utilities=utilities)

    def value(self, result: OptimizeResult) -> float:
        """The objective of a result for the flowsheet as it stands."""
        return value_of(result.designs[0], result.study.objective) + pyo.value(self.process_cost)

    def optimize_with(self, design: Design, deadline: Deadline) -> _FoundEquipment:
        """Optimise the free variables together with the design's machines and loops, and give those."""
        block = HeatIntegration(
            settings=self.settings,
            streams=self.streams,
            design=design,
            exclude=self.exclude,
            dt_min_half_K=self.dt_min_half_K,
            subsystems=self.subsystems,
            time_point=self.time_point,
        )
        name = unique_component_name(self.flowsheet, "heat_integration")
        try:
            with warnings.catch_warnings():
                # The run tells these once, for its final point.
                warnings.simplefilter("ignore", UnassignedHeatWarning)
                self.flowsheet.add_component(name, block)
            block.total = pyo.Objective(expr=block.design.goal + self.process_cost)
            if deadline.passed:
                raise NoResultError("no time was left")
            solved = block.solve(deadline.seconds_left)
            utilities, machines = block.design.settled()
            return _FoundEquipment(
                machines=[(machine, size) for machine, size in machines if machine.origin == "search"],
                loops=[unit.loop for unit, _ in utilities if unit.loop],
                warnings=[warning for warning in solved.warnings if warning.startswith(NO_OPTIMUM)],
            )
        finally:
            self.flowsheet.del_component(name)


@contextmanager
def _unchanged_on_error(flowsheet: Any) -> Iterator[None]:
    """After any error, give the model its values back, and remove what the flowsheet gained."""
    start = values_of(flowsheet.model())
    names = set(flowsheet.component_map())
    try:
        yield
    except BaseException:
        for name in set(flowsheet.component_map()) - names:
            flowsheet.del_component(name)
        restore(start)
        raise


def _require_bounded(variable: Any) -> None:
    if variable.value is None or not (variable.has_lb() and variable.has_ub()):
        raise InputError(f"decisions: {variable.name} needs a value and both bounds; set its .bounds.")
    lowest = variable.lb - _BOUND_TOLERANCE * abs(variable.lb)
    highest = variable.ub + _BOUND_TOLERANCE * abs(variable.ub)
    if not lowest <= variable.value <= highest:
        raise InputError(f"decisions: {variable.name} is outside its bounds; solve the flowsheet within them.")


def _decision_variables(decisions: Any) -> Iterator[Any]:
    """The single variables of one Pyomo component, or of several."""
    if hasattr(decisions, "ctype"):
        decisions = [decisions]
    for decision in decisions:
        if getattr(decision, "ctype", None) is not pyo.Var:
            raise InputError(f"decisions: {decision} is no variable; list Pyomo variables, each with its bounds set.")
        variables = decision.values() if decision.is_indexed() else [decision]
        for variable in variables:
            _require_bounded(variable)
            yield variable


@contextmanager
def _freed(model: Any, decisions: Sequence[Any]) -> Iterator[None]:
    """Free the decisions, and set the model's own objectives aside."""
    fixed = [variable for variable in decisions if variable.fixed]
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    for variable in fixed:
        variable.unfix()
    for objective in objectives:
        objective.deactivate()
    try:
        yield
    finally:
        for variable in fixed:
            variable.fixed = True
        for objective in objectives:
            objective.activate()


def _result_with(study: Study, found: _FoundEquipment, time_limit_s: float) -> OptimizeResult:
    """The checked result of a study with these machines and loops, moved to fit its streams exactly."""
    session = Session(study, time_limit_s)
    choice = choice_with(session.plant, found.machines, found.loops, session.final)
    choice = validated(session.validator, choice, session.deadline, session.final)
    require_served(choice)
    return session.result([finished_design(session.validator, choice, study.objective, session.final)], "feasible")


def _add_machines(flowsheet: Any, result: OptimizeResult) -> None:
    """Add the machines of a result to a flowsheet, as initialised blocks under names that are still free."""
    numbered = (f"machine_{number}" for number in count(1))
    names = (name for name in numbered if flowsheet.component(name) is None)
    for machine, name in zip(result.designs[0].machines, names, strict=False):
        cuts = cuts_within(valid_sums(machine.spec()), result.study.cycles.segment_tolerance_K)
        unit = add_machine(flowsheet, name, machine.spec(), cuts=cuts, doc=machine.name)
        unit.specify(heat_kW=machine.heat_out_kW)
        unit.initialize()
        unit.default_scaler().scale_model(unit)
        approach = approach_of(result.study, machine.spec(), machine.vapour)
        offer = CandidateMachine(machine.name, machine.spec(), machine.origin, vapour=machine.vapour)
        record_design(unit, approach.heat_out, approach.heat_in, subsystem_of(result.study, offer))


@solver_run
@naming_unused_keys(lambda study, _: OPTIMIZE.warnings(study), study_of=lambda result: result.study)
def optimize_flowsheet(
    flowsheet: Any,
    decisions: Iterable[Any],
    settings: Settings = None,
    *,
    process_cost: Any = 0.0,
    streams: Iterable[Stream] = (),
    exclude: Any = (),
    dt_min_half_K: Mapping[Any, float] | None = None,
    subsystems: Mapping[Any, str] | None = None,
    time_point: float | None = None,
    time_limit_s: float = 300.0,
    work_limit: int | None = None,
    seed: int = 0,
    nlp_solver: str | None = None,
) -> OptimizeResult:
    """Optimise a solved flowsheet's decisions together with the choice of its machines and utilities.

    The flowsheet is left at the best point, and gains the chosen machines as the initialised blocks
    ``machine_1``, ``machine_2`` and so on, in the order of the result. If an error is raised, it is as it was.
    If it starts at a feasible point, the result is never worse than the best design for that point.

    Args:
        decisions: The variables that may move, each with both bounds. Those that were fixed are fixed again.
        settings: A ``Study``, whose streams are not used, or a dict of its other fields.
        process_cost: An expression to add to the objective, in its unit: money a year by default.
        streams: Further streams, with fixed temperatures and duties.
        exclude: As in ``extract_streams``, and so are ``dt_min_half_K``, ``subsystems`` and ``time_point``.
        time_limit_s: For the whole run, s.
        work_limit: As in ``optimize``, for each round, and so is ``seed``.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Returns:
        The checked result for the final streams. Its costs do not include ``process_cost``.

    Raises:
        InputError: An argument is wrong.
        NoResultError: No design serves the flowsheet as given, or that violates a constraint and no feasible point
            was found.
    """
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
    if not hasattr(flowsheet, "is_flowsheet"):
        raise InputError("give the FlowsheetBlock, such as m.fs, as the flowsheet.")
    model = flowsheet.model()
    variables = list(_decision_variables(decisions))
    for block in model.block_data_objects(active=True):
        if holds_a_cascade(block):
            raise InputError(f"{block.name} would constrain the flowsheet twice; delete or deactivate it.")
    master = _FlowsheetMaster(
        flowsheet, settings, tuple(streams), process_cost, exclude, dt_min_half_K, subsystems, time_point
    )
    with _unchanged_on_error(flowsheet):
        clip_to_bounds(variables)
        with _freed(model, variables):
            freedom = degrees_of_freedom(model)
            result, values = _alternate(master, Deadline(time_limit_s), work_limit, seed)
        restore(values)
        unassigned = unassigned_heat(flowsheet, exclude, time_point)
        warn_of(unassigned)
        _add_machines(flowsheet, result)
    notes = (*map(str, unassigned), *time_notes(flowsheet, time_point))
    if freedom < len(variables):
        notes += (
            f"The decisions leave the model only {freedom} degrees of freedom, since its equations decide "
            f"{len(variables) - freedom} of them. Unfix what those depend on, or list that as the decision.",
        )
    return result.model_copy(update={"warnings": (*notes, *result.warnings)})


def _alternate(
    master: _FlowsheetMaster, deadline: Deadline, work_limit: int | None, seed: int
) -> tuple[OptimizeResult, Values]:
    """Choose machines and optimise the flowsheet in turn. Return the best result, and the model's values for it."""
    model = master.flowsheet.model()
    search = partial(optimize, work_limit=work_limit, seed=seed)

    def seconds(share: float) -> float:
        return max(share * deadline.seconds_left, LEAST_TIME_S)

    def gains(result: OptimizeResult, over: float) -> bool:
        return master.value(result) <= over - _NOTABLE_GAIN * abs(over)

    violation = first_violation(model.component_data_objects(pyo.Constraint, active=True))
    best = first = search(master.study(), time_limit_s=seconds(_FIRST_SEARCH_SHARE))
    best_value = master.value(best)
    values = values_of(model)
    cut_short = best.status == "time_limit"
    notes = []
    for number in range(1, _MAX_ROUNDS + 1):
        progress.info(f"Round {number}: optimising the flowsheet with its machines, from {best_value:,.6g}")
        try:
            equipment = master.optimize_with(best.designs[0], deadline.share(_FLOWSHEET_SHARE))
            notes += [f"Round {number}: {warning}" for warning in equipment.warnings]
            study = master.study()
            optimized = _result_with(study, equipment, seconds(_VALIDATION_SHARE))
            # Any feasible point is better than a start that is not.
            if not (gains(optimized, best_value) or (violation and best is first)):
                break
            best = optimized
            best_value = master.value(optimized)
            values = values_of(model)
            searched = search(study, time_limit_s=seconds(_LATER_SEARCH_SHARE))
        except NoResultError as error:
            if violation and best is first:
                raise
            notes.append(f"Round {number} was given up, and the best design before it is kept: {error}")
            break
        cut_short |= searched.status == "time_limit"
        if not gains(searched, best_value):
            break
        best = searched
        best_value = master.value(searched)
    # A bound holds for one set of streams, and says nothing of other decisions.
    designs = tuple(design.model_copy(update={"bound": None}) for design in best.designs)
    status = "time_limit" if cut_short or deadline.passed else "feasible"
    update = {"status": status, "bound": None, "designs": designs, "warnings": (*notes, *best.warnings)}
    return best.model_copy(update=update), values
