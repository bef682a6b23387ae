"""The decomposition with a user's flowsheet as the master."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from idaes_heatint.cascade.candidate_machines import CandidateMachine
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.decomposition.driver import optimize
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.session import Session, finished, require_served, value_of
from idaes_heatint.embedding import HeatIntegration
from idaes_heatint.embedding.equipment import Settings, choice_with, study_of, touching
from idaes_heatint.embedding.extraction import PathCurve
from idaes_heatint.embedding.paths import heat_paths, power_drawn_kW
from idaes_heatint.embedding.solving import Values, restore, values_of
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

_ROUNDS = 5
_GAIN = 1e-4
_TOLERANCE_K = 0.1
_NO_POWER_KW = 1e-6

Found = tuple[list[tuple[CandidateMachine, float]], list[Loop]]


@dataclass(frozen=True)
class _FlowsheetMaster:
    """A flowsheet, and how its heat is read."""

    flowsheet: Any
    settings: Settings
    streams: tuple[Stream, ...]
    process_cost: Any
    exclude: Any
    shares_K: Mapping[Any, float] | None
    subsystems: Mapping[Any, str] | None

    def study(self) -> Study:
        """The study of the flowsheet as it stands. Its power is that of a utility which must run."""
        paths = heat_paths(self.flowsheet, self.exclude, self.shares_K, subsystems=self.subsystems)
        deadline = Deadline(DEFAULT_TIME_LIMIT_S)
        found = [(path, stream) for path in paths for stream in PathCurve(path, _TOLERANCE_K, deadline).streams()]
        study = study_of(self.settings, (*(stream for _, stream in found), *self.streams))
        own = [replace(stream, dt_min_half_K=path.share_K(study)) for path, stream in found]
        fixed = with_approach(self.streams, study.dt_min_K)
        anchors = [*fixed, *(stream for unit in study.utility_units() for stream in unit.streams)]
        utilities = study.utilities
        if abs(power_kW := pyo.value(power_drawn_kW(self.flowsheet, self.exclude))) > _NO_POWER_KW:
            utilities += (Technology(name="flowsheet power", power_kW=power_kW, size_min=1, size_max=1, required=True),)
        return study_of(self.settings, (*touching(own, anchors), *fixed), utilities=utilities)

    def value(self, result: OptimizeResult) -> float:
        """The objective of a result for the flowsheet as it stands."""
        return value_of(result.designs[0], result.study.objective) + pyo.value(self.process_cost)

    def move(self, design: Design, deadline: Deadline) -> Found:
        """Optimise the free variables together with the design's machines and loops, and give those."""
        block = HeatIntegration(
            settings=self.settings,
            streams=self.streams,
            design=design,
            exclude=self.exclude,
            dt_min_half_K=self.shares_K,
            subsystems=self.subsystems,
        )
        name = unique_component_name(self.flowsheet, "heat_integration")
        try:
            self.flowsheet.add_component(name, block)
            block.total = pyo.Objective(expr=block.design.goal + self.process_cost)
            if deadline.passed:
                raise NoResultError("no time was left")
            block.solve(deadline.seconds_left)
            utilities, offers = block.design.settled()
            machines = [(offer, size) for offer, size in offers if offer.origin == "search"]
            return machines, [unit.loop for unit, _ in utilities if unit.loop]
        finally:
            self.flowsheet.del_component(name)


def _variables(decisions: Any) -> Iterator[Any]:
    for decision in [decisions] if hasattr(decisions, "ctype") else decisions:
        if getattr(decision, "ctype", None) is not pyo.Var:
            raise InputError(f"decisions: {decision} is no variable; list Pyomo variables, each with its bounds set.")
        for variable in decision.values() if decision.is_indexed() else [decision]:
            if variable.value is None or not (variable.has_lb() and variable.has_ub()):
                raise InputError(f"decisions: {variable.name} needs a value and both bounds; set its .bounds.")
            if not variable.lb - 1e-6 * abs(variable.lb) <= variable.value <= variable.ub + 1e-6 * abs(variable.ub):
                raise InputError(f"decisions: {variable.name} is outside its bounds; solve the flowsheet within them.")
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


def _with_machines(study: Study, found: Found, time_limit_s: float) -> OptimizeResult:
    """The checked result of a study with these machines and loops, moved to fit its streams exactly."""
    session = Session(study, time_limit_s)
    choice = choice_with(session.plant, *found, session.final)
    choice = validated(session.validator, choice, session.deadline, session.final)
    require_served(choice, None, False)
    return session.result([finished(session.validator, choice, study.objective, session.final)], "feasible")


