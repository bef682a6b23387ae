"""The ranges within which a search may move the settings of a cycle."""

from typing import Any

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.faults import CRITICAL_MARGIN_K
from idaes_heatint.thermo.isobars import fluid_named

MIN_LIFT_K = 1.0
# How far above its dew point a search keeps a discharge, so that round-off cannot make it wet.
DRY_MARGIN_J_KG = 20.0
_ABOVE_CRITICAL = 1.03


def saturation_range(study: Study, fluid: str) -> tuple[float, float]:
    """The lowest and highest saturation temperature of a fluid, °C."""
    limits, physical = study.fluids[fluid], fluid_named(fluid)
    highest = physical.t_critical - 4 * CRITICAL_MARGIN_K
    if limits.p_max_bar * 1e5 < physical.saturation_pressure(highest)[0]:
        lowest_pressure = physical.saturation_pressure(physical.t_min)[0]
        highest = physical.saturation_temperature(max(limits.p_max_bar * 1e5, lowest_pressure * 1.001)) - 1e-3
    return max(limits.t_evap_min_C, physical.t_min + 0.01 - ZERO_C), min(limits.t_cond_max_C, highest - ZERO_C)


def gas_cooler_range(study: Study, fluid: str) -> tuple[float, float]:
    """The lowest and highest pressure of a transcritical cycle, bar. It is empty for most fluids."""
    physical = fluid_named(fluid)
    highest = min(study.fluids[fluid].p_max_bar, 2e-5 * physical.p_critical, 1e-5 * physical.p_max)
    return _ABOVE_CRITICAL * 1e-5 * physical.p_critical, highest


def hottest_K(study: Study, fluid: str) -> float:
    """The highest temperature of a fluid anywhere in a cycle, K."""
    return min(study.fluids[fluid].t_discharge_max_C + ZERO_C, fluid_named(fluid).t_max)


def setting_ranges(study: Study, spec: Any) -> dict[str, tuple[float, float]]:
    """The range of each setting that the search chooses for a cycle, or a batch of them."""
    cycles, layout = study.cycles, spec.layout
    low, high = saturation_range(study, spec.fluid), saturation_range(study, spec.high_fluid or spec.fluid)
    inner_K = 2 * cycles.dt_min_half_K
    ranges = {
        "t_evap_C": low,
        "t_cond_C": high,
        "superheat_K": cycles.superheat_K,
        "subcooling_K": cycles.subcooling_K,
    }
    if layout in ("flash_tank", "economiser"):
        ranges["t_mid_C"] = low
    elif layout == "cascade":
        ranges["t_mid_C"] = max(low[0], high[0] + inner_K), min(low[1], high[1])
        ranges["high_superheat_K"] = 0.0, cycles.superheat_K[1]
    elif layout == "internal_exchanger":
        ranges["suction_heating_K"] = 0.0, max(cycles.superheat_K[1], 30.0)
    elif layout == "transcritical":
        ranges |= {
            "p_high_bar": gas_cooler_range(study, spec.fluid),
            "t_cond_C": (low[0], hottest_K(study, spec.fluid) - ZERO_C),
        }
        del ranges["subcooling_K"]
    elif layout == "recuperated_orc":
        ranges["inner_approach_K"] = inner_K, inner_K + 100
    elif layout.endswith("recompression"):
        del ranges["t_evap_C"], ranges["superheat_K"]
    return ranges
