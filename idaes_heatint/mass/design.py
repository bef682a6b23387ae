"""From a study of water to a checked result, level by level."""

import math
from typing import Any, get_args

from idaes_heatint.cascade.causes import naming_the_cause
from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError, suggestion
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.decomposition.machines import Machines
from idaes_heatint.hen.outlets import with_least_flows
from idaes_heatint.mass.allocation import TRACE, least_fresh
from idaes_heatint.mass.heat import heat_problem, other_flows
from idaes_heatint.mass.matches import MatchModel
from idaes_heatint.mass.operating import Operating, WaterCascade, engine_names
from idaes_heatint.mass.problem import MassProblem, Outlets
from idaes_heatint.mass.results import Reporter
from idaes_heatint.mass.superstructure import WaterSuperstructure
from idaes_heatint.mass.synthesis import least_cost_network
from idaes_heatint.results.designs import Bound, is_above
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.results.water import Extraction, Level, WaterResult
from idaes_heatint.schema.cost_laws import with_cost_laws
from idaes_heatint.schema.engine import EngineKeys, naming_unused_keys
from idaes_heatint.schema.honoured_keys import (
    WATER,
    water_engine,
)
from idaes_heatint.schema.mass import TONNES_PER_HOUR
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.runs import solver_run


def steady_study(study: Study, engine: EngineKeys, searched: bool = False) -> Study:
    """A study that the engine of a water network or a park accepts, with the catalogues that it needs.

    Args:
        study: As the user gave it.
        engine: Its declaration of keys.
        searched: Machines will be searched for, so their catalogues are needed even if the study lists none.
    """
    engine.accept(study)
    for utility in study.utilities:
        if utility.type in ("storage", "water") or getattr(utility, "alternative_of", None):
            raise InputError(f"the utility '{utility.name}' does not apply to '{engine.command}'; leave it out.")
    if not (study.machines or searched):
        return with_cost_laws(study)
    from idaes_heatint.thermo.catalogue import with_catalogues

    return with_catalogues(study)


def _prepared(study: Study) -> Study:
    if not isinstance(study, Study) or study.mass is None:
        raise InputError("the study has no [mass] section; see 'heatint example phenol DIR' for one.")
    return steady_study(study, WATER, searched=study.mass.search_machines)


