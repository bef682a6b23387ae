"""IDAES costing of compressors, heat pumps and ORCs by the same cost laws that a study uses."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetCostingBlockData, declare_process_block_class, register_idaes_currency_units
from pyomo.common.config import ConfigValue

from idaes_heatint.accounting.cost_laws import BECKER_LAWS
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import listed_name
from idaes_heatint.unit_models.common import SelfInitializing

# The exchange rate that ties the built-in cost laws to IDAES's currencies.
_USD_PER_EUR_2010 = 1.33


def euros() -> Any:
    """The Pyomo unit ``EUR_2010``, which converts to IDAES's dated dollars."""
    if "EUR_2010" not in pyo.units.pint_registry:
        register_idaes_currency_units()
        pyo.units.load_definitions_from_strings([f"EUR_2010 = {_USD_PER_EUR_2010} * USD_2010"])
    return pyo.units.EUR_2010


def cost_machine(block: Any, cost_law: str | CostLaw | None = None) -> None:
    """Cost a unit by its electric power at the first time, and register that power as a flow.

    Args:
        block: The unit's ``UnitModelCostingBlock``.
        cost_law: A law of kW, or the name of a built-in one; by default ``custom``, and ``orc`` for an ORC.
    """
    unit, package = block.unit_model, block.costing_package
    generates = unit.component("work_generated") is not None
    default_law = "orc" if generates else "custom"
    law = cost_law or default_law
    if isinstance(law, str):
        law = BECKER_LAWS[listed_name(law, BECKER_LAWS, "cost law")]
    drawn = pyo.units.convert(unit.work_electrical[unit.flowsheet().time.first()], pyo.units.kW)
    block.power = pyo.Var(initialize=100.0, bounds=(0, None), units=pyo.units.kW, doc="Electric power")
    block.power_constraint = pyo.Constraint(
        expr=block.power == (-drawn if generates else drawn), doc="power = the power drawn, or generated"
    )
    block.capital_cost = pyo.Var(initialize=1e5, bounds=(0, None), units=package.base_currency, doc="Installed cost")
    block.capital_cost_constraint = pyo.Constraint(
        expr=block.capital_cost == law.expression(block.power / pyo.units.kW) * package.base_currency,
        doc="capital_cost = cost_law(power)",
    )
    package.cost_flow(block.power, "electricity_export" if generates else "electricity")


@declare_process_block_class("MachineCosting")
class MachineCostingData(FlowsheetCostingBlockData):
    """A flowsheet costing block in euros of 2010, the currency of the built-in laws.

    After ``cost_process()`` it has ``operating_cost`` and ``total_annual_cost``.
    """

    CONFIG = FlowsheetCostingBlockData.CONFIG()
    CONFIG.declare("economics", ConfigValue(description="An Economics record: prices, hours and financing"))

    def _get_costing_method_for(self, unit_model: Any) -> Any:
        return cost_machine if isinstance(unit_model, SelfInitializing) else super()._get_costing_method_for(unit_model)

    def build_global_params(self) -> None:
        """Set the currency and the prices."""
        self.base_currency = euros()
        self.economics = economics = self.config.economics or Economics()
        per_kWh = self.base_currency / pyo.units.kWh
        hourly = Weights.of("operating_cost", economics.model_copy(update={"hours_per_year": 1.0}))
        self.defined_flows["electricity"] = hourly.of_power(import_kW=1) * per_kWh
        self.defined_flows["electricity_export"] = hourly.of_power(export_kW=1) * per_kWh
        self.defined_flows["fuel"] = hourly.of_fuel(1) * per_kWh

    def build_process_costs(self) -> None:
        """Add the yearly totals."""
        share_of_year = self.economics.hours_per_year / pyo.units.convert_value(1, pyo.units.year, pyo.units.hour)
        self.operating_cost = pyo.Expression(
            expr=share_of_year * sum(self.aggregate_flow_costs.values())
            + self.aggregate_fixed_operating_cost
            + self.aggregate_variable_operating_cost
        )
        self.total_annual_cost = pyo.Expression(
            expr=self.operating_cost + self.economics.capital_cost(self.aggregate_capital_cost) / pyo.units.year
        )

    def initialize_build(self) -> None:
        """The totals are expressions, so nothing is left to start."""
