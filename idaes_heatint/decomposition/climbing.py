"""Finds the rungs of the ladder on shortcut cycles, from the bottom up."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from idaes_heatint.cascade.candidate_machines import CandidateMachine
from idaes_heatint.cascade.plant import PAYBACK_LIMIT, Choice, Plant
from idaes_heatint.cascade.problem import Limit
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.text import counted
from idaes_heatint.decomposition.ladder import Ladder, Rung, pays_against, validated_ladder
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.members import is_own_unit
from idaes_heatint.decomposition.refinement import consistent, if_buildable, refined
from idaes_heatint.decomposition.search import SearchBudget, Searcher, SearchOutcome
from idaes_heatint.decomposition.selection_lp import Selection
from idaes_heatint.decomposition.session import Session, require_served, value_of
from idaes_heatint.decomposition.validation import SizedEquipment

# So many selections of each count are priced with their real exchangers, and so many more may fail to be built.
_COMPARED = 3
_SPARE = 5
# Selections differ if some saturation temperature does by this much, K; at most so many are looked through.
_DISTINCT_K = 3.0
_LOOKED_THROUGH = 300
# One that is this much worse to the search, as a share of its investment's yearly cost, cannot win by its exchangers.
_HOPELESS = 0.15
# Shares of the work limit: for a search that starts from nothing, and for one step from the selections of such a one.
_WHOLE_SEARCH_SHARE = 0.25
_WORK_SHARE = 0.1
# A step that saves this share of its annuity is shown as it is.
_NEAR_TO_PAYING = 0.5
# Where no first machine pays, power and investment are made cheaper by these factors in turn, until one does.
_FAVOURS = (0.7, 0.5, 0.33, 0.2, 0.05)
# The first step that does not pay is sought with the investment made cheaper by this factor.
_NEXT_STEP_FAVOUR = 0.5
# If the best machine breaks a payback limit, machines for these shares of its price are tried in turn.
_SMALLER_SHARES = (0.75, 0.5, 0.35, 0.25, 0.15)
_NEXT_SHARE = 0.7
# The search takes a machine to cost no less than this share of its nominal price.
_LEAST_REAL_SHARE = 0.5
# A limit that changes the goal by less than this share does not bind.
_UNCHANGED = 1e-3
# A machine below this share of the heat of all may owe its step's gain to better versions of the others.
_MINOR_SHARE = 0.2
# Of the time that is left, the search with any number of machines gets the first share, the rungs the second, and a
# mixed-integer choice the third.
_FIRST_SEARCH_SHARE = 0.3
_LADDER_SHARE = 0.6
CHOICE_SHARE = 0.3


def _favoured(plant: Plant, on_investment: float, on_power: float) -> Plant:
    """The plant to which investment and power look cheaper, and which has no payback limit."""
    goal = plant.problem.goal
    # Prices of single slices scale with `per_price`, so it is the other costs that are raised.
    dearer = 1 / on_power
    goal = replace(
        goal,
        fuel=dearer * goal.fuel,
        running_cost=dearer * goal.running_cost,
        exergy=dearer * goal.exergy,
        fuel_levy=goal.fuel_levy + (dearer - 1) * goal.fuel,
        investment=dearer * on_investment * goal.investment,
    )
    limits = tuple(limit for limit in plant.problem.limits if limit.name != PAYBACK_LIMIT)
    return replace(plant, problem=replace(plant.problem, goal=goal, limits=limits))


def _without_money_limits(plant: Plant) -> Plant:
    limits = tuple(limit for limit in plant.problem.limits if not limit.weights.investment)
    return replace(plant, problem=replace(plant.problem, limits=limits))


class _Climber:
    """Finds the rungs, from the bottom up."""

    def __init__(self, session: Session, searcher: Searcher, found: SearchOutcome, budget: SearchBudget) -> None:
        self._session = session
        self._searcher = searcher
        self._found = found
        self._likely = searcher.machine_count(session.plant, found.optima[0].members)
        self._budget = budget._replace(work_limit=math.ceil(_WORK_SHARE * budget.work_limit))
        self._whole_search_work = math.ceil(_WHOLE_SEARCH_SHARE * budget.work_limit)
        self._below: list[Selection] = []

    def _temperatures(self, selection: Selection) -> list[float]:
        candidates = (self._searcher.candidates.candidate(m, "") for m in selection.members if not is_own_unit(m))
        specs = [each.spec for each in candidates if isinstance(each, CandidateMachine)]
        return [t_C for pair in sorted((spec.t_evap_C, spec.t_cond_C) for spec in specs) for t_C in pair]

    def _hopeful(self, plant: Plant, ranked: Sequence[Selection]) -> Iterator[tuple[Selection, list[float]]]:
        """The selections that may still win by their exchangers, each with its saturation temperatures."""
        weight = plant.problem.goal.investment
        hopeless = ranked[0].running + (1 + _HOPELESS) * weight * ranked[0].investment
        seen = set()
        for number, selection in enumerate(ranked[:_LOOKED_THROUGH]):
            if number > _SPARE and selection.running + weight * selection.investment > hopeless:
                return
            if selection.members not in seen:
                seen.add(selection.members)
                yield selection, self._temperatures(selection)

    def _cheapest(self, plant: Plant, count: int, ranked: Sequence[Selection]) -> Choice | None:
        """Of the best few selections that differ, the best with its real efficiencies and exchangers."""
        validator, final = self._session.validator.shortcut, self._budget.final
        problem = replace(plant.problem, slices=self._searcher.slices)
        compared: list[list[float]] = []
        choices = []
        failures = 0
        for selection, temperatures_C in self._hopeful(plant, ranked):
            if any(_are_alike(temperatures_C, other) for other in compared):
                continue
            equipment = self._searcher.equipment_of(plant, selection)
            choice = if_buildable(partial(consistent, validator, problem, equipment, final))
            if choice is None:
                failures += 1
            else:
                compared.append(temperatures_C)
                if choice.sizing.serves_all and choice.machine_count == count:
                    choices.append(choice)
            if len(compared) == _COMPARED or failures > _SPARE or (choices and self._budget.deadline.passed):
                break
        return min(choices, key=lambda choice: validator.goal_of(choice, final), default=None)

    def _best_for(self, plant: Plant, count: int, found: SearchOutcome) -> Choice | None:
        """The best choice with so many machines by a plant's goal, on shortcut cycles; None if fewer are better."""
        best = found.optima[0]
        starts = [*self._below, Selection(0.0, best.value, best.members, best.sizes)]
        ranked = self._searcher.selections_with(plant, count, found, starts, self._budget)
        choice = self._cheapest(plant, count, ranked) if ranked else None
        if choice is None:
            return None
        self._below = [ranked[0]]
        return self._refined(plant, choice)

    def _refined(self, plant: Plant, choice: Choice) -> Choice | None:
        """The choice, refined for a plant's goal and limits; None if it then loses a machine or does not serve."""
        problem = replace(plant.problem, slices=self._searcher.slices)
        equipment = SizedEquipment.of(choice.without_unused_units())
        budget = self._budget
        better = if_buildable(
            partial(refined, self._session.validator, problem, equipment, budget.deadline, budget.final)
        )
        if better and better.sizing.serves_all and better.machine_count == choice.machine_count:
            return better
        return None

    def _searched_anew(self, plant: Plant, count: int) -> Choice | None:
        """The best choice with so many machines for another goal or other limits, which need duals of their own."""
        budget = self._budget
        plant = replace(plant, problem=replace(plant.problem, max_machines=count))
        found = self._searcher.search(plant, budget.deadline, budget.final, self._whole_search_work, budget.seed)
        if self._searcher.machine_count(plant, found.optima[0].members) < count:
            return None
        return self._best_for(plant, count, found)

    def _nearest_to_paying(self) -> Choice | None:
        """The one machine that would pay first if power and investment became cheaper."""
        for factor in _FAVOURS:
            if self._budget.deadline.passed:
                break
            if choice := self._searched_anew(_favoured(self._session.plant, factor, factor), 1):
                return choice
        return None

    def _rung_of(self, choice: Choice, ladder: Ladder) -> Rung:
        design = self._session.validator.shortcut.design(choice, self._budget.final)
        return Rung(choice, design, pays_against(self._session, design, ladder.recommended))

    def _without_one(self, choice: Choice) -> Choice | None:
        """The best that is left of a choice if it gives up one machine."""
        validator, final = self._session.validator.shortcut, self._budget.final
        plant = self._session.plant
        problem = replace(plant.problem, slices=self._searcher.slices)
        equipment = SizedEquipment.of(choice)
        smaller = []
        for place, (machine, _) in enumerate(equipment.machines):
            if machine.origin == "search":
                # The others may grow again to take over its streams.
                others = [
                    (replace(each, size_max_kW=math.inf) if each.origin == "search" else each, kW)
                    for each, kW in equipment.machines
                ]
                del others[place]
                smaller.append(
                    if_buildable(partial(consistent, validator, problem, equipment._replace(machines=others), final))
                )
        serving = [
            each
            for each in smaller
            if each and each.sizing.serves_all and each.machine_count == choice.machine_count - 1
        ]
        best = min(serving, key=lambda each: validator.goal_of(each, final), default=None)
        return self._refined(plant, best) if best else None

    def improve_rung_below(self, ladder: Ladder) -> None:
        """The step below the top may do better with the top's own machines, if the top gains surprisingly much."""
        if len(ladder.rungs) < 3 or ladder.rungs[-1].choice.machine_count != ladder.rungs[-2].choice.machine_count + 1:
            return
        objective = self._session.study.objective
        low, middle, high = (value_of(rung.design, objective) for rung in ladder.rungs[-3:])
        heats_kW = [machine.heat_out_kW for machine in ladder.rungs[-1].design.new_machines]
        has_minor_machine = min(heats_kW) < _MINOR_SHARE * sum(heats_kW)
        if middle - high <= (0 if has_minor_machine else max(low - middle, 0)) or self._budget.deadline.passed:
            return
        top = ladder.rungs[-1].choice
        if choice := self._without_one(top):
            rung = self._rung_of(choice, Ladder(ladder.rungs[:-2]))
            if value_of(rung.design, objective) < middle:
                ladder.rungs[-2:] = [rung]
                ladder.rungs.append(self._rung_of(top, ladder))

    def _under_the_limits(self, choice: Choice | None) -> Choice | None:
        """A choice that was found for another goal or other limits, sized and refined for the plant's own."""
        if choice is None:
            return None
        plant = self._session.plant
        unseen = self._session.validator.shortcut.unseen_investment(choice, self._budget.final)
        limits = tuple(limit.allowing_for(unseen) for limit in plant.problem.limits)
        return self._refined(replace(plant, problem=replace(plant.problem, limits=limits)), choice)

    def _real_share(self, choice: Choice) -> float:
        """What a choice costs with its real exchangers, over what the search takes it to cost; at most 1."""
        unseen = self._session.validator.shortcut.unseen_investment(choice, self._budget.final)
        return float(np.clip(1 + unseen / (choice.sizing.investment or 1.0), _LEAST_REAL_SHARE, 1))

    def _best_for_budget(self, budget: float, count: int) -> Choice | None:
        """The best choice whose nominal price is within a budget, sized for the plant's own limits."""
        plant = _without_money_limits(self._session.plant).changed(None, Limit.budget(budget))
        return self._under_the_limits(self._searched_anew(plant, count))

    def _choices_with(self, count: int) -> Iterator[Choice | None]:
        """Some good choices with so many machines, by the plant's own goal and limits."""
        plant = self._session.plant
        if not (count and plant.problem.limits_investment):
            # A search for all machines at once leaves the best single one out of its shortlist.
            if count == 1 and self._likely > 1:
                yield self._searched_anew(plant, count)
            yield self._best_for(plant, count, self._found)
            return
        # The search takes nominal exchangers and a typical efficiency, and would turn down a machine that keeps a limit
        # with its real ones. So it starts from the best without those limits, and allows for what that really costs.
        limits = self._session.study.limits
        free = self._searched_anew(_without_money_limits(plant), count)
        limited = self._under_the_limits(free)
        yield limited
        if free is None:
            yield self._best_for(plant, count, self._found)
            return
        if limited and limited.sizing.objective <= free.sizing.objective + _UNCHANGED * abs(free.sizing.objective):
            return
        most = min(free.sizing.investment, limits.budget / self._real_share(free))
        if most < free.sizing.investment:
            yield self._best_for_budget(most, count)
        if limits.payback_years < math.inf:
            yield self._best_for(plant, count, self._found)
            # A smaller machine that serves only the nearest streams may pay back sooner.
            for share in _SMALLER_SHARES if count == 1 and limited is None else ():
                smaller = self._best_for_budget(share * most, count)
                yield smaller
                # One that had to shrink much further is beaten by a machine that is made for that size.
                if smaller and smaller.sizing.investment > _NEXT_SHARE * share * most:
                    return

    def _is_near_to_paying(self, rung: Rung, ladder: Ladder) -> bool:
        """Whether a rung saves most of what its further investment costs each year."""
        economics, below = self._session.study.economics, ladder.rungs[-1].design
        saving = below.operating_cost_per_year - rung.design.operating_cost_per_year
        annuity = economics.annuity * economics.after_grant(rung.design.investment - below.investment)
        return saving > _NEAR_TO_PAYING * max(annuity, 0.0)

    def next_rung(self, count: int, ladder: Ladder) -> Rung | None:
        """The best design with so many machines, whether or not the last of them pays; None if there is none."""
        plant, validator = self._session.plant, self._session.validator.shortcut
        choices = list(filter(None, self._choices_with(count)))
        choice = min(choices, key=lambda each: validator.goal_of(each, self._budget.final), default=None)
        found = self._rung_of(choice, ladder) if choice else None
        if not ladder.rungs or (found and (found.pays or self._is_near_to_paying(found, ladder))):
            return found
        # Otherwise the least loss would be that of the smallest machine, which tells nobody anything.
        if count == 1:
            choice = self._nearest_to_paying()
        else:
            choice = self._best_for(_favoured(plant, _NEXT_STEP_FAVOUR, 1.0), count, self._found)
        if choice is None:
            return None
        rung = self._rung_of(choice, ladder)
        # It pays after all, by exchangers that cost less than the search took them to. So size it for the true prices.
        if rung.pays and (resized := self._under_the_limits(choice)):
            return self._rung_of(resized, ladder)
        return rung


