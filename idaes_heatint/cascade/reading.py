"""The record of a solved cascade, and what it leaves unserved."""

from collections import defaultdict
from collections.abc import Iterator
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
from idaes_heatint.pinch.soft import soft_shares, used_part
from idaes_heatint.solvers.status import Outcome, Status

# Loads whose largest energy flow is below this share of the plant's duty are round-off.
NEGLIGIBLE = 1e-9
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
        heating = self.kind == "cold"
        text = f"{self.duty_kW:,.1f} kW of {'heating' if heating else 'cooling'} is unserved"
        if places := sorted({f"'{stream.subsystem}'" for stream in self.streams if stream.subsystem}):
            text += f" in sub-system {', '.join(places)}"
        text += f" during '{self.when}'" * bool(self.when)
        text += f" at or {'above' if heating else 'below'} {self.from_C:.1f} °C (shifted)"
        if not self.streams:
            return text
        furthest_C = (max if heating else min)(stream.t_out_C for stream in self.streams)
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

    def streams_in(self, t: int) -> list[Stream]:
        """All streams of one slice, at their loads."""
        running = ((unit, load) for unit, load in zip(self.problem.units, self.loads[t], strict=True) if load > 0)
        return [*self.process_streams_in(t), *(s.scaled(load) for unit, load in running for s in unit.streams)]

    @property
    def process_streams(self) -> tuple[Stream, ...]:
        """Their means over the slices. A soft stream counts as cut at one temperature all the time."""
        slices, streams = self.problem.slices, []
        for stream, shares in zip(self.problem.streams, zip(*self.soft_shares, strict=True), strict=True):
            loads = [piece.share * piece.load_of(stream.name, stream.unit) for piece in slices]
            mean = stream if len(slices) == 1 and loads == [1] else stream.scaled(sum(loads))
            streams.append(used_part(mean, float(np.dot(loads, shares)) / (sum(loads) or 1) if stream.soft else 1.0))
        return tuple(filter(None, streams))

    @cached_property
    def mean_loads(self) -> list[float]:
        """Of each unit, over the operating hours."""
        return (np.array([piece.share for piece in self.problem.slices]) @ np.array(self.loads)).tolist()

    @property
    def streams(self) -> tuple[Stream, ...]:
        """All streams at their mean load."""
        running = ((unit, load) for unit, load in zip(self.problem.units, self.mean_loads, strict=True) if load > 0)
        return (*self.process_streams, *(s.scaled(load) for unit, load in running for s in unit.streams))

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
        """In all units together."""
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
    """How much of each stream is used, given the soft heat used by zone and kind."""
    shares, pools = [1.0] * len(streams), defaultdict(list)
    for number, stream in enumerate(streams):
        if stream.soft:
            pools[zones.of(stream), stream.kind].append(number)
    for pool, numbers in pools.items():
        for number, share in zip(
            numbers, soft_shares([streams[n] for n in numbers], used_kW.get(pool, 0.0)), strict=True
        ):
            shares[number] = share
    return tuple(shares)


def _shortfalls(
    model: Any, problem: CascadeProblem, loads: list[tuple[float, ...]], floor: float
) -> Iterator[Shortfall]:
    for (t, zone, kind), unserved in model.unserved.items():
        if unserved.value <= floor:
            continue
        # The missing heat travels from the end of the cascade as far as it is needed.
        passed = np.array([model.passed[t, zone, j].value for j in range(model.intervals.count - 1)])
        dry, bounds = np.flatnonzero(passed <= floor), model.intervals.bounds_C()
        edge = bounds[dry.max(initial=-1) + 1, 0] if kind == "cold" else bounds[dry.min(initial=len(passed)), 1]
        running = (s for unit, load in zip(problem.units, loads[t], strict=True) if load for s in unit.streams)
        sign = 1 if kind == "cold" else -1
        reach = {
            stream: max(sign * end for end in stream.shifted_C)
            for stream in (*problem.slices[t].streams(problem.streams), *running)
            if stream.kind == kind and stream.duty_kW > 0 and not stream.soft and model.zones.of(stream) == zone
        }
        beyond = sorted((stream for stream in reach if reach[stream] >= sign * edge), key=lambda s: -reach[s])
        # The streams of utilities and machines are named only where no process stream is the reason.
        process_names = {stream.name for stream in problem.streams}
        beyond = [stream for stream in beyond if stream.name in process_names] or beyond
        yield Shortfall(kind, unserved.value, float(edge), tuple(beyond), problem.slices[t].name * (len(loads) > 1))


def read_sizing(model: Any, problem: CascadeProblem, outcome: Outcome) -> Sizing:
    """The record of a solved model from ``build_cascade``."""
    floor, units = NEGLIGIBLE * problem.duty_kW, problem.units
    loads = [
        tuple(v.value if v.value * unit.throughput_kW > floor else 0.0 for unit, v in zip(units, row, strict=True))
        for row in model.loads
    ]
    peaks = map(max, zip(*loads, strict=True))
    sizes = tuple(
        max(peak, unit.size_min) if peak or unit.required else 0.0 for unit, peak in zip(units, peaks, strict=True)
    )
    if len(loads) == 1:
        loads = [sizes]
    used: list[dict[tuple[int, str], float]] = [defaultdict(float) for _ in loads]
    for (t, zone, _, kind), variable in model.soft_used.items():
        used[t][zone, kind] += variable.value
    shortfalls = sorted(_shortfalls(model, problem, loads, 100 * floor), key=lambda fault: -fault.duty_kW)
    exceeded = sorted((v.value, n) for (n, *_), v in model.excess.items() if v.value > 100 * floor)
    missing = sum(fault.duty_kW for fault in shortfalls) + sum(excess for excess, _ in exceeded)
    investment = sum(unit.investment(size) for unit, size in zip(units, sizes, strict=True))
    objective = pyo.value(weighted(model, problem, problem.goal)) + problem.shortfall_price * missing
    any_soft = any(stream.soft for stream in problem.streams)
    return Sizing(
        problem,
        outcome.status,
        sizes,
        tuple(loads),
        tuple(
            shares_used(p.streams(problem.streams) if any_soft else problem.streams, model.zones, u)
            for p, u in zip(problem.slices, used, strict=True)
        ),
        objective + problem.goal.investment * (investment - model.investment.value),
        outcome.bound,
        tuple(shortfalls),
        {problem.limits[n].name: excess * problem.limits[n].per_kW for excess, n in exceeded},
        missing,
    )
