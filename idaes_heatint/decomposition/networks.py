"""The exchanger network as the slave: designs are ranked, and their machines optimised, by their full cost."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from idaes_heatint.cascade.candidate_machines import loop_unit, machine_unit
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.design import design_of, final_names
from idaes_heatint.decomposition.refinement import at_their_sizes, follows_size
from idaes_heatint.decomposition.session import LEAST_TIME_S, Session
from idaes_heatint.decomposition.validation import SizedEquipment
from idaes_heatint.embedding.network_nlp import moved_machines
from idaes_heatint.hen.problem import NetworkProblem
from idaes_heatint.hen.reading import read_network
from idaes_heatint.hen.synthesis import NetworkSearch, optimized_layout
from idaes_heatint.results.designs import Design
from idaes_heatint.results.network_graph import Network
from idaes_heatint.schema.study import Study

# The share of a network search's default work for a first look at each design, and for each round with the best.
_WORK_SHARE = 0.015
# The rounds end once so many in a row have gained less than this share.
_MAX_ROUNDS = 8
_PATIENCE = 2
_NOTABLE_GAIN = 1e-3
# Shares of the time that is left: for one round, and within it for the search for a structure.
_ROUND_SHARE = 0.7
_STRUCTURE_SHARE = 0.7
# Within this factor of its size, a machine's efficiency stays within its tolerance.
_SIZE_REACH = 1.15
# A machine that touched its streams would start from an infinite area.
_LEAST_MACHINE_DT_MIN_HALF_K = 0.5


class NetworkedDesigns(NamedTuple):
    """The designs that got a network, the baseline if it got one, and whether the work was cut short."""

    designs: list[Design]
    baseline: Design | None
    cut_short: bool


def _with_dt_min_half(part: Any, dt_min_half_K: float) -> Any:
    """Any part of a study, with this share of the approach for each stream, and wherever else it sets one."""
    if isinstance(part, Stream):
        return replace(part, dt_min_half_K=dt_min_half_K)
    if isinstance(part, tuple):
        return tuple(_with_dt_min_half(item, dt_min_half_K) for item in part)
    if isinstance(part, dict):
        return {key: _with_dt_min_half(item, dt_min_half_K) for key, item in part.items()}
    if not isinstance(part, Record):
        return part
    changes = {}
    for key, old in part:
        if key.endswith("dt_min_half_K") and old is not None:
            new = dt_min_half_K
        else:
            new = _with_dt_min_half(old, dt_min_half_K)
        if new != old:
            changes[key] = new
    return part.model_copy(update=changes)


def with_network_approach(study: Study) -> Study:
    """The study with ``network.approach_K``, if that is set, in place of all its other approaches."""
    approach_K = study.network.approach_K
    if approach_K is None:
        return study
    study = _with_dt_min_half(study, approach_K / 2).model_copy(update={"dt_min_K": approach_K})
    cycles = _with_dt_min_half(study.cycles, max(approach_K / 2, _LEAST_MACHINE_DT_MIN_HALF_K))
    return study.model_copy(update={"cycles": cycles})


class _NetworkCandidate:
    """A validated choice, and the search for its network."""

    def __init__(self, session: Session, choice: Choice, budget: Budget) -> None:
        self._session = session
        self._budget = budget
        self.choice = self._with_final_units(choice.without_unused_units())
        self.search = NetworkSearch(self._network_problem(self.choice), budget)

    def _with_final_units(self, choice: Choice) -> Choice:
        """The choice with its machines and loops under their final names, and with units from their solved cycles."""
        session, study = self._session, self._session.study
        names = final_names(study, choice)
        units = []
        for u, unit in enumerate(choice.sizing.problem.units[: choice.utility_count]):
            if unit.loop:
                unit = loop_unit(study, unit.loop.model_copy(update={"name": names[u]}))
            units.append(unit)
        # The network decides what each machine is connected to, and pays for that.
        machines = [
            replace(each, name=names.get(u, each.name), has_own_exchangers=False, has_desuperheater=True)
            for u, each in choice.machines_by_unit.items()
        ]
        units += [machine_unit(study, machine, session.validator.cycle(machine, session.final)) for machine in machines]
        for u, machine in choice.machines_by_unit.items():
            if follows_size(study, machine):
                size_kW = choice.sizing.sizes[u]
                least_kW = min(size_kW, max(units[u].size_min, size_kW / _SIZE_REACH))
                most_kW = max(size_kW, min(units[u].size_max, size_kW * _SIZE_REACH))
                units[u] = replace(units[u], size_min=least_kW, size_max=most_kW)
        problem = replace(choice.sizing.problem, units=tuple(units))
        return Choice(tuple(machines), replace(choice.sizing, problem=problem))

    def _network_problem(self, choice: Choice) -> NetworkProblem:
        vapours = {u: machine.vapour for u, machine in choice.machines_by_unit.items()}
        return NetworkProblem.of(self._session.study, choice.sizing, vapours)

    @property
    def cost(self) -> float:
        """The total annual cost with the best network so far; infinite if there is none yet."""
        return self.search.ranked[0].cost if self.search.ranked else math.inf

    def improve(self, deadline: Deadline) -> None:
        """Search for a better structure, optimise its duties, and then optimise the machines together with it."""
        self.search.run(deadline.share(_STRUCTURE_SHARE), _WORK_SHARE)
        if not self.search.ranked or self._budget.is_spent(deadline):
            return
        self.search.keep(optimized_layout(self.search.problem, self.search.best().layout, deadline))
        self._optimize_machines(deadline)

    def _optimize_machines(self, deadline: Deadline) -> None:
        """Optimise the machines' settings together with the areas of the best network, and keep them if that gains."""
        machines = self.choice.machines_by_unit
        try:
            moved = moved_machines(self.search.problem, self.search.best().layout, machines, deadline)
            if moved is None:
                return
            changed_machines, layout = moved
            sizing = replace(self.choice.sizing, sizes=self.search.problem.sizes_of(layout))
            moved_choice = Choice(tuple((machines | changed_machines).values()), sizing)
            resized = at_their_sizes(self._session.study, SizedEquipment.of(moved_choice)).machines
            choice = self._with_final_units(Choice(tuple(machine for machine, _ in resized), sizing))
            problem = self._network_problem(choice)
        except (InputError, NoResultError) as error:
            progress.info(f"The machines keep their temperatures: {error}")
            return
        found = optimized_layout(problem, layout, self._session.final)
        if found and found.cost < self.cost:
            self.choice = choice
            self.search.change(problem, found)

    def design(self) -> Design:
        """The record of the choice with its best network, and with the sizes that this network needs."""
        session, problem = self._session, self.search.problem
        layout = self.search.best().layout
        network = read_network(problem, layout)
        sizes = problem.sizes_of(layout)
        shares = tuple(_share_used(stream, network) for stream in problem.sizing.problem.streams)
        sizing = replace(problem.sizing, sizes=sizes, loads=(sizes,), soft_shares=(shares,))
        choice = replace(self.choice, sizing=sizing)
        cycles = [session.validator.cycle(machine, session.final) for machine in choice.machines]
        return design_of(session.study, choice, cycles, network)


