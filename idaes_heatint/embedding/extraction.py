"""Heat streams from a solved flowsheet."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C, Stream
from idaes_heatint.embedding.balances import unassigned_heat, warn_of
from idaes_heatint.embedding.blocks import holds_a_cascade, members, time_notes, time_of, walk
from idaes_heatint.embedding.paths import NO_DUTY_W, HeatPath, composition_changes, heat_paths
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S
from idaes_heatint.unit_models.foreign_states import Isobar, is_coolprop, isobar, kelvins

# A segment that spans less than this is isothermal. The CoolProp package rounds the dome's edge by as much.
FLAT_K = 1e-3
# A phase change within this share of the duty from an end of the path is at that end.
_NO_SHARE = 1e-6
# The curve is sampled no finer than this share of the duty.
_FINEST_SHARE = 1e-4
_LEAST_TOLERANCE_K = 0.005
# The share of the tolerance that the samples may use up. The segments through them get the rest.
_SAMPLING_SHARE = 0.25
# Each phase is first cut into even steps, since an S-shaped curve can meet its chord in the middle. Other packages
# than CoolProp get fewer, since each of their samples is a solve.
_FIRST_STEPS_COOLPROP = 8
_FIRST_STEPS_SOLVED = 2
# However wide the tolerance, a temperature that falls by more than this on heating is refused, K.
_MOST_FALL_K = 1.0
# A value that changed by less than this share has not moved.
_UNMOVED = 1e-10


def require_tolerance(tolerance_K: float) -> None:
    """Refuse a tolerance that the states cannot meet."""
    if not tolerance_K >= _LEAST_TOLERANCE_K:
        raise InputError(f"tolerance_K is {tolerance_K:g}; give at least {_LEAST_TOLERANCE_K} K.")


def _fingerprint(path: HeatPath) -> list[float]:
    """The duty of a path and the state variables at its ends, which together decide its curve."""
    values = [path.heat_W]
    for end in (path.inlet, path.outlet):
        for group in end.define_state_vars().values():
            values += [variable.value for variable in group.values()]
    return values


class PathCurve:
    """The present temperature along a path, by the share of its duty from the cold end.

    Attributes:
        samples: The temperature, K, at each share where it was computed.
        nodes: The shares between which straight segments stay within the tolerance.
        phase_changes: Those among them that are bubble or dew points.
        has_duty: Whether the duty is more than round-off.
    """

    def __init__(self, path: HeatPath, tolerance_K: float, deadline: Deadline) -> None:
        self.path = path
        self.kind = path.kind
        self.duty_W = abs(path.heat_W)
        self.has_duty = self.duty_W > NO_DUTY_W
        for group in path.outlet.define_state_vars().values():
            if any(variable.value is None for variable in group.values()):
                raise InputError(f"{path.outlet.name} has no values; initialise and solve the flowsheet first.")
        self.samples = dict.fromkeys((0.0, 1.0), kelvins(path.outlet))
        self.nodes = [0.0, 1.0]
        self.phase_changes: list[float] = []
        self._fingerprint = _fingerprint(path)
        if path.isothermal:
            return
        if not path.matches_its_ends():
            raise InputError(
                f"the heat duty of {path.block.name} does not match its inlet and outlet; solve the flowsheet first. "
                "If the unit is registered, check that its heat is positive when the stream receives it."
            )
        if not self.has_duty:
            return
        stream = isobar(path.outlet, deadline, path.inlet)
        if stream.keeps_phases and composition_changes(path.inlet, path.outlet, by_phase=True):
            self.path = replace(path, isothermal=True)
            progress.warning(
                f"{path.name} changes phase, but its package has no phase equilibrium that says at which temperature. "
                "To be safe, all its heat counts at the outlet's temperature."
            )
            return
        self._trace(stream, tolerance_K)
        self._require_rising(tolerance_K)

    @property
    def outlet_share(self) -> float:
        """The share at the path's outlet: 1 for a cold stream, and 0 for a hot one."""
        return 1.0 if self.kind == "cold" else 0.0

    def turn_to_cooling(self) -> None:
        """Make a curve whose duty is a mere trace that of a hot stream without any."""
        self.kind = "hot"
        self.duty_W = 0.0
        self.has_duty = False
        self.samples = dict.fromkeys((0.0, 1.0), kelvins(self.path.outlet))
        self.nodes = [0.0, 1.0]
        self.phase_changes = []
        self._fingerprint = []

    def still_describes(self, path: HeatPath) -> bool:
        """Whether this is the curve of a path, and nothing has moved since it was traced."""
        if not self._fingerprint or path.name != self.path.name or path.outlet is not self.path.outlet:
            return False
        pairs = zip(_fingerprint(path), self._fingerprint, strict=True)
        return all(now == then or (now and then and math.isclose(now, then, rel_tol=_UNMOVED)) for now, then in pairs)

    def _trace(self, stream: Isobar, tolerance_K: float) -> None:
        """Find the phase changes, sample the curve between them, and choose the nodes among the samples."""
        steps = _FIRST_STEPS_COOLPROP
        if not is_coolprop(self.path.outlet):
            steps = _FIRST_STEPS_SOLVED
            progress.info(f"Tracing the heating curve of {self.path.name}")
        self.samples.clear()
        cold_end_W = self.heat_at(0)
        shares = [(heat - cold_end_W) / self.duty_W for heat in stream.phase_changes(cold_end_W, self.heat_at(1))]
        self.phase_changes = [share for share in shares if _NO_SHARE < share < 1 - _NO_SHARE]
        self.nodes = [0.0]
        for low, high in pairwise([0.0, *self.phase_changes, 1.0]):
            for start, end in pairwise(np.linspace(low, high, steps + 1).tolist()):
                self._refine(stream, start, end, _SAMPLING_SHARE * tolerance_K)
            self.nodes += self._chord_ends(low, high, (1 - _SAMPLING_SHARE) * tolerance_K)

    def _require_rising(self, tolerance_K: float) -> None:
        temperatures_K = np.array([self.samples[share] for share in sorted(self.samples)])
        fall_K = (np.maximum.accumulate(temperatures_K) - temperatures_K).max()
        if fall_K > min(tolerance_K, _MOST_FALL_K):
            raise NoResultError(
                f"{self.path.block.name}: in its property package, adding heat lowers the temperature by "
                f"{fall_K:.3g} K, so enthalpy does not decide the state. If you changed the flowsheet, solve it "
                "first. For a pure fluid use a CoolPropParameterBlock; else exclude the unit, and give its heat as "
                "streams."
            )

    def heat_at(self, share: float) -> float:
        """The heat, W, that leads from the outlet to a share."""
        return (share - self.outlet_share) * self.duty_W

    def _temperature(self, stream: Isobar, share: float) -> float:
        if share not in self.samples:
            self.samples[share] = stream.temperature(self.heat_at(share))
        return self.samples[share]

    def _refine(self, stream: Isobar, low: float, high: float, error_K: float) -> None:
        """Sample the middle between two shares, and halve again wherever it is off the chord by more than the error."""
        middle = (low + high) / 2
        chord = (self._temperature(stream, low) + self._temperature(stream, high)) / 2
        if abs(self._temperature(stream, middle) - chord) > error_K and high - low > _FINEST_SHARE:
            self._refine(stream, low, middle, error_K)
            self._refine(stream, middle, high, error_K)

    def _chord_ends(self, low: float, high: float, error_K: float) -> Iterator[float]:
        """The ends of the longest chords that pass all samples within the error. A plateau is a chord of its own."""
        shares = np.array(sorted(share for share in self.samples if low <= share <= high))
        temperatures_K = np.array([self.samples[share] for share in shares])

        def chord_error_K(first: int, last: int) -> float:
            between = slice(first, last + 1)
            chord_K = np.interp(shares[between], shares[[first, last]], temperatures_K[[first, last]])
            return np.abs(chord_K - temperatures_K[between]).max()

        first = 0
        while first < len(shares) - 1:
            plateau_end = np.flatnonzero(temperatures_K < temperatures_K[first] + FLAT_K)[-1]
            if plateau_end > first:
                last = plateau_end
            else:
                last = first + 1
                while last + 1 < len(shares):
                    still_rising = temperatures_K[last + 1] > temperatures_K[last] + FLAT_K
                    if not still_rising or chord_error_K(first, last + 1) > error_K:
                        break
                    last += 1
            yield float(shares[last])
            first = last

    def _node_temperatures_C(self) -> list[float]:
        """The temperatures at the nodes, made to rise, and made equal along a plateau."""
        rising_C = np.maximum.accumulate([self.samples[share] - ZERO_C for share in self.nodes])
        temperatures_C = rising_C.round(LEVEL_DECIMALS).tolist()
        for n in range(len(temperatures_C) - 1):
            if temperatures_C[n + 1] - temperatures_C[n] >= FLAT_K:
                continue
            # An end of the path may lie a trace outside the dome; its neighbour is on the plateau.
            if n == 0 and len(temperatures_C) > 2:
                temperatures_C[n] = temperatures_C[n + 1]
            else:
                temperatures_C[n + 1] = temperatures_C[n]
        return temperatures_C

    def streams(self) -> list[Stream]:
        """The segments in the order of flow. Several are numbered."""
        if not self.has_duty:
            return []
        points = list(zip(self.nodes, self._node_temperatures_C(), strict=True))
        if self.kind == "hot":
            points.reverse()
        pieces = list(pairwise(points))
        return [
            Stream(
                f"{self.path.name} {number}" if len(pieces) > 1 else self.path.name,
                self.kind,
                t_in,
                t_out,
                abs(end - start) * self.duty_W / 1e3,
                self.path.dt_min_half_K,
                subsystem=self.path.subsystem,
                unit=self.path.unit,
            )
            for number, ((start, t_in), (end, t_out)) in enumerate(pieces, 1)
        ]


