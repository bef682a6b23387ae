"""Which solver takes the nonlinear models. Choosing one loads neither Pyomo nor IDAES."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from idaes_heatint.core.errors import InputError

NLP_SOLVERS = ("auto", "ipopt", "pounce")
VARIABLE = "HEATINT_NLP_SOLVER"

_chosen: ContextVar[str | None] = ContextVar("nlp_solver", default=None)


def _valid(name: object, place: str) -> str:
    if not isinstance(name, str) or name.strip().lower() not in NLP_SOLVERS:
        raise InputError(f"{place} is '{name}'; write one of {', '.join(NLP_SOLVERS)}.")
    return name.strip().lower()


def chosen_nlp_solver() -> str:
    """One of ``NLP_SOLVERS``: by the flag or argument of this run, else by the environment variable, else auto."""
    return _chosen.get() or _valid(os.environ.get(VARIABLE) or "auto", f"the environment variable {VARIABLE}")


@contextmanager
def choosing_nlp_solver(name: str | None) -> Iterator[None]:
    """Within the block, nonlinear models go to this solver. None keeps the choice as it is."""
    token = _chosen.set(chosen_nlp_solver() if name is None else _valid(name, "the NLP solver"))
    try:
        yield
    finally:
        _chosen.reset(token)
