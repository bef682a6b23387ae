"""The price of heat against temperature, which shows why the machines sit where they do."""

import math
from typing import NamedTuple

import numpy as np

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.report.document import Chart, Figure, Line, Mark, Role
from idaes_heatint.results.designs import Design, HeatPrice, OptimizeResult
from idaes_heatint.schema.study import Study

# Heat that no unit can serve is priced at hundreds of times the dearest energy.
_DEAREST_IN_VIEW = 5.0


class Quantity(NamedTuple):
    """An objective: its name, its field in a design, its unit, and the unit of its price of heat."""

    name: str
    field: str
    unit: str
    price_unit: str

    def of(self, design: Design) -> float:
        """What a design reaches."""
        return float(getattr(design, self.field))


def quantity(objective: Objective, currency: str) -> Quantity:
    """How an objective is shown."""
    return {
        "total_cost": Quantity("Total annual cost", "total_cost_per_year", f"{currency}/y", f"{currency}/kWh"),
        "operating_cost": Quantity("Operating cost", "operating_cost_per_year", f"{currency}/y", f"{currency}/kWh"),
        "co2": Quantity("CO₂", "co2_t_per_year", "t/y", "kg CO₂/kWh"),
        "primary_energy": Quantity("Primary energy", "primary_energy_GJ_per_year", "GJ/y", "MJ/kWh"),
        "exergy_loss": Quantity("Exergy loss", "exergy_loss_kW", "kW", "kWh of exergy/kWh"),
    }[objective]


def _dearest_energy(study: Study, objective: Objective) -> float:
    e = study.economics
    bought = (abs(getattr(utility, "price_per_kWh", 0.0)) for utility in study.utilities)
    return {
        "co2": max(e.fuel_co2_kg_kWh, e.power_co2_kg_kWh),
        "primary_energy": max(e.fuel_primary_MJ_kWh, e.power_primary_MJ_kWh),
        "exergy_loss": 1.0,
    }.get(objective, max(e.fuel_price_per_kWh, e.power_price_per_kWh, *bought))


def _steps(price: HeatPrice, low_C: float, high_C: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a step curve between two temperatures."""
    ends = np.clip(price.shifted_C, low_C, high_C)
    seen = np.flatnonzero(np.diff(ends) > 0)
    return np.column_stack([ends[seen], ends[seen + 1]]).ravel(), np.repeat(np.array(price.per_kWh)[seen], 2)


def price_figures(design: Design, result: OptimizeResult) -> list[Figure]:
    """The figure of a design's price of heat, if it has one."""
    prices: list[tuple[str, HeatPrice | None, Role]] = [
        ("With any mix of candidates", result.ideal_heat_price, "added"),
        ("With this design", design.heat_price, "main"),
    ]
    levels = [
        (machine.name.removeprefix("machine "), stream.kind, stream.shifted_C[0])
        for machine in design.machines
        for stream in machine.streams
        if stream.t_in_C == stream.t_out_C
    ]
    ends_C = [t_C for s in design.process_streams for t_C in s.shifted_C] + [t_C for _, _, t_C in levels]
    low_C = min(ends_C, default=0.0) - 5
    high_C = max(ends_C, default=0.0) + 5
    curves = [Line(label, *_steps(price, low_C, high_C), role) for label, price, role in prices if price]
    values = np.concatenate([[], *(np.asarray(curve.y) for curve in curves)])
    if not len(values):
        return []
    objective = result.front or result.study.objective
    reach = _DEAREST_IN_VIEW * (_dearest_energy(result.study, objective) or float(np.median(np.abs(values))))
    ordinary = values[np.abs(values) <= reach]
    least, most = ordinary.min(initial=0.0), ordinary.max(initial=0.0)
    span = most - least or reach or 1.0
    bottom, top = least - 0.3 * span, most + 0.3 * span

    def chart() -> Chart:
        lines, marks = [], []
        sides: tuple[tuple[str, str, Role, float], ...] = (
            ("Evaporation", "cold", "cold_level", bottom + 0.04 * span),
            ("Condensation", "hot", "level", top - 0.16 * span),
        )
        for label, kind, role, height in sides:
            if here := list(dict.fromkeys((name, t_C) for name, side, t_C in levels if side == kind)):
                across = np.repeat([t_C for _, t_C in here], 3)
                lines.append(Line(label, across, [bottom, top, math.nan] * len(here), role))
                marks += [Mark(name, t_C, height) for name, t_C in here]
        unit = quantity(objective, result.study.economics.currency).price_unit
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
    if len(ordinary) < len(values):
        caption += " Where a curve leaves the chart, heat at that temperature can hardly be served."
    return [Figure("Price of heat", caption, chart, wide=True)]
