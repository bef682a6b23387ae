"""The ranges within which a search may move the settings of a cycle."""

from typing import Any

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.isobars import CRITICAL_MARGIN_K, fluid_named

# The least difference between the condensing and the evaporating temperature, K.
MIN_LIFT_K = 1.0
# How far above its dew point a search keeps a discharge, so that round-off cannot make it wet.
DRY_MARGIN_J_KG = 20.0
# A search keeps well inside the limits at which ``faults`` refuses a cycle.
_BELOW_HIGHEST_K = 3 * CRITICAL_MARGIN_K
_ABOVE_TRIPLE_POINT_K = 0.01
_BELOW_PRESSURE_LIMIT_K = 1e-3
# A pressure limit below the triple point is raised to this multiple of it, where the fluid still boils.
_ABOVE_TRIPLE_PRESSURE = 1.001
# The pressure of a gas cooler, as multiples of the critical pressure.
_LEAST_REDUCED_PRESSURE = 1.03
_MOST_REDUCED_PRESSURE = 2
# An internal exchanger may heat the suction by this much, even where the study allows less superheat, K.
_SUCTION_HEATING_K = 30.0
# How far above its least value the approach of a recuperator may go, K.
_RECUPERATOR_RANGE_K = 100


def saturation_range(study: Study, fluid: str) -> tuple[float, float]:
    """The lowest and highest saturation temperature, °C, that the catalogue and the equation of state both allow."""
    limits = study.fluids[fluid]
    physical = fluid_named(fluid)
    lowest_K = physical.t_boiling_min + _ABOVE_TRIPLE_POINT_K
    highest_K = physical.t_boiling_max - _BELOW_HIGHEST_K
    limit_Pa = limits.p_max_bar * 1e5
    if limit_Pa < physical.saturation_pressure(highest_K)[0]:
        triple_Pa = physical.saturation_pressure(physical.t_boiling_min)[0]
        limit_Pa = max(limit_Pa, triple_Pa * _ABOVE_TRIPLE_PRESSURE)
        highest_K = physical.saturation_temperature(limit_Pa) - _BELOW_PRESSURE_LIMIT_K
    return max(limits.t_evap_min_C, lowest_K - ZERO_C), min(limits.t_cond_max_C, highest_K - ZERO_C)


def gas_cooler_range(study: Study, fluid: str) -> tuple[float, float]:
    """The lowest and highest pressure of a transcritical cycle, bar. It is empty for most fluids."""
    physical = fluid_named(fluid)
    highest = min(
        study.fluids[fluid].p_max_bar, _MOST_REDUCED_PRESSURE * 1e-5 * physical.p_critical, 1e-5 * physical.p_max
    )
    return _LEAST_REDUCED_PRESSURE * 1e-5 * physical.p_critical, highest


def hottest_K(study: Study, fluid: str, kind: CompressorType | None = None) -> float:
    """The highest temperature of a fluid anywhere in a cycle, K; with a ``kind``, after such a compressor."""
    limit_C = min(study.fluids[fluid].t_discharge_max_C, (kind or CompressorType()).t_discharge_max_C)
    return min(limit_C + ZERO_C, fluid_named(fluid).t_max)


def setting_ranges(study: Study, spec: Any) -> dict[str, tuple[float, float]]:
    """The lower and upper bound of each setting that the search chooses, by its field of ``CycleSpec``.

    Args:
        study: A study from ``with_catalogues``.
        spec: A ``CycleSpec`` or a ``Batch``. Only its layout and its fluids are read.
    """
    cycles = study.cycles
    layout = spec.layout
    evaporating_C = saturation_range(study, spec.fluid)
    condensing_C = saturation_range(study, spec.high_fluid or spec.fluid)
    inner_approach_K = 2 * cycles.dt_min_half_K
    ranges = {
        "t_evap_C": (evaporating_C[0], min(evaporating_C[1], study.fluids[spec.fluid].t_evap_max_C)),
        "t_cond_C": condensing_C,
        "superheat_K": cycles.superheat_K,
        "subcooling_K": cycles.subcooling_K,
    }
    if layout.endswith("orc"):
        ranges["t_evap_C"] = max(evaporating_C[0], cycles.orc_t_evap_min_C), ranges["t_evap_C"][1]
    if layout in ("flash_tank", "economiser"):
        ranges["t_mid_C"] = evaporating_C
    elif layout == "cascade":
        ranges["t_mid_C"] = (
            max(evaporating_C[0], condensing_C[0] + inner_approach_K),
            min(evaporating_C[1], condensing_C[1]),
        )
        ranges["high_superheat_K"] = 0.0, cycles.superheat_K[1]
    elif layout == "internal_exchanger":
        ranges["suction_heating_K"] = 0.0, max(cycles.superheat_K[1], _SUCTION_HEATING_K)
    elif layout == "transcritical":
        ranges |= {
            "p_high_bar": gas_cooler_range(study, spec.fluid),
            "t_cond_C": (evaporating_C[0], hottest_K(study, spec.fluid) - ZERO_C),
        }
        del ranges["subcooling_K"]
    elif layout == "recuperated_orc":
        ranges["inner_approach_K"] = inner_approach_K, inner_approach_K + _RECUPERATOR_RANGE_K
    elif layout.endswith("recompression"):
        del ranges["t_evap_C"], ranges["superheat_K"]
    return ranges
