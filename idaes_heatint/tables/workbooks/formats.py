"""The value that a cell shows, given the value that it holds and its number format."""

import re
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from idaes_heatint.tables.cells import INVISIBLE, Cell, Measured, Percent, Scaled
from idaes_heatint.tables.units import quantities_of

# Spreadsheets count days from one of these, so a time of 24:00 or more arrives as a date soon after it.
_DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
# Text in quotation marks, an escaped character, padding, or a colour or condition in brackets.
_NOT_A_CODE = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
# Calamine leaves a time of 24:00 or more as an ods file writes it.
_DURATION = re.compile(r"PT(\d{1,6})H(\d\d)M(\d\d)(?:\.\d+)?S")
_THOUSANDS = re.compile(r"[0#?](,+)(?![0#?,])")


class NumberFormat(NamedTuple):
    """What of a format changes the meaning of a number.

    Attributes:
        divisor: The value is shown divided by this.
        label: Text that is shown beside it.
    """

    is_percent: bool = False
    divisor: float = 1.0
    label: str = ""


@lru_cache(maxsize=1024)
def excel_format(code: str | None) -> NumberFormat | None:
    """The format of a code such as ``0.0%`` or ``#,##0,"MW"``; None if it shows a number as it is."""
    # Further sections are for negative numbers, zero and text.
    positive = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', code or "")[0]
    label = "".join(quoted or escaped for quoted, escaped in _NOT_A_CODE.findall(positive)).strip()
    digits = _NOT_A_CODE.sub("", positive)
    commas = sum(map(len, _THOUSANDS.findall(digits)))
    found = NumberFormat("%" in digits, 1000.0**commas, label)
    return None if found == NumberFormat() else found


def _number(value: float, form: NumberFormat | None) -> float:
    """The number that a cell shows, as the kind of cell that its format makes it."""
    if form is None:
        return value
    if form.is_percent:
        return Percent(value)
    if form.label == "%":
        return Percent(value / form.divisor / 100)
    if quantities_of(form.label) and (len(form.label) > 1 or form.divisor == 1):
        return Measured(value / form.divisor, form.label)
    # With a label such as k or M, the cell shows the value that it holds.
    if form.divisor == 1 or form.label:
        return value
    return Scaled(value / form.divisor)


def _clock(span: timedelta) -> str:
    minutes, seconds = divmod(round(span.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def shown(value: Any, form: NumberFormat | None) -> Cell:
    """The cell for a value from a workbook. Times of day and durations become text such as 24:00:00."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number(float(value), form)
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and value.year in _DAY_ZERO:
        return _clock(value - _DAY_ZERO[value.year])
    if isinstance(value, time):
        return _clock(datetime.combine(date.min, value) - datetime.min)
    if isinstance(value, timedelta):
        return _clock(value)
    if isinstance(value, str) and (duration := _DURATION.fullmatch(value)):
        return ":".join(duration.groups())
    return str(value).strip(INVISIBLE)
