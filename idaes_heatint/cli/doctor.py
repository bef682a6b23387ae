"""Finds the libraries and solvers, and tries them on problems with known answers."""

import math
import platform
from collections.abc import Callable
from importlib import metadata
from typing import Any

from idaes_heatint import __version__
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.records import Record
from idaes_heatint.report.document import Document, Facts, Section

_LIBRARIES = ("idaes-pse", "pyomo", "CoolProp", "numpy", "scipy", "pydantic", "matplotlib", "numba", "pyscipopt")
_TIME_LIMIT_S = 20.0


class Diagnosis(Record):
    """What is installed, with None for what is not. ``trials`` holds ``"ok"`` or why a trial failed."""

    ok: bool
    python: str
    versions: dict[str, str | None]
    highs: str | None
    ipopt: str | None
    pounce: str | None
    nlp_solver: str | None
    trials: dict[str, str]


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _expect(found: float | None, known: float) -> None:
    if found is None or not math.isclose(found, known, rel_tol=1e-6):
        raise NoResultError(f"it gave {found} instead of {known:g}")


def _try_lp() -> None:
    import pyomo.environ as pyo

    from idaes_heatint.solvers.linear import LinearSolver

    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, None))
    model.demand = pyo.Constraint(expr=model.x + model.y >= 4, doc="x + y >= 4")
    model.cost = pyo.Objective(expr=model.x + 2 * model.y)
    solver = LinearSolver(model)
    _expect(solver.solve(_TIME_LIMIT_S).objective, 5.0)
    # Hourly data change the rows in place, which old versions of highspy cannot.
    solver.shift_sides(solver.rows([model.demand]), [1.0])
    _expect(solver.solve(_TIME_LIMIT_S).objective, 7.0)


def _least_perimeter() -> Any:
    """A nonlinear model whose ``cost`` is 4 at its optimum."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0.1, 10), initialize=1)
    model.y = pyo.Var(bounds=(0.1, 10), initialize=5)
    model.area = pyo.Constraint(expr=model.x * model.y == 4, doc="x y = 4")
    model.cost = pyo.Objective(expr=model.x + model.y)
    return model


def _try_nlp() -> None:
    from idaes_heatint.solvers import solve_nlp

    model = _least_perimeter()
    outcome = solve_nlp(model, _TIME_LIMIT_S)
    if not outcome.solved:
        raise NoResultError(outcome.message)
    _expect(model.cost(), 4.0)


def _try_idaes_solvers() -> None:
    """Stock initializers ask for these two, with options of IDAES's own."""
    from idaes.core.solvers import get_solver

    from idaes_heatint.solvers.nonlinear import fallback_ipopt

    with fallback_ipopt():
        for name in ("ipopt_v2", "ipopt"):
            model = _least_perimeter()
            get_solver(name, {"max_cpu_time": _TIME_LIMIT_S}).solve(model)
            _expect(model.cost(), 4.0)


def _try_proof() -> None:
    from idaes_heatint.solvers.proofs import solve_globally

    outcome = solve_globally(_least_perimeter(), _TIME_LIMIT_S)
    if not outcome.solved:
        raise NoResultError(outcome.message)
    _expect(outcome.objective, 4.0)


def _try_properties() -> None:
    from CoolProp.CoolProp import PropsSI

    _expect(PropsSI("T", "P", 101325, "Q", 0, "Water"), 373.1243)


def _verdict(trial: Callable[[], None]) -> str:
    try:
        trial()
    except Exception as error:  # A broken installation can raise anything, and that is the finding.
        return f"failed: {error}"
    return "ok"


def _nlp_solvers() -> tuple[str | None, str | None]:
    """The path of Ipopt, and the name of the solver in use."""
    try:
        from pyomo.common.fileutils import find_executable

        from idaes_heatint.solvers import nlp_solver_name

        return find_executable("ipopt"), nlp_solver_name()
    except Exception:  # The NLP trial meets the same fault, and reports it.
        return None, None


def diagnose() -> Diagnosis:
    """List the versions and solvers, and really solve a small model on each."""
    trials = {
        "LP": _verdict(_try_lp),
        "NLP": _verdict(_try_nlp),
        "NLP as IDAES asks": _verdict(_try_idaes_solvers),
        "Global NLP": _verdict(_try_proof),
        "CoolProp": _verdict(_try_properties),
    }
    ipopt, nlp_solver = _nlp_solvers()
    return Diagnosis(
        ok=all(verdict == "ok" for verdict in trials.values()),
        python=platform.python_version(),
        versions={"idaes_heatint": __version__, **{name: _version(name) for name in _LIBRARIES}},
        highs=_version("highspy"),
        ipopt=ipopt,
        pounce=_version("pounce-solver"),
        nlp_solver=nlp_solver,
        trials=trials,
    )


def describe_diagnosis(found: Diagnosis) -> Document:
    """The diagnosis, for the terminal."""

    def facts(entries: dict[str, str | None]) -> list[Facts]:
        return [Facts({name: value or "not found" for name, value in entries.items()})]

    solvers = {
        "HiGHS": found.highs,
        "Ipopt": found.ipopt,
        "POUNCE": found.pounce,
        "NLPs run on": found.nlp_solver,
    }
    return Document(
        "Installation",
        "Everything works." if found.ok else "A trial failed.",
        [],
        [
            Section("Versions", facts({"Python": found.python, **found.versions})),
            Section("Solvers", facts(solvers)),
            Section("Trials", [Facts(found.trials)]),
        ],
        "Ipopt is optional: without it, POUNCE solves the nonlinear models.",
    )
