"""The heat stream: a duty released or demanded between two temperatures, at constant heat capacity."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from idaes_heatint.core.errors import InputError

ZERO_C = 273.15
AMBIENT_C = 15.0
DEFAULT_DT_MIN_K = 10.0
# Shifted temperatures are rounded to this many decimals, so that 60.1 - 1.2 and 56.9 + 2 are one level.
LEVEL_DECIMALS = 7
# With a smaller change of temperature, round-off would spoil the logarithm in a stream's entropy.
_ISOTHERMAL_K = 1e-6

Kind = Literal["hot", "cold"]


@dataclass(frozen=True)
class Moisture:
    """The water in one segment of a humid gas that is cooled.

    Attributes:
        dew_point_C: That of the whole stream, °C.
        condensate_kg_kWh: What condenses for each kWh of the segment's heat. It holds at any load, and for any part.
    """

    dew_point_C: float
    condensate_kg_kWh: float


@dataclass(frozen=True, init=False)
class Stream:
    """A hot stream (it releases heat) or a cold one (it needs heat).

    Args:
        name: Label. Segments of one physical stream may share it.
        kind: ``"hot"`` or ``"cold"``.
        t_in_C: Supply temperature, °C.
        t_out_C: Target temperature, °C. Equal to ``t_in_C`` for condensing or boiling.
        duty_kW: Heat load, kW, not negative. Give this or ``cp_kW_K``.
        dt_min_half_K: This stream's share of the minimum approach, K. By default half the study's.
        h_kW_m2K: Film coefficient, kW/(m² K).
        subsystem: The part of the plant that it belongs to; ``"a/b"`` lies inside ``"a"``.
        soft: The stream may stop short of its target, like flue gas that can be vented.
        unit: The process unit that it belongs to, which a schedule can name.
        cp_kW_K: Mass flow times specific heat, kW/K.
        case: The operating case in which it runs, such as a season. Without one, it runs in every case.
        moisture: Set by ``fluid_streams`` for humid air and flue gas. It changes no heat, and ``==`` leaves it out.
    """

    name: str
    kind: Kind
    t_in_C: float
    t_out_C: float
    duty_kW: float
    dt_min_half_K: float | None = None
    h_kW_m2K: float | None = None
    subsystem: str | None = None
    soft: bool = False
    unit: str | None = None
    case: str | None = None
    moisture: Moisture | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        name: str,
        kind: Kind,
        t_in_C: float,
        t_out_C: float,
        duty_kW: float | None = None,
        dt_min_half_K: float | None = None,
        h_kW_m2K: float | None = None,
        subsystem: str | None = None,
        soft: bool = False,
        unit: str | None = None,
        *,
        cp_kW_K: float | None = None,
        case: str | None = None,
        moisture: Moisture | None = None,
    ) -> None:
        vars(self).update(
            name=name,
            kind=kind,
            t_in_C=t_in_C,
            t_out_C=t_out_C,
            duty_kW=_duty(name, abs(t_in_C - t_out_C), duty_kW, cp_kW_K),
            dt_min_half_K=dt_min_half_K,
            h_kW_m2K=h_kW_m2K,
            subsystem=subsystem,
            soft=soft,
            unit=unit,
            case=case,
            moisture=moisture,
        )
        self.__post_init__()

    def __post_init__(self) -> None:
        if fault := self._fault():
            raise InputError(f"stream '{self.name}': {fault}")

    def _fault(self) -> str | None:
        if self.kind not in ("hot", "cold"):
            return f"kind is '{self.kind}'; write 'hot' or 'cold'."
        for key in ("t_in_C", "t_out_C"):
            if not -ZERO_C < getattr(self, key) < math.inf:
                return f"{key} is {getattr(self, key):g}; give a finite temperature above -273.15 °C."
        for key in ("duty_kW", "dt_min_half_K", "h_kW_m2K"):
            if getattr(self, key) is not None and not 0 <= getattr(self, key) < math.inf:
                return f"{key} is {getattr(self, key):g}; give a finite number that is not negative."
        if self.sign * (self.t_in_C - self.t_out_C) < 0:
            change = "warms" if self.kind == "hot" else "cools"
            return (
                f"it is {self.kind} but {change} from {self.t_in_C:g} to {self.t_out_C:g} °C; "
                "swap the temperatures or correct the kind."
            )
        return None

    @property
    def sign(self) -> int:
        """+1 for a stream that releases heat, -1 for one that takes it."""
        return 1 if self.kind == "hot" else -1

    @property
    def shifted_C(self) -> tuple[float, float]:
        """Lower and upper end, °C, moved by the approach share: hot streams down, cold streams up."""
        shift = self.sign * (self.dt_min_half_K or 0.0)
        low, high = sorted((self.t_in_C, self.t_out_C))
        return round(low - shift, LEVEL_DECIMALS), round(high - shift, LEVEL_DECIMALS)

    @property
    def condensate_kg_h(self) -> float:
        """The water that condenses from it, kg/h, if it is humid air or flue gas."""
        return self.duty_kW * self.moisture.condensate_kg_kWh if self.moisture else 0.0

    def exergy_kW(self, t_ambient_C: float) -> float:
        """The exergy that the stream gives up, kW; negative if it gains some (Becker 2012, eqs. 3.1, 3.2)."""
        t_in, t_out = self.t_in_C + ZERO_C, self.t_out_C + ZERO_C
        entropy_kW_K = self.duty_kW / t_in
        if abs(t_in - t_out) > _ISOTHERMAL_K:
            cp_kW_K = self.duty_kW / (t_in - t_out)
            entropy_kW_K = cp_kW_K * math.log(t_in / t_out)
        return self.sign * (self.duty_kW - (t_ambient_C + ZERO_C) * entropy_kW_K)

    def scaled(self, factor: float) -> "Stream":
        """The same stream with ``factor`` times the flow."""
        return replace(self, duty_kW=self.duty_kW * factor)


def _duty(name: str, span_K: float, duty_kW: float | None, cp_kW_K: float | None) -> float:
    if cp_kW_K is None:
        if duty_kW is None:
            raise InputError(f"stream '{name}': it has no load; give duty_kW or cp_kW_K.")
        return duty_kW
    if not 0 <= cp_kW_K < math.inf:
        raise InputError(f"stream '{name}': cp_kW_K is {cp_kW_K:g}; give a finite number that is not negative.")
    if duty_kW is None:
        if span_K == 0:
            raise InputError(f"stream '{name}': it is isothermal, so cp_kW_K gives no load; give duty_kW.")
        return cp_kW_K * span_K
    if span_K > 0 and not math.isclose(duty_kW, cp_kW_K * span_K, rel_tol=0.005):
        raise InputError(
            f"stream '{name}': cp_kW_K gives {cp_kW_K * span_K:g} kW but duty_kW is {duty_kW:g}; "
            "correct one or leave it out."
        )
    return duty_kW


def physical_streams(streams: Iterable[Stream]) -> list[tuple[Stream, ...]]:
    """The streams of utilities, each alone; but the segments of a boiler's flue gas together."""
    groups: list[tuple[Stream, ...]] = []
    for stream in streams:
        if stream.moisture and groups and groups[-1][-1].name == stream.name:
            groups[-1] += (stream,)
        else:
            groups.append((stream,))
    return groups


def cases_of(streams: Iterable[Stream]) -> list[str]:
    """The names of the operating cases that the streams have, in their order."""
    return list(dict.fromkeys(stream.case for stream in streams if stream.case is not None))


def require_simultaneous(streams: Iterable[Stream]) -> None:
    """Refuse streams of different operating cases, whose heat must not be added up."""
    cases = cases_of(streams)
    if len(cases) > 1:
        raise InputError(
            f"these streams belong to {len(cases)} operating cases, which never run together; "
            f"take those of one, as by read_streams(path, case={cases[0]!r}) or study.of_case({cases[0]!r})."
        )


def with_approach(streams: Iterable[Stream], dt_min_K: float) -> tuple[Stream, ...]:
    """The streams, with half of ``dt_min_K`` as the share of each that has none of its own."""
    return tuple(s if s.dt_min_half_K is not None else replace(s, dt_min_half_K=dt_min_K / 2) for s in streams)