def extract_streams(
    units: Any,
    *,
    exclude: Any = (),
    dt_min_half_K: Mapping[Any, float] | None = None,
    subsystems: Mapping[Any, str] | None = None,
    tolerance_K: float = 0.1,
    time_point: float | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
) -> tuple[Stream, ...]:
    """The heating and cooling in a solved flowsheet, as streams. The flowsheet is not changed.

    Each unit whose energy balance these streams and its work do not close gets an ``UnassignedHeatWarning``.

    Args:
        units: A flowsheet, a unit, or a list of them.
        exclude: Units to leave out, or single sides such as ``exchanger.hot_side``.
        dt_min_half_K: Shares of the minimum approach, K, by unit or by its name in the flowsheet.
        subsystems: The sub-systems of units, given in the same way. The other units are common.
        tolerance_K: How far the straight segments may stray from a stream's true temperature, K.
        time_point: By default the first.
        time_limit_s: Limit on solving the states of other packages than CoolProp, s.

    Raises:
        InputError: An argument is wrong, or the flowsheet has no values.
        NoResultError: A state along a path was not solved.
    """
    require_tolerance(tolerance_K)
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
    deadline = Deadline(time_limit_s)
    paths = heat_paths(units, exclude, dt_min_half_K, time_point, subsystems)
    streams = [stream for path in paths for stream in PathCurve(path, tolerance_K, deadline).streams()]
    for block in walk(members(units), members(exclude)):
        if holds_a_cascade(block) and time_of(block, block.config.time_point) == time_of(block, time_point):
            streams += block.design.machine_streams()
    warn_of(unassigned_heat(units, exclude, time_point))
    if time_point is None:
        for note in time_notes(units, time_point):
            progress.warning(note)
    return tuple(streams)
