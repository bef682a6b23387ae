"""Puts what a stream table states, and what options say of its cases, among the keys of a study."""

from collections.abc import Sequence
from typing import Any

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.schema.time import HOURS_IN_A_DAY, OperatingCase
from idaes_heatint.study.days import within_period
from idaes_heatint.study.rest_of_year import REST_OF_YEAR
from idaes_heatint.study.stream_table import StreamTable


def _add_hours(keys: dict[str, Any], table: StreamTable) -> list[str]:
    """Take the table's operating hours, unless the study has its own. Return warnings."""
    economics = keys.setdefault("economics", {})
    if not isinstance(economics, dict):
        return []
    hours = economics.setdefault("hours_per_year", table.hours_per_year)
    if hours == table.hours_per_year and not keys.keys() & {"periods", "time"}:
        return []
    return [f"The study's operating hours count, and not the table's {table.hours_per_year:g} h a year."]


def _period_of_cycle(keys: dict[str, Any], cycle_h: float) -> dict[str, Any]:
    """A period of that length, which repeats to fill the study's operating hours."""
    economics = keys.get("economics")
    hours = economics.get("hours_per_year") if isinstance(economics, dict) else None
    if not isinstance(hours, int | float):
        hours = Economics().hours_per_year
    return {"name": "cycle", "hours": cycle_h, "cycles_per_year": hours / cycle_h}


def _add_schedule(keys: dict[str, Any], table: StreamTable) -> list[str]:
    """Make the times of the streams the schedule of the study's one period, or of a new one. Return warnings."""
    source = table.source
    cycle_h = source.options.cycle_hours
    if not keys.get("periods"):
        if cycle_h is None:
            raise source.error(
                "its streams have start and end times, so they do not all run together. Say after how many hours "
                f"those times repeat, as in {source.option('cycle_hours', f'{table.likely_cycle_h:g}')}; to take the "
                f"streams as running together, give {table.without_times}."
            )
        keys["periods"] = [_period_of_cycle(keys, cycle_h)]
    periods = keys["periods"]
    is_one_period = isinstance(periods, list) and len(periods) == 1 and isinstance(periods[0], dict)
    if not is_one_period or periods[0].get("schedule"):
        raise source.error(
            "its streams have start and end times, and the study has several periods or a schedule of its own; "
            f"keep one period without a schedule, or leave the table's times out by {table.without_times}."
        )
    period_h = hours_of(periods[0])
    periods[0]["schedule"] = within_period(table.runs, period_h)
    if cycle_h not in (None, period_h):
        return [f"The times of the streams repeat with the study's period of {period_h:g} h, not {cycle_h:g} h."]
    return []


def hours_of(period: dict[str, Any]) -> float:
    """The length of a period that is not yet validated; its default if that is wrong, which is refused later."""
    hours = period.get("hours")
    return float(hours) if isinstance(hours, int | float) and hours > 0 else HOURS_IN_A_DAY


def add_stated(keys: dict[str, Any], table: StreamTable) -> list[str]:
    """Add the table's streams, approach, hours and times to the keys. Return what the study overrules."""
    keys["streams"] = table.streams
    warnings = []
    if table.dt_min_K is not None:
        keys["dt_min_K"] = table.dt_min_K
    if table.hours_per_year is not None and not table.cases:
        warnings += _add_hours(keys, table)
    if table.runs:
        warnings += _add_schedule(keys, table)
    elif table.source.options.cycle_hours:
        warnings.append("The table has no start and end times, so the option cycle_hours is not used.")
    return warnings


def merged_cases(
    of_streams: Sequence[OperatingCase], overruling: Sequence[OperatingCase], place: str
) -> tuple[tuple[OperatingCase, ...], list[str]]:
    """Give each operating case the last hours that were stated for it.

    Args:
        of_streams: The cases that the streams name, with any hours from their table.
        overruling: Cases from the study and then from the options. Letter case does not matter in their names.
        place: The start of an error message.

    Returns:
        The cases in the order of the streams, and a warning for each value that was overruled.
    """
    cases = {case.name: case for case in of_streams}
    warnings = []
    spellings = {name.casefold(): name for name in (REST_OF_YEAR, *cases)}
    for given in overruling:
        name = given.name if given.name in cases else spellings.get(given.name.casefold(), given.name)
        case = given.model_copy(update={"name": name})
        if cases and name == REST_OF_YEAR:
            cases.setdefault(name, case)
        if case.name not in cases:
            hint = suggestion(case.name, cases) or "Give the stream table a column 'case', or leave this out."
            raise InputError(f"{place}: no stream has the operating case '{case.name}'. {hint}")
        if case.hours_per_year is None:
            continue
        before = cases[case.name].hours_per_year
        if before not in (None, case.hours_per_year):
            warnings.append(f"The case '{case.name}' runs {case.hours_per_year:g} h a year as given, not {before:g} h.")
        cases[case.name] = case
    return tuple(cases.values()), warnings
