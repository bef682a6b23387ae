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

# The titles of what is saved, by its field in ``CountrySavings``.
_QUANTITIES = {"money": "Cost", "co2_t": "CO₂", "primary_energy_GJ": "Primary energy"}
# The contour lines, in percent saved.
_LEVELS = (-100, -50, 0, 20, 40, 60, 80, 90)
# The maps cover at least these ranges, and grow to keep a margin around their marks.
_HIGHEST_COP = 10
_HIGHEST_RATIO = 4
_MARGIN_FACTOR = 1.25
_COLDEST_SINK_C, _HOTTEST_SINK_C = 20, 160
_LEAST_LIFT_K, _HIGHEST_LIFT_K = 0.5, 100
_MARGIN_K = 10
_CAPTION = "Percent saved, of what the replaced fuel accounts for. In the red, the heat pump needs more."


def _percent_saved(replacement: Replacement, cop: np.ndarray, ratio: np.ndarray | float) -> np.ndarray:
    return 100 * relative_saving(cop, ratio, replacement.thermal_efficiency, replacement.electric_efficiency)


def _ratio_chart(result: SavingsResult, field: str) -> Chart:
    """The saving against the COP and the ratio of power's price, CO₂ or primary energy to fuel's."""
    marks = [Mark(row.country.name, result.cop_heating, getattr(row, field).ratio) for row in result.countries]
    # Countries that share a label are named from the top down.
    marks.sort(key=lambda mark: -mark.y)
    cops = np.linspace(1, max(_HIGHEST_COP, _MARGIN_FACTOR * result.cop_heating), num=80)
    ratios = np.linspace(0, max(_HIGHEST_RATIO, _MARGIN_FACTOR * max(mark.y for mark in marks)), num=60)
    area = Contours(cops, ratios, _percent_saved(result.replacement, cops, ratios[:, None]), _LEVELS)
    return Chart("Heating COP (–)", f"{_QUANTITIES[field]} of power over fuel's (–)", [], marks, area=area)


def _lift_chart(replacement: Replacement, row: CountrySavings, field: str) -> Chart:
    """The saving in one country against the sink temperature and the temperature lift."""
    marks = []
    coldest_C: float = _COLDEST_SINK_C
    hottest_C: float = _HOTTEST_SINK_C
    highest_lift_K: float = _HIGHEST_LIFT_K
    if replacement.t_sink_C is not None and replacement.t_source_C is not None:
        lift_K = replacement.t_sink_C - replacement.t_source_C
        marks.append(Mark("this heat pump", replacement.t_sink_C, lift_K))
        coldest_C = min(coldest_C, replacement.t_sink_C - _MARGIN_K)
        hottest_C = max(hottest_C, replacement.t_sink_C + _MARGIN_K)
        highest_lift_K = max(highest_lift_K, lift_K + _MARGIN_K)
    sinks_C = np.linspace(coldest_C, hottest_C)
    lifts_K = np.linspace(_LEAST_LIFT_K, highest_lift_K)
    cops = carnot_cop(sinks_C - lifts_K[:, None], sinks_C, replacement.carnot_fraction)
    area = Contours(sinks_C, lifts_K, _percent_saved(replacement, cops, getattr(row, field).ratio), _LEVELS)
    return Chart("Sink temperature (°C)", "Temperature lift (K)", [], marks, area=area)


def _savings_table(result: SavingsResult) -> Table:
    columns = [Column("Country")]
    for name, unit in zip(_QUANTITIES.values(), (f"{result.replacement.currency}/y", "t/y", "GJ/y"), strict=True):
        columns += [Column(name, unit), Column("", "%")]
    rows = []
    for row in result.countries:
        cells = [row.country.name]
        for field in _QUANTITIES:
            saving = getattr(row, field)
            cells += [number(saving.per_year), number(100 * saving.share)]
        rows.append(cells)
    return Table(columns, rows)


def _break_even_table(result: SavingsResult) -> Table:
    replacement = result.replacement
    currency = replacement.currency
    columns = [Column("Country"), Column("Break-even investment", currency), Column("", f"{currency}/kW of heat")]
    if replacement.investment is not None:
        columns.append(Column("Annual profit", f"{currency}/y"))
    rows = []
    for row in result.countries:
        investment = row.break_even_investment
        cells = [row.country.name, number(investment), number(investment / replacement.heat_kW)]
        if row.annual_profit is not None:
            cells.append(number(row.annual_profit))
        rows.append(cells)
    return Table(columns, rows)


def _assumptions(result: SavingsResult) -> Section:
    replacement = result.replacement
    facts = {"Running": f"{replacement.hours_per_year:g} hours a year"}
    if replacement.cop is None:
        temperatures = f"from {replacement.t_source_C:g} to {replacement.t_sink_C:g} °C"
        facts["COP"] = f"{replacement.carnot_fraction:g} of the ideal {temperatures}"
    facts["Replaced"] = (
        f"thermal efficiency {replacement.thermal_efficiency:g}, electric {replacement.electric_efficiency:g}"
    )
    facts["Financing"] = (
        f"{100 * replacement.interest_rate:g} % over {replacement.lifetime_years:g} years; "
        f"maintenance {number(replacement.maintenance_per_year)} {replacement.currency} a year"
    )
    facts["Percentages"] = "of what the replaced fuel accounts for, with no credit for an engine's power"
    units = (f"{replacement.currency}/kWh", "kg CO₂/kWh", "MJ/kWh")
    columns = [Column("Country"), *(Column(energy, unit) for unit in units for energy in ("Fuel", "Power"))]
    keys = [f"{energy}_{what}_kWh" for what in ("price_per", "co2_kg", "primary_MJ") for energy in ("fuel", "power")]
    rows = [[row.country.name, *(f"{getattr(row.country, key):g}" for key in keys)] for row in result.countries]
    return Section("Assumptions", [Facts(facts), Table(columns, rows)])


def describe_savings(result: SavingsResult) -> Document:
    """The report of ``savings``."""
    replacement = result.replacement
    paying = [row.country.name for row in result.countries if row.money.per_year > 0]
    headline = (
        f"A heat pump of COP {result.cop_heating:.2f} that replaces {amount(replacement.heat_kW)} kW of heat from "
        f"{'an engine' if replacement.electric_efficiency else 'a boiler'} lowers the energy bill in "
        f"{', '.join(paying) or 'none of these countries'}."
    )
    over_ratios = [
        Figure(f"{name} saved", _CAPTION, partial(_ratio_chart, result, field)) for field, name in _QUANTITIES.items()
    ]
    caption = f"Percent saved, at {replacement.carnot_fraction:g} of the ideal COP."
    over_lifts = [
        Figure(f"{name} saved, {row.country.name}", caption, partial(_lift_chart, replacement, row, field))
        for field, name in _QUANTITIES.items()
        for row in result.countries
    ]
    keys = [
        KeyFigure("Heating COP", number(result.cop_heating, 2)),
        KeyFigure("Cooling COP", number(result.cop_cooling, 2)),
        KeyFigure("Power", amount(result.power_kW), "kW"),
    ]
    sections = [
        Section("Savings", [_savings_table(result)]),
        Section("What the heat pump may cost", [_break_even_table(result)]),
        Section("Maps over the COP", over_ratios, detail=True),
        _assumptions(result),
        Section("Maps over the temperatures", over_lifts, detail=True),
    ]
    return Document("Savings of a heat pump", headline, keys, sections)
