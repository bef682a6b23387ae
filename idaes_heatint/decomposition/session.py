"""What every method of optimisation shares: the plant and its baseline at the start, the result at the end."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.cascade.duals import heat_price_at
from idaes_heatint.cascade.outlets import outlet_after, room_beside_K
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.targets import target
from idaes_heatint.checks.designs import check_designs
from idaes_heatint.core.errors import (
    CheckError,
    InputError,
    NoResultError,
    ProvenUnservedError,
    TimeLimitError,
    UnservedError,
)
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition import summary
from idaes_heatint.decomposition.baseline import penalty, size_baseline, unrestricted_baseline
from idaes_heatint.decomposition.headline import headline
from idaes_heatint.decomposition.hourly import check_every_hour
from idaes_heatint.decomposition.part_load import rated_in_slices
from idaes_heatint.decomposition.savings import with_savings
from idaes_heatint.decomposition.search import SearchOutcome
from idaes_heatint.decomposition.validation import SizedEquipment, Validator
from idaes_heatint.hen.summary import network_assumptions
from idaes_heatint.pinch.stacks import with_reached_stacks
from idaes_heatint.results.designs import Bound, Design, HourlyCheck, OptimizeResult
from idaes_heatint.schema.basis import with_maintenance, with_usual_boilers
from idaes_heatint.schema.cases import cases_as_periods
from idaes_heatint.schema.networks import LEAST_RISE_K
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status, nlp_solver_name
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.thermo.catalogue import with_catalogues

_Found = TypeVar("_Found")

# A step that starts after its deadline still gets this long, since a time limit must be positive.
LEAST_TIME_S = 1e-3
# The baseline's chiller may carry this share more in a design, whose shortcut cycles and flows differ a little.
_CHILLER_MARGIN = 0.01
# Cooling water is laid out for about this rise, K. With less, its pumps and pipes would cost what is not counted.
_USUAL_RISE_K = 5.0
# A goal counts CO2 in t and primary energy in GJ, but a price of heat in kg and MJ.
_KG_PER_T = _MJ_PER_GJ = 1e3
# The field of a design that holds each objective.
_OBJECTIVE_FIELDS = {
    "total_cost": "total_cost_per_year",
    "operating_cost": "operating_cost_per_year",
    "co2": "co2_t_per_year",
    "primary_energy": "primary_energy_GJ_per_year",
    "exergy_loss": "exergy_loss_kW",
}


def completed(study: Study) -> Study:
    """The study with its catalogues, and with all the defaults of an optimisation."""
    return with_reached_stacks(with_catalogues(with_usual_boilers(with_maintenance(study))))


def value_of(design: Design, objective: Objective) -> float:
    """A design's total cost, CO2 or whatever else the objective names."""
    return float(getattr(design, _OBJECTIVE_FIELDS[objective]))


def goal_per_kWh_price(study: Study, objective: Objective) -> float:
    """What a steady kW adds to the goal, if each kWh costs one unit of money, kg of CO2, MJ or kWh of exergy."""
    hours = study.economics.hours_per_year
    if objective == "co2":
        return hours / _KG_PER_T
    if objective == "primary_energy":
        return hours / _MJ_PER_GJ
    if objective == "exergy_loss":
        return 1.0
    return hours


def _if_in_time(work: Callable[[], _Found], deadline: Deadline) -> _Found | None:
    """The result of some work that a result can do without; None if it fails because time has run out."""
    try:
        return work()
    except NoResultError:
        if deadline.passed:
            return None
        raise


def hourly_check(study: Study, choice: Choice, final: Deadline) -> HourlyCheck | None:
    """The run of a validated choice through the hourly data, if there are any and there is time."""
    if not study.time.hourly:
        return None
    return _if_in_time(lambda: check_every_hour(study, choice.sizing, final), final)


def finished_design(
    validator: Validator, choice: Choice, objective: Objective, final: Deadline, hourly: HourlyCheck | None = None
) -> Design:
    """The record of a validated choice, with its price of heat and its hourly check, which is run if not given."""
    study = validator.study
    design = validator.design(choice, final)
    hourly = hourly or hourly_check(study, choice, final)
    price = _if_in_time(lambda: heat_price_at(choice.sizing, goal_per_kWh_price(study, objective), final), final)
    return design.model_copy(update={"heat_price": price, "hourly_check": hourly})


