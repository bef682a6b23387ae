"""What a network must do, and the layouts that the search and the models pass to each other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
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
# A stream with less than this share of its duty left is used up.
_ROUND_OFF = 1e-9
# The owner of a process stream, which belongs to no unit.
PROCESS = -1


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

    @property
    def sides(self) -> tuple[MatchSide, MatchSide]:
        """The hot side and the cold side."""
        return self.hot, self.cold

    def side(self, kind: str) -> MatchSide:
        """The side on the ``"hot"`` or on the ``"cold"`` flow."""
        return self.hot if kind == "hot" else self.cold


class NetworkLayout(NamedTuple):
    """Exchangers, and the size of each of the problem's units; that of a supply follows from its exchangers."""

    matches: tuple[StageMatch, ...]
    sizes: tuple[float, ...]

    def stages(self) -> dict[int, list[list[int]]]:
        """By flow, its stages in the order of flow, each as the numbers of the exchangers that lie side by side."""
        found: dict[int, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, match in enumerate(self.matches):
            for side in match.sides:
                found[side.flow][side.stage].append(number)
        return {flow: [stages[stage] for stage in sorted(stages)] for flow, stages in found.items()}


class UnitSizeRange(NamedTuple):
    """The least and the largest size that a unit may have in the network."""

    least: float
    most: float


def kind_of(hot: Flow, cold: Flow) -> ExchangerKind:
    """The kind of an exchanger between two flows."""
    if hot.is_utility:
        return "heater"
    if cold.is_utility:
        return "cooler"
    return "exchanger"


def _is_limited(unit: Unit, problem: CascadeProblem) -> bool:
    """Whether any limit of the study counts a unit's resources, running, investment or power."""
    if unit.uses:
        return True
    for limit in problem.limits:
        weights = limit.weights
        counts_investment = weights.investment and unit.cost_law
        counts_power = unit.power_kW and (weights.power_import or weights.power_export)
        if weights.of_running(unit) or counts_investment or counts_power:
            return True
    return False


def _size_range(unit: Unit, size: float, is_machine: bool, problem: CascadeProblem) -> UnitSizeRange:
    """How far the network may move a unit from the size that the cascade gave it."""
    if _is_limited(unit, problem) or not unit.streams or (unit.is_choice and not size):
        return UnitSizeRange(size, size)
    least = max(unit.size_min, _LEAST_SHARE * size if is_machine or unit.is_choice else 0.0)
    return UnitSizeRange(min(least, size), problem.largest_size(unit))


def _is_supply(unit: Unit, size_range: UnitSizeRange, problem: CascadeProblem, study: Study) -> bool:
    """Whether each exchanger can draw on a utility by itself, over its whole range."""
    has_free_size = size_range.least == 0 and size_range.most > 0 and unit.size_max == np.inf
    if len(unit.streams) != 1 or not has_free_size or unit.cost_law:
        return False
    if study.network.whole_range:
        return True
    (own,) = prepared(unit.streams, study)
    low_C, high_C = own.shifted_C
    # A stream that starts inside that range can use only a part of it.
    partners = [stream for stream in prepared(problem.all_streams, study) if stream.kind != own.kind]
    inlets_C = [max(stream.shifted_C) if stream.kind == "hot" else min(stream.shifted_C) for stream in partners]
    return not any(low_C < inlet_C < high_C for inlet_C in inlets_C)


def _without_compressed(streams: Sequence[Stream], compressed_kW: Mapping[str, float]) -> Iterator[Stream]:
    """The streams, less the heat of the vapour that machines take from those that condense."""
    for stream in streams:
        left_kW = stream.duty_kW
        if stream.kind == "hot" and stream.t_in_C == stream.t_out_C:
            left_kW -= compressed_kW.get(stream.name, 0.0)
        if left_kW > _ROUND_OFF * stream.duty_kW:
            yield replace(stream, duty_kW=left_kW)


@dataclass(frozen=True)
class NetworkProblem:
    """The flows of a plant and of its units, which are at size 1.

    Attributes:
        sizing: The cascade's answer, which holds the units and their prices.
        owners: For each flow, the number of its unit, or ``PROCESS``.
        ranges: The least and largest size of each unit.
    """

    study: Study
    sizing: Sizing
    flows: tuple[Flow, ...]
    owners: tuple[int, ...]
    ranges: tuple[UnitSizeRange, ...]

    @classmethod
    def of(cls, study: Study, sizing: Sizing, machines: Mapping[int, str | None] | None = None) -> "NetworkProblem":
        """The problem of a cascade's answer.

        Args:
            study: The rules and the prices of exchangers.
            sizing: The streams, the units and their sizes.
            machines: The units that are machines, each with the process vapour that it compresses, if any.
        """
        problem = sizing.problem
        machines = machines or {}
        of_units: list[Flow] = []
        owners: list[int] = []
        ranges = []
        compressed_kW: dict[str, float] = defaultdict(float)
        for u, (unit, size) in enumerate(zip(problem.units, sizing.sizes, strict=True)):
            if vapour := machines.get(u):
                compressed_kW[vapour] += size * unit.heat_in_kW
                unit = replace(unit, streams=tuple(stream for stream in unit.streams if stream.kind == "hot"))
            # A machine's temperatures may move, so beside one no outlet is sure.
            if not machines:
                unit = as_far_as_sure(unit, problem.all_streams)
            unit = unit.at_largest_flow()
            size_range = _size_range(unit, size, u in machines, problem)
            ranges.append(size_range)
            role: Role = "utility"
            if u in machines:
                role = "machine"
            elif _is_supply(unit, size_range, problem, study):
                role = "supply"
            if size_range.most > 0:
                flows = unit_flows(unit, role, study)
                of_units += flows
                owners += [u] * len(flows)
        process = process_flows(_without_compressed(problem.streams, compressed_kW), study)
        if not process:
            raise InputError("no stream has a duty; give at least one.")
        owners = [PROCESS] * len(process) + owners
        return cls(study, sizing, tuple(named_apart(process + of_units)), tuple(owners), tuple(ranges))

    @property
    def units(self) -> tuple[Unit, ...]:
        """The utilities and machines."""
        return self.sizing.problem.units

    @cached_property
    def laws(self) -> dict[ExchangerKind, CostLaw]:
        """The cost law of each kind of exchanger."""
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
        weights = self.sizing.problem.goal
        unit = self.units[u]
        if power_kW is None:
            power_kW = unit.power_kW
        return weights.of_running(unit) + weights.of_net_power(power_kW, self._buys_power)

    def duty_kW(self, number: int, sizes: Sequence[float]) -> float:
        """The duty of the flow of that number, if the units have these sizes."""
        u = self.owners[number]
        return self.flows[number].duty_kW * (1.0 if u == PROCESS else sizes[u])

    def may_overshoot(self, flow: Flow) -> bool:
        """Whether a branch of the flow may pass its target."""
        first = flow.segments[0]
        is_one_slope = len(flow.segments) == 1 and first.t_in_C != first.t_out_C
        return self.study.network.overshoot and flow.role == "process" and is_one_slope

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        """By hot and cold flow, whether they may meet and their temperatures let them."""
        rules = self.sizing.problem.restrictions
        parties = [{rules.party(segment) for segment in flow.segments} for flow in self.flows]
        hottest_C = {}
        coldest_C = {}
        for number, flow in enumerate(self.flows):
            shifted_C = [t_C for segment in flow.segments for t_C in segment.shifted_C]
            if flow.kind == "hot":
                hottest_C[number] = max(shifted_C)
            else:
                coldest_C[number] = min(shifted_C)
        allowed = np.zeros((len(self.flows), len(self.flows)), dtype=bool)
        for hot, cold in product(hottest_C, coldest_C):
            if hottest_C[hot] >= coldest_C[cold]:
                allowed[hot, cold] = all(rules.allow(*pair) for pair in product(parties[hot], parties[cold]))
        return allowed

    @cached_property
    def required(self) -> dict[tuple[int, int], float]:
        """The least heat, kW, of each hot and cold flow that must meet."""
        least_kW = {}
        for number, pair in enumerate(self.study.required, 1):
            place = f"required[{number}]"
            hot = self._number_of("hot", pair.hot, place)
            cold = self._number_of("cold", pair.cold, place)
            if not self.allowed[hot, cold]:
                raise InputError(
                    f"{place}: '{pair.hot}' cannot heat '{pair.cold}', as it is too cold or they may not "
                    "meet; remove the pair."
                )
            duties_kW = [self.flows[n].duty_kW for n in (hot, cold) if self.owners[n] == PROCESS]
            if not duties_kW:
                raise InputError(f"{place}: neither is a process stream; name one, or remove the pair.")
            least_kW[hot, cold] = max(self.study.network.min_duty_kW, REQUIRED_SHARE * min(duties_kW))
        return least_kW

    def required_among(self, numbers: Sequence[int], total_kW: float) -> dict[tuple[int, int], float]:
        """``required`` for a heat table.

        Args:
            numbers: The flows that run. The result is indexed by the places in this list.
            total_kW: The heat of which the result gives shares.
        """
        idle = [self.flows[n].name for pair in self.required for n in pair if n not in numbers]
        if idle:
            raise InputError(f"required: the cheapest utilities leave '{idle[0]}' idle; remove its pair.")
        return {(numbers.index(hot), numbers.index(cold)): kW / total_kW for (hot, cold), kW in self.required.items()}

    def _number_of(self, kind: str, name: str, place: str) -> int:
        numbers = {flow.name: number for number, flow in enumerate(self.flows) if flow.kind == kind}
        if name not in numbers:
            raise InputError(f"{place}.{kind}: no {kind} stream is named '{name}'. {suggestion(name, numbers)}")
        return numbers[name]

    def sizes_of(self, layout: NetworkLayout) -> tuple[float, ...]:
        """The sizes of all units, the supplies included."""
        supplied = {u: 0.0 for flow, u in zip(self.flows, self.owners, strict=True) if flow.role == "supply"}
        for match in layout.matches:
            for side in match.sides:
                flow = self.flows[side.flow]
                if flow.role == "supply":
                    supplied[self.owners[side.flow]] += match.duty_kW / flow.duty_kW
        return tuple(supplied.get(u, size) for u, size in enumerate(layout.sizes))
