"""The price of heat against temperature, which shows why the machines sit where they do."""

import math
from typing import NamedTuple

import numpy as np

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.report.document import Chart, Figure, Line, Mark, Role
from idaes_heatint.results.designs import Design, HeatPrice, OptimizeResult
from idaes_heatint.schema.study import Study

# Heat that no unit can serve is priced at hundreds of times the dearest energy. The chart stops at this multiple.
_DEAREST_IN_VIEW = 5.0
# The chart reaches this far beyond the streams, and this share of the range of prices beyond them.
_MARGIN_K = 5
_MARGIN_SHARE = 0.3
# Labels stand in the margins: this share of the range of prices above the bottom, or below the top.
_EVAPORATION_LABEL_SHARE = 0.04
_CONDENSATION_LABEL_SHARE = 0.16


class Quantity(NamedTuple):
    """An objective: its name, its field in a design, its unit, and the unit of its price of heat."""

    name: str
    field: str
    unit: str
    price_unit: str

    def of(self, design: Design) -> float:
        """The value of this objective in a design, in ``unit``."""
        return float(getattr(design, self.field))


def objective_quantity(objective: Objective, currency: str) -> Quantity:
    """How an objective is shown."""
    return {
        "total_cost": Quantity("Total annual cost", "total_cost_per_year", f"{currency}/y", f"{currency}/kWh"),
        "operating_cost": Quantity("Operating cost", "operating_cost_per_year", f"{currency}/y", f"{currency}/kWh"),
        "co2": Quantity("CO₂", "co2_t_per_year", "t/y", "kg CO₂/kWh"),
        "primary_energy": Quantity("Primary energy", "primary_energy_GJ_per_year", "GJ/y", "MJ/kWh"),
        "exergy_loss": Quantity("Exergy loss", "exergy_loss_kW", "kW", "kWh of exergy/kWh"),
    }[objective]


def _dearest_energy(study: Study, objective: Objective) -> float:
    """The most that a kWh of bought energy adds to the objective."""
    economics = study.economics
    if objective == "co2":
        return max(economics.fuel_co2_kg_kWh, economics.power_co2_kg_kWh)
    if objective == "primary_energy":
        return max(economics.fuel_primary_MJ_kWh, economics.power_primary_MJ_kWh)
    if objective == "exergy_loss":
        return 1.0
    utility_prices = (abs(getattr(utility, "price_per_kWh", 0.0)) for utility in study.utilities)
    fuel_price = economics.fuel_price_per_kWh + economics.co2_charge_per_kWh
    return max(fuel_price, economics.power_price_per_kWh, *utility_prices)


def _price_line(label: str, price: HeatPrice, low_C: float, high_C: float, role: Role) -> Line:
    """The step curve of a price of heat, between two shifted temperatures."""
    edges_C = np.clip(price.shifted_C, low_C, high_C)
    in_view = np.flatnonzero(np.diff(edges_C) > 0)
    corners_C = np.column_stack([edges_C[in_view], edges_C[in_view + 1]]).ravel()
    return Line(label, corners_C, np.repeat(np.array(price.per_kWh)[in_view], 2), role)


class _MachineLevel(NamedTuple):
    """The shifted temperature at which a machine evaporates or condenses."""

    machine: str
    shifted_C: float


def _machine_levels(design: Design, kind: str) -> list[_MachineLevel]:
    """The phase changes among the machines' hot or cold streams, each once. A glide gives both its ends."""
    levels = []
    for machine in design.machines:
        ends_C = [t_C for stream in machine.phase_changes if stream.kind == kind for t_C in stream.shifted_C]
        if ends_C:
            name = machine.name.removeprefix("machine ")
            levels += [_MachineLevel(name, t_C) for t_C in sorted({min(ends_C), max(ends_C)})]
    return levels


def _level_line(label: str, levels: list[_MachineLevel], bottom: float, top: float, role: Role) -> Line:
    """An upright line through the whole chart at each level."""
    shifted_C = np.repeat([level.shifted_C for level in levels], 3)
    return Line(label, shifted_C, [bottom, top, math.nan] * len(levels), role)


def price_figures(design: Design, result: OptimizeResult) -> list[Figure]:
    """The figure of a design's price of heat, if it has one."""
    evaporation = _machine_levels(design, "cold")
    condensation = _machine_levels(design, "hot")
    ends_C = [t_C for stream in design.process_streams for t_C in stream.shifted_C]
    ends_C += [level.shifted_C for level in evaporation + condensation]
    low_C = min(ends_C, default=0.0) - _MARGIN_K
    high_C = max(ends_C, default=0.0) + _MARGIN_K
    curves = []
    if result.ideal_heat_price:
        curves.append(_price_line("With any mix of candidates", result.ideal_heat_price, low_C, high_C, "added"))
    if design.heat_price:
        curves.append(_price_line("With this design", design.heat_price, low_C, high_C, "main"))
    prices = np.concatenate([[], *(np.asarray(curve.y) for curve in curves)])
    if len(prices) == 0:
        return []

    objective = result.front or result.study.objective
    reference_price = _dearest_energy(result.study, objective)
    if reference_price == 0:
        reference_price = float(np.median(np.abs(prices)))
    limit = _DEAREST_IN_VIEW * reference_price
    in_view = prices[np.abs(prices) <= limit]
    least, most = in_view.min(initial=0.0), in_view.max(initial=0.0)
    span = most - least
    if span == 0:
        span = limit if limit != 0 else 1.0
    bottom = least - _MARGIN_SHARE * span
    top = most + _MARGIN_SHARE * span

    def chart() -> Chart:
        lines = []
        if evaporation:
            lines.append(_level_line("Evaporation", evaporation, bottom, top, "cold_level"))
        if condensation:
            lines.append(_level_line("Condensation", condensation, bottom, top, "level"))
        marks = [Mark(name, t_C, bottom + _EVAPORATION_LABEL_SHARE * span) for name, t_C in evaporation]
        marks += [Mark(name, t_C, top - _CONDENSATION_LABEL_SHARE * span) for name, t_C in condensation]
        unit = objective_quantity(objective, result.study.economics.currency).price_unit
        return Chart(
            "Shifted temperature (°C)",
            f"Price of heat ({unit})",
            [*lines, *curves],
            marks,
            x_range=(low_C, high_C),
            y_range=(bottom, top),
        )

    caption = (
        "What one more kWh of heat at each temperature would be worth. A heat pump pays where it takes heat at a low "
        "price and releases it at a high one, so it sits on either side of a step; an engine does the opposite. "
        "A negative price means that cooling costs something."
    )
    if len(in_view) < len(prices):
        caption += " Where a curve leaves the chart, heat at that temperature can hardly be served."
    return [Figure("Price of heat", caption, chart, wide=True)]
