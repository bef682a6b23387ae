"""Chooses the temperatures, exchangers, routes and diameters of a park, each with the others held."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.park.hydraulics import balanced_flows
from idaes_heatint.park.model import GRACE_S, ParkModel
from idaes_heatint.park.pipes import incidence
from idaes_heatint.park.plans import Answer, Plan, Tie
from idaes_heatint.park.problem import ParkProblem, Temperatures
from idaes_heatint.park.stream_ranges import merged

# With more clusters times periods than this, the first temperatures come from one period, and streams are screened.
_LARGE = 16
_ROUNDS, _MESH_ROUNDS = 3, 6


def _cost(answer: Answer | None) -> float:
    return answer.objective if answer else math.inf


def first_temperatures(problem: ParkProblem) -> Temperatures:
    """Those that the periods fix, and else the hottest and widest."""
    return tuple(
        tuple(
            period.temperatures_C.get(network.name) or network.nearest(math.inf, -math.inf) or (0.0, 0.0)
            for period in problem.periods
        )
        for network in problem.networks
    )


class ParkSearch:
    """Solves the models of one problem within a budget."""

    def __init__(self, problem: ParkProblem, budget: Budget) -> None:
        self.problem, self._budget = problem, budget

    def solve(self, plan: Plan, deadline: Deadline) -> Answer | None:
        """One model."""
        answer = ParkModel(self.problem, plan).solve(deadline, self._budget.work_limit, self._budget.seed)
        self._budget.cut_short |= answer.timed_out if answer else deadline.passed
        return answer

    def _with(
        self, temperatures: Temperatures, n: int, periods: list[int], pair: tuple[float, float] | None
    ) -> Temperatures:
        own = tuple(pair if pair and t in periods else old for t, old in enumerate(temperatures[n]))
        return (*temperatures[:n], own, *temperatures[n + 1 :])

    def _free(self, n: int) -> list[int]:
        name = self.problem.networks[n].name
        return [t for t, period in enumerate(self.problem.periods) if name not in period.temperatures_C]

    def _neighbours(self, now: Answer, step_K: float, apart: bool) -> Iterator[tuple[int, list[int], float, float]]:
        for n, network in enumerate(self.problem.networks):
            movable = network.by_period or now.plan.stage != "running"
            if movable and (now.plan.stage == "routing" or any(tie.network == n for tie in now.plan.areas_m2 or ())):
                groups = [[t] for t in self._free(n)] if apart and network.by_period else [self._free(n)]
                ways = ((1, 1), (1, 0), (0, 1)) if network.t_return_C else ((1, 1),)
                yield from (
                    (n, own, sign * a * step_K, sign * b * step_K)
                    for own in groups
                    if own
                    for a, b in ways
                    for sign in (1, -1)
                )

    def tuned(self, start: Answer, steps_K: tuple[float, ...], deadline: Deadline, apart: bool = False) -> Answer:
        """Move the temperatures by shrinking steps while that gains; if ``apart``, each period's by themselves."""
        best, seen = start, {start.plan.temperatures}
        for step_K in steps_K:
            moves, idle, at = list(self._neighbours(best, step_K, apart)), 0, 0
            while idle < len(moves) and not self._budget.is_spent(deadline):
                (n, periods, *changes), now = moves[at % len(moves)], best.plan.temperatures
                trial = self._with(
                    now,
                    n,
                    periods,
                    self.problem.networks[n].nearest(*np.add(now[n][periods[0]], changes).round(6).tolist()),
                )
                answer = None if trial in seen else self.solve(replace(start.plan, temperatures=trial), deadline)
                seen.add(trial)
                if answer and answer.objective < best.objective - 1e-6 * abs(best.objective):
                    best, idle = answer, 0
                else:
                    idle, at = idle + 1, at + 1
        return best

    def rough_temperatures(self, deadline: Deadline, lifts: bool = False) -> Temperatures:
        """The best on a grid and then nearby, if any share of an exchanger or pipe could be bought."""
        problem, temperatures = self.problem, first_temperatures(self.problem)
        if all(len(network.temperatures(2)) == 1 or not self._free(n) for n, network in enumerate(problem.networks)):
            return temperatures
        if len(problem.cases) > _LARGE and len(problem.periods) > 1:
            main = max(problem.periods, key=lambda period: period.weight).model_copy(update={"temperatures_C": {}})
            found = ParkSearch(problem.during([main]), self._budget).rough_temperatures(deadline, lifts)
            for n, (pair,) in enumerate(found):
                temperatures = self._with(temperatures, n, self._free(n), pair)
            return temperatures
        progress.info("Choosing the temperatures of the networks")
        best = self.solve(Plan(temperatures, relaxed=True, lifts=lifts), deadline)
        for n, network in enumerate(problem.networks):
            for pair in network.temperatures(5 if network.t_return_C else 9):
                if (
                    best
                    and (trial := self._with(best.plan.temperatures, n, self._free(n), pair)) != best.plan.temperatures
                    and not self._budget.is_spent(deadline)
                ):
                    best = min(best, self.solve(replace(best.plan, temperatures=trial), deadline), key=_cost)
        return self.tuned(best, (8, 3, 1), deadline).plan.temperatures if best else temperatures

    def _screened(self, temperatures: Temperatures, deadline: Deadline) -> dict[Tie, float] | None:
        """The exchangers that some period alone would build (Kachacha 2018, section 4.3)."""
        problem, wanted, ties = self.problem, self.problem.park.screen_streams, dict[Tie, float]()
        if len(problem.periods) == 1 or not (len(problem.cases) > _LARGE if wanted is None else wanted):
            return None
        for t, period in enumerate(problem.periods):
            progress.info(f"Screening the streams in '{period.name}'")
            search = ParkSearch(problem.during([period.model_copy(update={"weight": 1.0})]), self._budget)
            if not (
                answer := search.solve(
                    Plan(tuple(own[t : t + 1] for own in temperatures)), deadline.share(1 / (len(problem.periods) - t))
                )
            ):
                return None
            ties |= {tie: max(area, ties.get(tie, 0.0)) for tie, area in answer.areas_m2.items()}
        return ties

    def designs(self, temperatures: Temperatures, deadline: Deadline, fixed: bool = False) -> Iterator[Answer]:
        """Finished designs: each round chooses the structure at the temperatures that were best for the last."""
        ties, known = self._screened(temperatures, deadline.share(0.25)), list[object]()
        for _ in range(_ROUNDS):
            progress.info("Choosing exchangers and routes")
            limit = deadline.share(0.3) if known else Deadline(max(0.3 * deadline.seconds_left, GRACE_S / 4))
            chosen = self.solve(Plan(temperatures, areas_m2=ties), limit)
            if not chosen or (structure := (set(chosen.areas_m2), set(chosen.routes), set(chosen.sizes))) in known:
                return
            known.append(structure)
            yield from self.finished(chosen.structure(), deadline.share(0.7))
            start = None if fixed else self.solve(replace(chosen.structure(), relaxed=True), deadline)
            if not start or self._budget.is_spent(deadline):
                return
            tuned = self.tuned(start, (8, 3, 1), deadline.share(0.5))
            if any(network.by_period for network in self.problem.networks) and len(self.problem.periods) > 1:
                tuned = self.tuned(tuned, (8, 3), deadline.share(0.5), apart=True)
            if tuned is start:
                return
            temperatures = tuned.plan.temperatures
            yield from self.finished(replace(tuned.structure(), routes=start.plan.routes), deadline)
            if self._budget.is_spent(deadline):
                return

    def finished(self, plan: Plan, deadline: Deadline) -> Iterator[Answer]:
        """The answer in which each exchanger has one span in each period, and each mesh balances; if one is found."""
        if not (mixed := self.solve(plan, deadline.share(0.5))):
            return
        plan, options = plan if plan.stage == "running" else replace(mixed.structure(), routes=mixed.routes), {}
        for (tie, t), used in mixed.used.items():
            u = next(u for flow, u in self.problem.cases[tie.cluster, t].members if flow.name == tie.flow)
            options[tie, t] = (
                merged(used, 1.0 if u < 0 else mixed.loads[tie.cluster, t][u] or 1.0) if len(used) > 1 else [used[0][0]]
            )
        answer: Answer | None = replace(mixed, plan=replace(plan, spans=options))
        if any(len(spans) > 1 for spans in options.values()):
            answer = self.solve(replace(plan, spans=options), deadline)
        if answer and any(len(used) > 1 for used in answer.used.values()) and plan.stage != "running":
            copies = {
                (tie._replace(copy=k), t): [span]
                for (tie, t), used in answer.used.items()
                for k, (span, _) in enumerate(sorted(used))
            }
            areas_m2 = {tie: answer.areas_m2[tie._replace(copy=0)] for tie, _ in copies}
            answer = self.solve(replace(plan, spans=copies, areas_m2=areas_m2), deadline)
        yield from self._with_balanced_meshes(answer)

    def _with_balanced_meshes(self, answer: Answer | None) -> Iterator[Answer]:
        """The answer with its true flows; and, while those are too fast, some that mind the pressure balance."""
        problem = self.problem
        for count in range(_MESH_ROUNDS):
            if answer is None:
                return
            meshes, too_fast = {}, False
            for n, network in enumerate(problem.networks):
                paths = sorted(e for own, e in answer.routes if own == n and network.price_per_m is None)
                pipes = [(problem.park.pipes[answer.routes[n, e] or 0], problem.lengths_m[e]) for e in paths]
                for t in range(len(problem.periods)) if paths else ():
                    fluid, planned = (
                        problem.fluid(n, t, answer.plan.temperatures),
                        np.array([answer.flows[(n, e), t] for e in paths]),
                    )
                    if (flows := balanced_flows(fluid, incidence(problem, paths), pipes, planned)) is not planned:
                        meshes[n, t] = dict(zip(paths, flows.tolist(), strict=True))
                        answer.flows |= {((n, e), t): flow for e, flow in meshes[n, t].items()}
                        too_fast |= any(
                            fluid.velocity_m_s(m, size) > network.velocity_m_s
                            for m, (size, _) in zip(flows, pipes, strict=True)
                        )
            if not too_fast:
                yield answer
                return
            spans = {key: [span for span, _ in used] for key, used in answer.used.items()}
            plan = replace(answer.plan, routes=answer.routes, spans=spans, meshes=meshes, margin=1e-4 * 3**count)
            answer = self.solve(plan, Deadline(GRACE_S))
