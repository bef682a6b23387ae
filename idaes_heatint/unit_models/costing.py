"""IDAES costing of compressors, heat pumps and ORCs by the same cost laws that a study uses."""

from types import MethodType
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetCostingBlockData, declare_process_block_class, register_idaes_currency_units
from idaes.core.base.costing_base import UnitModelCostingBlockData
from pyomo.common.config import ConfigValue

from idaes_heatint.accounting.cost_laws import BECKER_LAWS
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import listed_name
from idaes_heatint.unit_models.common import SelfInitializing
from idaes_heatint.unit_models.peak_power import add_powers, generates_power, start_powers

# The exchange rate that ties the built-in cost laws to IDAES's currencies.
_USD_PER_EUR_2010 = 1.33


def euros() -> Any:
    """The Pyomo unit ``EUR_2010``, which converts to IDAES's dated dollars."""
    if "EUR_2010" not in pyo.units.pint_registry:
        register_idaes_currency_units()
        pyo.units.load_definitions_from_strings([f"EUR_2010 = {_USD_PER_EUR_2010} * USD_2010"])
    return pyo.units.EUR_2010


def _start_costs(block: Any, *_: Any, **__: Any) -> None:
    start_powers(block)
    UnitModelCostingBlockData.initialize(block)


def _write_capital_cost(block: Any) -> None:
    """Price the peak power; once the unit's hardware is fixed, the power that this was built for."""
    rating = block.unit_model.component("rating")
    power = block.power if rating is None else pyo.units.convert(rating.power_installed, pyo.units.kW)
    price = block.law.expression(power / pyo.units.kW) * block.costing_package.base_currency
    block.capital_cost_constraint.set_value(block.capital_cost == price)


def cost_machine(block: Any, cost_law: str | CostLaw | None = None) -> None:
    """Cost a unit by its peak electric power, and register its mean power as a flow.

    Args:
        block: The unit's ``UnitModelCostingBlock``.
        cost_law: A law of kW, or the name of a built-in one; by default ``custom``, and ``orc`` for an ORC.
    """
    unit, package = block.unit_model, block.costing_package
    generates = generates_power(unit)
    default_law = "orc" if generates else "custom"
    law = cost_law or default_law
    if isinstance(law, str):
        law = BECKER_LAWS[listed_name(law, BECKER_LAWS, "cost law")]
    add_powers(block)
    # IDAES's own method sets only the costs, and would price whatever power the block had before.
    block.initialize = MethodType(_start_costs, block)
    block.capital_cost = pyo.Var(initialize=1e5, bounds=(0, None), units=package.base_currency, doc="Installed cost")
    block.capital_cost_constraint = pyo.Constraint(doc="capital_cost = cost_law(power)")
    block.law = law
    block.write_capital_cost = MethodType(_write_capital_cost, block)
    block.write_capital_cost()
    package.cost_flow(block.mean_power, "electricity_export" if generates else "electricity")


@declare_process_block_class("MachineCosting")
class MachineCostingData(FlowsheetCostingBlockData):
    """A flowsheet costing block in euros of 2010, the currency of the built-in laws.

    After ``cost_process()`` it has ``operating_cost`` and ``total_annual_cost``.
    """

    CONFIG = FlowsheetCostingBlockData.CONFIG()
    CONFIG.declare("economics", ConfigValue(description="An Economics record: prices, hours and financing"))
    CONFIG.declare(
        "period_weights",
        ConfigValue(description="The relative duration of each time point, as a list or by time; equal by default"),
    )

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
