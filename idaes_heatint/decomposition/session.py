"""What every method of optimisation shares: the plant and its baseline at the start, the result at the end."""

import gc
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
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
from idaes_heatint.decomposition.baseline import baseline, penalty, unrestricted_baseline
from idaes_heatint.decomposition.design import with_savings
from idaes_heatint.decomposition.hourly import check_every_hour
from idaes_heatint.decomposition.search import SearchOutcome
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.hen.summary import network_assumptions
from idaes_heatint.results.designs import Bound, Design, HourlyCheck, OptimizeResult
from idaes_heatint.schema.cases import cases_as_periods
from idaes_heatint.schema.networks import LEAST_RISE_K
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status, nlp_solver_name
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.thermo.catalogue import with_catalogues

_Found = TypeVar("_Found")

_VALUES = {
    "total_cost": "total_cost_per_year",
    "operating_cost": "operating_cost_per_year",
    "co2": "co2_t_per_year",
    "primary_energy": "primary_energy_GJ_per_year",
    "exergy_loss": "exergy_loss_kW",
}


@contextmanager
def old_objects_frozen() -> Iterator[None]:
    """Spare the garbage collector the million objects of IDAES and its imports, on each of its passes."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def value_of(design: Design, objective: Objective) -> float:
    """What a design reaches in an objective."""
    return float(getattr(design, _VALUES[objective]))


def hours_in(study: Study, objective: Objective) -> float:
    """What turns the goal's price of a kW into money, kg of CO2, MJ or kWh of exergy for each kWh."""
    hours = study.economics.hours_per_year
    return {"co2": hours / 1e3, "primary_energy": hours / 1e3, "exergy_loss": 1.0}.get(objective, hours)


def _if_in_time(work: Callable[[], _Found], deadline: Deadline) -> _Found | None:
    try:
        return work()
    except NoResultError:
        if deadline.passed:
            return None
        raise


def hourly_check(study: Study, choice: Choice, final: Deadline) -> HourlyCheck | None:
    """The run of a validated choice through the hourly data, if there are any and there is time."""
    return _if_in_time(lambda: check_every_hour(study, choice.sizing, final), final) if study.time.hourly else None


def finished(
    validator: Validator, choice: Choice, objective: Objective, final: Deadline, hourly: HourlyCheck | None = None
) -> Design:
    """The record of a validated choice, with its price of heat and its hourly check, which is run if not given."""
    study, design = validator.study, validator.design(choice, final)
    hourly = hourly or hourly_check(study, choice, final)
    price = _if_in_time(lambda: heat_price_at(choice.sizing, hours_in(study, objective), final), final)
    return design.model_copy(update={"heat_price": price, "hourly_check": hourly})


def with_bound(design: Design, objective: Objective, problem: CascadeProblem, shortfall: float, meaning: str) -> Design:
    """The design with a bound that lies ``shortfall`` below its value.

    Raises:
        CheckError: The shortfall is negative.
    """
    if shortfall == math.inf:
        return design
    value = value_of(design, objective)
    return design.model_copy(update={"bound": Bound.below(value, value - shortfall, meaning, problem.objective_scale)})


def require_served(choice: Choice, found: SearchOutcome | None, cut_short: bool) -> None:
    """Raise the error that fits a best choice which leaves heat unserved or breaks a limit."""
    if choice.sizing.serves_all:
        return
    what = choice.sizing.faults
    if cut_short or choice.sizing.status == Status.TIME_LIMIT:
        raise NoResultError(f"time ran out before a design served every stream: {what}. Allow more time.")
    if not (found.screening.infeasible if found else choice.sizing.status == Status.OPTIMAL):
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
    """The plant whose utilities change by ``LEAST_RISE_K``, or by less where the process leaves no room for that.

    Otherwise the search would set a condenser right at the inlet of the cooling water, for a flow without end.
    """
    used = baseline.utilities if baseline else ()
    in_baseline_K = {use.name: abs(s.t_out_C - s.t_in_C) for use in used for s in use.streams}
    units = []
    for unit in plant.problem.units:
        if unit.outlet_limit_C is not None and not unit.new:
            (stream,) = unit.streams
            room_K = (
                in_baseline_K.get(unit.name, math.inf) if baseline else room_beside_K(stream, plant.problem.streams)
            )
            unit = unit.leaving_at(outlet_after(stream, unit.outlet_limit_C, min(LEAST_RISE_K, room_K)))
        units.append(unit)
    return replace(plant, problem=replace(plant.problem, units=tuple(units)))


