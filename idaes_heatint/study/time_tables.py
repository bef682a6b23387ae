"""The tables of a study's operation over time: schedules, slices and hourly data."""

from dataclasses import replace
from typing import Any

from idaes_heatint.accounting.cases import Tariff
from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.time import HOURS_IN_A_DAY, PeriodSlice, ScheduledRun
from idaes_heatint.study.days import (
    DAY_FIELDS,
    Entry,
    within_period,
)
from idaes_heatint.study.side_columns import schema_of
from idaes_heatint.study.side_tables import StudyTables, listed
from idaes_heatint.study.stated import hours_of
from idaes_heatint.study.stream_table.columns import CASE_NAMES
from idaes_heatint.study.tariffs import close_last_minutes, within_cycle
from idaes_heatint.tables import activity
from idaes_heatint.tables.schema import Field

_HOURLY_LABELS = ("hour", "time", "date", "day", "month", "timestamp")
# In German, this title is a day; in a stream table it would be a label.
_DAY_FIELDS = (replace(DAY_FIELDS[0], names=(*DAY_FIELDS[0].names, "tag")), *DAY_FIELDS[1:])
_PERIOD_FIELD = Field.text("case", CASE_NAMES, on_demand=True)


def _load_fields(keys: dict[str, Any]) -> list[Field]:
    """A column for each name that can have a load. Names that differ only in case or spaces keep their spelling."""
    names = [name for stream in keys.get("streams", ()) for name in (stream.unit, stream.name)]
    names += [entry.get("unit") for _, entry in listed(keys, "water")]
    return [Field.fraction(name) for name in dict.fromkeys(name for name in names if isinstance(name, str))]


def _runs_of_period(period: dict[str, Any], runs: list[Entry], period_names: list[str]) -> list[Entry]:
    """The runs of one period. A schedule may serve several, if a column names the period of each run."""
    known_names = [name.casefold() for name in period_names]
    this_period = str(period.get("name")).casefold()
    run_periods = [run.pop("case", this_period).casefold() for run in runs]
    if len(set(run_periods)) == 1 and run_periods[0] not in known_names:
        return runs
    for run, name in zip(runs, run_periods, strict=True):
        if name not in known_names:
            raise InputError(
                f"{run.place}: the run is for '{name}', but no period has that name; name a period after each, or if "
                "all runs hold together, remove that column."
            )
    kept = [run for run, name in zip(runs, run_periods, strict=True) if name == this_period]
    running_units = {run.get("unit") for run in kept}
    # A unit that runs only in other periods stands still in this one.
    idle = {run.get("unit"): run for run in runs if run.get("unit") not in running_units}
    for unit, run in idle.items():
        standstill = Entry({"unit": unit, "start_h": 0, "end_h": HOURS_IN_A_DAY, "load": 0}, run.place)
        if "day" in run:
            standstill["day"] = "daily"
        kept.append(standstill)
    return kept


def _read_schedule(period: dict[str, Any], place: str, tables: StudyTables, period_names: list[str]) -> None:
    schema = schema_of(ScheduledRun, "runs", [*_DAY_FIELDS, _PERIOD_FIELD])
    if runs := tables.fill_in(period, "schedule", place, schema):
        period["schedule"] = within_period(_runs_of_period(period, runs, period_names), hours_of(period))


def _read_slices(period: dict[str, Any], place: str, tables: StudyTables, loads: list[Field]) -> None:
    schema = schema_of(PeriodSlice, "slices", [*loads, *_DAY_FIELDS], without=["loads"])
    slices = tables.fill_in(period, "slices", place, schema)
    if not slices:
        return
    if any("day" in entry for entry in slices):
        period.setdefault("slices_repeat_h", hours_of(period))
    close_last_minutes(slices)
    period["slices"] = within_period(slices, hours_of(period))
    for entry in period["slices"]:
        entry["loads"] = {name: entry.pop(name) for name in list(entry) if name not in PeriodSlice.model_fields}


def _wrap_repeating_slices(period: dict[str, Any]) -> None:
    """Bring slices that pass the end of their stated cycle, such as 22 to 30 h, within that cycle."""
    repeat_h = period.get("slices_repeat_h")
    if not isinstance(repeat_h, int | float) or repeat_h >= hours_of(period):
        return
    for _, entry in listed(period, "slices"):
        if all(isinstance(entry.get(key), int | float) for key in ("start_h", "end_h")):
            entry |= within_cycle(entry["start_h"], entry["end_h"], repeat_h)


def _read_hourly(keys: dict[str, Any], tables: StudyTables, loads: list[Field]) -> None:
    schema = schema_of(Tariff, "hours", loads)
    # An hour cannot be switched off without moving all that follow it.
    fields = tuple(field for field in schema.fields if field not in activity.FIELDS)
    schema = replace(schema, fields=fields, labels=_HOURLY_LABELS)
    hours = tables.fill_in(keys.get("time"), "hourly", "time.", schema, complete=True)
    if not hours:
        return
    if any(hour.keys() != hours[0].keys() for hour in hours):
        raise InputError(f"{hours[-1].place}: its table has other columns than the first; give all the same.")
    keys["time"]["hourly"] = {name: [hour[name] for hour in hours] for name in hours[0]}


def read_time_tables(keys: dict[str, Any], tables: StudyTables) -> None:
    """Replace the file names of hourly data, schedules and slices by what the files hold.

    Args:
        keys: The study before validation. Its streams and its water must have been read.
        tables: The reader of its tables.
    """
    if "time" not in keys and "periods" not in keys:
        return
    loads = _load_fields(keys)
    _read_hourly(keys, tables, loads)
    period_names = [str(period.get("name")) for _, period in listed(keys, "periods")]
    for number, period in listed(keys, "periods"):
        _read_schedule(period, f"periods[{number}].", tables, period_names)
        _read_slices(period, f"periods[{number}].", tables, loads)
        _wrap_repeating_slices(period)