class _Levels:
    """Each level starts from the answers of those before it."""

    def __init__(self, study: Study, budget: Budget, deadline: Deadline) -> None:
        self.mass, self._budget, self._deadline = MassProblem(study), budget, deadline
        self.least = least_fresh(self.mass, deadline)
        self._least_kg_s, self._slack = float(self.least.flows[self.mass.fresh].sum()), self.mass.mass.fresh_slack
        most_kg_s = self._least_kg_s * (1 + self._slack) + TRACE * self.mass.flow_kg_s
        self._limits = [self.mass.fresh_row(most_kg_s)] if self._slack < math.inf else []
        self._machines, self._nonlinear = Machines(study), self.least.used_nlp
        self._heat = heat_problem(self.mass, self._machines.units)

    @property
    def _reporter(self) -> Reporter:
        return Reporter(self.mass, self._heat, self._machines, self._least_kg_s)

    def solvers(self) -> dict[str, str]:
        if not (self._nonlinear or self._machines.units):
            return {"linear": linear_solver_name()}
        from idaes_heatint.solvers import nlp_solver_name

        return {"linear": linear_solver_name(), "nlp": nlp_solver_name()}

    def _status(self, status: Status, exact: bool) -> str:
        if status == Status.TIME_LIMIT or self._budget.cut_short:
            return "time_limit"
        return "optimal" if status == Status.OPTIMAL and exact else "feasible"

    def fresh(self) -> WaterResult:
        return self._reporter.result("fresh", self.least.flows, status=self._status(self.least.status, True))

    def cascade(self, isothermal: bool = False, estimate: bool = False) -> WaterCascade:
        rows = [*self.mass.rows(self.least.outlets), *self._limits]
        return WaterCascade(self.mass, self._heat, self.least.outlets, rows, isothermal, estimate)

    def _served(self, found: Operating) -> tuple[list[tuple[Extraction, ...]], Any]:
        extractions: list[tuple[Extraction, ...]] = [
            (Extraction(flow_kg_s=flow, t_mix_C=t_C),) for flow, t_C in zip(found.flows, found.t_mix_C, strict=True)
        ]
        used = (
            s.duty_kW * share
            for s, share in zip(self._heat.streams, found.sizing.soft_shares[0], strict=True)
            if s.duty_kW
        )
        return extractions, self._reporter.flows_to_serve(extractions, found.sizes, dict(enumerate(used)))

    def add_machines(self) -> None:
        """Offer what the driver finds for the streams of the cheapest allocation, as if nothing were mixed."""
        found, streams = self.cascade().solve(self._deadline), list(self._heat.streams)
        treatments = zip(self._heat.units, found.sizes[: len(self.mass.treatments)], strict=False)
        streams += [stream.scaled(size) for unit, size in treatments if size for stream in unit.streams]
        streams += [s for flow in self._served(found)[1] if flow.role == "water" for s in flow.segments]
        if streams:
            self._machines.search(streams, self._budget, self._deadline.share(0.35))
            self._heat = heat_problem(self.mass, self._machines.units)

    def operating(self, level: Level, isothermal: bool) -> WaterResult:
        found, reporter = self.cascade(isothermal, level == "screening").solve(self._deadline), self._reporter
        extractions, flows = self._served(found)
        exact = level == "cost" and not (self.mass.operations or self.mass.mass.search_machines)
        return reporter.result(
            level,
            found.flows,
            found.sizes,
            extractions,
            flows=with_least_flows(flows, self._heat.restrictions),
            isothermal=isothermal,
            estimate_per_year=reporter.estimate(flows) if level == "screening" else 0.0,
            status=self._status(found.sizing.status, exact),
        )

    def matches(self) -> WaterResult:
        mass, price, outlets = self.mass, self.mass.mass.match_cost_per_year or 0.0, self.least.outlets
        start, reporter = self.cascade(estimate=True).solve(self._deadline), self._reporter
        if mass.operations and not self.least.used_nlp:
            outlets = Outlets(outlets.high, outlets.high)
        found = MatchModel(mass, self._heat, outlets, self._limits, start).solve(price, self._budget)
        names = [flow.name for flow, _ in other_flows(mass, self._heat)]
        used = {n: sum(m.duty_kW for m in found.matches if name in (m.hot, m.cold)) for n, name in enumerate(names)}
        result = reporter.result(
            "matches",
            found.flows,
            found.sizes,
            found.extractions,
            flows=with_least_flows(reporter.flows_to_serve(found.extractions, found.sizes, used), found.matches),
            matches=found.matches,
            estimate_per_year=price * len(found.matches),
            status=self._status(
                found.outcome.status, not (mass.operations or any(u.new or u.is_choice for u in self._heat.units))
            ),
        )
        return self._bounded(
            result, found.outcome.bound, "the cost with these levels of the outlets and this equipment"
        )

    def _bounded(self, result: WaterResult, least: float | None, meaning: str) -> WaterResult:
        if least is None:
            return result
        bound = Bound.below(
            result.total_cost_per_year or 0.0, self.mass.cost_factor * least, meaning, self._heat.objective_scale
        )
        return result.model_copy(update={"bound": bound})

    def network(self) -> WaterResult:
        mass, heat, engines = self.mass, self._heat, engine_names(self.mass.study)
        start = cheapest = self.cascade().solve(self._deadline.share(0.3))
        if engines or self._machines.units:
            progress.info(f"Screening {len(engines) + len(self._machines.units)} engines and machines")
            start = self.cascade(estimate=True).solve(self._deadline.share(0.3))
        spare = [u for u, unit in enumerate(heat.units) if unit.name in engines and not start.sizes[u]]
        space = WaterSuperstructure(mass, heat, self.least.outlets, self._limits, spare)
        result = least_cost_network(space, self._reporter, start, self._budget, self._deadline)
        self._nonlinear |= bool(result.exchangers)
        warnings = ("The search was interrupted; this is the best network so far.",) * self._budget.interrupted
        result = result.model_copy(update={"status": self._status(Status.LOCALLY_OPTIMAL, False), "warnings": warnings})
        meaning = "the cost of networks whose links are only heated or only cooled, if exchangers were free"
        least = None if mass.operations else cheapest.sizing.bound
        if least is not None and is_above(mass.cost_factor * least, result.total_cost_per_year or 0.0):
            # This network both heats and cools some link, so it is not among those that the figure bounds.
            least = None
        return self._bounded(result, least, meaning)


def _solved(study: Study, level: Level, isothermal: bool, budget: Budget, deadline: Deadline) -> WaterResult:
    levels = _Levels(study, budget, deadline)
    if level != "fresh" and levels.mass.mass.search_machines:
        levels.add_machines()
    if level in ("cost", "screening"):
        result = levels.operating(level, isothermal)
    else:
        result = {"fresh": levels.fresh, "matches": levels.matches, "network": levels.network}[level]()
    mass, update = levels.mass, {"solvers": levels.solvers()}
    if capped := [node.name for node in (*result.sources, *result.sinks) if node.flow_kg_s > 0.999 * mass.cap_kg_s]:
        warning = f"'{capped[0]}' reaches the program's own cap on flows, so more would pay; give it a max_kg_s."
        status = "feasible" if result.status == "optimal" else result.status
        return result.model_copy(
            update=update | {"warnings": (*result.warnings, warning), "bound": None, "status": status}
        )
    return result.model_copy(update=update)