def _are_alike(one_C: Sequence[float], other_C: Sequence[float]) -> bool:
    return len(one_C) == len(other_C) and all(abs(a - b) < _DISTINCT_K for a, b in zip(one_C, other_C, strict=True))


def _climb(session: Session, searcher: Searcher, found: SearchOutcome, budget: SearchBudget) -> Ladder:
    """The rungs on shortcut cycles, up to one beyond the last that pays.

    Args:
        session: The plant and its baseline.
        searcher: Its candidates.
        found: The search with any number of machines, which says how high the ladder is likely to be.
        budget: The limits of that search.
    """
    climber = _Climber(session, searcher, found, budget)
    likely = searcher.machine_count(session.plant, found.optima[0].members)
    ladder = Ladder([], found.cut_short)
    failures = 0
    for count in range(session.study.search.max_machines + 1):
        if budget.deadline.passed:
            ladder.cut_short = True
            has_machines = any(rung.choice.machine_count for rung in ladder.rungs)
            if has_machines or count not in (0, likely):
                continue
        if count:
            progress.info(f"Seeking the best design with {counted(count, 'machine')}")
        rung = climber.next_rung(count, ladder)
        if rung:
            ladder.rungs.append(rung)
            climber.improve_rung_below(ladder)
        if rung and ladder.rungs[-1].pays:
            failures = 0
        elif ladder.rungs:
            failures += 1
        # Two machines can pay together where the first does not, so one failure below the likely count is no end.
        if failures > 1 or (failures and count >= likely):
            break
    if ladder.recommended:
        del ladder.rungs[ladder.place_of_recommended + 2 :]
        best, top = ladder.recommended, ladder.rungs[-1]
        # A further machine that saves nothing at all is not worth showing.
        saves_nothing = top.design.operating_cost_per_year >= best.design.operating_cost_per_year
        if top is not best and best.choice.machine_count and saves_nothing:
            ladder.rungs.pop()
    return ladder


def search_and_climb(
    session: Session, searcher: Searcher, work_limit: int, seed: int, deadline: Deadline
) -> tuple[Ladder, SearchOutcome]:
    """Search, find the ladder, and optimise the settings of its recommended rung."""
    plant, final = session.plant, session.final
    progress.info(f"Searching among {len(searcher.candidates):,} candidates")
    first_work = math.ceil(_WHOLE_SEARCH_SHARE * work_limit)
    found = searcher.search(plant, deadline.share(_FIRST_SEARCH_SHARE), final, first_work, seed)
    ladder = _climb(session, searcher, found, SearchBudget(deadline.share(_LADDER_SHARE), final, work_limit, seed))
    progress.info("Optimising the chosen machines on their IDAES models")
    ladder = validated_ladder(session, ladder, deadline)
    if ladder.recommended is None:
        # No rung serves the plant. The search's own best says what is missing.
        choice = searcher.choose(plant, found.optima[:1], final.share(CHOICE_SHARE))
        choice = validated(session.validator, choice, deadline, final)
        require_served(choice, found, ladder.cut_short)
        ladder.rungs = [Rung(choice, session.validator.design(choice, final), pays=True)]
    return ladder, found