def _write_back(flowsheet: Any, result: OptimizeResult) -> None:
    names = (name for number in count(1) if flowsheet.component(name := f"machine_{number}") is None)
    for machine, name in zip(result.designs[0].machines, names, strict=False):
        cuts = cuts_within(valid_sums(machine.spec()), result.study.cycles.segment_tolerance_K)
        unit = add_machine(flowsheet, name, machine.spec(), cuts=cuts, doc=machine.name)
        unit.specify(heat_kW=machine.heat_out_kW)
        unit.initialize()
        unit.default_scaler().scale_model(unit)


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
    time_limit_s: float = 300.0,
    work_limit: int | None = None,
    seed: int = 0,
    nlp_solver: str | None = None,
) -> OptimizeResult:
    """Optimise a solved flowsheet's decisions together with the choice of its machines and utilities.

    The flowsheet is left at the best point, and gains the chosen machines as the initialised blocks
    ``machine_1``, ``machine_2`` and so on, in the order of the result. If an error is raised, it is as it was.

    Args:
        decisions: The variables that may move, each with both bounds. Those that were fixed are fixed again.
        settings: A ``Study``, whose streams are not used, or a dict of its other fields.
        process_cost: An expression to add to the objective, in its unit: money a year by default.
        streams: Further streams, with fixed temperatures and duties.
        exclude: As in ``extract_streams``, and so are ``dt_min_half_K`` and ``subsystems``.
        time_limit_s: For the whole run, s.
        work_limit: As in ``optimize``, for each round, and so is ``seed``.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Returns:
        The checked result for the final streams. Its costs do not include ``process_cost``.

    Raises:
        InputError: An argument is wrong.
        NoResultError: No design serves the flowsheet as given, or its decisions could not be optimised.
    """
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
    if not hasattr(flowsheet, "is_flowsheet"):
        raise InputError("give the FlowsheetBlock, such as m.fs, as the flowsheet.")
    model, variables = flowsheet.model(), list(_variables(decisions))
    if held := next((b for b in model.block_data_objects(active=True) if hasattr(type(b), "holds_a_cascade")), None):
        raise InputError(f"{held.name} would constrain the flowsheet twice; delete or deactivate it.")
    master = _FlowsheetMaster(flowsheet, settings, tuple(streams), process_cost, exclude, dt_min_half_K, subsystems)
    start = values_of(model)
    try:
        with _freed(model, variables):
            result, values = _rounds(master, Deadline(time_limit_s), {"work_limit": work_limit, "seed": seed})
    except BaseException:
        restore(start)
        raise
    restore(values)
    _write_back(flowsheet, result)
    return result


def _rounds(master: _FlowsheetMaster, deadline: Deadline, search: dict[str, Any]) -> tuple[OptimizeResult, Values]:
    """Search and move in turn. Gives the best result, and the model's values that go with it."""
    model = master.flowsheet.model()

    def seconds(share: float) -> float:
        return max(share * deadline.seconds_left, 1e-3)

    best = first = optimize(master.study(), time_limit_s=seconds(0.3), **search)
    best_value, values = master.value(best), values_of(model)
    cut_short, warnings = best.status == "time_limit", []
    for number in range(1, _ROUNDS + 1):
        progress.info(f"Round {number}: optimising the flowsheet with its machines, from {best_value:,.6g}")
        try:
            found = master.move(best.designs[0], deadline.share(0.6))
            study = master.study()
            moved = _with_machines(study, found, seconds(0.5))
            if master.value(moved) > best_value - _GAIN * abs(best_value):
                break
            best, best_value, values = moved, master.value(moved), values_of(model)
            searched = optimize(study, time_limit_s=seconds(0.4), **search)
        except NoResultError as error:
            if best is first:
                raise
            warnings.append(f"Round {number} was given up: {error}")
            break
        cut_short |= searched.status == "time_limit"
        if master.value(searched) > best_value - _GAIN * abs(best_value):
            break
        best, best_value = searched, master.value(searched)
    # A bound holds for one set of streams, and says nothing of other decisions.
    designs = tuple(design.model_copy(update={"bound": None}) for design in best.designs)
    status = "time_limit" if cut_short or deadline.passed else "feasible"
    update = {"status": status, "bound": None, "designs": designs, "warnings": (*warnings, *best.warnings)}
    return best.model_copy(update=update), values
