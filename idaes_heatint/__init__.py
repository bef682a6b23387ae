"""Heat integration and heat-pump design for IDAES.

Public names resolve on first use, because IDAES and CoolProp each take seconds to import.
"""

from importlib import import_module
from typing import Any

from idaes_heatint.aliases import serve_moved_modules
from idaes_heatint.core.progress import without_collection

__version__ = "0.1.0"

serve_moved_modules()

_HOMES = {
    "CheckError": "core.errors",
    "HeatIntError": "core.errors",
    "InfeasibleError": "core.errors",
    "InputError": "core.errors",
    "NoResultError": "core.errors",
    "Stream": "core.streams",
    "Study": "schema.study",
    "target": "cascade.targets",
    "CoolPropParameterBlock": "properties",
    "Compressor": "unit_models",
    "HeatPump": "unit_models",
    "OrganicRankineCycle": "unit_models",
    "VapourRecompression": "unit_models",
    "MachineCosting": "unit_models",
    "check_states": "properties",
    "Segment": "core.segments",
    "extract_streams": "embedding",
    "HeatIntegration": "embedding",
    "register_unit": "embedding",
    "Duty": "embedding",
    "UnassignedHeatWarning": "embedding",
    "solve_cycle": "unit_models",
    "optimize": "decomposition",
    "select": "selection",
    "optimize_flowsheet": "decomposition.flowsheets",
    "design_network": "hen.design",
    "network_superstructure": "hen.design",
    "fewest_matches": "hen.matches",
    "rate_network": "hen.rating",
    "export_network": "embedding.export",
    "design_water": "mass.design",
    "water_model": "mass.design",
    "design_park": "park.design",
    "assess_flexibility": "flexibility.analysis",
    "flexibility_index": "flexibility.index",
    "Evolution": "schema.evolution",
    "optimize_parameters": "decomposition.parameters",
    "sweep": "sensitivity",
    "savings": "sensitivity",
    "Country": "schema.savings",
    "Replacement": "schema.savings",
    "load_study": "study",
    "load_result": "study",
    "load_supplier": "study.supplier_file",
    "check_result": "checks.any_result",
    "fluid_streams": "thermo.fluid_streams",
    "read_streams": "study",
    "write_report": "report",
    "load_example": "examples",
}

__all__ = [*_HOMES, "solvers"]


def __getattr__(name: str) -> Any:
    if name == "solvers":
        return import_module(f"{__name__}.solvers")
    if name in _HOMES:
        return getattr(without_collection(import_module)(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
