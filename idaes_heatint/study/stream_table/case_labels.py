"""The operating cases that a label stands for, such as "summer + winter", "2-3" or "Apr-Sep"."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

from idaes_heatint.study.days import days_in
from idaes_heatint.tables.schema import letters

_LIST = re.compile(r"\s*(?:[,;/+&]|\b(?:and|und|et|y)\b)\s*")
_NUMBER_RANGE = re.compile(r"(\d{1,2}) ?[-–] ?(\d{1,2})")
_RANGE_MARK = re.compile(r"[-–]|\.\.|\s(?:to|bis|à|a)\s")
_MONTHS = (
    "jan january januar janvier janv enero ene",
    "feb february februar fevrier fev febrero",
    "mar march marz mrz mars marzo",
    "apr april avril avr abril abr",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juillet juil julio",
    "aug august aout agosto ago",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember decembre diciembre dic",
)
_MONTH_OF = {name: month for month, names in enumerate(_MONTHS, 1) for name in names.split()}
_MONTH_NAMES = [names.split()[0].title() for names in _MONTHS]
_DAY_NAMES = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def _months_in(label: str) -> set[int]:
    """The months, counted from 1, in a label such as "Oct-Mar"; none if it is not about months."""
    months: set[int] = set()
    for part in _LIST.split(label):
        ends = [_MONTH_OF.get(letters(end), 0) for end in _RANGE_MARK.split(part)]
        if 0 in ends or len(ends) > 2:
            return set()
        first = ends[0]
        last = ends[-1]
        if first <= last:
            months.update(range(first, last + 1))
        else:
            months.update(range(first, len(_MONTHS) + 1), range(1, last + 1))
    return months


def _weekdays_in(label: str) -> set[int]:
    return set() if re.search(r"\d", label) else set(days_in(label))


def is_about_months(label: str) -> bool:
    """Whether a label names months only."""
    return bool(_months_in(label))


def is_whole_year(label: str) -> bool:
    """Whether a label names all twelve months."""
    return len(_months_in(label)) == len(_MONTHS)


def _range_name(numbers: set[int], names: Sequence[str]) -> str:
    """Months or days, counted from 1, as ranges such as "Apr + Oct-Dec"."""
    count = len(names)
    ranges = []
    for first in sorted(numbers):
        previous = first - 1 or count
        if previous in numbers:
            continue
        last = first
        while last % count + 1 in numbers:
            last = last % count + 1
        ranges.append(names[first - 1] if first == last else f"{names[first - 1]}-{names[last - 1]}")
    return " + ".join(ranges) or f"{names[0]}-{names[-1]}"


def _calendar_cases(
    spans: Mapping[str, set[int]], streams: Mapping[str, set[str]], names: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """Cut overlapping spans of months or days into cases within which the same rows run; empty if none overlap."""
    overlapping = [(first, second) for first, second in combinations(spans, 2) if spans[first] & spans[second]]
    # "Oct-Apr" and "Apr-Oct" that list the same stream take turns in April, so it must not count twice.
    if not overlapping or any(streams[first] & streams[second] for first, second in overlapping):
        return {}
    numbers_by_labels = defaultdict(set)
    for number in sorted(set().union(*spans.values())):
        numbers_by_labels[tuple(label for label, span in spans.items() if number in span)].add(number)
    cases: dict[str, tuple[str, ...]] = dict.fromkeys(spans, ())
    for labels, numbers in numbers_by_labels.items():
        name = next((label for label in labels if spans[label] == numbers), _range_name(numbers, names))
        for label in labels:
            cases[label] += (name,)
    return cases


def _parts(label: str) -> list[str]:
    if span := _NUMBER_RANGE.fullmatch(label):
        return [str(number) for number in range(int(span[1]), int(span[2]) + 1)]
    return [part for part in _LIST.split(label) if part]


def _listed_cases(labels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """A list or a range is split if one of its parts is known to be a case; "6-14" alone may be a name."""
    parts = {label: {part.casefold() for part in _parts(label)} for label in labels}
    known = {label.casefold() for label in labels}
    # Ranges that share only an end, such as the shifts 6-14 and 14-22, do not overlap.
    for first, second in combinations(filter(_NUMBER_RANGE.fullmatch, labels), 2):
        if len(parts[first] & parts[second]) > 1:
            known |= parts[first]
    while new := {part for label_parts in parts.values() if label_parts & known for part in label_parts} - known:
        known |= new
    spellings: dict[str, str] = {}
    cases = {}
    for label in labels:
        names = _parts(label) if parts[label] & known else [label]
        cases[label] = tuple(dict.fromkeys(spellings.setdefault(name.casefold(), name) for name in names))
    return cases


def cases_of_labels(streams: Mapping[str, set[str]]) -> dict[str, tuple[str, ...]]:
    """The cases of each label: "summer, winter" is two, and "Summer" is the same as "summer".

    Args:
        streams: The names of the streams under each label, in the table's order.
    """
    for numbers_in, names in ((_months_in, _MONTH_NAMES), (_weekdays_in, _DAY_NAMES)):
        spans = {label: numbers_in(label) for label in streams}
        if all(spans.values()) and (cases := _calendar_cases(spans, streams, names)):
            return cases
    return _listed_cases(list(streams))
