"""How the flow and the efficiency of a compressor or turbine change away from its design point.

Each function takes numbers, arrays or Pyomo expressions. Its ``maths`` is NumPy or ``pyomo.environ``, for ``log`` and
``exp``. docs/rating.md gives the equations with their sources.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.core.errors import InputError
from idaes_heatint.results.rating import BuiltStage, Hardware
from idaes_heatint.schema.catalogue import CompressorType, Control, Principle
from idaes_heatint.schema.cycles import CycleSpec

_PRINCIPLES: dict[str, Principle] = {
    "centrifugal": "turbo",
    "axial": "turbo",
    "scroll": "scroll",
    "mono-screw": "screw",
    "twin-screw": "screw",
    "rotary": "piston",
    "root": "roots",
    "reciprocating": "piston",
}
# A machine is designed for its highest lift and mostly runs below it, so its built-in volume ratio is this share of
# the one that would suit that lift, but at least the second figure. Assumptions; a Roots blower has a ratio of 1.
_VOLUME_RATIO_SHARES = {"screw": 0.8, "scroll": 0.65, "roots": 0.0}
_LEAST_VOLUME_RATIO = 2.4
# What leaks back for each unit of pressure ratio. A scroll is small, so that its gaps weigh more.
_LEAKS_PER_RATIO = {"screw": 0.02, "scroll": 0.035, "roots": 0.05}
# The volumetric efficiency of a piston is 1 - a (ratio - 1)**b, by Brendel's correlation in HeatPumpLab 0.1.1.
_CLEARANCE, _CLEARANCE_EXPONENT = 0.08244, 0.72773
# Assumptions: the valves of a piston lose this share of the pressure, and it loses this much for each unit of ratio.
_VALVE_LOSS = 0.05
_PISTON_LOSS_PER_RATIO = 0.02
# Assumptions for a turbo compressor: it passes this much more at no head, and surges at this multiple of its head.
_CHOKE_MARGIN = 0.1
SURGE_HEAD = 1.15
_TURBO_LOSS = 0.6
# At the share x of its flow, the efficiency is 1 + a (1 - x) + b (1 - x)² times that at full flow. Fitted to the median
# COP of chillers at 75 and 50 % load; see docs/validation.md.
_PART_LOAD: dict[Control, tuple[float, float]] = {
    "speed": (0.28, -0.96),
    "slide_valve": (-0.55, -0.03),
    "vanes": (-0.08, -0.69),
}
# Assumptions, in the range of those chillers and of the Danish Energy Agency's heat pumps.
_LEAST_LOADS: dict[Control, float] = {"speed": 0.25, "slide_valve": 0.2, "vanes": 0.25}
# The dew points in a supplier's curves are measured in this, K.
SCALE_K = 20.0


class Drive(NamedTuple):
    """How a machine compresses, how it is turned down, and how far."""

    principle: Principle
    control: Control
    least_load: float
    volume_ratio: float | None = None

    @classmethod
    def of(cls, name: str | None, kind: CompressorType | None = None, generates_power: bool = False) -> "Drive":
        """That of a compressor type: what it states, and else what its name suggests. An unknown one is a piston."""
        kind = kind or CompressorType()
        if generates_power:
            principle: Principle = "ideal" if kind.principle == "ideal" else "turbine"
        else:
            principle = kind.principle or _PRINCIPLES.get(name or "", "piston")
        control = kind.control or ("vanes" if generates_power else "speed")
        if kind.volume_ratio and principle not in _VOLUME_RATIO_SHARES and not generates_power:
            raise InputError(f"volume_ratio: a {principle} compressor has none built in; leave it out.")
        least_load = _LEAST_LOADS[control] if kind.least_load is None else kind.least_load
        return cls(principle, control, least_load, kind.volume_ratio)

    def hardware(
        self,
        design: CycleSpec,
        stages: Sequence[BuiltStage],
        source_C: tuple[float, float] = (0.0, 0.0),
        sink_C: tuple[float, float] = (0.0, 0.0),
        heats_kW: tuple[float, float] = (1.0, 1.0),
    ) -> Hardware:
        """A machine with this drive, as yet without exchangers. ``heats_kW`` is what it takes and what it releases."""
        return Hardware(
            design=design,
            heat_out_kW=heats_kW[1],
            principle=self.principle,
            control=self.control,
            least_load=self.least_load,
            stages=tuple(stages),
            ua_kW_K={},
            source_C=source_C,
            sink_C=sink_C,
            source_K_kW=(source_C[0] - source_C[1]) / heats_kW[0],
            sink_K_kW=(sink_C[1] - sink_C[0]) / heats_kW[1],
        )

    def built_in_ratio(self, pressure_ratio: float, exponent: float) -> float | None:
        """The volume ratio that is stated, or else the usual one for a design point; None if it has none."""
        if self.principle not in _VOLUME_RATIO_SHARES:
            return None
        suited = pressure_ratio ** (1 / exponent)
        # Screws are sold with low ratios too, so none is given more than suits it.
        least = {"roots": 1.0, "screw": min(_LEAST_VOLUME_RATIO, suited), "scroll": _LEAST_VOLUME_RATIO}[self.principle]
        return self.volume_ratio or max(_VOLUME_RATIO_SHARES[self.principle] * suited, least)


def head_share(stage: BuiltStage, ratio: Any, maths: Any = np) -> Any:
    """The isentropic head over that at the design point, which nearly follows the logarithm of the pressure ratio."""
    return maths.log(ratio) / float(np.log(stage.pressure_ratio))


def volumetric_efficiency(principle: Principle, stage: BuiltStage, ratio: Any, maths: Any = np) -> Any:
    """The suction flow of a compressor at full speed, over its ``swept_m3_h``."""
    if principle == "piston":
        return 1 - _CLEARANCE * (ratio - 1) ** _CLEARANCE_EXPONENT
    if principle in _VOLUME_RATIO_SHARES:
        return 1 - _LEAKS_PER_RATIO[principle] * ratio
    if principle == "turbo":
        return (1 + _CHOKE_MARGIN) / (1 + _CHOKE_MARGIN * head_share(stage, ratio, maths) ** 4)
    return 1.0


def _built_in_efficiency(stage: BuiltStage, ratio: Any) -> Any:
    """Isentropic work over that of compressing to the built-in ratio, and then at constant volume to the discharge."""
    assert stage.volume_ratio
    power = (stage.exponent - 1) / stage.exponent
    inner_ratio = stage.volume_ratio**stage.exponent
    work = (inner_ratio**power - 1) / power + (ratio - inner_ratio) / stage.volume_ratio
    return (ratio**power - 1) / power / work


def _efficiency_shape(principle: Principle, stage: BuiltStage, ratio: Any, maths: Any) -> Any:
    if principle == "piston":
        return maths.log(ratio) / maths.log((1 + _VALVE_LOSS) * ratio) / (1 + _PISTON_LOSS_PER_RATIO * ratio)
    if principle in _VOLUME_RATIO_SHARES:
        # What leaks back has been compressed in vain.
        return _built_in_efficiency(stage, ratio) * volumetric_efficiency(principle, stage, ratio)
    if principle == "turbo":
        return 1 / (1 + _TURBO_LOSS * maths.log(head_share(stage, ratio, maths)) ** 2)
    if principle == "turbine":
        # A parabola in the blade speed over the spouting velocity, in a form that stays positive.
        velocity_ratio = head_share(stage, ratio, maths) ** -0.5
        return 2 * velocity_ratio / (1 + velocity_ratio**2 + (velocity_ratio - 1) ** 2)
    return 1.0


def efficiency_share(principle: Principle, stages: Sequence[BuiltStage], ratios: Sequence[Any], maths: Any = np) -> Any:
    """The isentropic efficiency at full speed over that at the design point; the mean of all stages."""
    shares = [
        _efficiency_shape(principle, stage, ratio, maths)
        / float(_efficiency_shape(principle, stage, stage.pressure_ratio, np))
        for stage, ratio in zip(stages, ratios, strict=True)
    ]
    return sum(shares) / len(shares)


def part_load_terms(principle: Principle, control: Control) -> tuple[float, float]:
    """The two coefficients of a drive's ``part_load_curve``."""
    return (0.0, 0.0) if principle == "ideal" else _PART_LOAD[control]