def _share_used(stream: Stream, network: Network) -> float:
    """The share of a process stream's duty that a network exchanges. A soft flow uses its segments in their order."""
    if not stream.soft:
        return 1.0
    for flow in network.flows:
        if not flow.is_soft:
            continue
        left_kW = sum(each.duty_kW for each in network.exchangers if getattr(each, flow.kind) == flow.name)
        for segment in flow.segments:
            if replace(segment, h_kW_m2K=stream.h_kW_m2K, dt_min_half_K=stream.dt_min_half_K) == stream:
                return min(1.0, max(0.0, left_kW / segment.duty_kW))
            left_kW -= segment.duty_kW
    return 1.0


def _first_networks(candidates: list[_NetworkCandidate], baseline: _NetworkCandidate | None, budget: Budget) -> None:
    """Give each an equal share of the time, and leave one such share for improving the best."""
    waiting = {f"candidate {number}": candidate for number, candidate in enumerate(candidates, 1)}
    if baseline:
        waiting["the baseline"] = baseline
    for done, (name, candidate) in enumerate(waiting.items()):
        progress.info(f"Designing the network of {name}")
        candidate.improve(budget.deadline.share(1 / (len(waiting) + 1 - done)))


def _improve_the_best(candidates: list[_NetworkCandidate], budget: Budget) -> None:
    failures = 0
    for _ in range(_MAX_ROUNDS):
        if failures == _PATIENCE or budget.is_spent(budget.deadline):
            break
        progress.info("Improving the best design and its network")
        best = min(candidates, key=lambda candidate: candidate.cost)
        before = best.cost
        best.improve(budget.deadline.share(_ROUND_SHARE))
        if best.cost < before - _NOTABLE_GAIN * abs(before):
            failures = 0
        else:
            failures += 1


def design_networks(session: Session, choices: Sequence[Choice], seed: int) -> NetworkedDesigns:
    """Design a network for each validated choice and for the baseline, in the session's time.

    Raises:
        NoResultError: No choice got a network.
    """
    budget = Budget(max(session.deadline.seconds_left, LEAST_TIME_S), seed=seed)
    candidates = [_NetworkCandidate(session, choice, budget) for choice in choices]
    baseline = _NetworkCandidate(session, session.baseline_choice, budget) if session.baseline_choice else None
    try:
        _first_networks(candidates, baseline, budget)
        _improve_the_best(candidates, budget)
    except KeyboardInterrupt:
        budget.interrupted = budget.cut_short = True
    served = [candidate for candidate in candidates if candidate.search.ranked]
    if not served:
        if budget.interrupted:
            raise KeyboardInterrupt
        # This raises the search's own error, which names the streams that it could not serve.
        candidates[0].search.best()
    designs = [candidate.design() for candidate in served]
    baseline_design = baseline.design() if baseline and baseline.search.ranked else None
    return NetworkedDesigns(designs, baseline_design, budget.cut_short)
