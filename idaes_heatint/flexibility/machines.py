"""A rated machine within the model of a network: its speed and two dew points set its flows and its power."""

from typing import Any

import pyomo.environ as pyo

from idaes_heatint.core.streams import Kind
from idaes_heatint.rating.curves import part_load_curve, supplier_factor
from idaes_heatint.results.rating import MachineResponse

# A local solver needs some flow through each exchanger.
_LEAST_SPEED = 1e-7


class RatedMachine:
    """Adds the variables of one machine to a block.

    Attributes:
        shift_K: By the kind of its flows, how far they lie above those of the design.
        load: By the kind of its flows, their size over that of the design.
        power_kW: Negative for an engine.
        settings: What the recourse chooses, by its name in a result.
    """

    def __init__(self, block: Any, machine: MachineResponse) -> None:
        block.speed = pyo.Var(bounds=(_LEAST_SPEED, 1), initialize=1, doc="Share of full speed")
        block.evap_shift_K = pyo.Var(bounds=machine.evap_shift_K, initialize=0, doc="Of the evaporator's dew point")
        block.cond_shift_K = pyo.Var(bounds=machine.cond_shift_K, initialize=0, doc="Of the condenser's dew point")
        for shift in (block.evap_shift_K, block.cond_shift_K):
            if shift.lb == shift.ub:
                shift.fix()
        shifts_K = block.evap_shift_K, block.cond_shift_K
        intake = block.speed * supplier_factor(machine.intake, *shifts_K, pyo)
        work = block.speed * supplier_factor(machine.work, *shifts_K, pyo)
        efficiency_share = part_load_curve(machine.part_load, block.speed)
        work = work / efficiency_share if machine.power_kW > 0 else work * efficiency_share
        heat_out_kW = intake * machine.heat_in_kW + work * (machine.heat_out_kW - machine.heat_in_kW)
        self.shift_K: dict[Kind, Any] = {"cold": block.evap_shift_K, "hot": block.cond_shift_K}
        self.load: dict[Kind, Any] = {"cold": intake, "hot": heat_out_kW / machine.heat_out_kW}
        self.power_kW = work * machine.power_kW
        chosen = {
            "speed": block.speed,
            "t_evap_C": machine.t_evap_C + block.evap_shift_K,
            "t_cond_C": machine.t_cond_C + block.cond_shift_K,
            "heat_out_kW": heat_out_kW,
            "power_kW": self.power_kW,
        }
        self.settings = {f"{key} of {machine.name}": value for key, value in chosen.items()}
