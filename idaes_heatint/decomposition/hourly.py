"""Runs a design that was made for typical days through every hour of the year."""

from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.duals import PricedCascade
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.results.designs import HourlyCheck
from idaes_heatint.schema.slicing import every_day
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import HOURS_IN_A_DAY, Slice

# Sizes are known to the solver's tolerance, and the peak hour needs all of them.
_SIZE_MARGIN = 1 + 1e-7
# A day fails if more than this share of the plant's duty is unserved.
_SHORTFALL_TOLERANCE = 1e-6
_DAYS_BETWEEN_MESSAGES = 120


class _DayOutcome(NamedTuple):
    """A day's part of the annual operating cost, and the heat that it leaves unserved, summed over its hours."""

    cost: float
    missing_kW: float


def _with_sizes_fixed(study: Study, sizing: Sizing) -> CascadeProblem:
    """The problem of running what was bought at least cost. A machine has its seasonal COP."""
    problem = sizing.problem
    units = []
    for unit, size in zip(sizing.mean_units, sizing.sizes, strict=True):
        if not problem.size_matters(unit):
            units.append(unit)
        elif size > 0:
            paid_for = replace(unit, required=True, cost_law=None, counted=False, loop=None)
            units.append(replace(paid_for, size_min=size, size_max=size * _SIZE_MARGIN))
    limits = tuple(limit for limit in problem.limits if limit.each_slice)
    return replace(problem, units=tuple(units), goal=Weights.of("operating_cost", study.economics), limits=limits)


def _run_day(cascade: PricedCascade, hours: tuple[Slice, ...], deadline: Deadline) -> _DayOutcome:
    cascade.set_slices(hours)
    problem = cascade.problem
    has_least_part_loads = any(problem.switches(unit) for unit in problem.units)
    day = cascade.sizing_with_part_loads(deadline) if has_least_part_loads else cascade.solve(deadline)
    return _DayOutcome(day.objective - problem.shortfall_price * day.missing_kW, day.missing_kW)


def check_every_hour(study: Study, sizing: Sizing, deadline: Deadline) -> HourlyCheck:
    """Run each day of the hourly data at least cost, with the sizes fixed. Tanks end each day as they began it."""
    hours_per_day = int(HOURS_IN_A_DAY)
    days = every_day(study)
    cascade = PricedCascade(replace(_with_sizes_fixed(study, sizing), slices=(Slice(),) * hours_per_day))
    cost = 0.0
    missing_kW_by_day = {}
    for number, hours in enumerate(days, 1):
        day = _run_day(cascade, tuple(hours), deadline)
        cost += day.cost
        if day.missing_kW > _SHORTFALL_TOLERANCE * sizing.problem.duty_kW:
            missing_kW_by_day[number] = day.missing_kW
        if number % _DAYS_BETWEEN_MESSAGES == 0:
            progress.info(f"Ran the design through {number} of {len(days)} days")
    worst_first = tuple(sorted(missing_kW_by_day, key=lambda number: -missing_kW_by_day[number]))
    return HourlyCheck(hours=hours_per_day * len(days), operating_cost_per_year=cost, failing_days=worst_first)
