"""Why a cycle cannot exist. The same tests refuse one specification and sift a batch of candidates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.dome import AZEOTROPE_GLIDE_K
from idaes_heatint.thermo.isobars import CRITICAL_MARGIN_K, ENTHALPY, TEMPERATURE, Array, fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS, Part, Phase
from idaes_heatint.thermo.shortcut_cycles import Batch, Point, ShortcutCycles, saturation_temperatures

# A suction this wet (as a share of the latent heat) is refused; mixing stages may leave a trace.
_WET_SUCTION = 1e-6
# A temperature cross smaller than this is round-off, K.
_ROUND_OFF_K = 1e-3
# A saturated state may miss its phase boundary by this share of the latent heat.
_PHASE_ROUND_OFF = 1e-7
# The pressure of a gas cooler, as multiples of the critical pressure.
_LEAST_REDUCED_PRESSURE = 1.005
_MOST_REDUCED_PRESSURE = 5
# The approach in an inner exchanger is tested at this many evenly spaced points, and at the dew points.
_APPROACH_SAMPLES = 9
_APPROACH_SAMPLES_OF_BLENDS = 21

# What messages call the saturation temperature of each pressure level.
_HEAT_PUMP_LEVELS = {"low": "evaporating", "high": "condensing", "mid": "intermediate", "high_mid": "intermediate"}
_ENGINE_LEVELS = {"low": "condensing", "high": "evaporating"}


class Fault(NamedTuple):
    """One reason why a cycle cannot exist.

    Attributes:
        where: For each cycle of the batch, whether it has the fault.
        message: The cause and a remedy, with the numbers of the first cycle.
    """

    where: NDArray[np.bool_]
    message: str


def setting_faults(batch: Batch) -> Iterator[Fault]:
    """Faults that show in the settings alone. Only cycles free of these may be passed to ``ShortcutCycles``."""
    yield from _saturation_faults(batch)
    name = batch.fluid_at("high")
    fluid = fluid_named(name)
    yield Fault(
        batch["t_cond_C"] - batch["subcooling_K"] + ZERO_C < fluid.t_min,
        f"the liquid would be colder than {name} can be ({fluid.t_min - ZERO_C:.2f} °C); subcool it less.",
    )
    if batch.layout == "flash_tank" and fluid.dome:
        glide_K = batch.glide_K("mid")
        yield Fault(
            glide_K > AZEOTROPE_GLIDE_K,
            f"a flash tank would separate this blend, which glides by {glide_K[0]:.1f} K there; choose the "
            "economiser layout, or a pure fluid.",
        )
    if batch.layout == "transcritical":
        pressure_Pa = batch["p_high_bar"] * 1e5
        lowest_Pa = _LEAST_REDUCED_PRESSURE * fluid.p_critical
        highest_Pa = min(fluid.p_max, _MOST_REDUCED_PRESSURE * fluid.p_critical)
        yield Fault(
            (pressure_Pa < lowest_Pa) | (pressure_Pa > highest_Pa),
            f"p_high_bar must lie between {1e-5 * lowest_Pa:.1f}, just above the critical pressure of "
            f"{name}, and {1e-5 * highest_Pa:.0f}.",
        )
        yield Fault(batch["subcooling_K"] > 0, "a gas cooler has no subcooling; give its outlet as t_cond_C.")


def _saturation_faults(batch: Batch) -> Iterator[Fault]:
    """Saturation temperatures that are outside their fluid's range, or in the wrong order."""
    is_engine = LAYOUTS[batch.layout].generates_power
    levels_C = saturation_temperatures(batch.layout, batch.__getitem__)
    labels = _ENGINE_LEVELS if is_engine else _HEAT_PUMP_LEVELS
    for level, t_C in levels_C.items():
        name = batch.fluid_at(level)
        fluid = fluid_named(name)
        subject = f"the {labels[level]} temperature of {t_C[0]:g} °C"
        remedy = "lower it, or choose another fluid"
        if level == "high" and not is_engine:
            remedy += " or the transcritical layout"
        too_hot = f"above or within {CRITICAL_MARGIN_K} K of the critical point of {name}"
        hottest_K = fluid.t_critical
        too_cold = f"below the triple point or lowest valid temperature of {name}"
        if fluid.dome:
            too_hot, hottest_K = f"above the highest dew point that is computed for {name}", fluid.t_boiling_max
            too_cold = f"below the lowest dew point that is computed for {name}"
        yield Fault(
            t_C + ZERO_C > fluid.t_boiling_max, f"{subject} is {too_hot} ({hottest_K - ZERO_C:.1f} °C); {remedy}."
        )
        yield Fault(
            t_C + ZERO_C < fluid.t_boiling_min,
            f"{subject} is {too_cold} ({fluid.t_boiling_min - ZERO_C:.2f} °C); raise it, or choose another fluid.",
        )
    high_stage_suction = "high_mid" if "high_mid" in levels_C else "mid"
    for lower, upper in (("low", "high"), ("low", "mid"), (high_stage_suction, "high")):
        if lower in levels_C and upper in levels_C:
            yield Fault(
                levels_C[lower] >= levels_C[upper],
                f"temperature cross: the {labels[upper]} temperature ({levels_C[upper][0]:g} °C) must be above "
                f"the {labels[lower]} temperature ({levels_C[lower][0]:g} °C).",
            )


