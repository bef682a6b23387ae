"""IDAES unit models of compressors, heat pumps, vapour recompression and organic Rankine cycles, on CoolProp fluids.

Start at ``machines`` for the models that users build, then ``cycle``, which writes the balances of any layout in
``thermo.layouts``. ``heat_side`` adds the states along a condenser or evaporator, and ``exchanger`` couples them to
a source or sink stream. ``initialization`` starts a cycle from the shortcut calculation, and ``solving`` solves one
cycle by itself.
"""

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
