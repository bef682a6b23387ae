"""The ladder: the best design with no new machine, with one, with two and so on, each at its true cost."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from idaes_heatint.accounting.appraisal import BreakEven, break_even
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.text import counted
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.savings import cash_flow, with_savings
from idaes_heatint.decomposition.session import Session, value_of
from idaes_heatint.results.designs import Design, LadderStep

# A step must improve the objective by this share.
_WORTHWHILE = 3e-4
# The master NLP gets this share of the time that is left; all rungs must still be sized after it.
_MASTER_NLP_SHARE = 0.4


class Rung(NamedTuple):
    """A choice, its design, and whether it pays against the rungs below it."""

    choice: Choice
    design: Design
    pays: bool


@dataclass
class Ladder:
    """The rungs by rising number of machines, whether time ran out, and which rungs were left out and why."""

    rungs: list[Rung]
    cut_short: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def recommended(self) -> Rung | None:
        """The last rung that pays."""
        return next((rung for rung in reversed(self.rungs) if rung.pays), None)

    @property
    def place_of_recommended(self) -> int:
        """Where that rung stands among the rungs. There must be one."""
        return max(place for place, rung in enumerate(self.rungs) if rung.pays)

    def around_recommended(self) -> list[Choice]:
        """The recommended choice, and those of the rungs on both sides of it and at the bottom."""
        place = self.place_of_recommended
        places = dict.fromkeys((place, place - 1, place + 1, 0))
        return [self.rungs[each].choice for each in places if 0 <= each < len(self.rungs)]

    def replace_recommended(self, choice: Choice, design: Design) -> None:
        """Put an improved version of the recommended rung in its place."""
        self.rungs[self.place_of_recommended] = Rung(choice, design, pays=True)

    def steps(self, session: Session) -> tuple[LadderStep, ...]:
        """The records of the rungs that have a machine."""
        steps = []
        below: Design | None = None
        for rung in self.rungs:
            design = with_savings(rung.design, session.baseline, session.study)
            if rung.choice.machine_count:
                step = LadderStep(
                    machine_count=rung.choice.machine_count,
                    investment=design.investment,
                    operating_cost_per_year=design.operating_cost_per_year,
                    total_cost_per_year=design.total_cost_per_year,
                    added_investment=design.investment - below.investment if below else None,
                    added_saving_per_year=below.operating_cost_per_year - design.operating_cost_per_year
                    if below
                    else None,
                    pays=rung.pays,
                    recommended=rung is self.recommended,
                    design=design,
                )
                steps.append(step)
            below = design
        return tuple(steps)


def pays_against(session: Session, design: Design, to_beat: Rung | None) -> bool:
    """Whether a design keeps the payback limit, and is notably better than a rung by the study's objective."""
    study = session.study
    if study.limits.payback_years < math.inf and session.baseline:
        saving = session.baseline.operating_cost_per_year - design.operating_cost_per_year
        paid = study.economics.after_grant(design.investment - session.baseline.investment)
        if design.buys_equipment and paid > study.limits.payback_years * saving:
            return False
    if to_beat is None:
        return True
    value = value_of(to_beat.design, study.objective)
    return value_of(design, study.objective) < value - _WORTHWHILE * abs(value)


def _ladder_of(session: Session, choices: Sequence[Choice], cut_short: bool) -> Ladder:
    """The ladder of some validated choices."""
    ladder = Ladder([], cut_short)
    for choice in sorted(choices, key=lambda choice: choice.machine_count):
        design = session.validator.design(choice, session.final)
        ladder.rungs.append(Rung(choice, design, pays_against(session, design, ladder.recommended)))
    if ladder.recommended:
        del ladder.rungs[ladder.place_of_recommended + 2 :]
    return ladder


def validated_ladder(session: Session, ladder: Ladder, deadline: Deadline) -> Ladder:
    """The ladder with every rung on its IDAES models, and with optimised settings where it matters most.

    A rung that fails is left out. So is one for which no time is left, unless none has been validated yet.

    Raises:
        TimeLimitError: Time ran out before any rung was validated.
    """
    validator, final = session.validator, session.final
    recommended = ladder.recommended
    # The step below is optimised too, so that what the recommended one adds is a fair difference.
    optimised = ladder.rungs[: ladder.place_of_recommended + 1][-2:] if recommended else []
    choices: list[Choice] = []
    warnings = []
    cut_short = ladder.cut_short
    for rung in sorted(ladder.rungs, key=lambda rung: rung is not recommended):
        count = rung.choice.machine_count
        if choices and count and deadline.passed:
            cut_short = True
            continue
        nlp_deadline = deadline.share(_MASTER_NLP_SHARE)
        start = rung.choice.without_unused_units()
        is_optimised = not ladder.cut_short and any(rung is each for each in optimised)
        try:
            choice = validated(validator, start, nlp_deadline, final, is_optimised, is_refined=True)
        except TimeLimitError:
            if not choices:
                raise
            cut_short = True
            break
        except (InputError, NoResultError) as error:
            warnings.append(f"The best design with {counted(count, 'machine')} is left out: {error}")
            continue
        cut_short |= is_optimised and nlp_deadline.passed
        if choice.sizing.serves_all and all(choice.machine_count != other.machine_count for other in choices):
            choices.append(choice)
    return replace(_ladder_of(session, choices, cut_short), warnings=tuple(warnings))


def on_other_slices(session: Session, ladder: Ladder, best: Choice) -> Ladder:
    """The ladder for a session with further days, for which its recommended rung has become ``best``.

    The other rungs are sized again. They are left out if that fails, or would change the recommendation.
    """
    choices = [best]
    for rung in ladder.rungs:
        if rung.choice.machine_count != best.machine_count and not session.deadline.passed:
            start = rung.choice.without_unused_units()
            with suppress(InputError, NoResultError):
                choice = validated(session.validator, start, session.deadline, session.final, False, is_refined=True)
                if choice.sizing.serves_all and choice.machine_count == start.machine_count:
                    choices.append(choice)
    resized = _ladder_of(session, choices, ladder.cut_short)
    if resized.recommended and resized.recommended.choice is best:
        return resized
    return Ladder([Rung(best, session.validator.design(best, session.final), pays=True)], ladder.cut_short)


def break_even_of(session: Session, ladder: Ladder) -> BreakEven | None:
    """What would make the first step pay, if none does."""
    study = session.study
    if len(ladder.rungs) < 2 or ladder.recommended is not ladder.rungs[0] or study.objective != "total_cost":
        return None
    without, first = ladder.rungs[:2]
    if without.choice.machine_count:
        return None
    flow = cash_flow(first.design, without.design, study.economics)
    return break_even(flow, study.economics, study.limits.payback_years)
