"""The record of a solved cascade, and what it leaves unserved."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.operation import weighted
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.zones import Zones
from idaes_heatint.core.errors import InfeasibleError, InputError, NoResultError, TimeLimitError
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.core.units import SliceFactors, Unit
from idaes_heatint.pinch.soft import soft_shares, used_part
from idaes_heatint.solvers.status import Outcome, Status

# Loads whose largest energy flow is below this share of the plant's duty are round-off.
NEGLIGIBLE = 1e-9
# Unserved heat, or an excess over a limit, counts only above this many times that.
_SHORTFALL_FACTOR = 100
# So many streams are named in a message.
_MOST_NAMED = 4


class Shortfall(NamedTuple):
    """Heat that streams of one ``kind`` cannot exchange beyond the shifted temperature ``from_C``.

    ``streams`` are those beyond it, the furthest first. ``when`` names the slice, if there are several.
    """

    kind: Kind
    duty_kW: float
    from_C: float
    streams: tuple[Stream, ...]
    when: str

    def __str__(self) -> str:
        if self.kind == "cold":
            service, direction, furthest = "heating", "above", max
        else:
            service, direction, furthest = "cooling", "below", min
        text = f"{self.duty_kW:,.1f} kW of {service} is unserved"
        if subsystems := sorted({f"'{stream.subsystem}'" for stream in self.streams if stream.subsystem}):
            text += f" in sub-system {', '.join(subsystems)}"
        if self.when:
            text += f" during '{self.when}'"
        text += f" at or {direction} {self.from_C:.1f} °C (shifted)"
        if not self.streams:
            return text
        furthest_C = furthest(stream.t_out_C for stream in self.streams)
        names = list(dict.fromkeys(f"'{stream.name}'" for stream in self.streams))
        if len(names) == 1:
            return f"{text}, where {names[0]} must reach {furthest_C:.1f} °C"
        listed = ", ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            listed += f" and {len(names) - _MOST_NAMED} more"
        return f"{text}, where {listed} go as far as {furthest_C:.1f} °C"


def _unit_of(weights: Weights) -> str:
    """The words that follow the amount by which a limit with these weights is missed."""
    if weights.investment:
        return " of investment"
    if weights.power_import or weights.power_export:
        return " kW"
    return ""


@dataclass(frozen=True)
class Sizing:
    """The sizes of a problem's units, in their order, and the goal's exact value with them.

    Attributes:
        status: ``OPTIMAL`` if no other sizes do better, else the limit that stopped the proof.
        loads: By slice and unit.
        soft_shares: By slice, how much of each process stream's duty is used; 1 for one that is not soft.
        bound: No sizes have a lower objective; None if that is not known.
        shortfalls: What an elastic cascade left unserved, the largest first.
        excesses: By how much it broke each limit that it could not keep.
        missing_kW: All that is unserved or in excess, summed over the slices.
    """

    problem: CascadeProblem
    status: Status
    sizes: tuple[float, ...]
    loads: tuple[tuple[float, ...], ...]
    soft_shares: tuple[tuple[float, ...], ...]
    objective: float
    bound: float | None
    shortfalls: tuple[Shortfall, ...]
    excesses: dict[str, float]
    missing_kW: float

    def process_streams_in(self, t: int) -> tuple[Stream, ...]:
        """The process streams of one slice, with the soft ones cut to the part that is used."""
        parts = map(used_part, self.problem.slices[t].streams(self.problem.streams), self.soft_shares[t])
        return tuple(filter(None, parts))

    def _unit_streams(self, units: Iterable[Unit], loads: Sequence[float]) -> Iterator[Stream]:
        for unit, load in zip(units, loads, strict=True):
            if load > 0:
                yield from (stream.scaled(load) for stream in unit.streams)

    def streams_in(self, t: int) -> list[Stream]:
        """All streams of one slice, at their loads."""
        units = (unit.in_slice(t) for unit in self.problem.units)
        return [*self.process_streams_in(t), *self._unit_streams(units, self.loads[t])]

    @cached_property
    def mean_factors(self) -> list[SliceFactors]:
        """The factors of each unit over the year, weighted by its load."""
        means = []
        for u, unit in enumerate(self.problem.units):
            weights = [each.share * loads[u] for each, loads in zip(self.problem.slices, self.loads, strict=True)]
            if unit.by_slice and sum(weights) > 0:
                by_slice = [(each.power, each.intake) for each in unit.by_slice]
                means.append(SliceFactors(*np.average(by_slice, axis=0, weights=weights).tolist()))
            else:
                means.append(SliceFactors())
        return means

    @property
    def mean_units(self) -> list[Unit]:
        """The units, with those that differ by slice at their mean factors."""
        pairs = zip(self.problem.units, self.mean_factors, strict=True)
        return [unit.with_factors(factors) if unit.by_slice else unit for unit, factors in pairs]

    def _mean_stream(self, stream: Stream, used_shares: Sequence[float]) -> Stream | None:
        """A process stream at its mean load, given the share of it that each slice uses; None if none is used."""
        weights = [
            time_slice.share * time_slice.load_of(stream.name, stream.unit) for time_slice in self.problem.slices
        ]
        mean_load = sum(weights)
        mean = stream if weights == [1] else stream.scaled(mean_load)
        if not stream.soft:
            return used_part(mean, 1.0)
        return used_part(mean, float(np.dot(weights, used_shares)) / mean_load if mean_load else 0.0)

    @property
    def process_streams(self) -> tuple[Stream, ...]:
        """The process streams at their mean loads. A soft stream counts as cut at one temperature all the time."""
        shares_by_stream = zip(*self.soft_shares, strict=True)
        means = (self._mean_stream(*pair) for pair in zip(self.problem.streams, shares_by_stream, strict=True))
        return tuple(filter(None, means))

    @cached_property
    def mean_loads(self) -> list[float]:
        """The load of each unit, averaged over the operating hours."""
        return (np.array([time_slice.share for time_slice in self.problem.slices]) @ np.array(self.loads)).tolist()

    @property
    def streams(self) -> tuple[Stream, ...]:
        """All streams at their mean load."""
        return (*self.process_streams, *self._unit_streams(self.mean_units, self.mean_loads))

    @property
    def serves_all(self) -> bool:
        """Whether no heat is left unserved and no limit broken."""
        return not self.shortfalls and not self.excesses

    @property
    def faults(self) -> str:
        """What is unserved or broken, in words; of each kind, only the worst."""
        worst = {fault.kind: fault for fault in reversed(self.shortfalls)}
        weights = {limit.name: limit.weights for limit in self.problem.limits}
        broken = (
            f"{name} is missed by {amount:,.6g}{_unit_of(weights[name])}" for name, amount in self.excesses.items()
        )
        return "; ".join([*(str(worst[kind]) for kind in sorted(worst)), *broken])

    @property
    def investment(self) -> float:
        """The investment in all units together, by their true cost laws."""
        return sum(unit.investment(size) for unit, size in zip(self.problem.units, self.sizes, strict=True))


def require_solution(outcome: Outcome) -> None:
    """Raise the error that fits a solve of the cascade which gave no solution."""
    if outcome.solved:
        return
    if outcome.status == Status.UNBOUNDED:
        raise InputError(
            "a utility earns more the larger it is, without limit; give it a size_max, or check the prices."
        )
    if outcome.status == Status.INFEASIBLE:
        raise InfeasibleError("the sizes and limits that the study requires contradict each other.")
    if outcome.status == Status.TIME_LIMIT:
        raise TimeLimitError("time ran out before the heat cascade was solved; allow more time.")
    raise NoResultError(f"the heat cascade was not solved: {outcome.message}.")


def shares_used(streams: tuple[Stream, ...], zones: Zones, used_kW: dict[tuple[int, str], float]) -> tuple[float, ...]:
    """The share of each stream's duty that is used, given the soft heat that is used by zone and kind."""
    pools = defaultdict(list)
    for number, stream in enumerate(streams):
        if stream.soft:
            pools[zones.of(stream), stream.kind].append(number)
    shares = [1.0] * len(streams)
    for pool, numbers in pools.items():
        of_pool = soft_shares([streams[number] for number in numbers], used_kW.get(pool, 0.0))
        for number, share in zip(numbers, of_pool, strict=True):
            shares[number] = share
    return tuple(shares)


