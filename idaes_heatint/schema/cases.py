"""Operating cases as periods of a year, which is how a design for all of them is made."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream
from idaes_heatint.schema.honoured_keys import (
    OPTIMIZE,
)
from idaes_heatint.schema.limits import Pair
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import HOURS_IN_A_DAY, HOURS_IN_A_YEAR, OperatingCase, Period, ScheduledRun


def _steady_periods(study: Study) -> list[Period]:
    """A steady day for each case, as often as its hours fill."""
    hours = {name: study.case(name).hours_per_year for name in study.case_names}
    known = {name: value for name, value in hours.items() if value is not None}
    lacking = [name for name in hours if name not in known]
    if lacking:
        flags = " ".join(f'--case-hours "{name}=HOURS"' for name in lacking)
        raise InputError(
            f"a design for several operating cases needs the hours a year of each; give {flags}, or a column "
            f"'Hours per year' in the table, or [[cases]] with name and hours_per_year in the study. "
            f'To design for one case alone, give --case "{lacking[0]}".'
        )
    if sum(known.values()) > HOURS_IN_A_YEAR:
        raise InputError(
            f"the operating cases add up to {sum(known.values()):g} hours, more than a year; correct them by "
            f'--case-hours "NAME=HOURS". If they are alternatives, choose one, as by --case "{study.case_names[0]}".'
        )
    return [Period(name=name, cycles_per_year=value / HOURS_IN_A_DAY) for name, value in known.items()]


class _Renaming:
    """Periods switch streams by name, so the streams of each case get names of their own."""

    def __init__(self, study: Study) -> None:
        self._taken = {name for stream in study.streams for name in (stream.name, stream.unit)}
        self._cases_by_name: dict[str, set[str | None]] = defaultdict(set)
        self._units = {stream.unit for stream in study.streams}
        for stream in study.streams:
            self._cases_by_name[stream.name].add(stream.case)

    def name_in(self, name: str, case: str | None) -> str:
        """The name of a stream in one case. It changes only if something else has it too."""
        cases = self._cases_by_name.get(name, set())
        is_shared = len(cases) > 1 or name in self._units
        if case is None or case not in cases or not is_shared:
            return name
        new = f"{name} ({case})"
        if new in self._taken:
            raise InputError(f"'{new}' names a stream, and also '{name}' in the case '{case}'; rename one.")
        return new

    def names_of(self, name: str) -> list[str]:
        """All that a name stood for."""
        cases = sorted(self._cases_by_name.get(name, ()), key=str)
        names = [self.name_in(name, case) for case in cases]
        if name in self._units or not names:
            names.append(name)
        return list(dict.fromkeys(names))


def _for_its_case(period: Period, streams: tuple[Stream, ...], renaming: _Renaming) -> Period:
    """The period with the new names, and with the streams of all other cases switched off."""
    absent = dict.fromkeys(renaming.name_in(s.name, s.case) for s in streams if s.case not in (None, period.name))

    def present(name: str) -> list[str]:
        return [new for new in renaming.names_of(name) if new not in absent]

    schedule = [run.model_copy(update={"unit": new}) for run in period.schedule for new in present(run.unit)]
    schedule += [ScheduledRun(unit=name, start_h=0, end_h=period.hours, load=0) for name in absent]
    slices = []
    for stretch in period.slices:
        loads = {new: load for name, load in stretch.loads.items() for new in present(name)}
        slices.append(stretch.model_copy(update={"loads": loads}))
    return period.model_copy(update={"schedule": tuple(schedule), "slices": tuple(slices)})


def cases_as_periods(given: Study | Iterable[Stream]) -> Study:
    """The study of a plant, with a period for each operating case, in which only the streams of that case run.

    Raises:
        InputError: The hours of a case are not known.
    """
    study = OPTIMIZE.accept(given)
    if not study.has_streams_by_case:
        return study
    if len(study.case_names) == 1:
        return study.of_case(study.case_names[0])
    if study.time.hourly:
        raise InputError(
            "time.hourly does not say in which hours each operating case runs; leave it out, "
            f'or choose one case, as by --case "{study.case_names[0]}".'
        )
    if study.time.table_loads != "running":
        raise InputError("time.table_loads: a table with operating cases gives the loads in each; leave this key out.")
    renaming = _Renaming(study)
    periods = [_for_its_case(period, study.streams, renaming) for period in study.periods or _steady_periods(study)]
    hours = {period.name: period.hours * period.cycles_per_year for period in periods}
    return study.model_copy(
        update={
            "streams": tuple(replace(s, name=renaming.name_in(s.name, s.case), case=None) for s in study.streams),
            "cases": tuple(OperatingCase(name=name, hours_per_year=hours[name]) for name in study.case_names),
            "periods": tuple(periods),
            "forbidden": tuple(
                Pair(hot=hot, cold=cold)
                for pair in study.forbidden
                for hot in renaming.names_of(pair.hot)
                for cold in renaming.names_of(pair.cold)
            ),
            "recompression": tuple(
                item.model_copy(update={"stream": name})
                for item in study.recompression
                for name in renaming.names_of(item.stream)
            ),
        }
    )


def name_in_table(study: Study, name: str) -> str:
    """A stream's name without the operating case that ``cases_as_periods`` has added to it."""
    for period in study.periods:
        name = name.removesuffix(f" ({period.name})")
    return name
