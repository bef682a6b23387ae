"""From a study of water to a checked result, level by level."""

import math
from collections.abc import Sequence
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
from idaes_heatint.pinch.stacks import stack_warnings
from idaes_heatint.results.designs import Bound, is_above
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.operating_limits import empty_search_warnings
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.results.water import Extraction, Level, WaterResult
from idaes_heatint.schema.cost_laws import with_cost_laws
from idaes_heatint.schema.engine import EngineKeys, naming_unused_keys
from idaes_heatint.schema.fuel_warnings import fuel_warnings
from idaes_heatint.schema.honoured_keys import WATER, WATER_LEVELS
from idaes_heatint.schema.mass import TONNES_PER_HOUR
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.runs import solver_run

# The shares of the time left that the search for machines gets, and each allocation before the search for a network.
_MACHINE_TIME_SHARE = 0.35
_ALLOCATION_TIME_SHARE = 0.3
# A flow above this share of the cap on flows has reached it.
_AT_CAP = 0.999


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
    """The levels of one study's design. Each starts from the answers of those before it, first the least fresh flow."""

    def __init__(self, study: Study, budget: Budget, deadline: Deadline) -> None:
        self.mass = MassProblem(study)
        self._budget = budget
        self._deadline = deadline
        self._least = least_fresh(self.mass, deadline)
        self._least_kg_s = float(self._least.flows[self.mass.fresh].sum())
        self._limits = []
        fresh_slack = self.mass.mass.fresh_slack
        if fresh_slack < math.inf:
            most_kg_s = self._least_kg_s * (1 + fresh_slack) + TRACE * self.mass.flow_kg_s
            self._limits.append(self.mass.fresh_row(most_kg_s))
        self._used_nlp = self._least.used_nlp
        self._machines = Machines(study)
        self._heat = heat_problem(self.mass, self._machines.units)

    @property
    def _reporter(self) -> Reporter:
        return Reporter(self.mass, self._heat, self._machines, self._least_kg_s)

    def solvers(self) -> dict[str, str]:
        """The names of the solvers that have been used."""
        if not (self._used_nlp or self._machines.units):
            return {"linear": linear_solver_name()}
        from idaes_heatint.solvers import nlp_solver_name

        return {"linear": linear_solver_name(), "nlp": nlp_solver_name()}

    def _status(self, status: Status, exact: bool) -> str:
        """The status of a result, from that of its solve. A model that is not ``exact`` proves no optimum."""
        if status == Status.TIME_LIMIT or self._budget.cut_short:
            return "time_limit"
        return "optimal" if status == Status.OPTIMAL and exact else "feasible"

    def fresh(self) -> WaterResult:
        """The result of the level ``fresh``."""
        return self._reporter.result("fresh", self._least.flows, status=self._status(self._least.status, exact=True))

    def cascade(self, isothermal: bool = False, estimate: bool = False) -> WaterCascade:
        """The allocation on the heat cascade, with the outlets held where they need the least fresh water."""
        rows = [*self.mass.rows(self._least.outlets), *self._limits]
        return WaterCascade(self.mass, self._heat, self._least.outlets, rows, isothermal, estimate)

    def _flows_to_serve(self, found: Operating) -> tuple[Flow, ...]:
        shares = zip(self._heat.streams, found.sizing.soft_shares[0], strict=True)
        used_kW = [stream.duty_kW * share for stream, share in shares if stream.duty_kW]
        return self._reporter.flows_to_serve(_extractions(found), found.sizes, dict(enumerate(used_kW)))

    def add_machines(self) -> None:
        """Search for machines that suit the streams of the cheapest allocation, and offer them to the next levels."""
        # What the utilities cannot serve, a machine may.
        found = self.cascade().solve(self._deadline, must_serve=False)
        streams = list(self._heat.streams)
        for u in range(len(self.mass.treatments)):
            if found.sizes[u]:
                streams += [stream.scaled(found.sizes[u]) for stream in self._heat.units[u].streams]
        for flow in self._flows_to_serve(found):
            if flow.role == "water":
                streams += flow.segments
        if streams:
            self._machines.search(streams, self._budget, self._deadline.share(_MACHINE_TIME_SHARE))
            self._heat = heat_problem(self.mass, self._machines.units)

    def operating(self, level: Level, isothermal: bool) -> WaterResult:
        """The result of the level ``cost`` or ``screening``."""
        found = self.cascade(isothermal, estimate=level == "screening").solve(self._deadline)
        flows = self._flows_to_serve(found)
        exact = level == "cost" and not (self.mass.operations or self.mass.mass.search_machines)
        return self._reporter.result(
            level,
            found.flows,
            found.sizes,
            _extractions(found),
            flows=with_least_flows(flows, self._heat.restrictions),
            isothermal=isothermal,
            estimate_per_year=self._reporter.estimate(flows) if level == "screening" else 0.0,
            status=self._status(found.sizing.status, exact),
        )

    def matches(self) -> WaterResult:
        """The result of the level ``matches``."""
        mass = self.mass
        price = mass.mass.match_cost_per_year or 0.0
        start = self.cascade(estimate=True).solve(self._deadline)
        outlets = self._least.outlets
        if mass.operations and not self._least.used_nlp:
            # Outlets at their limits are known to need the least fresh water, so they are held just there.
            outlets = Outlets(outlets.high, outlets.high)
        found = MatchModel(mass, self._heat, outlets, self._limits, start).solve(price, self._budget)
        used_kW = {}
        for n, (flow, _) in enumerate(other_flows(mass, self._heat)):
            used_kW[n] = sum(match.duty_kW for match in found.matches if flow.name in (match.hot, match.cold))
        flows = self._reporter.flows_to_serve(found.extractions, found.sizes, used_kW)
        exact = not (mass.operations or any(unit.new or unit.is_choice for unit in self._heat.units))
        result = self._reporter.result(
            "matches",
            found.flows,
            found.sizes,
            found.extractions,
            flows=with_least_flows(flows, found.matches),
            matches=found.matches,
            estimate_per_year=price * len(found.matches),
            status=self._status(found.outcome.status, exact),
        )
        meaning = "the cost with these levels of the outlets and this equipment"
        return self._with_bound(result, found.outcome.bound, meaning)

    def _with_bound(self, result: WaterResult, least_cost: float | None, meaning: str) -> WaterResult:
        if least_cost is None:
            return result
        cost = result.total_cost_per_year or 0.0
        bound = Bound.below(cost, self.mass.cost_factor * least_cost, meaning, self._heat.objective_scale)
        return result.model_copy(update={"bound": bound})

    def network(self) -> WaterResult:
        """The result of the level ``network``."""
        mass = self.mass
        engines = engine_names(mass.study)
        start = cheapest = self.cascade().solve(self._deadline.share(_ALLOCATION_TIME_SHARE))
        if engines or self._machines.units:
            progress.info(f"Screening {len(engines) + len(self._machines.units)} engines and machines")
            start = self.cascade(estimate=True).solve(self._deadline.share(_ALLOCATION_TIME_SHARE))
        spare = [u for u, unit in enumerate(self._heat.units) if unit.name in engines and not start.sizes[u]]
        superstructure = WaterSuperstructure(mass, self._heat, self._least.outlets, self._limits, spare)
        result = least_cost_network(superstructure, self._reporter, start, self._budget, self._deadline)
        if result.exchangers:
            self._used_nlp = True
        warnings = []
        if self._budget.interrupted:
            warnings.append("The search was interrupted; this is the best network so far.")
        status = self._status(Status.LOCALLY_OPTIMAL, exact=False)
        result = result.model_copy(update={"status": status, "warnings": tuple(warnings)})
        least_cost = None if mass.operations else cheapest.sizing.bound
        if least_cost is not None and is_above(mass.cost_factor * least_cost, result.total_cost_per_year or 0.0):
            # This network both heats and cools some link, so it is not among those that the figure bounds.
            return result
        meaning = "the cost of networks whose links are only heated or only cooled, if exchangers were free"
        return self._with_bound(result, least_cost, meaning)