def _shortfall_edge_C(model: Any, t: int, zone: int, kind: Kind, tolerance_kW: float) -> float:
    """The shifted temperature up to which unserved heat travels from its end of the cascade: the nearest pinch."""
    residuals_kW = np.array([model.passed[t, zone, j].value for j in range(model.intervals.count - 1)])
    # Each of these intervals has a pinch at its top.
    pinched = np.flatnonzero(residuals_kW <= tolerance_kW)
    lower_C, upper_C = model.intervals.bounds_C().T
    if kind == "cold":
        return float(lower_C[pinched.max(initial=-1) + 1])
    return float(upper_C[pinched.min(initial=len(residuals_kW))])


def _streams_beyond(streams: Sequence[Stream], kind: Kind, edge_C: float) -> list[Stream]:
    """The cold streams that reach above a shifted temperature, or the hot ones below it; the furthest first."""
    sign = 1 if kind == "cold" else -1
    reach = {
        stream: max(sign * end_C for end_C in stream.shifted_C)
        for stream in streams
        if stream.kind == kind and stream.duty_kW > 0 and not stream.soft
    }
    return sorted((stream for stream in reach if reach[stream] >= sign * edge_C), key=lambda stream: -reach[stream])


def _shortfalls(
    model: Any, problem: CascadeProblem, loads: list[tuple[float, ...]], tolerance_kW: float
) -> Iterator[Shortfall]:
    process_names = {stream.name for stream in problem.streams}
    for (t, zone, kind), unserved in model.unserved.items():
        if unserved.value <= tolerance_kW:
            continue
        edge_C = _shortfall_edge_C(model, t, zone, kind, tolerance_kW)
        streams = list(problem.slices[t].streams(problem.streams))
        for unit, load in zip(problem.units, loads[t], strict=True):
            if load:
                streams += unit.streams
        beyond = [stream for stream in _streams_beyond(streams, kind, edge_C) if model.zones.of(stream) == zone]
        # The streams of utilities and machines are named only where no process stream is the reason.
        of_process = [stream for stream in beyond if stream.name in process_names]
        when = problem.slices[t].name if len(problem.slices) > 1 else ""
        yield Shortfall(kind, unserved.value, edge_C, tuple(of_process or beyond), when)


