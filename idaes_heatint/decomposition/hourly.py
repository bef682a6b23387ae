"""Runs a design that was made for typical days through every hour of the year."""

from dataclasses import replace

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.duals import PricedCascade
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.results.designs import HourlyCheck
from idaes_heatint.schema.slicing import every_day
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice

# Sizes are known to the solver's tolerance, and the peak hour needs all of them.
_ROOM = 1 + 1e-7


def check_every_hour(study: Study, sizing: Sizing, deadline: Deadline) -> HourlyCheck:
    """Each day is run at least cost with the sizes fixed; its tanks end it as they began."""
    problem = sizing.problem
    units = [
        replace(unit, size_min=size, size_max=size * _ROOM, required=True, cost_law=None, counted=False, loop=None)
        if problem.size_matters(unit)
        else unit
        for unit, size in zip(problem.units, sizing.sizes, strict=True)
        if size > 0 or not problem.size_matters(unit)
    ]
    limits = tuple(limit for limit in problem.limits if limit.each_slice)
    fixed = replace(problem, units=tuple(units), goal=Weights.of("operating_cost", study.economics), limits=limits)
    days, cost, failures = every_day(study), 0.0, []
    cascade = PricedCascade(replace(fixed, slices=(Slice(),) * 24))
    for number, slices in enumerate(days, 1):
        cascade.retime(tuple(slices))
        if any(map(cascade.problem.switches, units)):
            day = cascade.switched_sizing(deadline)
            value, missing = day.objective, day.missing_kW
        else:
            solution = cascade.solve(deadline)
            value, missing = solution.objective, solution.missing_kW
        cost += value - cascade.problem.shortfall_price * missing
        failures += [(-missing, number)] * bool(missing > 1e-6 * problem.duty_kW)
        if number % 120 == 0:
            progress.info(f"Ran the design through {number} of {len(days)} days")
    worst_first = tuple(number for _, number in sorted(failures))
    return HourlyCheck(hours=24 * len(days), operating_cost_per_year=cost, failing_days=worst_first)
