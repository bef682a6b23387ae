"""IDAES unit models on CoolProp properties: the master problem."""

from typing import Any

from idaes_heatint.unit_models import compressor, costing, machines
from idaes_heatint.unit_models.solving import solve_cycle

# IDAES's decorator creates these classes at run time.
Compressor: Any = vars(compressor)["Compressor"]
HeatPump: Any = vars(machines)["HeatPump"]
OrganicRankineCycle: Any = vars(machines)["OrganicRankineCycle"]
VapourRecompression: Any = vars(machines)["VapourRecompression"]
MachineCosting: Any = vars(costing)["MachineCosting"]

__all__ = [
    "Compressor",
    "HeatPump",
    "MachineCosting",
    "OrganicRankineCycle",
    "VapourRecompression",
    "solve_cycle",
]