def _read_loads(model: Any, problem: CascadeProblem, negligible_kW: float) -> list[tuple[float, ...]]:
    """The loads by slice and unit, with round-off set to zero."""
    by_slice = []
    for variables in model.loads:
        loads = [
            load.value if load.value * unit.throughput_kW > negligible_kW else 0.0
            for unit, load in zip(problem.units, variables, strict=True)
        ]
        by_slice.append(tuple(loads))
    return by_slice


def _sizes_for(problem: CascadeProblem, loads: list[tuple[float, ...]]) -> tuple[float, ...]:
    """The least size of each unit that carries its loads."""
    sizes = []
    for u, unit in enumerate(problem.units):
        peak = max(of_slice[u] for of_slice in loads)
        sizes.append(max(peak, unit.size_min) if peak or unit.required else 0.0)
    return tuple(sizes)


def _read_soft_shares(model: Any, problem: CascadeProblem) -> tuple[tuple[float, ...], ...]:
    """The share of each process stream that is used, by slice."""
    if not any(stream.soft for stream in problem.streams):
        return tuple((1.0,) * len(problem.streams) for _ in problem.slices)
    used_kW: list[dict[tuple[int, str], float]] = [defaultdict(float) for _ in problem.slices]
    for (t, zone, _, kind), variable in model.soft_used.items():
        used_kW[t][zone, kind] += variable.value
    return tuple(
        shares_used(time_slice.streams(problem.streams), model.zones, used_kW[t])
        for t, time_slice in enumerate(problem.slices)
    )


def read_sizing(model: Any, problem: CascadeProblem, outcome: Outcome) -> Sizing:
    """The record of a solved model.

    Args:
        model: From ``build_cascade``, with the solution loaded.
        problem: What it was built for.
        outcome: Of the solve; gives the status and the bound.
    """
    negligible_kW = NEGLIGIBLE * problem.duty_kW
    loads = _read_loads(model, problem, negligible_kW)
    sizes = _sizes_for(problem, loads)
    if len(loads) == 1:
        loads = [sizes]

    tolerance_kW = _SHORTFALL_FACTOR * negligible_kW
    shortfalls = sorted(_shortfalls(model, problem, loads, tolerance_kW), key=lambda shortfall: -shortfall.duty_kW)
    # Ascending, so that of the slices in which a limit is broken, the worst comes last and is the one kept.
    broken = sorted(
        (excess.value, number) for (number, *_), excess in model.excess.items() if excess.value > tolerance_kW
    )
    excesses = {problem.limits[number].name: kW * problem.limits[number].per_kW for kW, number in broken}
    missing_kW = sum(shortfall.duty_kW for shortfall in shortfalls) + sum(kW for kW, _ in broken)

    objective = pyo.value(weighted(model, problem, problem.goal)) + problem.shortfall_price * missing_kW
    # The model's investment lies on chords or tangents of the cost laws.
    true_investment = sum(unit.investment(size) for unit, size in zip(problem.units, sizes, strict=True))
    objective += problem.goal.investment * (true_investment - model.investment.value)
    return Sizing(
        problem=problem,
        status=outcome.status,
        sizes=sizes,
        loads=tuple(loads),
        soft_shares=_read_soft_shares(model, problem),
        objective=objective,
        bound=outcome.bound,
        shortfalls=tuple(shortfalls),
        excesses=excesses,
        missing_kW=missing_kW,
    )
