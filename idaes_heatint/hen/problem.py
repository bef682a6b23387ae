"""What a network must do, and the layouts that the search and the models pass to each other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.hen.flows import named_apart, prepared, process_flows, unit_flows
from idaes_heatint.hen.outlets import as_far_as_sure
from idaes_heatint.results.network_graph import Flow, Role
from idaes_heatint.schema.networks import REQUIRED_SHARE, ExchangerKind, Exchangers
from idaes_heatint.schema.study import Study

KINDS: tuple[ExchangerKind, ...] = get_args(ExchangerKind)
# A machine that is bought keeps this share of its size; smaller designs are other candidates.
_LEAST_SHARE = 0.2


class MatchSide(NamedTuple):
    """Where an exchanger sits on a flow: its stage along it, and its share of the flow in that stage."""

    flow: int
    stage: float = 0
    share: float = 1.0


class StageMatch(NamedTuple):
    """An exchanger in the superstructure."""

    hot: MatchSide
    cold: MatchSide
    duty_kW: float

    def end(self, kind: str) -> MatchSide:
        """The hot or the cold one."""
        return self.hot if kind == "hot" else self.cold


class NetworkLayout(NamedTuple):
    """Exchangers, and the size of each of the problem's units; that of a supply follows from its exchangers."""

    edges: tuple[StageMatch, ...]
    sizes: tuple[float, ...]

    def stages(self) -> dict[int, list[list[int]]]:
        """For each flow, the numbers of the edges in each of its stages."""
        found: dict[int, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, edge in enumerate(self.edges):
            for end in edge[:2]:
                found[end.flow][end.stage].append(number)
        return {flow: [stages[stage] for stage in sorted(stages)] for flow, stages in found.items()}


def kind_of(hot: Flow, cold: Flow) -> ExchangerKind:
    """The kind of an exchanger between two flows."""
    return "heater" if hot.is_utility else "cooler" if cold.is_utility else "exchanger"


def _is_limited(unit: Unit, problem: CascadeProblem) -> bool:
    weights = [limit.weights for limit in problem.limits]
    return bool(unit.uses) or any(
        w.of_running(unit) or (w.investment and unit.cost_law) or (unit.power_kW and (w.power_import or w.power_export))
        for w in weights
    )


def _size_range(unit: Unit, size: float, is_machine: bool, problem: CascadeProblem) -> tuple[float, float]:
    if _is_limited(unit, problem) or not unit.streams or (unit.is_choice and not size):
        return size, size
    least = max(unit.size_min, _LEAST_SHARE * size if is_machine or unit.is_choice else 0.0)
    return min(least, size), problem.largest_size(unit)


def _is_supply(unit: Unit, size_range: tuple[float, float], problem: CascadeProblem, study: Study) -> bool:
    """Whether each exchanger can draw on a utility by itself, over its whole range."""
    if len(unit.streams) != 1 or not size_range[0] == 0 < size_range[1] or unit.size_max < np.inf or unit.cost_law:
        return False
    (own,), others = unit.streams, prepared(problem.all_streams, study)
    low, high = prepared([own], study)[0].shifted_C
    # A stream that starts inside that range can use only a part of it.
    inlets = (s.shifted_C[s.kind == "hot"] for s in others if s.kind != own.kind)
    return study.network.whole_range or not any(low < inlet_C < high for inlet_C in inlets)


def _remaining(streams: Sequence[Stream], taken_kW: Mapping[str, float]) -> Iterator[Stream]:
    for stream in streams:
        taken = taken_kW.get(stream.name, 0.0) * (stream.kind == "hot" and stream.t_in_C == stream.t_out_C)
        if (left := stream.duty_kW - taken) > 1e-9 * stream.duty_kW:
            yield replace(stream, duty_kW=left)


@dataclass(frozen=True)
class NetworkProblem:
    """The flows of a plant and of its units, which are at size 1.

    Attributes:
        sizing: The cascade's answer, which holds the units and their prices.
        owners: For each flow, the number of its unit, or -1.
        ranges: The least and largest size of each unit.
    """

    study: Study
    sizing: Sizing
    flows: tuple[Flow, ...]
    owners: tuple[int, ...]
    ranges: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, study: Study, sizing: Sizing, machines: Mapping[int, str | None] | None = None) -> "NetworkProblem":
        """The problem of a cascade's answer.

        Args:
            machines: The units that are machines, each with the process vapour that it compresses, if any.
        """
        problem, machines = sizing.problem, machines or {}
        offered, ranges, taken_kW = [], [], defaultdict[str, float](float)
        for u, (unit, size) in enumerate(zip(problem.units, sizing.sizes, strict=True)):
            if vapour := machines.get(u):
                taken_kW[vapour] += size * unit.heat_in_kW
                unit = replace(unit, streams=tuple(stream for stream in unit.streams if stream.kind == "hot"))
            # A machine's temperatures may move, so beside one no outlet is sure.
            if not machines:
                unit = as_far_as_sure(unit, problem.all_streams)
            unit = unit.at_largest_flow()
            ranges.append(_size_range(unit, size, u in machines, problem))
            is_supply = _is_supply(unit, ranges[-1], problem, study)
            role: Role = "machine" if u in machines else "supply" if is_supply else "utility"
            offered += [(flow, u) for flow in unit_flows(unit, role, study) if ranges[-1][1] > 0]
        process = [(flow, -1) for flow in process_flows(_remaining(problem.streams, taken_kW), study)]
        if not process:
            raise InputError("no stream has a duty; give at least one.")
        flows, owners = zip(*process, *offered, strict=True)
        return cls(study, sizing, tuple(named_apart(flows)), owners, tuple(ranges))

    @property
    def units(self) -> tuple[Unit, ...]:
        """The utilities and machines."""
        return self.sizing.problem.units

    @cached_property
    def laws(self) -> dict[ExchangerKind, CostLaw]:
        """Of each kind of exchanger."""
        return {kind: self.study.cost_laws[(self.study.exchangers or Exchangers()).law_of(kind)] for kind in KINDS}

    @cached_property
    def _buys_power(self) -> bool:
        return sum(unit.power_kW * size for unit, size in zip(self.units, self.sizing.sizes, strict=True)) >= 0

    def is_limited(self, u: int) -> bool:
        """Whether a limit of the study depends on a unit, which must then stay as the cascade chose it."""
        return _is_limited(self.units[u], self.sizing.problem)

    def running_cost(self, u: int, power_kW: Any = None) -> Any:
        """What unit number ``u`` costs to run for a year at size 1. Power has the buying price unless the plant sells.

        Args:
            u: The number of the unit.
            power_kW: Its power at size 1, if that is a variable; by default the unit's own.
        """
        weights, unit = self.sizing.problem.goal, self.units[u]
        if power_kW is None:
            power_kW = unit.power_kW
        return weights.of_running(unit) + weights.of_net_power(power_kW, self._buys_power)

    def duty_kW(self, number: int, sizes: Sequence[float]) -> float:
        """Of a flow."""
        return self.flows[number].duty_kW * (1.0 if self.owners[number] < 0 else sizes[self.owners[number]])

    def may_overshoot(self, flow: Flow) -> bool:
        """Whether a branch of the flow may pass its target."""
        first, *others = flow.segments
        sloping = not others and first.t_in_C != first.t_out_C
        return self.study.network.overshoot and flow.role == "process" and sloping

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        """By hot and cold flow, whether they may meet and their temperatures let them."""
        rules, allowed = self.sizing.problem.restrictions, np.zeros((len(self.flows),) * 2, dtype=bool)
        parties = [set(map(rules.party, flow.segments)) for flow in self.flows]
        hot, cold = (
            {
                n: pick(t for s in flow.segments for t in s.shifted_C)
                for n, flow in enumerate(self.flows)
                if flow.kind == kind
            }
            for kind, pick in (("hot", max), ("cold", min))
        )
        for h, hottest in hot.items():
            for c in (c for c, coldest in cold.items() if hottest >= coldest):
                allowed[h, c] = all(rules.allow(a, b) for a in parties[h] for b in parties[c])
        return allowed

    @cached_property
    def required(self) -> dict[tuple[int, int], float]:
        """The least heat, kW, of each pair of flows that must meet."""
        least = {}
        for number, pair in enumerate(self.study.required, 1):
            h, c = (self._named(kind, name, f"required[{number}]") for kind, name in pair)
            if not self.allowed[h, c]:
                raise InputError(
                    f"required[{number}]: '{pair.hot}' cannot heat '{pair.cold}', as it is too cold or they may not "
                    "meet; remove the pair."
                )
            duties = [self.flows[n].duty_kW for n in (h, c) if self.owners[n] < 0]
            if not duties:
                raise InputError(f"required[{number}]: neither is a process stream; name one, or remove the pair.")
            least[h, c] = max(self.study.network.min_duty_kW, REQUIRED_SHARE * min(duties))
        return least

    def required_among(self, numbers: Sequence[int], unit_kW: float) -> dict[tuple[int, int], float]:
        """``required`` by the places of the flows in a list of those that run, and in another unit."""
        if (idle := next((n for pair in self.required for n in pair if n not in numbers), None)) is not None:
            raise InputError(f"required: the cheapest utilities leave '{self.flows[idle].name}' idle; remove its pair.")
        return {(numbers.index(h), numbers.index(c)): least / unit_kW for (h, c), least in self.required.items()}

    def _named(self, kind: str, name: str, place: str) -> int:
        numbers = {flow.name: number for number, flow in enumerate(self.flows) if flow.kind == kind}
        if name not in numbers:
            raise InputError(f"{place}.{kind}: no {kind} stream is named '{name}'. {suggestion(name, numbers)}")
        return numbers[name]

    def sizes_of(self, layout: NetworkLayout) -> tuple[float, ...]:
        """The sizes of all units, the supplies included."""
        drawn = {u: 0.0 for flow, u in zip(self.flows, self.owners, strict=True) if flow.role == "supply"}
        for edge in layout.edges:
            for end in (end for end in edge[:2] if self.flows[end.flow].role == "supply"):
                drawn[self.owners[end.flow]] += edge.duty_kW / self.flows[end.flow].duty_kW
        return tuple(drawn.get(u, size) for u, size in enumerate(layout.sizes))