def part_load_curve(terms: tuple[float, float], load: Any) -> Any:
    """The efficiency at a share of the full flow, over that at full flow."""
    linear, square = terms
    return 1 + linear * (1 - load) + square * (1 - load) ** 2


def part_load_share(principle: Principle, control: Control, load: Any) -> Any:
    """The ``part_load_curve`` of a drive."""
    return part_load_curve(part_load_terms(principle, control), load)


def turbine_flow_per_m2(ratio: Any, p_in_Pa: Any, density_in: Any) -> Any:
    """What an open turbine passes, kg/s, for each m² of its ``cone_m2``, by Stodola's law. The density is in kg/m³."""
    return (p_in_Pa * density_in * (1 - 1 / ratio**2)) ** 0.5


def polynomial_terms(count: int, evap_above_K: Any, cond_above_K: Any) -> list[Any]:
    """The first terms of a ``SupplierCurves`` polynomial, at dew points that lie so far above the design's."""
    x, y = evap_above_K / SCALE_K, cond_above_K / SCALE_K
    terms: list[Any] = []
    degree = 0
    while len(terms) < count:
        degree += 1
        terms += [x ** (degree - power) * y**power for power in range(degree + 1)]
    return terms[:count]


def supplier_factor(coefficients: Sequence[float], evap_above_K: Any, cond_above_K: Any, maths: Any = np) -> Any:
    """One of the factors of ``SupplierCurves``, which is 1 at the design point."""
    if not coefficients:
        return 1.0
    terms = polynomial_terms(len(coefficients), evap_above_K, cond_above_K)
    return maths.exp(sum(c * term for c, term in zip(coefficients, terms, strict=True)))
