"""Compares `select` with real machines: the COP of rated points, and the installed cost of the Danish sheets.

Usage: python benchmarks/machines.py

The figures are those of docs/validation.md, which names their publications.
"""

import statistics
import time
from typing import NamedTuple

import idaes_heatint as hi
from idaes_heatint.schema.duty import DEFAULT_APPROACH_K


class RatedPoint(NamedTuple):
    """A real machine at one pair of source and sink, with its published COP."""

    name: str
    fluid: str
    layout: str
    heat_kW: float
    source_C: tuple[float, float]
    sink_C: tuple[float, float]
    cop: float


class CostSheet(NamedTuple):
    """A sheet of the Danish Energy Agency, with its installed cost in euros of 2025."""

    name: str
    heat_kW: float
    source_C: tuple[float, float]
    sink_C: tuple[float, float]
    eur_per_kW: float


def by_saturation(t_evap_C, t_cond_C):
    """A source and a sink for a point that gives only its saturation temperatures."""
    return (t_evap_C + DEFAULT_APPROACH_K,) * 2, (t_cond_C - DEFAULT_APPROACH_K,) * 2


LARGE = [
    RatedPoint("Swiss letter centre", "R717", "flash_tank", 5600, *by_saturation(5, 65), 4.0),
    RatedPoint("WAMAK TWW220, W10/W55", "R513A", "single_stage", 105.9, (10, 7.6), (51.9, 55), 3.495),
    RatedPoint("WAMAK TWW220, W30/W55", "R513A", "single_stage", 196.6, (30, 24.8), (49.2, 55), 6.281),
    RatedPoint("WAMAK TWW220, W45/W80", "R513A", "single_stage", 226.4, (45, 39.4), (73.3, 80), 4.474),
    RatedPoint("Carrier 30XW-P, 7/30", "R134a", "single_stage", 1217, (12, 7), (30, 35.8), 6.68),
    RatedPoint("Carrier 30XW-P, 7/45", "R134a", "single_stage", 1182, (11.4, 7), (45, 50.7), 4.36),
    RatedPoint("Danish sheet, 1 MW", "R717", "flash_tank", 1000, (25, 15), (35, 70), 4.0),
    RatedPoint("Danish sheet, 10 MW", "R717", "flash_tank", 10_000, (25, 15), (35, 70), 5.0),
]
SMALL = [
    RatedPoint("Stiebel WPF 27 HT, B0/W35", "R134a", "single_stage", 27.4, (0, -3), (30, 35), 4.34),
    RatedPoint("Stiebel WPF 27 HT, B0/W55", "R134a", "single_stage", 25.1, (0, -3), (47, 55), 2.96),
    RatedPoint("ecoGEO 1-6 PRO, B0/W35", "R290", "single_stage", 5.82, (0, -3), (30, 35), 3.72),
    RatedPoint("ecoGEO 1-6 PRO, B0/W55", "R290", "single_stage", 5.5, (0, -3), (47, 55), 2.79),
]
PROTOTYPES = [
    RatedPoint("Laboratory rig", "R1233zd(E)", "single_stage", 7.5, (60, 57), (105, 110), 2.8),
    RatedPoint("Laboratory rig", "R1233zd(E)", "internal_exchanger", 7.5, (60, 57), (105, 110), 3.1),
    RatedPoint("Laboratory rig", "R1336mzz(Z)", "single_stage", 7.5, (60, 57), (105, 110), 2.4),
    RatedPoint("Laboratory rig", "R1336mzz(Z)", "internal_exchanger", 7.5, (60, 57), (105, 110), 3.0),
    RatedPoint("Laboratory rig", "R1224yd(Z)", "single_stage", 7.5, (60, 57), (105, 110), 2.8),
    RatedPoint("Laboratory rig", "R1224yd(Z)", "internal_exchanger", 7.5, (60, 57), (105, 110), 3.2),
    RatedPoint("Wu et al. (2025)", "R1233zd(E)", "internal_exchanger", 96.8, *by_saturation(65, 145), 2.24),
    RatedPoint("SINTEF steam turbo rig", "R718", "flash_tank", 500, *by_saturation(100, 145.6), 4.5),
]
# Where a sheet gives no temperature, it is assumed: docs/validation.md says which.
SHEETS = [
    CostSheet("301.1a, 60 °C", 3000, (30, 20), (40, 60), 924),
    CostSheet("301.1c, 80 °C", 3000, (30, 20), (60, 80), 924),
    CostSheet("301.2, heating and cooling", 3000, (15, 5), (60, 80), 924),
    CostSheet("302.b, up to 150 °C", 1500, (80, 50), (130, 150), 1324),
    CostSheet("303, booster", 4000, (30, 20), (150, 150), 2066),
    CostSheet("305, vapour recompression", 20_000, (100, 100), (105, 105), 443),
    CostSheet("40, excess heat", 1000, (25, 15), (35, 70), 1650),
    CostSheet("40, excess heat", 10_000, (25, 15), (35, 70), 889),
    CostSheet("40, sea water", 20_000, (5, 2), (35, 70), 635),
]


def best_option(point):
    """The first option of `select` for a rated point or a cost sheet."""
    fixed = {"fluid": point.fluid, "layout": point.layout} if isinstance(point, RatedPoint) else {}
    return hi.select(point.source_C, point.sink_C, point.heat_kW, **fixed).options[0]


def main():
    """Print both comparisons as rows of a table."""
    for title, points in (("Over 90 kW", LARGE), ("Small", SMALL), ("Prototypes", PROTOTYPES)):
        errors = []
        for point in points:
            cop = best_option(point).cop_heating
            errors.append(cop / point.cop - 1)
            machine = f"{point.name} | {point.fluid}, {point.layout} | {point.heat_kW:g}"
            print(f"| {machine} | {point.cop} | {cop:.2f} | {errors[-1]:+.1%} |")
        print(f"{title}: mean error {statistics.mean(map(abs, errors)):.1%}, bias {statistics.mean(errors):+.1%}\n")
    ratios, seconds = [], []
    for sheet in SHEETS:
        start = time.perf_counter()
        option = best_option(sheet)
        seconds.append(time.perf_counter() - start)
        per_kW = option.investment / sheet.heat_kW
        ratios.append(per_kW / sheet.eur_per_kW)
        print(
            f"| {sheet.name} | {sheet.heat_kW / 1000:g} | {sheet.eur_per_kW} | {per_kW:.0f} | {ratios[-1] - 1:+.0%} |"
        )
    print(f"Cost over the sheets': median {statistics.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")
    print(f"An open choice took {statistics.median(seconds):.1f} s, and at most {max(seconds):.1f} s, after the import")


if __name__ == "__main__":
    main()
