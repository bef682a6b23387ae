"""Where a solved cycle lies outside the limits of its refrigerants and compressors, and what is ruled out."""

import math
from collections.abc import Iterator

from idaes_heatint.results.cycles import Cycle, Stage
from idaes_heatint.schema.catalogue import CompressorType, Refrigerant
from idaes_heatint.schema.study import Study

_SLACK = 1e-6


def outside(what: str, value: float, low: float, high: float, unit: str, owner: str) -> Iterator[str]:
    """A phrase if a value lies beyond a limit of its owner."""
    slack = _SLACK * max(1.0, abs(value))
    if value < low - slack:
        yield f"{what} is {value:.4g}{unit}, below the {low:g}{unit} limit of {owner}"
    if value > high + slack:
        yield f"{what} is {value:.4g}{unit}, above the {high:g}{unit} limit of {owner}"


def running_breaches(stage: Stage, name: str, kind: CompressorType) -> Iterator[str]:
    """Phrases that say where a stage runs beyond the pressure ratio or heat that the type ``name`` can stand."""
    owner = f"the {name} type"
    ratios = (kind.pressure_ratio_min, kind.pressure_ratio_max)
    yield from outside(f"the {stage.name}'s pressure ratio", stage.pressure_ratio, *ratios, "", owner)
    yield from outside(f"the {stage.name}'s discharge", stage.t_high_C, -math.inf, kind.t_discharge_max_C, " °C", owner)


def window_breaches(stage: Stage, name: str, kind: CompressorType) -> Iterator[str]:
    """Phrases that say where a stage lies outside the windows of the type ``kind``, called ``name``."""
    owner = f"the {name} type"
    volumes = (kind.volume_min_m3_h, kind.volume_max_m3_h)
    yield from running_breaches(stage, name, kind)
    yield from outside(f"the {stage.name}'s volume flow", stage.volume_m3_h, *volumes, " m³/h", owner)
    if stage.fluid in kind.unsuited_fluids:
        yield f"{owner} is not built for {stage.fluid}"


def compressor_breaches(cycle: Cycle, name: str, kind: CompressorType) -> Iterator[str]:
    """Phrases that say where a machine lies outside what is sold with the type ``kind``, called ``name``."""
    for stage in cycle.stages:
        yield from window_breaches(stage, name, kind)
    yield from outside("its heat", cycle.heat_out_kW, kind.heat_min_kW, kind.heat_max_kW, " kW", f"the {name} type")


def _ruled_out(study: Study) -> str:
    """Which of the search's fluids each limit rules out; empty if none does."""
    fluids_by_key: dict[str, list[str]] = {}
    for fluid in study.search.fluids:
        for key in study.limits.broken_by(study.fluids[fluid]):
            fluids_by_key.setdefault(key, []).append(fluid)
    return "; ".join(f"{key} rules out {', '.join(fluids)}" for key, fluids in fluids_by_key.items())


def _allowed(study: Study) -> list[str]:
    return [fluid for fluid in study.search.fluids if study.limits.allows(study.fluids[fluid])]


def search_fluids_in_words(study: Study) -> str:
    """The fluids that the search may take, and those that the study's limits rule out."""
    allowed, ruled_out = ", ".join(_allowed(study)) or "none", _ruled_out(study)
    return f"{allowed} ({ruled_out})" if ruled_out else allowed


def why_no_fluid_is_left(study: Study) -> str | None:
    """The message for a study whose limits rule out all the fluids of its search; None if they do not."""
    if _allowed(study) or not study.search.fluids:
        return None
    return f"the limits leave no fluid ({_ruled_out(study)}); relax a limit, or name another fluid."


def empty_search_warnings(study: Study) -> Iterator[str]:
    """A sentence if the limits leave the search for machines no fluid to choose."""
    if study.search.enabled and (message := why_no_fluid_is_left(study)):
        yield f"No closed cycle was sought, because {message}"


def fluid_breaches(cycle: Cycle, refrigerants: dict[str, Refrigerant]) -> Iterator[str]:
    """Phrases that say where a cycle lies outside the limits of its fluids. A blend's apply to dew points."""
    low, high = sorted((cycle.t_evap_C, cycle.t_cond_C))
    ranges = {cycle.fluid: (low, -math.inf if cycle.layout == "transcritical" else high)}
    if cycle.high_fluid and cycle.high_fluid != cycle.fluid and cycle.t_mid_C is not None:
        ranges = {
            cycle.fluid: (low, cycle.t_mid_C),
            cycle.high_fluid: (cycle.t_mid_C - (cycle.inner_approach_K or 0.0), high),
        }
    for fluid, (coldest, hottest) in ranges.items():
        limits = refrigerants[fluid]
        yield from outside("the lower saturation temperature", coldest, limits.t_evap_min_C, math.inf, " °C", fluid)
        yield from outside("the upper saturation temperature", hottest, -math.inf, limits.t_cond_max_C, " °C", fluid)
    hottest_C = refrigerants[cycle.fluid].t_evap_max_C
    yield from outside("the evaporating temperature", cycle.t_evap_C, -math.inf, hottest_C, " °C", cycle.fluid)
    for stage in cycle.stages:
        limits = refrigerants[stage.fluid]
        where = f"the {stage.name}'s highest"
        yield from outside(f"{where} pressure", stage.p_high_bar, 0, limits.p_max_bar, " bar", stage.fluid)
        yield from outside(
            f"{where} temperature", stage.t_high_C, -math.inf, limits.t_discharge_max_C, " °C", stage.fluid
        )