def _share_at_dew_point(cold_end: Point, hot_end: Point) -> Array:
    """The share of an exchanger's duty, from its cold end, at which one side passes its dew point; within 0 to 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = -cold_end.above_dew / (hot_end.enthalpy - cold_end.enthalpy)
    return np.nan_to_num(np.clip(share, 0, 1))


def _temperature_between(cold_end: Point, hot_end: Point, share: Array | float) -> Array:
    """The temperature of one side of an exchanger after a share of the duty from its cold end, K."""
    enthalpy = cold_end.enthalpy + share * (hot_end.enthalpy - cold_end.enthalpy)
    return cold_end.level.look_up(TEMPERATURE, ENTHALPY, enthalpy)


def least_approach(cycles: ShortcutCycles, exchanger: Part) -> Array:
    """For each cycle, the smallest temperature difference along an inner counter-current exchanger, K."""
    hot_in, cold_in = (cycles.points[name] for name in exchanger.inlets)
    hot_out, cold_out = (cycles.points[name] for name in exchanger.outlets)
    dew_points = [_share_at_dew_point(hot_out, hot_in), _share_at_dew_point(cold_in, cold_out)]
    samples = _APPROACH_SAMPLES_OF_BLENDS if cycles.batch.has_blend else _APPROACH_SAMPLES
    differences_K = [
        _temperature_between(hot_out, hot_in, share) - _temperature_between(cold_in, cold_out, share)
        for share in (*np.linspace(0, 1, samples), *dew_points)
    ]
    return np.min(differences_K, axis=0)


def _phase_faults(name: str, point: Point, phase: Phase) -> Iterator[Fault]:
    """The ways in which a state point can miss the phase that its layout gives it."""
    round_off = _PHASE_ROUND_OFF * point.latent_heat
    subject = f"the fluid at {name} would be"
    if_too_cold = "reduce the subcooling or raise the superheat."
    if_too_hot = "cool it further before that point, or reduce the lift."
    if name == "condenser_in" and point.level.dome:
        if_too_cold = "a blend's liquid is colder than its dew point, so raise inner_approach_K above the glide."
    if phase == "vapour":
        yield Fault(point.above_dew < -round_off, f"{subject} wet; {if_too_cold}")
    if phase in ("two_phase", "vapour_or_wet"):
        yield Fault(point.above_bubble < -round_off, f"{subject} all liquid; {if_too_cold}")
    if phase == "liquid":
        yield Fault(point.above_bubble > round_off, f"{subject} boiling; {if_too_hot}")
    if phase == "two_phase":
        yield Fault(point.above_dew > round_off, f"{subject} all vapour; {if_too_hot}")


def state_faults(cycles: ShortcutCycles) -> Iterator[Fault]:
    """Faults that show in the state points."""
    if_blend = ""
    if cycles.batch.has_blend and cycles.batch.layout == "cascade":
        if_blend = " With a blend, inner_approach_K lies between the dew points, and must also cover the glide."
    for part in cycles.layout.of_type("exchanger"):
        what = part.name.replace("_", " ")
        approach = least_approach(cycles, part)
        yield Fault(
            (cycles.gain(part) > 0) | (approach < -_ROUND_OFF_K),
            f"temperature cross in the {what}: its hot side is too cold for the duty asked of it; reduce its "
            f"temperature rise or approach, the superheat or the subcooling.{if_blend}",
        )
    for part in cycles.layout.of_type("compressor"):
        suction = cycles.points[part.inlets[0]]
        yield Fault(
            suction.above_dew < -_WET_SUCTION * suction.above_bubble,
            f"liquid at the suction of the {part.name.replace('_', ' ')}; raise the superheat.",
        )
    for name, point in cycles.points.items():
        state = cycles.layout.states[name]
        fluid = fluid_named(cycles.batch.fluid_at(state.level))
        yield from _phase_faults(name, point, state.phase)
        yield Fault(
            ~(np.asarray(point.flow) >= 0) | ~np.isfinite(point.enthalpy),
            f"the flow at {name} would run backwards; raise the superheat, or move the temperatures apart.",
        )
        if state.phase not in ("liquid", "two_phase"):
            yield Fault(
                point.temperature > fluid.t_max,
                f"the fluid at {name} would reach {point.temperature[0] - ZERO_C:.0f} °C, above the range of "
                f"its equation of state ({fluid.t_max - ZERO_C:.0f} °C); reduce the lift or the superheat.",
            )
    yield Fault(cycles.heat_out <= 0, "the cycle would release no heat; lower the outlet temperature of its hot side.")
    if cycles.layout.generates_power:
        yield Fault(cycles.power >= 0, "the pump would need more power than the turbine gives.")


def free_of(faults: Iterator[Fault]) -> NDArray[np.bool_]:
    """For each cycle of a batch, whether it has none of the faults."""
    return ~np.any(np.broadcast_arrays(*(fault.where for fault in faults)), axis=0)


def valid_sums(spec: CycleSpec) -> ShortcutCycles:
    """The shortcut calculation of one cycle, as a batch of one.

    Raises:
        InputError: The cycle cannot exist; the message gives the cause.
    """

    def refuse(faults: Iterator[Fault]) -> None:
        for fault in faults:
            if np.any(fault.where):
                raise InputError(f"{spec.fluid} cycle: {fault.message}")

    batch = Batch.of(spec)
    refuse(setting_faults(batch))
    cycles = ShortcutCycles(batch)
    refuse(state_faults(cycles))
    return cycles