def with_bound(design: Design, objective: Objective, problem: CascadeProblem, gap: float, meaning: str) -> Design:
    """The design with a lower bound on its objective.

    Args:
        design: As yet without a bound.
        objective: What is bounded.
        problem: Gives the scale of round-off.
        gap: How far the bound lies below the design's value; infinite if no bound is known.
        meaning: In words, which designs the bound holds for.

    Raises:
        CheckError: The gap is negative.
    """
    is_rated = any(each.ratings for each in design.operation)
    # A bound is found at the COPs of the design points, which machines at part load can beat.
    if gap == math.inf or (is_rated and gap < 0):
        return design
    if is_rated:
        meaning += " That holds for machines that keep the COP of their design point."
    value = value_of(design, objective)
    return design.model_copy(update={"bound": Bound.below(value, value - gap, meaning, problem.objective_scale)})


def require_served(choice: Choice, found: SearchOutcome | None = None, cut_short: bool = False) -> None:
    """Raise the fitting error if the best choice leaves heat unserved or breaks a limit.

    Args:
        choice: The best that was found.
        found: The search that found it, if there was one.
        cut_short: Some step ran out of time, so that nothing is proven.
    """
    if choice.sizing.serves_all:
        return
    what = choice.sizing.faults
    if cut_short or choice.sizing.status == Status.TIME_LIMIT:
        raise NoResultError(f"time ran out before a design served every stream: {what}. Allow more time.")
    if found:
        is_proven = found.relaxation.infeasible
    else:
        is_proven = choice.sizing.status == Status.OPTIMAL
    if not is_proven:
        raise UnservedError(
            f"the search found no design within the limits on the number, size and cost of machines: {what}",
            "Allow more machines or other compressors, or relax a limit.",
        )
    machines = "offer a fluid that does" if found else "let the search add machines (search.enabled)"
    raise ProvenUnservedError(
        f"the study is infeasible: {what}",
        f"Offer a utility that reaches that far, {machines}, relax a limit, or mark streams as soft.",
    )


def _with_finite_flows(plant: Plant, baseline: Design | None) -> Plant:
    """The plant whose utilities warm or cool by some least amount, as far as the process leaves room for that.

    Otherwise the search would set a condenser right at the inlet of the cooling water, for a flow without end.
    """
    used = baseline.utilities if baseline else ()
    rise_in_baseline_K = {use.name: abs(stream.t_out_C - stream.t_in_C) for use in used for stream in use.streams}
    rise_K = _USUAL_RISE_K if plant.study.basis == "2025" else LEAST_RISE_K
    units = []
    for unit in plant.problem.units:
        if unit.outlet_limit_C is not None and not unit.new:
            (stream,) = unit.streams
            if baseline:
                room_K = rise_in_baseline_K.get(unit.name, math.inf)
            else:
                room_K = room_beside_K(stream, plant.problem.streams)
            unit = unit.leaving_at(outlet_after(stream, unit.outlet_limit_C, min(rise_K, room_K)))
        units.append(unit)
    return replace(plant, problem=replace(plant.problem, units=tuple(units)))


