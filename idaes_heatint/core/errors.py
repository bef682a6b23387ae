"""The errors that users see. Each message names the place at fault and the fix."""

from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches

# A message lists at most this many valid names.
_MOST_LISTED = 12
# How alike two names must be, from 0 to 1, for one to be suggested; less will do if the others cannot be listed.
_LEAST_LIKENESS = 0.5
_LEAST_LIKENESS_AMONG_MANY = 0.4


class HeatIntError(Exception):
    """Base of every error raised on purpose."""


class InputError(HeatIntError, ValueError):
    """A file, key or argument is wrong."""


class NoResultError(HeatIntError):
    """A solver failed or time ran out. This says nothing about whether a solution exists."""


class InfeasibleError(NoResultError):
    """The utilities and machines on offer cannot serve the streams."""


class TimeLimitError(NoResultError):
    """Time ran out within a solve that the result cannot do without."""


class UnservedError(NoResultError):
    """The best design that was found leaves heat unserved. ``advice`` holds where no cause is known."""

    def __init__(self, statement: str, advice: str) -> None:
        super().__init__(statement, advice)
        self.statement, self.advice = statement, advice

    def __str__(self) -> str:
        return f"{self.statement}. {self.advice}"


class ProvenUnservedError(UnservedError, InfeasibleError):
    """It is proven that every design leaves heat unserved."""


class CheckError(NoResultError):
    """A result failed the independent checker, and is withheld."""


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that names the valid name nearest to ``name``, or lists some if none is near."""
    spelled = {choice.casefold(): choice for choice in valid}
    names = list(spelled.values())
    cutoff = _LEAST_LIKENESS if len(names) <= _MOST_LISTED else _LEAST_LIKENESS_AMONG_MANY
    if nearest := get_close_matches(name.casefold(), spelled, n=1, cutoff=cutoff):
        return f"Did you mean '{spelled[nearest[0]]}'?"
    others = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"Valid names: {', '.join(names[:_MOST_LISTED])}{others}." if names else ""


def require_named(place: str, name: str | None, valid: Iterable[str]) -> None:
    """In a record's validator, refuse a name that refers to nothing."""
    if name is not None and name not in valid:
        raise ValueError(f"{place}: there is no '{name}'. {suggestion(name, valid) or 'List it, or leave it out.'}")


def first_repeated(names: Iterable[str]) -> str | None:
    """The first name that occurs more than once; None if all differ."""
    return next((name for name, count in Counter(names).items() if count > 1), None)


def listed_name(name: str, entries: Iterable[str], what: str) -> str:
    """The spelling of ``name`` among ``entries``, whatever its letter case."""
    spelled = {entry.casefold(): entry for entry in entries}
    if name.casefold() not in spelled:
        raise InputError(f"unknown {what} '{name}'. {suggestion(name, spelled.values())}")
    return spelled[name.casefold()]
