"""Checks the utilities that a result runs against their own energy balances, and adds up what they cost."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.checks.assertions import ROUND_OFF, require, require_close, require_figures
from idaes_heatint.checks.money import MONEY, energy_cost_per_hour, investment_in
from idaes_heatint.checks.utilities import Equipment, equipment_of
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.designs import UtilityUse
from idaes_heatint.schema.carnot_engines import CarnotEngines
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop, Pumping


class UtilityCosts(NamedTuple):
    """What the utilities that run bring and cost.

    Attributes:
        streams: Those that the result must have for them.
        power_kW: Drawn by them and by all else; negative if generated.
        per_hour: Their running cost, with their fuel and all that power.
        running: Each with its size.
    """

    streams: list[Stream]
    power_kW: float
    per_hour: float
    investment: float
    running: list[tuple[Equipment, float]]


def _check_size(item: Equipment, size: float) -> None:
    within = item.size_min * (1 - ROUND_OFF) <= size <= item.size_max * (1 + ROUND_OFF)
    require(within, f"{item.name} is outside its size limits")


def check_selection(offered: Mapping[str, Equipment], running: Collection[str]) -> None:
    """Confirm that what runs, by name, is on offer, holds all that is required, and has not too many engines."""
    counts = Counter[str]()
    for name in running:
        require(name in offered, f"the utility '{name}' is not one of the study's")
        utility = offered[name].utility
        if isinstance(utility, CarnotEngines) and utility.max_count is not None:
            counts[utility.name] += 1
            require(counts[utility.name] <= utility.max_count, f"too many of the engines '{utility.name}' run")
    for item in offered.values():
        require(item.name in running or not item.required, f"the required utility '{item.name}' does not run")


def utility_costs(
    study: Study, sizes: Mapping[str, float], reported: Sequence[Stream], other_power_kW: float = 0.0
) -> UtilityCosts:
    """Confirm the sizes of a steady plant's utilities, and add up what they bring and cost.

    Args:
        sizes: By name, each in its own unit.
        reported: The result's streams, among which are those of the utilities.
        other_power_kW: Drawn by machines; negative if generated.
    """
    offered, prices = equipment_of(study), study.economics
    in_use = {name: size for name, size in sizes.items() if size}
    check_selection(offered, in_use)
    running = [(offered[name], size) for name, size in in_use.items()]
    streams, power_kW, per_hour, investment = [], other_power_kW, 0.0, 0.0
    for item, size in running:
        _check_size(item, size)
        streams += item.streams_at(size, reported)
        power_kW += size * item.power_kW
        per_hour += size * (item.cost_per_hour + energy_cost_per_hour(prices, item.fuel_kW))
        investment += investment_in(study, item.cost_law, size)
    per_hour += energy_cost_per_hour(prices, power_kW=power_kW)
    return UtilityCosts(streams, power_kW, per_hour, investment, running)


def heating_and_cooling(running: Iterable[tuple[Equipment, float]]) -> dict[str, float]:
    """The ``hot_utility_kW`` and ``cold_utility_kW`` of some utilities, each given with its size."""
    released_kW = [size * item.net_heat_kW for item, size in running]
    return {
        "hot_utility_kW": sum(heat_kW for heat_kW in released_kW if heat_kW > 0),
        "cold_utility_kW": sum(-heat_kW for heat_kW in released_kW if heat_kW < 0),
    }


def _duties_kW(streams: Iterable[Stream]) -> dict[Stream, float]:
    """The duty of each stream, by all else that describes it."""
    duties: dict[Stream, float] = defaultdict(float)
    for stream in streams:
        duties[replace(stream, duty_kW=0.0)] += stream.duty_kW
    return duties


def _check_found_loop(loop: Loop, study: Study) -> None:
    allowed = study.loops
    low_C, high_C = allowed.steam_C if loop.t_low_C == loop.t_high_C else allowed.water_C
    require(low_C <= loop.t_low_C <= loop.t_high_C <= high_C, f"{loop.name} is outside the range of its temperatures")
    for key in (*Pumping.model_fields, "cost_law"):
        require(getattr(loop, key) == getattr(allowed, key), f"{loop.name} has another {key} than the study's loops")


def check_use(use: UtilityUse, item: Equipment, study: Study) -> None:
    """Confirm the streams, fuel, power and costs of one utility of a design, which is that ``item``."""
    _check_size(item, use.size)
    load = use.mean_load
    expected = item.streams_at(load, use.streams)
    found_kW = _duties_kW(use.streams)
    expected_kW = _duties_kW(expected)
    require(found_kW.keys() == expected_kW.keys(), f"the streams of {use.name} are not those that the study states")
    rounding_kW = 1e-12 * sum(expected_kW.values())
    for stream, duty_kW in expected_kW.items():
        require_close(f"the duty of '{stream.name}'", found_kW[stream], duty_kW, MONEY * duty_kW + rounding_kW)
    found_kg_h, expected_kg_h = (sum(s.condensate_kg_h for s in streams) for streams in (use.streams, expected))
    require_close(f"the condensate of {use.name}", found_kg_h, expected_kg_h, MONEY * (expected_kg_h + load))
    figures = {
        "heat_out_kW": sum(stream.duty_kW for stream in expected if stream.kind == "hot"),
        "heat_in_kW": sum(stream.duty_kW for stream in expected if stream.kind == "cold"),
        "fuel_kW": load * item.fuel_kW,
        "power_kW": load * item.power_kW,
        "cost_per_year": load * item.cost_per_hour * study.hours_per_year,
        "investment": investment_in(study, item.cost_law, use.size),
    }
    require_figures(use.name, use, figures, MONEY, scale=0.0)
    if use.loop:
        _check_found_loop(use.loop, study)
