"""Schedules and tariffs that cover less than their period."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import HOURS_IN_A_DAY, HOURS_IN_A_WEEK, Period
from idaes_heatint.study.days import MINUTES_IN_AN_HOUR

_DAYS_IN_A_YEAR = 365


def close_last_minutes(slices: Sequence[dict[str, Any]]) -> None:
    """Let a slice that ends at 20:59 end at 21:00, if another starts then or the day ends."""
    starts = {round(entry["start_h"] * MINUTES_IN_AN_HOUR, 6) for entry in slices if "start_h" in entry}
    starts.add(HOURS_IN_A_DAY * MINUTES_IN_AN_HOUR)
    for entry in slices:
        end_min = round(entry.get("end_h", 0) * MINUTES_IN_AN_HOUR, 6)
        if "end_h" in entry and end_min + 1 in starts and end_min not in starts:
            entry["end_h"] = (end_min + 1) / MINUTES_IN_AN_HOUR


def within_cycle(start_h: float, end_h: float, cycle_h: float) -> dict[str, float]:
    """The times of a slice that may pass the end of its cycle: in a day, 22 to 30 h is 22 to 6 h."""
    if start_h < cycle_h < end_h < start_h + cycle_h:
        end_h -= cycle_h
    elif start_h < cycle_h and end_h == start_h + cycle_h:
        start_h = 0
        end_h = cycle_h
    return {"start_h": start_h, "end_h": end_h}


def _with_one_cycle_wrapped(period: Period) -> Period:
    """Move prices that fill one day or week from a later start, such as 6 to 30 h, into the first day or week."""
    slices = period.slices
    if period.slices_repeat_h or any(stretch.loads or stretch.end_h < stretch.start_h for stretch in slices):
        return period
    covered_h = sum(stretch.end_h - stretch.start_h for stretch in slices if stretch.tariff())
    for cycle_h in (HOURS_IN_A_DAY, HOURS_IN_A_WEEK):
        if not math.isclose(covered_h, cycle_h) or cycle_h >= period.hours:
            continue
        span_h = max(stretch.end_h for stretch in slices) - min(stretch.start_h for stretch in slices)
        if math.isclose(span_h, cycle_h) and all(stretch.start_h < cycle_h for stretch in slices):
            wrapped = (
                stretch.model_copy(update=within_cycle(stretch.start_h, stretch.end_h, cycle_h)) for stretch in slices
            )
            return period.model_copy(update={"slices": tuple(wrapped)})
    return period


def _shorter_cycle_h(period: Period) -> float | None:
    """A day or a week, if the prices of a longer period end with its first."""
    if period.slices_repeat_h or not any(stretch.tariff() for stretch in period.slices):
        return None
    last_h = max(max(stretch.start_h, stretch.end_h) for stretch in period.slices)
    return next((hours for hours in (HOURS_IN_A_DAY, HOURS_IN_A_WEEK) if last_h <= hours < period.hours), None)


def _repeating(period: Period, cycle_h: float, place: str) -> Period:
    """The period with its slices repeated every ``cycle_h``. They must be prices alone, and fill that cycle."""
    repeating = period.model_copy(update={"slices_repeat_h": cycle_h})
    if period.hours % cycle_h or repeating.unpriced_hours() or any(stretch.loads for stretch in period.slices):
        raise InputError(
            f"{place}: its prices lie within the first {cycle_h:g} h of the period's {period.hours:g}. If they repeat, "
            f"add slices_repeat_h = {cycle_h:g} to the period; if the other hours take the study's prices, add "
            f"slices_repeat_h = {period.hours:g}."
        )
    return repeating


def with_whole_tariffs(study: Study, place: str) -> tuple[Study, list[str]]:
    """Repeat daily or weekly tariffs over their periods.

    Args:
        study: The validated study.
        place: The start of an error message.

    Returns:
        The study, and warnings about hours that its tariffs, schedules or hourly data leave out.
    """
    periods = []
    warnings = []
    for number, period in enumerate(study.periods, 1):
        period = _with_one_cycle_wrapped(period)
        if cycle_h := _shorter_cycle_h(period):
            period = _repeating(period, cycle_h, f"{place}: periods[{number}].slices")
            warnings.append(
                f"The prices of '{period.name}' cover {cycle_h:g} h, and repeat over its {period.hours:g} h."
            )
        periods.append(period)
        warnings += _coverage_warnings(period)
    days = study.time.day_count
    if 0 < days < _DAYS_IN_A_YEAR:
        hours = round(days * HOURS_IN_A_DAY)
        warnings.append(f"The hourly data hold {hours} hours, so costs for a year are those of only these hours.")
    if periods:
        study = study.model_copy(update={"periods": tuple(periods)})
    return study, warnings


def _coverage_warnings(period: Period) -> Iterator[str]:
    """Warnings about the hours of a period that its schedule or its slices do not reach."""
    name = period.name
    hours = period.hours
    yield from period.price_warnings()
    if hours < 2 * HOURS_IN_A_DAY:
        return
    if period.schedule and all(max(run.start_h, run.end_h) <= HOURS_IN_A_DAY for run in period.schedule):
        yield f"The schedule of '{name}' has runs on its first day only; for other days, add a column 'day'."
    is_first_day = all(max(stretch.start_h, stretch.end_h) <= HOURS_IN_A_DAY for stretch in period.slices)
    if period.slices and is_first_day and not period.slices_repeat_h:
        yield f"The slices of '{name}' lie in its first day only; to repeat them, add slices_repeat_h = 24."
    elif period.unpriced_hours() and not period.slices_repeat_h:
        yield f"If the slices of '{name}' repeat, give the length of their cycle as slices_repeat_h."
