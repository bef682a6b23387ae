"""Module paths and names of earlier releases, which keep working although the code has moved."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "idaes_heatint"

# Each module that is gone, and the modules in which its names are now.
MOVED_MODULES = {
    "core.cycles": ("schema.cycles", "results.cycles"),
    "core.economics": ("accounting.economics", "core.cost_law"),
    "core.mass": ("schema.mass",),
    "core.networks": ("results.network_graph", "schema.networks"),
    "core.sections": (
        "schema.machines",
        "schema.limits",
        "schema.networks",
        "schema.utility_types",
        "accounting.economics",
    ),
    "core.utilities": ("schema.utilities",),
    "maps": ("sensitivity",),
    "maps.formulas": ("sensitivity.formulas",),
    "rechecking": ("checks.any_result",),
    "thermo.sums": ("thermo.shortcut_cycles",),
}

# Each name that has changed, and what it is now. A module that still exists serves these with ``former_names``.
RENAMED = {
    "cascade.problem.Goal": "accounting.weights.Weights",
    "cascade.problem.Problem": "cascade.problem.CascadeProblem",
    "core.mass.CostConvention": "schema.mass.WaterCostConvention",
    "core.networks.Part": "results.network_graph.ExchangerZone",
    "core.sections.Link": "schema.limits.SizeLink",
    "hen.reading.Duty": "hen.flows.ExchangerDuty",
    "hen.reading.Way": "hen.flows.FlowPath",
    "hen.reading.log_mean": "exchangers.lmtd.log_mean_or_zero",
    "hen.reading.parts_of": "exchangers.sizing.sized_zones",
    "study.streams.KINDS": "study.stream_table.columns.KINDS",
    "study.streams.SCHEMA": "study.stream_table.columns.SCHEMA",
    "tables.units.Unit": "tables.units.MeasurementUnit",
    "thermo.sums.Sums": "thermo.shortcut_cycles.ShortcutCycles",
}


def former_names(module_name: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for the module of that full name, which finds the names that the module used to have."""
    old_module = module_name.removeprefix(f"{_PACKAGE}.")

    def find(name: str) -> Any:
        if f"{old_module}.{name}" in RENAMED:
            home, _, new_name = RENAMED[f"{old_module}.{name}"].rpartition(".")
            return getattr(import_module(f"{_PACKAGE}.{home}"), new_name)
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")

    return find


class _MovedModuleImporter(MetaPathFinder, Loader):
    """Answers the import of a module that is gone with one that passes on the names from their new homes."""

    def find_spec(self, fullname: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, old_module = fullname.partition(".")
        if package != _PACKAGE or old_module not in MOVED_MODULES:
            return None
        has_submodules = any(other.startswith(f"{old_module}.") for other in MOVED_MODULES)
        return ModuleSpec(fullname, self, is_package=has_submodules)

    def exec_module(self, module: ModuleType) -> None:
        old_module = module.__name__.removeprefix(f"{_PACKAGE}.")
        # The first home wins a name that several have.
        for home in reversed(MOVED_MODULES[old_module]):
            names = vars(import_module(f"{_PACKAGE}.{home}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})
        find = former_names(module.__name__)
        for old_name in RENAMED:
            home, _, name = old_name.rpartition(".")
            if home == old_module:
                setattr(module, name, find(name))


def serve_moved_modules() -> None:
    """Let ``import`` find the modules of ``MOVED_MODULES``."""
    # It comes first, because a folder left behind with only its __pycache__ would pass for an empty package.
    sys.meta_path.insert(0, _MovedModuleImporter())
