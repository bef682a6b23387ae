"""Heat streams from a solved flowsheet."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.embedding.paths import NO_DUTY_W, HeatPath, heat_paths
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S
from idaes_heatint.unit_models.foreign_states import enthalpy_flow, is_coolprop, isobar, kelvins, nothing_built_on

# A segment that spans less than this is isothermal. The CoolProp package rounds the dome's edge by as much.
FLAT_K = 1e-3
_NO_SHARE = 1e-6
_FINEST_SHARE = 1e-4
_LEAST_TOLERANCE_K = 0.005


def require_tolerance(tolerance_K: float) -> None:
    """Refuse a tolerance that the states cannot meet."""
    if not tolerance_K >= _LEAST_TOLERANCE_K:
        raise InputError(f"tolerance_K is {tolerance_K:g}; give at least {_LEAST_TOLERANCE_K} K.")


def _require_balance(path: HeatPath) -> None:
    with nothing_built_on(path.inlet, path.outlet):
        entering, leaving = (pyo.value(enthalpy_flow(end), exception=False) for end in (path.inlet, path.outlet))
    if None in (entering, leaving) or not math.isclose(leaving - entering, path.heat_W, rel_tol=1e-3, abs_tol=1.0):
        raise InputError(
            f"the heat duty of {path.block.name} does not match its inlet and outlet; "
            "solve the flowsheet at steady state first."
        )


class PathCurve:
    """The present temperature along a path, by the share of its duty from the cold end.

    Attributes:
        samples: The temperature, K, at each share where it was computed.
        nodes: The shares between which straight segments stay within the tolerance.
        phase_changes: Those among them that are bubble or dew points.
    """

    def __init__(self, path: HeatPath, tolerance_K: float, deadline: Deadline) -> None:
        self.path, self.kind, self.duty_W = path, path.kind, abs(path.heat_W)
        if any(v.value is None for group in path.outlet.define_state_vars().values() for v in group.values()):
            raise InputError(f"{path.outlet.name} has no values; initialise and solve the flowsheet first.")
        self.samples = dict.fromkeys((0.0, 1.0), kelvins(path.outlet))
        self.nodes, self.phase_changes = [0.0, 1.0], []
        if not path.isothermal:
            _require_balance(path)
        self.isobar = None if path.isothermal or self.duty_W <= NO_DUTY_W else isobar(path.outlet, deadline)
        if self.isobar is None:
            return
        if not is_coolprop(path.outlet):
            progress.info(f"Tracing the heating curve of {path.name}")
        self.samples.clear()
        start = self.heat_at(0)
        shares = ((heat - start) / self.duty_W for heat in self.isobar.phase_changes(start, self.heat_at(1)))
        self.phase_changes = [share for share in shares if _NO_SHARE < share < 1 - _NO_SHARE]
        self.nodes = [0.0]
        for low, high in pairwise([0.0, *self.phase_changes, 1.0]):
            # Two first cuts, since an S-shaped curve can meet its chord in the middle.
            for a, b in pairwise(np.linspace(low, high, 9 if is_coolprop(path.outlet) else 3).tolist()):
                self._refine(a, b, tolerance_K / 4)
            self.nodes += self._simplified(low, high, 0.75 * tolerance_K)
        kelvin = np.array([self.samples[share] for share in sorted(self.samples)])
        if (fall_K := (np.maximum.accumulate(kelvin) - kelvin).max()) > min(tolerance_K, 1.0):
            raise NoResultError(
                f"{path.block.name}: in its property package, adding heat lowers the temperature by {fall_K:.3g} K, "
                "so enthalpy does not decide the state. For a pure fluid use a CoolPropParameterBlock; "
                "else exclude the unit, and give its heat as streams."
            )

    def heat_at(self, share: float) -> float:
        """The heat, W, that leads from the outlet to a share."""
        return (share - (self.kind == "cold")) * self.duty_W

    def _temperature(self, share: float) -> float:
        if share not in self.samples and self.isobar:
            self.samples[share] = self.isobar.temperature(self.heat_at(share))
        return self.samples[share]

    def _refine(self, low: float, high: float, error_K: float) -> None:
        middle = (low + high) / 2
        chord = (self._temperature(low) + self._temperature(high)) / 2
        if abs(self._temperature(middle) - chord) > error_K and high - low > _FINEST_SHARE:
            self._refine(low, middle, error_K)
            self._refine(middle, high, error_K)

    def _simplified(self, low: float, high: float, error_K: float) -> Iterator[float]:
        """The ends of the longest chords that pass all samples within the error, and keep a plateau level."""
        shares = np.array(sorted(share for share in self.samples if low <= share <= high))
        kelvin = np.array([self.samples[share] for share in shares])
        first = 0
        while first < len(shares) - 1:
            level = np.flatnonzero(kelvin < kelvin[first] + FLAT_K)[-1]
            last = max(first + 1, level)
            while level <= first and last + 1 < len(shares) and kelvin[last + 1] > kelvin[last] + FLAT_K:
                ends, between = [first, last + 1], slice(first, last + 2)
                if np.abs(np.interp(shares[between], shares[ends], kelvin[ends]) - kelvin[between]).max() > error_K:
                    break
                last += 1
            yield float(shares[first := last])

    def streams(self) -> list[Stream]:
        """The segments in the order of flow. Several are numbered."""
        if self.duty_W <= NO_DUTY_W:
            return []
        celsius = np.maximum.accumulate([self.samples[share] - ZERO_C for share in self.nodes]).round(7).tolist()
        for n in range(len(celsius) - 1):
            if celsius[n + 1] - celsius[n] < FLAT_K:
                # An end of the path may lie a trace outside the dome; its neighbour is on the plateau.
                celsius[n] = celsius[n + 1] = celsius[max(n, min(1, len(celsius) - 2))]
        step = 1 if self.kind == "cold" else -1
        pieces = list(pairwise(list(zip(self.nodes, celsius, strict=True))[::step]))
        return [
            Stream(
                f"{self.path.name} {number}" if len(pieces) > 1 else self.path.name,
                self.kind,
                t_in,
                t_out,
                abs(end - start) * self.duty_W / 1e3,
                self.path.dt_min_half_K,
                subsystem=self.path.subsystem,
                unit=self.path.name,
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
    deadline, paths = Deadline(time_limit_s), heat_paths(units, exclude, dt_min_half_K, time_point, subsystems)
    return tuple(stream for path in paths for stream in PathCurve(path, tolerance_K, deadline).streams())
