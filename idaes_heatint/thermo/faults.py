"""Why a cycle cannot exist. The same tests refuse one specification and sift a batch of candidates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.isobars import ENTHALPY, TEMPERATURE, Array, fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS, Part
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, saturation_temperatures

# Closer to the critical point than this, the two phases can hardly be told apart.
CRITICAL_MARGIN_K = 0.5
# A suction this wet (as a share of the latent heat) is refused; mixing stages may leave a trace.
_WET_SUCTION = 1e-6
_ROUND_OFF_K = 1e-3


class Fault(NamedTuple):
    """The cycles of a batch that have one fault, and a sentence on it that fits the first cycle."""

    where: NDArray[np.bool_]
    message: str


def setting_faults(batch: Batch) -> Iterator[Fault]:
    """Faults that show in the settings alone. Only cycles free of these can be summed."""
    layout = LAYOUTS[batch.layout]
    levels = saturation_temperatures(batch.layout, batch.__getitem__)
    roles = {"low": "evaporating", "high": "condensing", "mid": "intermediate", "high_mid": "intermediate"}
    if layout.generates_power:
        roles = {"low": "condensing", "high": "evaporating"}
    for level, t_C in levels.items():
        name = batch.fluid_at(level)
        fluid, start = fluid_named(name), f"the {roles[level]} temperature of {t_C[0]:g} °C is"
        way_out = "" if layout.generates_power or level != "high" else " or the transcritical layout"
        yield Fault(
            t_C + ZERO_C > fluid.t_critical - CRITICAL_MARGIN_K,
            f"{start} above or within {CRITICAL_MARGIN_K} K of the critical point of {name} "
            f"({fluid.t_critical - ZERO_C:.1f} °C); lower it, or choose another fluid{way_out}.",
        )
        yield Fault(
            t_C + ZERO_C < fluid.t_min,
            f"{start} below the triple point or lowest valid temperature of {name} "
            f"({fluid.t_min - ZERO_C:.2f} °C); raise it, or choose another fluid.",
        )
    for lower, upper in (
        ("low", "high"),
        ("low", "mid"),
        ("high_mid" if "high_mid" in levels else "mid", "high"),
    ):
        if lower in levels and upper in levels:
            yield Fault(
                levels[lower] >= levels[upper],
                f"temperature cross: the {roles[upper]} temperature ({levels[upper][0]:g} °C) must be above "
                f"the {roles[lower]} temperature ({levels[lower][0]:g} °C).",
            )
    name = batch.fluid_at("high")
    fluid = fluid_named(name)
    yield Fault(
        batch["t_cond_C"] - batch["subcooling_K"] + ZERO_C < fluid.t_min,
        f"the liquid would be colder than {name} can be ({fluid.t_min - ZERO_C:.2f} °C); subcool it less.",
    )
    if batch.layout == "transcritical":
        pressure = batch["p_high_bar"] * 1e5
        yield Fault(
            (pressure < 1.005 * fluid.p_critical) | (pressure > min(fluid.p_max, 5 * fluid.p_critical)),
            f"p_high_bar must lie between {1.005e-5 * fluid.p_critical:.1f}, just above the critical pressure of "
            f"{name}, and {1e-5 * min(fluid.p_max, 5 * fluid.p_critical):.0f}.",
        )
        yield Fault(batch["subcooling_K"] > 0, "a gas cooler has no subcooling; give its outlet as t_cond_C.")


def least_approach(sums: ShortcutCycles, exchanger: Part, samples: int = 9) -> Array:
    """The smallest temperature difference along an inner counter-current exchanger, K."""
    hot_in, cold_in = (sums.points[name] for name in exchanger.inlets)
    hot_out, cold_out = (sums.points[name] for name in exchanger.outlets)
    sides = (hot_out, hot_in), (cold_in, cold_out)
    with np.errstate(divide="ignore", invalid="ignore"):
        dew_points = [np.clip(-a.above_dew / (b.enthalpy - a.enthalpy), 0, 1) for a, b in sides]
    differences = []
    for along in (*np.linspace(0, 1, samples), *np.nan_to_num(dew_points)):
        hot, cold = (
            a.level.look_up(TEMPERATURE, ENTHALPY, a.enthalpy + along * (b.enthalpy - a.enthalpy)) for a, b in sides
        )
        differences.append(hot - cold)
    return np.min(differences, axis=0)


def state_faults(sums: ShortcutCycles) -> Iterator[Fault]:
    """Faults that show in the state points."""
    for part in sums.layout.of_type("exchanger"):
        what = part.name.replace("_", " ")
        approach = least_approach(sums, part)
        yield Fault(
            (sums.gain(part) > 0) | (approach < -_ROUND_OFF_K),
            f"temperature cross in the {what}: its hot side is too cold for the duty asked of it; reduce its "
            "temperature rise or approach, the superheat or the subcooling.",
        )
    for part in sums.layout.of_type("compressor"):
        suction = sums.points[part.inlets[0]]
        yield Fault(
            suction.above_dew < -_WET_SUCTION * suction.above_bubble,
            f"liquid at the suction of the {part.name.replace('_', ' ')}; raise the superheat.",
        )
    for name, point in sums.points.items():
        state = sums.layout.states[name]
        fluid, latent = fluid_named(sums.batch.fluid_at(state.level)), point.above_bubble - point.above_dew
        if state.phase != "supercritical":
            too_cold = point.above_dew if state.phase == "vapour" else point.above_bubble
            too_hot = point.above_bubble if state.phase == "liquid" else point.above_dew
            if state.phase != "liquid":
                yield Fault(
                    too_cold < -1e-7 * latent,
                    f"the fluid at {name} would be {'wet' if state.phase == 'vapour' else 'all liquid'}; "
                    "reduce the subcooling or raise the superheat.",
                )
            if state.phase in ("liquid", "two_phase"):
                yield Fault(
                    too_hot > 1e-7 * latent,
                    f"the fluid at {name} would be {'boiling' if state.phase == 'liquid' else 'all vapour'}; "
                    "cool it further before that point, or reduce the lift.",
                )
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
    yield Fault(sums.heat_out <= 0, "the cycle would release no heat; lower the outlet temperature of its hot side.")
    if sums.layout.generates_power:
        yield Fault(sums.power >= 0, "the pump would need more power than the turbine gives.")


def free_of(faults: Iterator[Fault]) -> NDArray[np.bool_]:
    """Which cycles have none of the faults."""
    return ~np.any(np.broadcast_arrays(*(fault.where for fault in faults)), axis=0)


def valid_sums(spec: CycleSpec) -> ShortcutCycles:
    """The sums of one cycle.

    Raises:
        InputError: The cycle cannot exist; the message gives the cause.
    """

    def refuse(faults: Iterator[Fault]) -> None:
        if fault := next((fault for fault in faults if np.any(fault.where)), None):
            raise InputError(f"{spec.fluid} cycle: {fault.message}")

    batch = Batch.of(spec)
    refuse(setting_faults(batch))
    sums = ShortcutCycles(batch)
    refuse(state_faults(sums))
    return sums
