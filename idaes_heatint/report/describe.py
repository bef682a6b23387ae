"""The document of any result. A new kind of result adds one entry to ``_DESCRIBERS``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from idaes_heatint.core.designs import OptimizeResult
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.evolution import ParameterResult
from idaes_heatint.core.flex_results import FlexResult
from idaes_heatint.core.mass_results import WaterResult
from idaes_heatint.core.network_results import NetworkResult, RatingResult
from idaes_heatint.core.park_results import ParkResult
from idaes_heatint.core.results import CycleResult, IntegrationResult, Result, TargetResult
from idaes_heatint.core.savings import SavingsResult
from idaes_heatint.core.sweeps import SweepResult
from idaes_heatint.report.cycles import describe_cycle
from idaes_heatint.report.designs import describe_designs
from idaes_heatint.report.document import Document, Notes, Section
from idaes_heatint.report.flexibility import describe_flexibility
from idaes_heatint.report.flowsheets import describe_integration
from idaes_heatint.report.networks import describe_network, describe_rating
from idaes_heatint.report.parameters import describe_parameters
from idaes_heatint.report.parks import describe_park
from idaes_heatint.report.savings import describe_savings
from idaes_heatint.report.sweeps import describe_sweep
from idaes_heatint.report.targets import describe_targets
from idaes_heatint.report.water import describe_water

_DESCRIBERS: dict[type[Result], Callable[[Any], Document]] = {
    TargetResult: describe_targets,
    CycleResult: describe_cycle,
    OptimizeResult: describe_designs,
    ParameterResult: describe_parameters,
    NetworkResult: describe_network,
    RatingResult: describe_rating,
    WaterResult: describe_water,
    ParkResult: describe_park,
    FlexResult: describe_flexibility,
    IntegrationResult: describe_integration,
    SweepResult: describe_sweep,
    SavingsResult: describe_savings,
}
_STATUS = {
    "optimal": "optimal",
    "feasible": "feasible",
    "time_limit": "stopped at the time limit; more time may give a better result",
}


def describe(result: Result) -> Document:
    """The document of a result, with the warnings, checks and status that every kind carries."""
    if type(result) not in _DESCRIBERS:
        raise InputError(f"a {type(result).__name__} has no report; give the result of a command's function.")
    document = _DESCRIBERS[type(result)](result)
    sections = list(document.sections)
    if readings := getattr(getattr(result, "study", None), "readings", ()):
        sections.append(Section("How the tables were read", [Notes(readings)], detail=True))
    if result.warnings:
        sections.append(Section("Warnings", [Notes(result.warnings, warning=True)]))
    if result.checks:
        sections.append(Section("Independent checks", [Notes(result.checks)], detail=True))
    footer = [f"Status: {_STATUS[result.status]}."]
    if result.checks:
        footer.append(f"Independent checks passed: {len(result.checks)}.")
    if result.solvers:
        footer.append(f"Solvers: {', '.join(f'{name} ({kind})' for kind, name in result.solvers.items())}.")
    footer.append(f"Versions: {', '.join(f'{name} {version}' for name, version in result.versions.items())}.")
    return replace(document, sections=sections, footer=" ".join(footer))