class Session:
    """One optimisation of one study.

    Attributes:
        deadline: When the search must end.
        final: When even validating what it found must end: with the ``timed_run`` that this is part of.
    """

    def __init__(self, study: Study | Iterable[Stream], time_limit_s: float) -> None:
        self.deadline, self.final = Deadline(time_limit_s), Deadline()
        self.study = study = with_catalogues(cases_as_periods(study))
        self.plant, self.validator = Plant.of(study), Validator(study)
        # First, since no result can do without them.
        self.targets = target(study).model_copy(update={"study": None})
        self.baseline_choice, self._description = baseline(self.plant, self.validator, self.final)
        self.baseline = self.validator.design(self.baseline_choice, self.final) if self.baseline_choice else None
        if study.search.enabled and all(offer.cost_law is None for offer in self.plant.given):
            self.plant = _with_finite_flows(self.plant, self.baseline)
        if study.limits.payback_years < math.inf:
            if self.baseline is None:
                raise InputError(f"limits.payback_years needs a baseline. {self._description}")
            self.plant = self.plant.with_payback(study.limits.payback_years, self.baseline.operating_cost_per_year)

    def compare_with(self, networked: Design | None) -> None:
        """Measure savings against the baseline with a network of its own."""
        if self.baseline:
            self._description += (
                " It pays for a network of its own."
                if networked
                else " No network was found for it, so no savings are given."
            )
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
        summary = (
            "Time ran out before a design with machines was checked, so this is the plant as it is. It runs for "
            f"{self.baseline.operating_cost_per_year:,.0f} {self.study.economics.currency} a year. Allow more time."
        )
        return result.model_copy(update={"summary": summary})

    def result(
        self, designs: Sequence[Design], status: Any, warnings: Sequence[str] = (), **more: Any
    ) -> OptimizeResult:
        """The checked result with these designs."""
        study = self.study
        ranked = sorted(
            (with_savings(d, self.baseline, study.economics) for d in designs),
            key=lambda d: d.total_cost_per_year,
        )
        rigorous = any(design.machines or design.network for design in (*ranked, *filter(None, [self.baseline])))
        sentence = summary.summary(study, ranked[0], searched=study.search.enabled)
        if len(ranked) > 1:
            sentence += f" That is the cheapest in all of {len(ranked)} designs."
        problem = self.plant.problem
        if self.baseline and not self.baseline.network and problem.restrictions.bind(problem.all_streams):
            free = _if_in_time(lambda: unrestricted_baseline(Plant.of(study), self.validator, self.final), self.final)
            more |= {"unrestricted_baseline": free, "penalty": free and penalty(self.baseline, free)}
        result = OptimizeResult(
            status=status,
            solvers={"linear": linear_solver_name()} | ({"nlp": nlp_solver_name()} if rigorous else {}),
            summary=sentence,
            designs=tuple(ranked),
            baseline=self.baseline,
            baseline_description=self._description,
            bound=ranked[0].bound,
            targets=self.targets,
            assumptions=summary.assumptions(study) | (network_assumptions(study) if ranked[0].network else {}),
            warnings=(*warnings, *summary.warnings(study, ranked[0], self.baseline)),
            study=study,
            **more,
        )
        progress.info("Checking the result")
        return result.model_copy(update={"checks": check_designs(result)})