def _extractions(found: Operating) -> list[tuple[Extraction, ...]]:
    """Each link of an allocation on the cascade is mixed into its end in one part."""
    return [(Extraction(flow_kg_s=flow, t_mix_C=t_C),) for flow, t_C in zip(found.flows, found.t_mix_C, strict=True)]


def _warned_of_cap(result: WaterResult, cap_kg_s: float) -> WaterResult:
    """A result in which a flow reaches the cap gets a warning, and loses its claim to be optimal."""
    capped = [node.name for node in (*result.sources, *result.sinks) if node.flow_kg_s > _AT_CAP * cap_kg_s]
    if not capped:
        return result
    warning = f"'{capped[0]}' reaches the program's own cap on flows, so more would pay; give it a max_kg_s."
    status = "feasible" if result.status == "optimal" else result.status
    return result.model_copy(update={"warnings": (*result.warnings, warning), "bound": None, "status": status})


def _solved(study: Study, level: Level, isothermal: bool, budget: Budget, deadline: Deadline) -> WaterResult:
    levels = _Levels(study, budget, deadline)
    if level != "fresh" and levels.mass.mass.search_machines:
        levels.add_machines()
    if level == "fresh":
        result = levels.fresh()
    elif level == "matches":
        result = levels.matches()
    elif level == "network":
        result = levels.network()
    else:
        result = levels.operating(level, isothermal)
    return _warned_of_cap(result.model_copy(update={"solvers": levels.solvers()}), levels.mass.cap_kg_s)


