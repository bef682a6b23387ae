"""The part of the year in which only the streams of every case run.

A table with a cooler for "summer" and all other rows marked "all" names one case, but describes two.
"""

import math
from collections.abc import Sequence

from idaes_heatint.core.streams import Stream
from idaes_heatint.schema.time import OperatingCase

REST_OF_YEAR = "rest of the year"
# Hours that are rounded for each case may miss their total by this much.
_ROUNDING_H = 2


def with_rest_of_year(
    cases: Sequence[OperatingCase], streams: Sequence[Stream], common_hours: float | None
) -> tuple[tuple[OperatingCase, ...], list[str]]:
    """Add a case for the hours that the named cases leave over.

    Args:
        cases: The named cases, with their hours where those are known.
        streams: The plant's streams. Those without a case run in all.
        common_hours: The hours a year that the table gives the streams of every case, if any.

    Returns:
        The cases, and warnings about their hours.
    """
    cases = tuple(cases)
    if not cases or all(stream.case is not None for stream in streams):
        return cases, []
    known_hours = [case.hours_per_year for case in cases if case.hours_per_year is not None]
    if common_hours is not None and len(known_hours) == len(cases):
        named_h = sum(known_hours)
        if math.isclose(named_h, common_hours, abs_tol=_ROUNDING_H):
            return cases, []
        if named_h > common_hours or any(case.name == REST_OF_YEAR for case in cases):
            return cases, [f"The streams of every case run the {named_h:g} h of the cases, not {common_hours:g} h."]
        rest = OperatingCase(name=REST_OF_YEAR, hours_per_year=common_hours - named_h)
        warning = (
            f"The streams of every case run {common_hours:g} h a year, and the named cases {named_h:g} h. "
            f"The other {rest.hours_per_year:g} h are the case '{REST_OF_YEAR}'."
        )
        return (*cases, rest), [warning]
    if len(cases) == 1 and any(stream.case is not None for stream in streams):
        warning = (
            f"'{cases[0].name}' is the only case, so the result holds for it alone. If the other streams also run at "
            f'other times, give --case-hours "{cases[0].name}=HOURS" --case-hours "{REST_OF_YEAR}=HOURS".'
        )
        return cases, [warning]
    return cases, []
