"""Days in schedules and tariffs. A period starts on Monday, which is day 1, at 0:00."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.time import HOURS_IN_A_DAY, HOURS_IN_A_WEEK
from idaes_heatint.tables.schema import Field, letters
from idaes_heatint.tables.sources import LONGEST_QUOTE

START_NAMES = (
    "starttime timestart timeon begin begintime from starthour beginn startzeit anfang von début heurededébut inicio "
    "horadeinicio horainicio desde inizio startsat timein"
)
END_NAMES = (
    "endtime timeend timeoff stop stoptime finish finishtime to until endhour ende endzeit bis fin heuredefin "
    "horadefin horafin hasta fine endsat timeout"
)
DAY_FIELDS = (
    Field.text(
        "day",
        "days weekday weekdays dayofweek dayoftheweek dow dayno startday wochentag tage jour jours jourdelasemaine día "
        "días díadelasemana day# daynumber giorno dag dzień",
        on_demand=True,
    ),
    Field.text("end_day", "endtag jourdefin díadefin", on_demand=True),
)
MINUTES_IN_AN_HOUR = 60
_DAYS_IN_A_WEEK = 7
_SUNDAY = 7
_WEEKDAYS = (
    "monday mon mo montag lundi lun lu lunes lunedi maandag segunda",
    "tuesday tue tues tu dienstag di die mardi mar ma martes martedi dinsdag terca",
    "wednesday wed we mittwoch mi mit mercredi mer me miercoles mie mercoledi woensdag quarta",
    "thursday thu thur thurs th donnerstag do don jeudi jeu je jueves jue ju giovedi donderdag quinta",
    "friday fri fr freitag fre vendredi ven ve viernes vie vi venerdi vrijdag sexta",
    "saturday sat sa samstag sonnabend samedi sam sabado sab sabato zaterdag",
    "sunday sun su sonntag so son dimanche dim domingo dom domenica zondag",
)
_DAY_OF = {name: day for day, names in enumerate(_WEEKDAYS, 1) for name in names.split()}
# These are Sunday in French or Spanish, but Tuesday and Thursday in German. The table's other days tell which.
_ROMANCE_SUNDAYS = ("di", "do")
_ROMANCE_DAY = re.compile(r"\b(lu|ma|me|je|ju|ve|vi)\b", re.IGNORECASE)
_GROUPS = {
    **dict.fromkeys(("weekday", "weekdays", "workdays", "workingdays", "werktags", "semaine", "laborables"), "mon-fri"),
    **dict.fromkeys(("weekend", "weekends", "wochenende", "findesemana"), "sat-sun"),
}
_EVERY_DAY = ("daily", "everyday", "all", "alldays", "*", "taglich", "alle", "touslesjours", "diario", "todos")
_LIST = re.compile(r"[,;/+&]|\s(?:and|und|et|y)\s")
_RANGE = re.compile(r"\s*(?:[-–]|\.\.|\s(?:to|bis|à|au|a)\s)\s*")


class Entry(dict[str, Any]):
    """One row of a table, by the keys of a study. ``place`` names its file and row, for messages."""

    def __init__(self, values: Mapping[str, Any], place: str) -> None:
        super().__init__(values)
        self.place = place


def _day_number(text: str, is_romance: bool) -> int | None:
    """The number of one day, such as 4 for "Thu" or "day 4"; None if it is not understood."""
    word = re.sub(r"^(day|tag|jour|dia|d)(?=\d)", "", letters(text))
    if re.fullmatch(r"[^\d.,]*[1-9]\d{0,2}", text.strip(), re.ASCII) and word.isdigit():
        return int(word)
    if is_romance and word in _ROMANCE_SUNDAYS:
        return _SUNDAY
    return _DAY_OF.get(word) or _DAY_OF.get(word.removesuffix("s"))


def days_in(text: str, is_romance: bool = False) -> list[int]:
    """The days, counted from 1, in a text such as "Thu", "Mon-Fri" or "1, 4"; none if it is not understood.

    Args:
        text: One day, a range, or a list of those.
        is_romance: Short names are French or Spanish, so that "di" and "do" are Sunday.
    """
    days: list[int] = []
    for part in _LIST.split(text.casefold()):
        ends = [_day_number(end, is_romance) or 0 for end in _RANGE.split(_GROUPS.get(letters(part), part).strip())]
        if 0 in ends or len(ends) > 2:
            return []
        first = ends[0]
        last = ends[-1]
        if first <= last:
            days += range(first, last + 1)
        elif first <= _DAYS_IN_A_WEEK:
            days += [*range(first, _DAYS_IN_A_WEEK + 1), *range(1, last + 1)]
        else:
            return []
    return list(dict.fromkeys(days))


def _days_of(entry: Entry, key: str, period_h: float, is_romance: bool) -> list[int]:
    """The days of the period that the column ``key`` of a row names."""
    text = entry.get(key)
    day_count = int(period_h // HOURS_IN_A_DAY)
    if text is None:
        raise InputError(f"{entry.place}: it has no day, and other rows have; write its days, or 'daily'.")
    if letters(text) in _EVERY_DAY:
        return list(range(1, max(day_count, 1) + 1))
    days = days_in(text, is_romance)
    if not days:
        fix = "write a day of the week, a range such as Mon-Fri, or the day's number in the period, counted from 1"
        raise InputError(f"{entry.place}: the day is '{text[:LONGEST_QUOTE]}'; {fix}.")
    if max(days) > day_count:
        needed_h = max(max(days) * HOURS_IN_A_DAY, HOURS_IN_A_WEEK)
        raise InputError(
            f"{entry.place}: the day '{text}' lies beyond the period's {period_h:g} h; give the period "
            f"hours = {needed_h:g}, and as cycles_per_year how many of those there are in a year."
        )
    is_weekday = not re.search(r"\d", text)
    if is_weekday and period_h > HOURS_IN_A_WEEK:
        return [day for first in days for day in range(first, day_count + 1, _DAYS_IN_A_WEEK)]
    return days


def _on_its_days(entry: Entry, period_h: float, is_romance: bool) -> Iterator[Entry]:
    """A copy of the row for each of its days, with its times counted from the start of the period."""
    start_h = entry["start_h"]
    end_h = entry["end_h"]
    if start_h > HOURS_IN_A_DAY:
        raise InputError(f"{entry.place}: it has a day, and starts at {start_h:g} h; give its times within that day.")
    rest = {key: value for key, value in entry.items() if key not in ("day", "end_day")}
    for day in _days_of(entry, "day", period_h, is_romance):
        last_day = day + 1 if end_h <= start_h else day
        if "end_day" in entry:
            last_days = _days_of(entry, "end_day", period_h, is_romance)
            last_day = min((candidate for candidate in last_days if candidate >= day), default=last_days[0])
        start = (day - 1) * HOURS_IN_A_DAY + start_h
        end = (last_day - 1) * HOURS_IN_A_DAY + end_h
        if end > period_h:
            end -= period_h
        yield Entry(rest | {"start_h": start % period_h, "end_h": end}, entry.place)


def within_period(entries: Sequence[Entry], period_h: float) -> list[Entry]:
    """Turn days and times of day into hours from the start of the period.

    Args:
        entries: Runs or slices. One that has several days gives an entry for each.
        period_h: The length of the period, h.
    """
    texts = [entry[key] for entry in entries for key in ("day", "end_day") if key in entry]
    if not texts:
        return list(entries)
    is_romance = any(_ROMANCE_DAY.search(text) for text in texts)
    found: list[Entry] = []
    for entry in entries:
        if "start_h" in entry and "end_h" in entry:
            found += _on_its_days(entry, period_h, is_romance)
        else:
            # Without its times, the entry is refused where the study is validated.
            found.append(entry)
    return found
