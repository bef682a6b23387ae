"""The document of any result. ``results.kinds`` names the function that describes each kind."""

from dataclasses import replace

from idaes_heatint.core.errors import InputError
from idaes_heatint.report.document import Document, Notes, Section
from idaes_heatint.results.base import Result
from idaes_heatint.results.kinds import kind_of_result

_STATUS = {
    "optimal": "optimal",
    "feasible": "feasible",
    "time_limit": "stopped at the time limit; more time may give a better result",
}


def describe(result: Result) -> Document:
    """The document of a result, with the warnings, checks and status that every kind carries."""
    kind = kind_of_result(result)
    if kind is None:
        raise InputError(f"a {type(result).__name__} has no report; give the result of a command's function.")
    document = kind.describe(result)
    sections = list(document.sections)
    # Not every kind of result has a study.
    study = getattr(result, "study", None)
    readings = getattr(study, "readings", ())
    if readings:
        sections.append(Section("How the tables were read", [Notes(readings)], detail=True))
    if result.warnings:
        sections.append(Section("Warnings", [Notes(result.warnings, warning=True)]))
    if result.checks:
        sections.append(Section("Independent checks", [Notes(result.checks)], detail=True))
    return replace(document, sections=sections, footer=_footer(result))


def _footer(result: Result) -> str:
    footer = [f"Status: {_STATUS[result.status]}."]
    if result.checks:
        footer.append(f"Independent checks passed: {len(result.checks)}.")
    if result.solvers:
        footer.append(f"Solvers: {', '.join(f'{name} ({kind})' for kind, name in result.solvers.items())}.")
    footer.append(f"Versions: {', '.join(f'{name} {version}' for name, version in result.versions.items())}.")
    return " ".join(footer)