def _without_treatment(study: Study, name: str) -> Study:
    assert study.mass
    treatments = [
        unit.model_copy(update={"max_kg_s": 0.0}) if unit.name == name else unit for unit in study.mass.treatments
    ]
    return study.model_copy(update={"mass": study.mass.model_copy(update={"treatments": tuple(treatments)})})


def _with_net_costs(
    result: WaterResult, study: Study, compared: Sequence[str], isothermal: bool, budget: Budget
) -> WaterResult:
    """For each of the ``compared`` treatments that runs, add what it costs a tonne against the plant without it."""
    treatments = list(result.treatments)
    warnings = list(result.warnings)
    for n, use in enumerate(result.treatments):
        if use.name not in compared or budget.interrupted:
            continue
        progress.info(f"Designing the plant without {use.name}, for its net cost")
        deadline = budget.deadline.share(1 / len(compared))
        try:
            reference = _solved(_without_treatment(study, use.name), result.level, isothermal, budget, deadline)
        except NoResultError:
            warnings.append(f"'{use.name}' has no net cost, since no design was found without it.")
            continue
        added_cost = (result.total_cost_per_year or 0.0) - (reference.total_cost_per_year or 0.0)
        tonnes = use.flow_kg_s * TONNES_PER_HOUR * study.economics.hours_per_year
        treatments[n] = use.model_copy(update={"net_cost_per_t": added_cost / tonnes})
    return result.model_copy(update={"treatments": tuple(treatments), "warnings": tuple(warnings)})


@solver_run
@naming_unused_keys(lambda study, arguments: WATER_LEVELS[arguments["level"]].warnings(study))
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
        study: The plant, its utilities and its prices.
        level: Where to stop. ``fresh``: the least fresh flow. ``cost``: the least cost without exchangers.
            ``screening``: with an estimate of them. ``matches``: with a price for each match. ``network``: the least
            total cost, with all pipes and exchangers.
        isothermal: At the levels ``cost`` and ``screening``, every link reaches its sink's temperature by itself.
        time_limit_s: For the whole run, s.
        work_limit: How many changes of the network it may try; for matches, how many nodes. With the same ``seed``,
            a run that does not reach its time limit always gives the same result.
        seed: Of the search's random choices.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: The study is wrong.
        InfeasibleError: Names the requirement that cannot be met.
        NoResultError: Nothing was found within the limits, or the result failed its check.
    """
    budget = Budget(time_limit_s, work_limit, seed)
    study = _prepared(study)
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
    warnings = list(result.warnings)
    segments = [segment for flow in result.flows for segment in flow.segments]
    warnings += [*outlet_warnings(study, segments), *stack_warnings(study, segments)]
    if level != "fresh":
        warnings += fuel_warnings(study)
    if level != "fresh" and study.mass.search_machines:
        warnings += empty_search_warnings(study)
    if result.machines:
        from idaes_heatint.unit_models.machine_warnings import machine_warnings

        warnings += machine_warnings(result.study, result.machines)
    result = result.model_copy(update={"warnings": tuple(warnings)})
    return _with_net_costs(result, study, compared, isothermal, budget)


def water_model(study: Study, *, isothermal: bool = False, time_limit_s: float = 120.0) -> Any:
    """The model of the level ``cost`` as a linear Pyomo model, to which you may add constraints.

    ``flow`` (kg/s) is indexed like the list ``links``, which holds the names of the source and the sink. ``size`` is
    indexed like ``units``. The ``objective`` is the annual cost by the annuity; a concave cost law is one chord in it.

    Args:
        study: The plant, its utilities and its prices.
        isothermal: Every link reaches its sink's temperature by itself.
        time_limit_s: For finding the least fresh flow, on which the model's limits rest, s.
    """
    budget = Budget(time_limit_s)
    levels = _Levels(_prepared(study), budget, budget.deadline)
    for warning in WATER_LEVELS["cost"].warnings(study):
        progress.warning(warning)
    cascade = levels.cascade(isothermal)
    mass = levels.mass
    model = build_cascade(cascade.problem)
    cascade.extend(model)
    model.links = [(mass.origins[j].name, mass.ends[i].name) for j, i in mass.pairs]
    model.units = [unit.name for unit in cascade.problem.units]
    return model
