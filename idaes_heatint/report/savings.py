"""The document of a heat pump's savings by country, with the maps of Becker 2012, appendix A."""

from functools import partial

import numpy as np

from idaes_heatint.report.document import (
    Chart,
    Column,
    Contours,
    Document,
    Facts,
    Figure,
    KeyFigure,
    Mark,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.results.savings import CountrySavings, SavingsResult
from idaes_heatint.schema.savings import Replacement
from idaes_heatint.sensitivity.formulas import carnot_cop, relative_saving

_QUANTITIES = {"money": "Cost", "co2_t": "CO₂", "primary_energy_GJ": "Primary energy"}
_LEVELS = (-100, -50, 0, 20, 40, 60, 80, 90)
_CAPTION = "Percent saved, of what the replaced fuel accounts for. In the red, the heat pump needs more."


def _percent(case: Replacement, cop: np.ndarray, ratio: np.ndarray | float) -> np.ndarray:
    return 100 * relative_saving(cop, ratio, case.thermal_efficiency, case.electric_efficiency)


def _ratio_chart(result: SavingsResult, field: str) -> Chart:
    marks = [Mark(row.country.name, result.cop_heating, getattr(row, field).ratio) for row in result.countries]
    # Countries that share a label are named from the top down.
    marks.sort(key=lambda mark: -mark.y)
    cops = np.linspace(1, max(10, 1.25 * result.cop_heating), 80)
    ratios = np.linspace(0, max(4, 1.25 * max(mark.y for mark in marks)), 60)
    area = Contours(cops, ratios, _percent(result.replacement, cops, ratios[:, None]), _LEVELS)
    return Chart("Heating COP (–)", f"{_QUANTITIES[field]} of power over fuel's (–)", [], marks, area=area)


def _lift_chart(case: Replacement, row: CountrySavings, field: str) -> Chart:
    marks = []
    if case.t_sink_C is not None and case.t_source_C is not None:
        marks.append(Mark("this heat pump", case.t_sink_C, case.t_sink_C - case.t_source_C))
    sinks_C = np.linspace(min([20, *(mark.x - 10 for mark in marks)]), max([160, *(mark.x + 10 for mark in marks)]))
    lifts_K = np.linspace(0.5, max([100, *(mark.y + 10 for mark in marks)]))
    cops = carnot_cop(sinks_C - lifts_K[:, None], sinks_C, case.carnot_fraction)
    area = Contours(sinks_C, lifts_K, _percent(case, cops, getattr(row, field).ratio), _LEVELS)
    return Chart("Sink temperature (°C)", "Temperature lift (K)", [], marks, area=area)


def _tables(result: SavingsResult) -> list[Table]:
    case, currency = result.replacement, result.replacement.currency
    columns = [Column("Country")]
    for name, unit in zip(_QUANTITIES.values(), (f"{currency}/y", "t/y", "GJ/y"), strict=True):
        columns += [Column(name, unit), Column("", "%")]
    saved, worth = [], []
    for row in result.countries:
        savings = (getattr(row, field) for field in _QUANTITIES)
        saved.append([row.country.name, *(number(x) for s in savings for x in (s.per_year, 100 * s.share))])
        most = row.break_even_investment
        profit = [] if row.annual_profit is None else [number(row.annual_profit)]
        worth.append([row.country.name, number(most), number(most / case.heat_kW), *profit])
    limits = [Column("Country"), Column("Break-even investment", currency), Column("", f"{currency}/kW of heat")]
    limits += [Column("Annual profit", f"{currency}/y")] * (case.investment is not None)
    return [Table(columns, saved), Table(limits, worth)]


def _assumptions(result: SavingsResult) -> Section:
    case = result.replacement
    facts = {"Running": f"{case.hours_per_year:g} hours a year"}
    if case.cop is None:
        facts["COP"] = f"{case.carnot_fraction:g} of the ideal from {case.t_source_C:g} to {case.t_sink_C:g} °C"
    facts["Replaced"] = f"thermal efficiency {case.thermal_efficiency:g}, electric {case.electric_efficiency:g}"
    facts["Financing"] = (
        f"{100 * case.interest_rate:g} % over {case.lifetime_years:g} years; "
        f"maintenance {number(case.maintenance_per_year)} {case.currency} a year"
    )
    facts["Percentages"] = "of what the replaced fuel accounts for, with no credit for an engine's power"
    units = (f"{case.currency}/kWh", "kg CO₂/kWh", "MJ/kWh")
    columns = [Column("Country"), *(Column(energy, unit) for unit in units for energy in ("Fuel", "Power"))]
    keys = [f"{energy}_{what}_kWh" for what in ("price_per", "co2_kg", "primary_MJ") for energy in ("fuel", "power")]
    rows = [[row.country.name, *(f"{getattr(row.country, key):g}" for key in keys)] for row in result.countries]
    return Section("Assumptions", [Facts(facts), Table(columns, rows)])


def describe_savings(result: SavingsResult) -> Document:
    """The report of ``savings``."""
    case, (saved, worth) = result.replacement, _tables(result)
    paying = [row.country.name for row in result.countries if row.money.per_year > 0]
    headline = (
        f"A heat pump of COP {result.cop_heating:.2f} that replaces {amount(case.heat_kW)} kW of heat from "
        f"{'an engine' if case.electric_efficiency else 'a boiler'} lowers the energy bill in "
        f"{', '.join(paying) or 'none of these countries'}."
    )
    over_ratios = [
        Figure(f"{name} saved", _CAPTION, partial(_ratio_chart, result, field)) for field, name in _QUANTITIES.items()
    ]
    caption = f"Percent saved, at {case.carnot_fraction:g} of the ideal COP."
    over_lifts = [
        Figure(f"{name} saved, {row.country.name}", caption, partial(_lift_chart, case, row, field))
        for field, name in _QUANTITIES.items()
        for row in result.countries
    ]
    keys = [
        KeyFigure("Heating COP", number(result.cop_heating, 2)),
        KeyFigure("Cooling COP", number(result.cop_cooling, 2)),
        KeyFigure("Power", amount(result.power_kW), "kW"),
    ]
    sections = [
        Section("Savings", [saved]),
        Section("What the heat pump may cost", [worth]),
        Section("Maps over the COP", over_ratios, detail=True),
        _assumptions(result),
        Section("Maps over the temperatures", over_lifts, detail=True),
    ]
    return Document("Savings of a heat pump", headline, keys, sections)
