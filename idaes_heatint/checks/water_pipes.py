"""Checks the pipes of a water network, node by node."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.core.errors import CheckError
from idaes_heatint.results.water import MassPipe, WaterResult
from idaes_heatint.schema.mass import Quality
from idaes_heatint.schema.mass_ports import Ports

# The relative tolerance on a flow of water, and the tolerance on its temperature, K.
FLOW = 1e-6
KELVIN = 1e-3

_Function = Callable[[float], float]
# For each mixing rule: the function of a quality that mixes linearly, and its inverse. Any other rule is a power.
_RULES: dict[str, tuple[_Function, _Function]] = {
    "linear": (float, float),
    "log": (math.log, math.exp),
    "10^p": (lambda p: 10**p, math.log10),
    "10^-p": (lambda p: 10**-p, lambda x: -math.log10(x)),
}


def mixed(qualities: Sequence[Quality], parts: Sequence[tuple[float, Mapping[str, float]]]) -> dict[str, float]:
    """The qualities of a mixture of parts, each a mass and its qualities."""
    total, mixture = sum(mass for mass, _ in parts), {}
    for q in qualities:
        operator, inverse = _RULES.get(q.mixing, (lambda p, n=q.exponent: p**n, lambda x, n=q.exponent: x ** (1 / n)))
        mixture[q.name] = inverse(sum(mass * operator(values[q.name]) for mass, values in parts) / total)
    return mixture


def approach_share_K(result: WaterResult) -> float:
    """The water's share of the minimum approach, K."""
    approach_K = result.study.network.approach_K
    return (result.study.dt_min_K if approach_K is None else approach_K) / 2


class _WaterTrace:
    """Follows the water of each source through the pipes. A side is the water's side of an exchanger.

    Attributes:
        shares: For each source, and each side that is confirmed, the share of every source in its water.
        outlets_C: The temperature at which the water leaves each of them.
    """

    def __init__(self, result: WaterResult, ports: Ports) -> None:
        self.result = result
        self.ports = ports
        self.origins = {origin.name: origin for origin in ports.origins}
        self.sides = {flow.name: flow for flow in result.flows if flow.role == "water"}
        self.sources = {node.name: node for node in result.sources}
        self.entering: dict[str, list[MassPipe]] = defaultdict(list)
        for pipe in result.pipes:
            self.entering[pipe.target].append(pipe)
        self.shares: dict[str, Mapping[str, float]] = {name: {name: 1.0} for name in self.sources}
        self.outlets_C = {name: origin.t_C for name, origin in self.origins.items()}

    def sides_in_order(self) -> list[str]:
        """The names of the sides, each after all that feed it."""
        feeders = {}
        for name in self.sides:
            feeders[name] = [pipe.source for pipe in self.entering[name] if pipe.source in self.sides]
        try:
            return list(TopologicalSorter(feeders).static_order())
        except CycleError:
            raise CheckError("the result failed its check: water runs in a circle through the exchangers.") from None

    def enthalpy_kW(self, flows_kg_s: Mapping[str, float], t_C: float) -> float:
        """The enthalpy flow of a mixture, given by its flow from each source."""
        return sum(kg_s * self.origins[name].enthalpy_kJ_kg(t_C) for name, kg_s in flows_kg_s.items())

    def check_mixer(self, name: str, t_C: float) -> dict[str, float]:
        """Confirm that the pipes into a side or sink mix to ``t_C``, and return the flow from each source, kg/s."""
        flows_kg_s = defaultdict[str, float](float)
        brought_kW = 0.0
        for pipe in self.entering[name]:
            require_close(f"the temperature from '{pipe.source}'", pipe.t_C, self.outlets_C[pipe.source], KELVIN / 100)
            shares = self.shares[pipe.source]
            parts = [(share, self.sources[source].quality) for source, share in shares.items()]
            for key, value in mixed(self.ports.mass.qualities, parts).items():
                require_close(f"the {key} from '{pipe.source}'", pipe.quality[key], value, 1e-8 * abs(value) + 1e-14)
            brought_kW += pipe.flow_kg_s * self.enthalpy_kW(shares, pipe.t_C)
            for source, share in shares.items():
                flows_kg_s[source] += pipe.flow_kg_s * share
        held_kW = self.enthalpy_kW(flows_kg_s, t_C)
        tolerance_kW = self.enthalpy_kW(flows_kg_s, t_C + KELVIN) - held_kW
        require_close(f"the enthalpy into '{name}', in kW,", brought_kW, held_kW, tolerance_kW)
        return flows_kg_s

    def check_side(self, name: str) -> None:
        """Confirm the mass and energy balance of a side, and note what leaves it."""
        require(bool(self.entering[name]), f"no water enters '{name}'")
        t_C = self.sides[name].segments[0].t_in_C
        flows_kg_s = self.check_mixer(name, t_C)
        total_kg_s = sum(flows_kg_s.values())
        leaving_kg_s = sum(pipe.flow_kg_s for pipe in self.result.pipes if pipe.source == name)
        require_close(f"the flow out of '{name}'", leaving_kg_s, total_kg_s, FLOW * total_kg_s)
        h_kW_m2K = total_kg_s / sum(kg_s / self.origins[source].h_kW_m2K for source, kg_s in flows_kg_s.items())
        low_C, high_C = self.ports.mass.temperatures_C
        for segment in self.sides[name].segments:
            released_kW = self.enthalpy_kW(flows_kg_s, t_C) - self.enthalpy_kW(flows_kg_s, segment.t_out_C)
            duty_kW = segment.duty_kW
            require_close(f"the heat of '{name}', in kW,", duty_kW, segment.sign * released_kW, 1e-6 * duty_kW)
            require_close(f"the film coefficient of '{name}'", segment.h_kW_m2K or 0, h_kW_m2K, 1e-8 * h_kW_m2K)
            has_approach = segment.dt_min_half_K == approach_share_K(self.result)
            require(has_approach and not segment.soft, f"'{name}' has the wrong approach")
            t_C = segment.t_out_C
            require(low_C - KELVIN <= t_C <= high_C + KELVIN, f"'{name}' leaves the water's range of temperatures")
        self.outlets_C[name] = t_C
        self.shares[name] = {source: kg_s / total_kg_s for source, kg_s in flows_kg_s.items()}


def check_pipes(result: WaterResult, ports: Ports, slack: float) -> None:
    """Confirm every node of the pipes, and that they carry the links. ``slack`` is the tolerance on flows, kg/s."""
    trace = _WaterTrace(result, ports)
    ends = {end.name: end for end in ports.ends}
    require(not trace.sides.keys() & {*trace.origins, *ends}, "a side of an exchanger has the name of a source or sink")
    for pipe in result.pipes:
        known = pipe.source in {*trace.sources, *trace.sides} and pipe.target in {*ends, *trace.sides}
        fault = f"the pipe from '{pipe.source}' to '{pipe.target}' is empty or leads nowhere"
        require(known and pipe.flow_kg_s > 0, fault)
    for name in trace.sides_in_order():
        trace.check_side(name)
    arriving_kg_s = {}
    for sink, end in ends.items():
        for source, flow_kg_s in trace.check_mixer(sink, end.t_C).items():
            arriving_kg_s[source, sink] = flow_kg_s
    listed_kg_s = {(link.source, link.sink): link.flow_kg_s for link in result.links}
    for source, sink in {*arriving_kg_s, *listed_kg_s}:
        what = f"the flow in the pipes from '{source}' to '{sink}'"
        require_close(what, arriving_kg_s.get((source, sink), 0.0), listed_kg_s.get((source, sink), 0), slack / 100)
