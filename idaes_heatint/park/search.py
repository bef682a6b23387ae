"""Chooses the temperatures, exchangers, routes and diameters of a park, each with the others held."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.park.hydraulics import balanced_flows
from idaes_heatint.park.model import GRACE_S, ParkModel
from idaes_heatint.park.pipes import incidence
from idaes_heatint.park.plans import ParkSolution, Plan, TieIn
from idaes_heatint.park.problem import ParkProblem, Temperatures
from idaes_heatint.park.stream_ranges import StreamRange, single_ranges

# The shrinking steps of the pattern search over temperatures, K.
STEPS_K = (8, 3, 1)
# With more clusters times periods than this, the first temperatures come from one period, and streams are screened.
_LARGE = 16
# How often the structure is chosen anew, and how often a mesh that runs too fast is solved again.
_ROUNDS, _MESH_ROUNDS = 3, 6
# The first grid has so many supply temperatures; fewer where each also has as many returns.
_GRID_LEVELS, _LOOP_GRID_LEVELS = 9, 5
# A step must gain this share of the objective.
_LEAST_GAIN = 1e-6
# The share of the pipes' capacity that the first repeat of a mesh keeps in hand. Each further one triples it.
_FIRST_MARGIN = 1e-4


class _TemperatureStep(NamedTuple):
    """A change of the supply and the return of one network, in some periods."""

    network: int
    periods: list[int]
    supply_K: float
    return_K: float


def first_temperatures(problem: ParkProblem) -> Temperatures:
    """The temperatures that the periods fix, and else the hottest supply with the coldest return."""
    return tuple(
        tuple(
            period.temperatures_C.get(network.name) or network.nearest(np.inf, -np.inf) or (0.0, 0.0)
            for period in problem.periods
        )
        for network in problem.networks
    )


def _changed(
    temperatures: Temperatures, n: int, periods: Sequence[int], pair: tuple[float, float] | None
) -> Temperatures:
    """The temperatures with a new supply and return for network ``n`` in some periods, if there is such a pair."""
    if pair is None:
        return temperatures
    own = tuple(pair if t in periods else old for t, old in enumerate(temperatures[n]))
    return (*temperatures[:n], own, *temperatures[n + 1 :])


class ParkSearch:
    """Solves the models of one park within a budget."""

    def __init__(self, problem: ParkProblem, budget: Budget) -> None:
        self.problem, self._budget = problem, budget

    def solve(self, plan: Plan, deadline: Deadline) -> ParkSolution | None:
        """Build and solve the model of one plan; None if the solver finds no solution."""
        solution = ParkModel(self.problem, plan).solve(deadline, self._budget.work_limit, self._budget.seed)
        self._budget.cut_short |= solution.timed_out if solution else deadline.passed
        return solution

    def _free_periods(self, n: int) -> list[int]:
        """The periods that do not fix the temperatures of network ``n``."""
        name = self.problem.networks[n].name
        return [t for t, period in enumerate(self.problem.periods) if name not in period.temperatures_C]

    def _steps(self, plan: Plan, step_K: float, by_period: bool) -> Iterator[_TemperatureStep]:
        """Each way to move the supply, the return or both of a network that is in use, up or down."""
        for n, network in enumerate(self.problem.networks):
            may_move = network.by_period or plan.stage != "running"
            is_used = plan.stage == "routing" or any(tie_in.network == n for tie_in in plan.areas_m2 or ())
            free = self._free_periods(n)
            if not (may_move and is_used and free):
                continue
            groups = [[t] for t in free] if by_period and network.by_period else [free]
            directions = ((1, 1), (1, 0), (0, 1)) if network.t_return_C else ((1, 1),)
            for periods in groups:
                for of_supply, of_return in directions:
                    for change_K in (step_K, -step_K):
                        yield _TemperatureStep(n, periods, of_supply * change_K, of_return * change_K)

    def _after(self, step: _TemperatureStep, temperatures: Temperatures) -> Temperatures:
        now_C = temperatures[step.network][step.periods[0]]
        wanted_C = np.add(now_C, (step.supply_K, step.return_K)).round(6).tolist()
        return _changed(
            temperatures, step.network, step.periods, self.problem.networks[step.network].nearest(*wanted_C)
        )

    def tuned(
        self, start: ParkSolution, steps_K: Sequence[float], deadline: Deadline, by_period: bool = False
    ) -> ParkSolution:
        """A pattern search over the temperatures: a step that gains is repeated, until none of that size does.

        Args:
            start: Its plan holds but for the temperatures.
            steps_K: The sizes of the steps, the largest first.
            deadline: When to stop.
            by_period: Move each period's temperatures by themselves, where a network allows that.
        """
        best, seen = start, {start.plan.temperatures}
        for step_K in steps_K:
            steps = list(self._steps(best.plan, step_K, by_period))
            failures = number = 0
            while failures < len(steps) and not self._budget.is_spent(deadline):
                trial = self._after(steps[number % len(steps)], best.plan.temperatures)
                solution = None if trial in seen else self.solve(replace(start.plan, temperatures=trial), deadline)
                seen.add(trial)
                if solution and solution.objective < best.objective - _LEAST_GAIN * abs(best.objective):
                    best, failures = solution, 0
                else:
                    failures += 1
                    number += 1
        return best

    def rough_temperatures(self, deadline: Deadline, heat_pumps: bool = False) -> Temperatures:
        """The best temperatures on a grid and then nearby, if any share of an exchanger or pipe could be bought."""
        problem, temperatures = self.problem, first_temperatures(self.problem)
        if not any(len(each.temperatures(2)) > 1 and self._free_periods(n) for n, each in enumerate(problem.networks)):
            return temperatures
        if len(problem.cases) > _LARGE and len(problem.periods) > 1:
            longest = max(problem.periods, key=lambda period: period.weight).model_copy(update={"temperatures_C": {}})
            found = ParkSearch(problem.during([longest]), self._budget).rough_temperatures(deadline, heat_pumps)
            for n, (pair,) in enumerate(found):
                temperatures = _changed(temperatures, n, self._free_periods(n), pair)
            return temperatures
        progress.info("Choosing the temperatures of the networks")
        best = self.solve(Plan(temperatures, relaxed=True, rough_heat_pumps=heat_pumps), deadline)
        if best is None:
            return temperatures
        for n, network in enumerate(problem.networks):
            for pair in network.temperatures(_LOOP_GRID_LEVELS if network.t_return_C else _GRID_LEVELS):
                trial = _changed(best.plan.temperatures, n, self._free_periods(n), pair)
                if trial == best.plan.temperatures or self._budget.is_spent(deadline):
                    continue
                solution = self.solve(replace(best.plan, temperatures=trial), deadline)
                if solution and solution.objective < best.objective:
                    best = solution
        return self.tuned(best, STEPS_K, deadline).plan.temperatures

    def _screened(self, temperatures: Temperatures, deadline: Deadline) -> dict[TieIn, float] | None:
        """The exchangers that some period alone would build (Kachacha 2018, section 4.3); None to offer all."""
        problem, is_wanted = self.problem, self.problem.park.screen_streams
        if is_wanted is None:
            is_wanted = len(problem.cases) > _LARGE
        if len(problem.periods) == 1 or not is_wanted:
            return None
        areas_m2: dict[TieIn, float] = {}
        for t, period in enumerate(problem.periods):
            progress.info(f"Screening the streams in '{period.name}'")
            search = ParkSearch(problem.during([period.model_copy(update={"weight": 1.0})]), self._budget)
            plan = Plan(tuple((of_network[t],) for of_network in temperatures))
            solution = search.solve(plan, deadline.share(1 / (len(problem.periods) - t)))
            if solution is None:
                return None
            for tie_in, area_m2 in solution.areas_m2.items():
                areas_m2[tie_in] = max(area_m2, areas_m2.get(tie_in, 0.0))
        return areas_m2

    def designs(self, temperatures: Temperatures, deadline: Deadline, fixed: bool = False) -> Iterator[ParkSolution]:
        """Finished designs. Each round chooses the structure at the temperatures that were best for the last one.

        Args:
            temperatures: Those of the first round.
            deadline: When to stop.
            fixed: Keep these temperatures, and so end after one round.
        """
        offered = self._screened(temperatures, deadline.share(0.25))
        structures: list[object] = []
        for _ in range(_ROUNDS):
            progress.info("Choosing exchangers and routes")
            limit = deadline.share(0.3)
            if not structures:
                # Without a first structure there would be no design at all.
                limit = Deadline(max(limit.seconds_left, GRACE_S / 4))
            routed = self.solve(Plan(temperatures, areas_m2=offered), limit)
            if routed is None:
                return
            structure = set(routed.areas_m2), set(routed.routes), set(routed.sizes)
            if structure in structures:
                return
            structures.append(structure)
            yield from self.finished(routed.sizing_plan(), deadline.share(0.7))
            start = None if fixed else self.solve(replace(routed.sizing_plan(), relaxed=True), deadline)
            if start is None or self._budget.is_spent(deadline):
                return
            tuned = self.tuned(start, STEPS_K, deadline.share(0.5))
            if any(network.by_period for network in self.problem.networks) and len(self.problem.periods) > 1:
                tuned = self.tuned(tuned, STEPS_K[:-1], deadline.share(0.5), by_period=True)
            if tuned is start:
                return
            temperatures = tuned.plan.temperatures
            yield from self.finished(replace(tuned.sizing_plan(), routes=start.plan.routes), deadline)
            if self._budget.is_spent(deadline):
                return

    def _range_options(self, mixed: ParkSolution) -> dict[tuple[TieIn, int], list[StreamRange]]:
        """By exchanger and period, the single ranges that might replace the mix of ranges that it uses."""
        options = {}
        for (tie_in, t), used in mixed.used.items():
            if len(used) == 1:
                options[tie_in, t] = [used[0].part]
                continue
            u = next(u for flow, u in self.problem.cases[tie_in.cluster, t].flows if flow.name == tie_in.flow)
            size = mixed.loads[tie_in.cluster, t][u] if u >= 0 else 1.0
            options[tie_in, t] = single_ranges(used, size or 1.0)
        return options

    def finished(self, plan: Plan, deadline: Deadline) -> Iterator[ParkSolution]:
        """The solution in which each exchanger has one range in each period and each mesh balances, if one is found."""
        mixed = self.solve(plan, deadline.share(0.5))
        if mixed is None:
            return
        if plan.stage != "running":
            plan = replace(mixed.sizing_plan(), routes=mixed.routes)
        options = self._range_options(mixed)
        plan = replace(plan, ranges=options)
        solution: ParkSolution | None = replace(mixed, plan=plan)
        if any(len(parts) > 1 for parts in options.values()):
            solution = self.solve(plan, deadline)
        if solution and any(len(used) > 1 for used in solution.used.values()) and plan.stage != "running":
            # Where several ranges still pay, each gets an exchanger of its own.
            ranges = {
                (tie_in._replace(copy=copy), t): [each.part]
                for (tie_in, t), used in solution.used.items()
                for copy, each in enumerate(sorted(used))
            }
            areas_m2 = {tie_in: solution.areas_m2[tie_in._replace(copy=0)] for tie_in, _ in ranges}
            solution = self.solve(replace(plan, ranges=ranges, areas_m2=areas_m2), deadline)
        yield from self._with_balanced_meshes(solution)

    def _balance_meshes(self, solution: ParkSolution) -> tuple[dict[tuple[int, int], dict[int, float]], bool]:
        """Give a solution its true flows. Return those of its meshes, and whether a pipe runs too fast."""
        problem, meshes, too_fast = self.problem, {}, False
        for n, network in enumerate(problem.networks):
            paths = sorted(e for own, e in solution.routes if own == n)
            if network.price_per_m is not None or not paths:
                continue
            pipes = [(problem.park.pipes[solution.routes[n, e] or 0], problem.lengths_m[e]) for e in paths]
            for t in range(len(problem.periods)):
                fluid = problem.fluid(n, t, solution.plan.temperatures)
                planned = np.array([solution.flows[(n, e), t] for e in paths])
                flows = balanced_flows(fluid, incidence(problem, paths), pipes, planned)
                if flows is planned:
                    continue
                meshes[n, t] = dict(zip(paths, flows.tolist(), strict=True))
                solution.flows |= {((n, e), t): flow for e, flow in meshes[n, t].items()}
                for flow, (size, _) in zip(flows, pipes, strict=True):
                    too_fast |= fluid.velocity_m_s(flow, size) > network.velocity_m_s
        return meshes, too_fast

    def _with_balanced_meshes(self, solution: ParkSolution | None) -> Iterator[ParkSolution]:
        """The solution with its true flows. While those are too fast, it is solved again with the pressure balance."""
        for count in range(_MESH_ROUNDS):
            if solution is None:
                return
            meshes, too_fast = self._balance_meshes(solution)
            if not too_fast:
                yield solution
                return
            ranges = {key: [each.part for each in used] for key, used in solution.used.items()}
            margin = _FIRST_MARGIN * 3**count
            plan = replace(solution.plan, routes=solution.routes, ranges=ranges, meshes=meshes, margin=margin)
            solution = self.solve(plan, Deadline(GRACE_S))
