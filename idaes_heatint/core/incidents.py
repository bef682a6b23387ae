"""What went wrong during a run without ending it, so that its result can say so."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from idaes_heatint.core.progress import progress


class Incident(NamedTuple):
    """A candidate that failed the checker, an NLP solver that crashed, or one that the end of the run cut off."""

    kind: Literal["rejected", "solver_error", "out_of_time"]
    message: str


_incidents: ContextVar[list[Incident] | None] = ContextVar("incidents", default=None)


@contextmanager
def recording_incidents() -> Iterator[list[Incident]]:
    """The list to which ``record_incident`` adds within the block."""
    incidents: list[Incident] = []
    token = _incidents.set(incidents)
    try:
        yield incidents
    finally:
        _incidents.reset(token)


def record_incident(incident: Incident) -> None:
    """Add an incident to the run that is being recorded, if there is one."""
    incidents = _incidents.get()
    if incidents is not None:
        incidents.append(incident)


def count_rejected(reason: object) -> None:
    """Record that a search dropped a candidate which failed the checker."""
    progress.debug(f"A candidate is dropped: {reason}")
    record_incident(Incident("rejected", str(reason)))
