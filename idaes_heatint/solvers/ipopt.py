"""Pyomo interfaces to Ipopt and to POUNCE, a port of Ipopt that ships in a wheel. Both pass on the solver's words."""

import os
import subprocess
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from idaes_heatint.core.errors import NoResultError, TimeLimitError
from idaes_heatint.core.progress import progress

Options = dict[str, Any]

# IDAES asks every Ipopt for this linear solver of the HSL library, which conda and most distributions leave out.
_IDAES_LINEAR_SOLVER = "ma57"
_HSL_SOLVERS = ("ma27", "ma57", "ma77", "ma86", "ma97")
# The options of Ipopt's linear solvers and of its AMPL driver, none of which POUNCE has.
_NOT_IN_POUNCE = (
    *_HSL_SOLVERS,
    *("linear_solver", "mumps", "pardiso", "spral", "wsmp", "hsllib"),
    *("halt_on_ampl_error", "wantsol", "outlev"),
)
_PROBE_S = 20.0
# So much of the end of a log holds the message of a solver that stops before its first iteration.
_MESSAGE_CHARACTERS = 700


class SolverError(NoResultError, NoSolutionError):
    """The solver ended without any solution. The message is its own."""


def last_words(log: str | None) -> str:
    """Why the solver ended, from its log."""
    lines = [line.strip() for line in (log or "").splitlines() if line.strip(" *")]
    for number, line in enumerate(lines):
        if line.startswith("EXIT:"):
            causes = [earlier for earlier in lines[:number] if earlier.startswith(("Exception message", "Error"))]
            return " ".join([*causes[-2:], line.removeprefix("EXIT:").strip()])
    return " ".join(lines)[-_MESSAGE_CHARACTERS:] or "it printed nothing"


@cache
def _tell_once(message: str) -> None:
    progress.warning(message)


def _without(options: Options, unknown: tuple[str, ...], solver: str) -> Options:
    """The options but those that begin with one of ``unknown``. A user's own is left out with a warning."""
    kept = {}
    for key, value in options.items():
        if not key.startswith(unknown):
            kept[key] = value
        elif (key, value) != ("linear_solver", _IDAES_LINEAR_SOLVER):
            _tell_once(f"{solver} does not have the option {key} = {value}, and solves without it.")
    return kept


def _plain_keys(options: Options) -> Options:
    """Pyomo's older interface marks the options for Ipopt's option file with ``OF_``."""
    return {key.removeprefix("OF_"): value for key, value in options.items()}


class SpeakingIpopt(Ipopt):
    """Where Pyomo would raise a bare ``NoSolutionError``, this says what the solver said."""

    def _run_ipopt(self, results: Any, config: Any, *arguments: Any) -> None:
        try:
            super()._run_ipopt(results, config, *arguments)
        except subprocess.TimeoutExpired:
            if not config.load_solutions:
                raise
            raise TimeLimitError(f"{self.name} was stopped at its time limit, and the model is as it was.") from None
        if config.load_solutions and results.solution_status == SolutionStatus.noSolution:
            raise SolverError(f"{self.name} gave no solution: {last_words(results.solver_log)}")

    def _process_options(self, option_fname: str, options: Options) -> list[str]:
        return list(super()._process_options(option_fname, _plain_keys(options)))


class LegacyIpopt(LegacySolverWrapper, SpeakingIpopt):
    """Ipopt with the interface that ``SolverFactory`` gives."""


@cache
def has_hsl(executable: str) -> bool:
    """Whether this Ipopt solves a small model with the linear solver that IDAES asks for."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5), initialize=1)
    model.distance = pyo.Objective(expr=(model.x - 2) ** 2)
    solver = Ipopt(executable=executable, time_limit=_PROBE_S, solver_options={"linear_solver": _IDAES_LINEAR_SOLVER})
    try:
        results = solver.solve(model, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    except (ApplicationError, subprocess.TimeoutExpired):
        return False
    return bool(results.solution_status == SolutionStatus.optimal)


class IpoptForIdaes(LegacyIpopt):
    """An Ipopt that takes its own linear solver where IDAES asks for one of HSL that it lacks."""

    def _process_options(self, option_fname: str, options: Options) -> list[str]:
        options = _plain_keys(options)
        if options.get("linear_solver") in _HSL_SOLVERS and not has_hsl(self.config.executable.path()):
            options = _without(options, ("linear_solver", *_HSL_SOLVERS), "This Ipopt, built without HSL,")
        return super()._process_options(option_fname, options)


def _pounce_executable() -> str:
    # Importing the package would cost a second, and only its executable is needed.
    spec = util.find_spec("pounce")
    name = "pounce.exe" if os.name == "nt" else "pounce"
    if spec and spec.origin and (path := Path(spec.origin).parent / "bin" / name).is_file():
        return str(path)
    raise NoResultError("POUNCE was not found; run 'pip install pounce-solver'.")


class Pounce(SpeakingIpopt):
    """POUNCE behind Pyomo's Ipopt interface."""

    def __init__(self, **config: Any) -> None:
        super().__init__(**{**config, "executable": _pounce_executable(), "name": "pounce"})

    def _get_version(self, exe: str) -> tuple[int, ...]:
        return tuple(int(part) for part in metadata.version("pounce-solver").split(".") if part.isdigit())

    def _process_options(self, option_fname: str, options: Options) -> list[str]:
        return [f"{key}={value}" for key, value in _without(_plain_keys(options), _NOT_IN_POUNCE, "POUNCE").items()]

    def _parse_ipopt_output(self, output: str) -> dict[str, Any]:
        return {}


class LegacyPounce(LegacySolverWrapper, Pounce):
    """POUNCE with the interface that ``SolverFactory`` gives."""
