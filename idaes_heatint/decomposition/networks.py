"""The exchanger network as the slave: designs are ranked, and their machines moved, by their full cost."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from idaes_heatint.cascade.candidate_machines import loop_unit, machine_unit
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.design import design_of, final_names
from idaes_heatint.decomposition.session import Session
from idaes_heatint.embedding.network_nlp import moved_machines
from idaes_heatint.hen.problem import NetworkProblem
from idaes_heatint.hen.reading import read_network
from idaes_heatint.hen.synthesis import NetworkSearch, optimized_layout
from idaes_heatint.results.designs import Design, ExchangerEstimate
from idaes_heatint.results.network_graph import Network
from idaes_heatint.schema.study import Study

# The shares of a search's default work for a first look at each design, and for each round with the best.
_FIRST_LOOK, _ROUND = 0.015, 0.015
# The rounds end once so many in a row have gained less than this share.
_ROUNDS, _PATIENCE, _GAIN = 8, 2, 1e-3
_LEAST_SHARE_K = 0.5


def _with_share(value: Any, share_K: float) -> Any:
    """Any part of a study, with every share of the approach that it sets replaced."""
    if isinstance(value, Stream):
        return replace(value, dt_min_half_K=share_K)
    if isinstance(value, tuple):
        return tuple(_with_share(item, share_K) for item in value)
    if isinstance(value, dict):
        return {key: _with_share(item, share_K) for key, item in value.items()}
    if not isinstance(value, Record):
        return value
    new = {
        key: share_K if key.endswith("dt_min_half_K") and old is not None else _with_share(old, share_K)
        for key, old in value
    }
    return value.model_copy(update={key: item for key, item in new.items() if item != getattr(value, key)})


def for_networks(study: Study) -> Study:
    """The study as the cascade must see it, if its network has an approach of its own."""
    if (approach_K := study.network.approach_K) is None:
        return study
    study = _with_share(study, approach_K / 2).model_copy(update={"dt_min_K": approach_K})
    # A machine that touched its streams would start from an infinite area.
    cycles = _with_share(study.cycles, max(approach_K / 2, _LEAST_SHARE_K))
    return study.model_copy(update={"cycles": cycles})


class _NetworkCandidate:
    """A validated choice, and the search for its network."""

    def __init__(self, session: Session, choice: Choice, budget: Budget) -> None:
        self._session, self._budget = session, budget
        self.choice, problem = self._posed(choice.narrowed())
        self.search = NetworkSearch(problem, budget)

    def _posed(self, choice: Choice) -> tuple[Choice, NetworkProblem]:
        """The choice with the units of its offers under their final names, and its network problem."""
        session, first = self._session, choice.utility_count
        study, names, units = session.study, final_names(session.study, choice), list(choice.sizing.problem.units)
        offers = tuple(replace(offer, name=names.get(u, offer.name)) for u, offer in enumerate(choice.offers, first))
        units[first:] = (machine_unit(study, offer, session.validator.cycle(offer, session.final)) for offer in offers)
        for u, unit in enumerate(units[:first]):
            if unit.loop:
                units[u] = loop_unit(study, unit.loop.model_copy(update={"name": names[u]}))
        sizing = replace(choice.sizing, problem=replace(choice.sizing.problem, units=tuple(units)))
        return Choice(offers, sizing), NetworkProblem.of(
            study, sizing, {u: o.vapour for u, o in enumerate(offers, first)}
        )

    @property
    def cost(self) -> float:
        """A year, with the best network so far."""
        return self.search.ranked[0].cost if self.search.ranked else math.inf

    def improve(self, deadline: Deadline, share: float) -> None:
        """Search for a better structure, and then move the machines and the areas together."""
        self.search.run(deadline.share(0.7), share)
        if not self.search.ranked or self._budget.is_spent(deadline):
            return
        problem, layout, first = self.search.problem, self.search.best().layout, self.choice.utility_count
        self.search.keep(optimized_layout(problem, layout, deadline))
        offers = dict(enumerate(self.choice.offers, first))
        try:
            if not (moved := moved_machines(problem, self.search.best().layout, offers, deadline)):
                return
            sizing = replace(self.choice.sizing, sizes=problem.sizes_of(moved[1]))
            choice, problem = self._posed(Choice(tuple((offers | moved[0]).values()), sizing))
        except (InputError, NoResultError) as error:
            progress.info(f"The machines keep their temperatures: {error}")
            return
        if (found := optimized_layout(problem, moved[1], self._session.final)) and found.cost < self.cost:
            self.choice = choice
            self.search.change(problem, found)

    def design(self) -> Design:
        """With the sizes that its network needs."""
        session, problem, layout = self._session, self.search.problem, self.search.best().layout
        network, sizes = read_network(problem, layout), problem.sizes_of(layout)
        shares = tuple(_share_used(stream, network) for stream in problem.sizing.problem.streams)
        choice = replace(
            self.choice, sizing=replace(problem.sizing, sizes=sizes, loads=(sizes,), soft_shares=(shares,))
        )
        cycles = [session.validator.cycle(offer, session.final) for offer in choice.offers]
        design = design_of(session.study.model_copy(update={"exchangers": None}), choice, cycles, network)
        added = sum(each.investment for each in network.exchangers)
        return design.model_copy(
            update={
                "network": network,
                "exchangers": ExchangerEstimate(
                    area_m2=network.area_m2, count=len(network.exchangers), investment=added
                ),
                "investment": design.investment + added,
                "total_cost_per_year": design.total_cost_per_year + session.study.economics.capital_cost(added),
            }
        )


def _share_used(stream: Stream, network: Network) -> float:
    for flow in (flow for flow in network.flows if flow.is_soft and stream.soft):
        left_kW = sum(each.duty_kW for each in network.exchangers if getattr(each, flow.kind) == flow.name)
        for segment in flow.segments:
            if replace(segment, h_kW_m2K=stream.h_kW_m2K, dt_min_half_K=stream.dt_min_half_K) == stream:
                return min(1.0, max(0.0, left_kW / segment.duty_kW))
            left_kW -= segment.duty_kW
    return 1.0


def with_networks(session: Session, choices: Sequence[Choice], seed: int) -> tuple[list[Design], Design | None, bool]:
    """The designs with their networks, the baseline with its own, and whether the work was cut short.

    Raises:
        NoResultError: No design got a network.
    """
    budget = Budget(max(session.deadline.seconds_left, 1e-3), seed=seed)
    candidates = [_NetworkCandidate(session, choice, budget) for choice in choices]
    baseline = _NetworkCandidate(session, session.baseline_choice, budget) if session.baseline_choice else None
    looked_at = [*candidates, *filter(None, [baseline])]
    try:
        for number, candidate in enumerate(looked_at):
            progress.info(
                f"Designing the network of {'the baseline' if candidate is baseline else f'candidate {number + 1}'}"
            )
            candidate.improve(budget.deadline.share(1 / (len(looked_at) + 1 - number)), _FIRST_LOOK)
        idle = 0
        for _ in range(_ROUNDS):
            best = min(candidates, key=lambda candidate: candidate.cost)
            if idle == _PATIENCE or budget.is_spent(budget.deadline):
                break
            progress.info("Improving the best design and its network")
            before = best.cost
            best.improve(budget.deadline.share(0.7), _ROUND)
            idle = 0 if best.cost < before - _GAIN * abs(before) else idle + 1
    except KeyboardInterrupt:
        budget.interrupted = budget.cut_short = True
    if not (served := [candidate for candidate in candidates if candidate.search.ranked]):
        if budget.interrupted:
            raise KeyboardInterrupt
        candidates[0].search.best()
    return (
        [each.design() for each in served],
        baseline.design() if baseline and baseline.search.ranked else None,
        budget.cut_short,
    )
