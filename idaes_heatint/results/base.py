"""What every result carries."""

from functools import cache
from importlib import metadata
from typing import Literal

from pydantic import Field

from idaes_heatint import __version__
from idaes_heatint.core.records import Record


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
    rejected_candidates: int = 0

    def to_json(self) -> str:
        """The result as JSON text."""
        return self.model_dump_json(indent=1)