class Session:
    """One optimisation of one study. It starts by finding the targets and the baseline.

    Attributes:
        deadline: When the search must end.
        final: When even validating what it found must end, which is at the end of the enclosing ``timed_run``.
        baseline: The design of the existing equipment, and ``baseline_choice`` its sizes; None if it cannot serve.
    """

    def __init__(self, study: Study | Iterable[Stream], time_limit_s: float) -> None:
        self.deadline = Deadline(time_limit_s)
        self.final = Deadline()
        self.study = study = completed(cases_as_periods(study))
        self.plant = Plant.of(study)
        self.validator = Validator(study, baseline_exchangers=0.0)
        # First, since no result can do without them.
        self.targets = target(study).model_copy(update={"study": None})
        self.baseline_choice, self._baseline_description = size_baseline(self.plant, self.validator, self.final)
        if self.baseline_choice:
            self.baseline_choice = rated_in_slices(self.validator, self.baseline_choice, self.final)
        self.baseline = self.validator.design(self.baseline_choice, self.final) if self.baseline_choice else None
        if study.prices_connections:
            self._count_from_baseline()
        if study.search.enabled and all(machine.cost_law is None for machine in self.plant.given):
            self.plant = _with_finite_flows(self.plant, self.baseline)
        if study.limits.payback_years < math.inf:
            if self.baseline is None:
                raise InputError(f"limits.payback_years needs a baseline. {self._baseline_description}")
            self.plant = self.plant.with_payback(study.limits.payback_years, self.baseline.operating_cost_per_year)

    def _count_from_baseline(self) -> None:
        """Let every design keep the baseline's chiller, and pay only for exchangers beyond the baseline's."""
        exchangers = self.baseline.exchangers if self.baseline else None
        self.validator.baseline_exchangers = (
            exchangers.investment + exchangers.baseline_investment if exchangers else None
        )
        if self.baseline_choice:
            chillers = [
                replace(machine, size_max_kW=(1 + _CHILLER_MARGIN) * size_kW)
                for machine, size_kW in SizedEquipment.of(self.baseline_choice).machines
                if machine.origin == "baseline"
            ]
            self.plant = replace(self.plant, given=(*self.plant.given, *chillers))

    def size_given(self, plant: Plant) -> Choice:
        """The best sizes of the study's own utilities and machines, for this plant with any goal and budget."""
        choice = self.validator.size(plant.problem, [(machine, 0.0) for machine in plant.given], self.final)
        return rated_in_slices(self.validator, choice, self.final)

    def use_networked_baseline(self, networked: Design | None) -> None:
        """Measure savings against the baseline with a network of its own; give none if it got no network."""
        if self.baseline and networked:
            self._baseline_description += " It pays for a network of its own."
        elif self.baseline:
            self._baseline_description += " No network was found for it, so no savings are given."
        self.baseline = networked

    def baseline_alone(self, error: TimeLimitError) -> OptimizeResult:
        """The plant as it is, which is the best checked design if time runs out before another is."""
        if self.baseline is None:
            raise error
        try:
            result = self.result([self.baseline], "time_limit")
        except CheckError:
            # The study requires something that the baseline lacks.
            raise error from None
        sentence = (
            "Time ran out before a design with machines was checked, so this is the plant as it is. It runs for "
            f"{self.baseline.operating_cost_per_year:,.0f} {self.study.economics.currency} a year. Allow more time."
        )
        return result.model_copy(update={"summary": sentence})

    def _cost_of_restrictions(self) -> dict[str, Any]:
        """The fields of a result that compare the baseline with one in which all streams may meet, if they differ."""
        problem = self.plant.problem
        if self.baseline is None or self.baseline.network or not problem.restrictions.bind(problem.all_streams):
            return {}
        free = _if_in_time(lambda: unrestricted_baseline(Plant.of(self.study), self.validator, self.final), self.final)
        return {"unrestricted_baseline": free, "penalty": penalty(self.baseline, free) if free else None}

    def _solvers(self, designs: Sequence[Design]) -> dict[str, str]:
        """The solvers behind these designs and the baseline. Only machines and networks need the nonlinear one."""
        solvers = {"linear": linear_solver_name()}
        if any(design.machines or design.network for design in (*designs, self.baseline) if design):
            solvers["nlp"] = nlp_solver_name()
        return solvers

    def result(
        self, designs: Sequence[Design], status: Any, warnings: Sequence[str] = (), **fields: Any
    ) -> OptimizeResult:
        """The checked result, with the designs ranked by their total cost.

        Args:
            designs: At least one.
            status: That of ``OptimizeResult``.
            warnings: They come before those about the best design.
            fields: Further fields of the result.
        """
        study = self.study
        ranked = [with_savings(design, self.baseline, study) for design in designs]
        ranked.sort(key=lambda design: design.total_cost_per_year)
        best = ranked[0]
        ladder = fields.get("ladder")
        if not ladder and (status == "time_limit" or not study.search.max_machines):
            # An empty ladder says something only if the search ran its course.
            ladder = None
        sentence = headline(study, best, ladder, fields.get("break_even"))
        if len(ranked) > 1:
            sentence += f" That is the cheapest in all of {len(ranked)} designs."
        assumptions = summary.assumptions(study)
        if best.network:
            assumptions |= network_assumptions(study)
        fields |= self._cost_of_restrictions()
        result = OptimizeResult(
            status=status,
            solvers=self._solvers(ranked),
            summary=sentence,
            designs=tuple(ranked),
            baseline=self.baseline,
            baseline_description=self._baseline_description,
            bound=best.bound,
            targets=self.targets,
            assumptions=assumptions,
            warnings=(*warnings, *summary.warnings(study, best, self.baseline)),
            study=study,
            **fields,
        )
        progress.info("Checking the result")
        return result.model_copy(update={"checks": check_designs(result)})
