"""Finds the restriction or limit that keeps a study from being served, by lifting each in turn."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from idaes_heatint.core.errors import InfeasibleError, InputError, NoResultError, UnservedError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.schema.limits import Limits
from idaes_heatint.schema.machines import Search
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import LoopSearch

# Whether every stream of a study can be served by a deadline. It may raise NoResultError for "no".
Serves = Callable[[Study, Deadline], bool]

# A message names at most so many causes.
_MOST_NAMED = 4
# By key, the value that lifts a limit of a utility or of a given machine.
_UTILITY_LIMITS = {"size_max": math.inf, "size_min": 0.0, "min_part_load": 0.0, "volume_max_m3": math.inf}
_MACHINE_LIMITS = {"max_power_kW": math.inf, "power_kW": None, "heat_kW": None, "required": False}


class Lift(NamedTuple):
    """The lifting of one restriction or limit: its name in a message, and a function that takes it out of a study."""

    name: str
    apply: Callable[[Study], Study]


def _without_entry(section: str, entry: object, study: Study) -> Study:
    return study.model_copy(update={section: tuple(each for each in getattr(study, section) if each != entry)})


def _with_value(section: str, key: str, value: object, study: Study) -> Study:
    return study.model_copy(update={section: getattr(study, section).model_copy(update={key: value})})


def _with_entry_value(section: str, name: str, key: str, value: object, study: Study) -> Study:
    entries = (each.model_copy(update={key: value}) if each.name == name else each for each in getattr(study, section))
    return study.model_copy(update={section: tuple(entries)})


def _without_subsystems(study: Study) -> Study:
    common = {"subsystem": None}
    return study.model_copy(
        update={
            "streams": tuple(replace(stream, subsystem=None) for stream in study.streams),
            "utilities": tuple(utility.model_copy(update=common) for utility in study.utilities),
            "machines": tuple(machine.model_copy(update=common) for machine in study.machines),
            "search": study.search.model_copy(update=common),
        }
    )


def _shown(value: object) -> str:
    """A value as a study's file would write it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _entry_lifts(section: str, entries: Sequence[Any], lifted_values: dict[str, Any]) -> Iterator[Lift]:
    """A lift for each of some keys that each entry of a section sets, other than the alternatives of a demand."""
    for entry in entries:
        if getattr(entry, "alternative_of", None):
            continue
        for key, lifted in lifted_values.items():
            value = getattr(entry, key, lifted)
            if value != lifted:
                change = partial(_with_entry_value, section, entry.name, key, lifted)
                yield Lift(f"{key} = {_shown(value)} of '{entry.name}'", change)


def _setting_lift(study: Study, section: str, key: str, lifted: object) -> Lift:
    value = getattr(getattr(study, section), key)
    return Lift(f"{section}.{key} = {_shown(value)}", partial(_with_value, section, key, lifted))


def _setting_lifts(study: Study) -> Iterator[Lift]:
    """A lift back to its default for each setting that is stricter than that."""
    for key, default in Limits():
        if getattr(study.limits, key) != default:
            yield _setting_lift(study, "limits", key, default)
    if study.network.whole_range:
        yield _setting_lift(study, "network", "whole_range", False)
    if study.network.approach_K is not None and study.network.approach_K > study.dt_min_K:
        yield _setting_lift(study, "network", "approach_K", None)
    if study.search.enabled and study.search.max_machines < Search().max_machines:
        yield _setting_lift(study, "search", "max_machines", Search().max_machines)
    if study.search.enabled and study.loops.max_loops < LoopSearch().max_loops:
        yield _setting_lift(study, "loops", "max_loops", LoopSearch().max_loops)


def lifts_of(study: Study) -> Iterator[Lift]:
    """A lift for each restriction and limit that a study sets on its heat."""
    for pair in dict.fromkeys(study.forbidden):
        yield Lift(f"the forbidden pair '{pair.hot}' and '{pair.cold}'", partial(_without_entry, "forbidden", pair))
    located: list[Any] = [*study.streams, *study.utilities, *study.machines]
    subsystems = sorted({f"'{each.subsystem}'" for each in located if each.subsystem})
    if subsystems and not study.park:
        yield Lift(f"the separation of the sub-systems {', '.join(subsystems)}", _without_subsystems)
    yield from _entry_lifts("utilities", study.utilities, _UTILITY_LIMITS)
    over_whole_range = [utility for utility in study.utilities if getattr(utility, "whole_range", False)]
    yield from _entry_lifts("utilities", over_whole_range, {"whole_range": False})
    yield from _entry_lifts("machines", study.machines, _MACHINE_LIMITS)
    for link in study.links:
        yield Lift(f"the link '{link.name}'", partial(_without_entry, "links", link))
    yield from _setting_lifts(study)


def _listed(lifts: Sequence[Lift], word: str) -> str:
    names = [lift.name for lift in lifts[:_MOST_NAMED]]
    if len(lifts) > _MOST_NAMED:
        names.append(f"{len(lifts) - _MOST_NAMED} more")
    return f"; {word} ".join(names)


def _cause(study: Study, lifts: Sequence[Lift], serves: Serves, deadline: Deadline) -> str | None:
    """A sentence on the lifts that let the study be served; None if not even all together do."""

    def helps(chosen: Sequence[Lift]) -> bool:
        lifted = study
        for lift in chosen:
            lifted = lift.apply(lifted)
        try:
            return not deadline.passed and serves(lifted, deadline)
        except (NoResultError, InputError):
            return False

    if not lifts or not helps(lifts):
        return None
    enough = [lift for lift in lifts if len(lifts) == 1 or helps([lift])]
    if enough:
        which = "it" if len(enough) == 1 else "any one of these"
        return f"The cause is {_listed(enough, 'or')}. Without {which}, every stream can be served."
    # A deletion filter: put each limit back, and leave it there if the study can still be served.
    needed = list(lifts)
    for lift in lifts:
        fewer = [other for other in needed if other is not lift]
        if helps(fewer):
            needed = fewer
    if deadline.passed:
        return f"The cause is among {_listed(needed, 'and')}; time ran out before it was narrowed down."
    return f"The cause is {_listed(needed, 'and')}. Without all of these, every stream can be served."


@contextmanager
def naming_the_cause(study: Study, *tests: Serves, further: Sequence[Lift] = ()) -> Iterator[None]:
    """If the block raises ``UnservedError``, raise a public error that names the cause, where one is found.

    Args:
        study: What the block works on.
        tests: Ways to tell whether a study can be served, the quickest first.
        further: Limits other than those of ``lifts_of``.
    """
    try:
        yield
    except UnservedError as error:
        lifts = [*lifts_of(study), *further]
        if lifts:
            progress.info("Seeking the restriction or limit that is the cause")
        advice = error.advice
        for serves in tests:
            if cause := _cause(study, lifts, serves, Deadline()):
                advice = cause
                break
        error_type = InfeasibleError if isinstance(error, InfeasibleError) else NoResultError
        raise error_type(f"{error.statement}. {advice}") from None
