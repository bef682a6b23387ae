"""How a solve ended, in the same terms for every solver."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """``INFEASIBLE`` is a proof. A local solver that finds no feasible point has only ``FAILED``."""

    OPTIMAL = "optimal"
    LOCALLY_OPTIMAL = "locally_optimal"
    WORK_LIMIT = "work_limit"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    """The end of one solve. If ``solved``, the solver holds a feasible point, whatever the status."""

    status: Status
    solved: bool
    message: str
    objective: float | None = None
    bound: float | None = None
