"""Results: plain records that can be saved as JSON and loaded again."""

from functools import cache
from importlib import metadata
from typing import Literal

from pydantic import Field

from idaes_heatint import __version__
from idaes_heatint.core.cycles import Cycle, Exergy
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream


@cache
def _versions() -> dict[str, str]:
    libraries = ("idaes-pse", "pyomo", "CoolProp")
    return {"idaes_heatint": __version__} | {name: metadata.version(name) for name in libraries}


class Result(Record):
    """What every result carries.

    Attributes:
        status: ``optimal`` only when proven; ``time_limit`` if the work was cut short; else ``feasible``.
        solvers: Name and version of each solver that ran, by the kind of model.
        checks: What the independent checker confirmed.
    """

    format: Literal[1] = 1
    status: Literal["optimal", "feasible", "time_limit"]
    solvers: dict[str, str] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=lambda: dict(_versions()))
    checks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_json(self) -> str:
        """The result as JSON text."""
        return self.model_dump_json(indent=1)


class TargetResult(Result):
    """Minimum utilities of a set of streams.

    Attributes:
        pinch_shifted_C: Every pinch, ascending. Empty for a threshold problem that has none.
        threshold: At least one of the two utilities is not needed.
        streams: The streams with their approach shares; soft ones only as far as they are used.
    """

    kind: Literal["target"] = "target"
    hot_utility_kW: float
    cold_utility_kW: float
    heat_recovery_kW: float
    pinch_shifted_C: tuple[float, ...]
    threshold: bool
    dt_min_K: float
    streams: tuple[Stream, ...]


class CycleResult(Cycle, Result):
    """One given cycle, solved on the IDAES model."""

    kind: Literal["cycle"] = "cycle"
    exergy: Exergy
