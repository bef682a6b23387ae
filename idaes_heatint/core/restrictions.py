"""Which streams may exchange heat with which."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

from idaes_heatint.core.streams import Kind


class Placed(Protocol):
    """A stream or segment."""

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> Kind: ...
    @property
    def subsystem(self) -> str | None: ...


class Party(NamedTuple):
    """Streams that the restrictions cannot tell apart. ``name`` is set only if a forbidden pair has it."""

    kind: Kind
    path: tuple[str, ...] = ()
    name: str = ""


def path_of(subsystem: str | None) -> tuple[str, ...]:
    """The nested sub-systems in a name such as ``"north/dryer"``, from the outermost."""
    return tuple(part.strip() for part in (subsystem or "").split("/") if part.strip())


@dataclass(frozen=True)
class Restrictions:
    """A stream may meet those of its own sub-system, of all that hold it and of all inside it.

    A stream without a sub-system is common, and so may meet any. ``forbidden`` holds pairs of a hot and a cold
    stream's names that may not meet in any case. If the restrictions are ``lifted``, all streams may meet.
    """

    forbidden: frozenset[tuple[str, str]] = frozenset()
    lifted: bool = False

    @cached_property
    def _named(self) -> set[tuple[Kind, str]]:
        return {("hot", hot) for hot, _ in self.forbidden} | {("cold", cold) for _, cold in self.forbidden}

    def party(self, stream: Placed) -> Party:
        """The party that a stream belongs to."""
        if self.lifted:
            return Party(stream.kind)
        name = stream.name if (stream.kind, stream.name) in self._named else ""
        return Party(stream.kind, path_of(stream.subsystem), name)

    def allow(self, hot: Party, cold: Party) -> bool:
        """Whether heat may pass from one party to the other."""
        depth = min(len(hot.path), len(cold.path))
        return hot.path[:depth] == cold.path[:depth] and (hot.name, cold.name) not in self.forbidden

    def bind(self, streams: Iterable[Placed]) -> bool:
        """Whether some hot stream among these may not meet some cold one."""
        parties = set(map(self.party, streams))
        return not all(self.allow(a, b) for a in parties if a.kind == "hot" for b in parties if b.kind == "cold")