def _without(study: Study, name: str) -> Study:
    assert study.mass
    treatments = [
        unit.model_copy(update={"max_kg_s": 0.0}) if unit.name == name else unit for unit in study.mass.treatments
    ]
    return study.model_copy(update={"mass": study.mass.model_copy(update={"treatments": tuple(treatments)})})


@solver_run
@naming_unused_keys(lambda study, arguments: water_engine(arguments["level"]).warnings(study))
def design_water(
    study: Study,
    level: Level = "network",
    *,
    isothermal: bool = False,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
    nlp_solver: str | None = None,
) -> WaterResult:
    """Allocate the water of a study's ``mass`` section, together with its heat recovery.

    Args:
        level: Where to stop. ``fresh``: the least fresh flow. ``cost``: the least cost without exchangers.
            ``screening``: with an estimate of them. ``matches``: with a price for each match. ``network``: the least
            total cost, with all pipes and exchangers.
        isothermal: At the levels ``cost`` and ``screening``, every link reaches its sink's temperature by itself.
        time_limit_s: For the whole run, s.
        work_limit: How many changes of the network it may try; for matches, how many nodes. With the same ``seed``,
            a run that does not reach its time limit always gives the same result.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: The study is wrong.
        InfeasibleError: Names the requirement that cannot be met.
        NoResultError: Nothing was found within the limits, or the result failed its check.
    """
    budget, study = Budget(time_limit_s, work_limit, seed), _prepared(study)
    assert study.mass
    if level not in get_args(Level):
        raise InputError(f"unknown level '{level}'. {suggestion(str(level), get_args(Level))}")
    if isothermal and level not in ("cost", "screening"):
        raise InputError("isothermal mixing applies to the levels cost and screening; choose one of them.")
    if level == "matches" and study.mass.match_cost_per_year is None:
        raise InputError("mass.match_cost_per_year is missing; give what a match costs, to target them.")
    compared = [unit.name for unit in study.mass.treatments if unit.net_cost and level != "fresh"]

    def serves(lifted: Study, deadline: Deadline) -> bool:
        return _Levels(lifted, budget, deadline).cascade(isothermal).solve(deadline).sizing.serves_all

    with naming_the_cause(study, serves):
        result = _solved(study, level, isothermal, budget, budget.deadline.share(1 / (1 + len(compared))))
    treatments, warnings = list(result.treatments), list(result.warnings)
    warnings += outlet_warnings(study, (s for flow in result.flows for s in flow.segments))
    if result.machines:
        from idaes_heatint.decomposition.summary import machine_warnings

        warnings += machine_warnings(result.study, result.machines)
    for n, use in ((n, use) for n, use in enumerate(treatments) if use.name in compared and not budget.interrupted):
        progress.info(f"Designing the plant without {use.name}, for its net cost")
        try:
            reference = _solved(
                _without(study, use.name), level, isothermal, budget, budget.deadline.share(1 / len(compared))
            )
        except NoResultError:
            warnings.append(f"'{use.name}' has no net cost, since no design was found without it.")
            continue
        added = (result.total_cost_per_year or 0.0) - (reference.total_cost_per_year or 0.0)
        tonnes = use.flow_kg_s * TONNES_PER_HOUR * study.economics.hours_per_year
        treatments[n] = use.model_copy(update={"net_cost_per_t": added / tonnes})
    return result.model_copy(update={"treatments": tuple(treatments), "warnings": tuple(warnings)})


def water_model(study: Study, *, isothermal: bool = False, time_limit_s: float = 120.0) -> Any:
    """The model of the level ``cost`` as a linear Pyomo model, to which you may add constraints.

    ``flow`` (kg/s) is indexed like the list ``links``, which holds the names of the source and the sink. ``size`` is
    indexed like ``units``. The ``objective`` is the annual cost by the annuity; a concave cost law is one chord in it.
    """
    budget = Budget(time_limit_s)
    levels = _Levels(_prepared(study), budget, budget.deadline)
    cascade, mass = levels.cascade(isothermal), levels.mass
    model = build_cascade(cascade.problem)
    cascade.extend(model)
    model.links = [(mass.origins[j].name, mass.ends[i].name) for j, i in mass.pairs]
    model.units = [unit.name for unit in cascade.problem.units]
    return model
