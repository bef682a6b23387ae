"""What a kW of fuel or power adds to a yearly total. This is the one place that multiplies them by their prices."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from idaes_heatint.accounting.cases import WeightedCase
from idaes_heatint.accounting.economics import KG_PER_T, Economics, Objective
from idaes_heatint.core.units import Unit

_MJ_PER_GJ = 1e3


@dataclass(frozen=True)
class Weights:
    """The coefficients of a linear total: an objective such as the annual cost, or a sum that a study limits.

    For the operating cost at 8000 h a year and 0.10 a kWh of power, ``power_import`` is 800: a kW costs 800 a year.
    The amounts that the methods take may be numbers, NumPy arrays or Pyomo expressions.

    Attributes:
        fuel: What a kW of fuel adds.
        power_import: What a kW of bought power adds.
        power_export: What a kW of sold power takes off.
        running_cost: The factor on a unit's other costs per hour.
        investment: The factor on the investment.
        exergy: What a kW of exergy adds that a utility brings other than as fuel or power.
        per_price: The weight of a kW whose price is 1 a kWh, so that a case can have prices of its own.
        per_co2: The weight of a kW of power with 1 kg of CO2 a kWh, for the same purpose.
        fuel_levy: The part of ``fuel`` that is charged on top of any price of fuel: that for its CO2.
    """

    fuel: float = 0.0
    power_import: float = 0.0
    power_export: float = 0.0
    running_cost: float = 0.0
    investment: float = 0.0
    exergy: float = 0.0
    per_price: float = 0.0
    per_co2: float = 0.0
    fuel_levy: float = 0.0

    @classmethod
    def of(cls, objective: Objective, economics: Economics) -> "Weights":
        """The weights that give money, t of CO2 or GJ of primary energy a year, or kW of exergy brought in."""
        hours = economics.hours_per_year
        if objective == "exergy_loss":
            return cls(fuel=1, power_import=1, power_export=1, exergy=1)
        if objective == "co2":
            grid = economics.power_co2_kg_kWh
            per_hour = cls(fuel=economics.fuel_co2_kg_kWh, power_import=grid, power_export=grid, per_co2=1)
            return per_hour * (hours / KG_PER_T)
        if objective == "primary_energy":
            grid = economics.power_primary_MJ_kWh
            per_hour = cls(fuel=economics.fuel_primary_MJ_kWh, power_import=grid, power_export=grid)
            return per_hour * (hours / _MJ_PER_GJ)
        per_hour = cls(
            fuel=economics.fuel_price_per_kWh + economics.co2_charge_per_kWh,
            fuel_levy=economics.co2_charge_per_kWh,
            power_import=economics.power_price_per_kWh,
            power_export=economics.export_price_per_kWh,
            running_cost=1,
            per_price=1,
        )
        if objective == "operating_cost":
            return replace(per_hour * hours, investment=economics.maintenance(1.0))
        return replace(per_hour * hours, investment=economics.capital_cost(1.0))

    def __mul__(self, factor: float) -> "Weights":
        return Weights(*(factor * weight for weight in vars(self).values()))

    def in_case(self, case: WeightedCase) -> "Weights":
        """The weights of what runs in one operating case: at its own prices, and for its share of the year."""
        fuel, bought, sold = self.fuel, self.power_import, self.power_export
        if self.per_price:
            if case.fuel_price_per_kWh is not None:
                fuel = self.per_price * case.fuel_price_per_kWh + self.fuel_levy
            if case.power_price_per_kWh is not None:
                bought = self.per_price * case.power_price_per_kWh
            if case.export_price_per_kWh is not None:
                sold = self.per_price * case.export_price_per_kWh
            # Otherwise, reselling power would earn without limit.
            sold = min(sold, bought)
        if self.per_co2 and case.power_co2_kg_kWh is not None:
            bought = sold = self.per_co2 * case.power_co2_kg_kWh
        return replace(self, fuel=fuel, power_import=bought, power_export=sold) * case.share

    # Its name in release c62eb5e.
    in_slice = in_case

    def of_fuel(self, fuel_kW: Any) -> Any:
        """What burning fuel adds."""
        return self.fuel * fuel_kW

    def of_power(self, import_kW: Any = 0.0, export_kW: Any = 0.0) -> Any:
        """What buying and selling power add together."""
        return self.power_import * import_kW - self.power_export * export_kW

    def of_net_power(self, drawn_kW: Any, buying: bool | None = None) -> Any:
        """What a net draw of power adds; the draw is negative if power is generated.

        Args:
            drawn_kW: The power drawn less the power generated.
            buying: Whether the plant as a whole buys power. Give it for an expression, or for a part of the plant.
        """
        if buying is None:
            buying = drawn_kW > 0
        if buying:
            return self.of_power(import_kW=drawn_kW)
        return self.of_power(export_kW=-drawn_kW)

    def of_running(self, unit: Unit) -> float:
        """What running a unit at size 1 adds, apart from its power, whose price depends on the rest of the plant."""
        return self.of_fuel(unit.fuel_kW) + self.running_cost * unit.cost_per_hour + self.exergy * unit.exergy_kW

    def of_operation(self, loaded_units: Iterable[tuple[Unit, float]]) -> float:
        """What all the units behind one power meter add, each at its load."""
        running, drawn_kW = 0.0, 0.0
        for unit, load in loaded_units:
            running += self.of_running(unit) * load
            drawn_kW += unit.power_kW * load
        return running + self.of_net_power(drawn_kW)
