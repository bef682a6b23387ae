"""A network of fixed areas at one point, with its recourse, as a Pyomo model (Kachacha 2018, section 3.3).

A stream's *position* is the share of its duty that it has exchanged: 0 at its supply and 1 at its target.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.core.streams import Stream
from idaes_heatint.exchangers.block import STEADY, ExchangerBlock
from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.exchangers.sizing import film_resistance
from idaes_heatint.flexibility.machines import RatedMachine
from idaes_heatint.flexibility.sides import SideTemperature, shifted_curve, side_along, smooth_curve, straight_side
from idaes_heatint.hen.flows import FlowPath
from idaes_heatint.results.flexibility import RatedNetwork
from idaes_heatint.results.network_graph import Exchanger, Flow, Link
from idaes_heatint.results.recourse import Controls, is_level
from idaes_heatint.schema.networks import INLET, OUTLET

# An exchanger on a flow of several segments is followed in this many zones of equal duty.
_ZONES = 6
# A local solver needs the LMTD, and the outlet of a branch, to stay defined.
_LEAST_APPROACH_K, _LEAST_SHARE = 1e-3, 1e-3
# How far a utility of several streams, such as a boiler, can be turned down and up.
_LEAST_LOAD, _LARGEST_LOAD = 1e-7, 3.0
# Heat is counted in hundredths of the streams' duties, and no exchanger passes more than ten times those duties.
_PER_CENT, _MOST_HEAT = 100, 1000
# Too much area weighs this much more than too little, since a miss is more useful told as area to buy.
_SPARE_WEIGHT = 10
# Rounded flows make the water of a design miss its sinks by up to this much, K.
_MIXING_ROUND_OFF_K = 1e-4
# A flow keeps a trace of duty, and so its temperatures, kW.
_TRACE_KW = 1e-9


@dataclass(frozen=True)
class RatingProblem:
    """A network at one point of the uncertain range, and what may be done there.

    Attributes:
        network: Its flows at that point. The duties of its exchangers are the starting values.
        controls: The bypasses, splits and utilities that may move.
        band_K: By how much a stream may miss its target.
        sinks_C: For a water network, the temperature of each sink.
        capacities: For a water network, the heat capacity flow of each pipe, kW/K.
    """

    network: RatedNetwork
    controls: Controls
    band_K: float
    sinks_C: Mapping[str, float]
    capacities: tuple[float, ...]


class Miss(NamedTuple):
    """By how much a value may leave its range.

    Attributes:
        words: What is missed, up to the amount; ``amount_format`` writes that, with its unit.
        variable: The miss, in multiples of ``scale``.
    """

    words: str
    amount_format: str
    variable: Any
    scale: float

    def sentence(self) -> str:
        """The miss at the model's values, in words."""
        return f"{self.words} {self.amount_format.format(self.scale * self.variable.value)}"


def _moved(segments: Sequence[Stream], shift_K: float) -> tuple[Stream, ...]:
    return tuple(replace(s, t_in_C=s.t_in_C + shift_K, t_out_C=s.t_out_C + shift_K) for s in segments)


def _mean_resistance(flow: Flow) -> float:
    return sum(segment.duty_kW * film_resistance(segment) for segment in flow.segments) / flow.duty_kW


def _bounded(variable: Any, start: float, low: float, high: float) -> Any:
    """Give a variable its bounds, and a start within them."""
    variable.bounds = low, None if high == math.inf else high
    variable.set_value(min(max(start, low), high))
    return variable


class RatingModel:
    """Builds ``model``, in which an exchanger may lack area or have too much, and a target may be missed.

    Args:
        problem: The network and its recourse.
        factors: By exchanger, its exact area over the model's.
        idle: The exchangers that are wholly bypassed.
        proof: Allow no miss, and only enclose each LMTD. If that model has no solution, nor has the exact one.

    Attributes:
        scale_kW: The unit of the variable ``heat``.
        duty: By exchanger, its heat in kW, as an expression.
        settings: What the recourse may choose, by its name in a result.
        misses: Each range that may be missed.
        utilities_kW: All heating and cooling that is bought, and the power of rated machines, as an expression.
        area_missed: The area that is lacking or cannot be bypassed, weighted, as an expression.
    """

    def __init__(
        self, problem: RatingProblem, factors: Mapping[str, float], idle: Collection[str] = (), proof: bool = False
    ) -> None:
        self._problem = problem
        self._controls = problem.controls
        self._proof = proof
        network = problem.network
        self._flows = {flow.name: flow for flow in network.flows}
        self.scale_kW = max(sum(flow.duty_kW for flow in network.flows if flow.role != "supply"), _TRACE_KW) / _PER_CENT
        self._low_C, self._high_C = self._temperature_range()
        self.model = self._declared_model()
        self._exchangers = ExchangerBlock(self.model)
        self.duty = {name: self.scale_kW * heat for name, heat in self.model.heat.items()}
        self.misses: list[Miss] = []
        self.settings: dict[str, Any] = {}
        self._sides: dict[tuple[str, str], SideTemperature] = {}
        self._loop_boilers_kW: list[Any] = []
        self._machines = {each.name: RatedMachine(self.model.machine[each.name], each) for each in network.machines}
        for machine in self._machines.values():
            self.settings |= machine.settings
        for flow in network.flows:
            if flow.role not in ("supply", "water"):
                self._add_stream(flow)
        for utility in dict.fromkeys(flow.owner or "" for flow in network.flows if flow.role == "supply"):
            if utility in self._controls.loops:
                self._add_loop(utility)
            else:
                self._add_supply(utility)
        self._add_water()
        for exchanger in network.exchangers:
            if exchanger.name in idle:
                self.model.heat[exchanger.name].fix(0)
            else:
                self._add_exchanger(exchanger, factors.get(exchanger.name, 1.0))
        bought = (self.duty[each.name] for each in network.outer_exchangers if self._uses_bought_utility(each))
        power_kW = sum(machine.power_kW for machine in self._machines.values())
        self.utilities_kW = sum(bought) + sum(self._loop_boilers_kW) + power_kW
        unwanted = (m2 for (name, _), m2 in self.model.area_spare.items() if name not in self._controls.bypassed)
        self.area_missed = sum(self.model.area_lacking.values()) + _SPARE_WEIGHT * sum(unwanted)

    def _temperature_range(self) -> tuple[float, float]:
        """The lowest and the highest temperature that anything in the network can have."""
        network, band_K = self._problem.network, self._problem.band_K
        temperatures_C = [t_C for flow in network.flows for t_C in Profile.of(flow).temperatures_C]
        temperatures_C += [pipe.t_C for pipe in network.pipes]
        for ranges in self._controls.ranges.values():
            temperatures_C += [t_C for key, ends in ranges.items() if key.endswith("_C") for t_C in ends]
        shifts_K = [abs(K) for each in network.machines for K in (*each.evap_shift_K, *each.cond_shift_K)]
        margin_K = max([band_K, *shifts_K])
        return min(temperatures_C) - margin_K, max(temperatures_C) + margin_K

    def _declared_model(self) -> Any:
        model = pyo.ConcreteModel()
        exchangers = self._problem.network.exchangers
        starts = {each.name: min(max(each.duty_kW / self.scale_kW, 0), _MOST_HEAT) for each in exchangers}
        for name, doc in {
            "split_share": "By flow and pipe: the share of the flow that it carries",
            "utility_load": "By utility or machine: its flow over that of the design",
            "position": "By flow, node and end: the share of its duty that the flow has exchanged",
            "setting": "By utility and key: what its recourse chooses",
            "outlet_C": "By utility in an exchanger, or by side of a water network: its outlet, °C",
            "heat_capacity": "By exchanger and side: the utility's flow through it, kW/K",
            "missed": "By what has a range: how far it lies outside",
        }.items():
            model.add_component(name, pyo.Var(pyo.Any, dense=False, doc=doc))
        model.heat = pyo.Var(list(starts), bounds=(0, _MOST_HEAT), initialize=starts, doc="By exchanger: its duty")
        model.machine = pyo.Block([each.name for each in self._problem.network.machines])
        may_idle = sorted(self._controls.bypassed) if self._proof else []
        model.idle = pyo.Var(may_idle, domain=pyo.Binary, doc="By exchanger: it is wholly bypassed")
        for name, doc in {
            "split_balance": "By flow and node: the shares that leave = those that enter",
            "mixing": "By flow and node: flow * position after mixing = sum of flow * position before",
            "heat_balance": "By exchanger and side: flow * change of position or temperature = duty",
            "outlet_direction": "By exchanger and side: a hot utility cools, and a cold one warms",
            "loop_span": "By loop: its high less its low temperature lies within span_K",
            "loop_balance": "By loop: what it collects + its boiler = what it delivers",
            "within_range": "By what has a range, and end: low - missed <= value <= high + missed",
            "idle_has_no_duty": "By exchanger: duty <= the largest duty * (1 - idle)",
        }.items():
            model.add_component(name, pyo.Constraint(pyo.Any, doc=doc))
        return model

    def _uses_bought_utility(self, exchanger: Exchanger) -> bool:
        sides = self._flows[exchanger.hot], self._flows[exchanger.cold]
        return any(flow.is_utility and flow.owner not in self._controls.loops for flow in sides)

    def _exchangers_on(self, flow: Flow) -> list[Exchanger]:
        return [each for each in self._problem.network.exchangers if getattr(each, flow.kind) == flow.name]

    def _keep_within(
        self, value: Any, low: float, high: float, words: str, amount_format: str, scale: float = 1.0
    ) -> None:
        """Hold a value in a range, or else miss it. The other arguments are those of a ``Miss``."""
        missed = _bounded(self.model.missed[words], 0, 0, 0 if self._proof else math.inf)
        self.misses.append(Miss(words, amount_format, missed, scale))
        if low > -math.inf:
            self.model.within_range[words, "low"] = value / scale + missed >= low / scale
        if high < math.inf:
            self.model.within_range[words, "high"] = value / scale - missed <= high / scale

    def _pipe_shares(self, flow: Flow) -> list[Any]:
        """The share of a flow in each of its pipes; variables if it has a split that may move."""
        sources = [link.source for link in flow.links]
        if flow.name not in self._controls.splits or len(set(sources)) == len(sources):
            return [link.share for link in flow.links]
        least = 0 if self._proof else _LEAST_SHARE
        shares = [_bounded(self.model.split_share[flow.name, n], k.share, least, 1) for n, k in enumerate(flow.links)]
        pipes = list(zip(shares, flow.links, strict=True))
        for node in dict.fromkeys(sources):
            entering = 1 if node == INLET else sum(share for share, link in pipes if link.target == node)
            leaving = sum(share for share, link in pipes if link.source == node)
            self.model.split_balance[flow.name, node] = leaving == entering
        return shares

    def _load(self, flow: Flow) -> Any:
        """The factor on a flow: a variable that all flows of one utility or machine share, or else 1."""
        if not flow.owner or flow.role == "process":
            return 1.0
        if flow.owner in self._machines:
            return self._machines[flow.owner].load[flow.kind]
        name = f"load of {flow.owner}"
        if name not in self.settings:
            largest = 1 if flow.role == "machine" else _LARGEST_LOAD
            self.settings[name] = _bounded(self.model.utility_load[flow.owner], 1, _LEAST_LOAD, largest)
        return self.settings[name]

    def _shift_K(self, flow: Flow) -> Any:
        """How far a flow lies above that of the design; only those of a rated machine move."""
        return self._machines[flow.owner].shift_K[flow.kind] if flow.owner in self._machines else 0.0

    def _add_stream(self, flow: Flow) -> None:
        """Follow a flow through its exchangers, splits and mixers."""
        model = self.model
        path = FlowPath(flow)
        curve = shifted_curve(smooth_curve(flow), self._shift_K(flow))
        duties_kW = {each.name: each.duty_kW for each in self._exchangers_on(flow)}
        pipes = list(zip(self._pipe_shares(flow), flow.links, strict=True))
        load = self._load(flow)
        # How far the position moves for each K near the target; zero where the flow ends in a change of phase.
        last = flow.segments[-1]
        span_K = abs(last.t_in_C - last.t_out_C)
        per_K = last.duty_kW / flow.duty_kW / span_K if span_K else 0.0
        furthest = 1 + per_K * (self._high_C - self._low_C)
        starts = path.passages(duties_kW)
        after: dict[str, Any] = {INLET: 0.0}
        for node in path.nodes:
            if node == INLET:
                continue
            feeds = [(share, after[link.source]) for share, link in pipes if link.target == node]
            through = sum(share for share, _ in feeds)
            inlet = feeds[0][1]
            if len(feeds) > 1:
                inlet = _bounded(model.position[flow.name, node, "inlet"], starts[node].inlet, 0, furthest)
                model.mixing[flow.name, node] = through * inlet == sum(share * position for share, position in feeds)
            after[node] = inlet
            if node in duties_kW:
                outlet = _bounded(model.position[flow.name, node, "outlet"], starts[node].outlet, 0, furthest)
                heat = through * load * (outlet - inlet) * flow.duty_kW / self.scale_kW
                model.heat_balance[node, flow.kind] = heat == model.heat[node]
                self._sides[node, flow.kind] = side_along(curve, inlet, outlet)
                after[node] = outlet
        if duties_kW or not flow.is_soft:
            self._add_target(flow, after[OUTLET], per_K)

    def _add_target(self, flow: Flow, position: Any, per_K: float) -> None:
        """Keep a flow's last position within the band around its target."""
        band = 0.0 if flow.role == "machine" else per_K * self._problem.band_K
        low, high = 1 - band, 1 + band
        if flow.is_soft:
            low = -math.inf
        elif len(flow.segments) > 1:
            # The band does not reach back into the segment before the last.
            low = max(low, 1 - flow.segments[-1].duty_kW / flow.duty_kW)
        words = f"'{flow.name}' misses its target by a further"
        if per_K:
            self._keep_within(position / per_K, low / per_K, high / per_K, words, "{:,.3g} K")
        else:
            kW = flow.duty_kW
            self._keep_within(kW * position, kW * low, kW * high, words, "{:,.3g} kW", scale=kW / _PER_CENT)

    def _setting(self, utility: str, key: str, nominal: float) -> Any:
        """A value of a utility: a variable if its recourse gives that key a range, and else the nominal value."""
        ranges = self._controls.ranges.get(utility, {})
        name = f"{key} of {utility}"
        if key not in ranges:
            return nominal
        if name not in self.settings:
            self.settings[name] = _bounded(self.model.setting[utility, key], nominal, *ranges[key])
        return self.settings[name]

    def _add_supply(self, utility: str) -> None:
        """A utility of which each exchanger draws what it needs."""
        model, ranges = self.model, self._controls.ranges.get(utility, {})
        duties, capacities = [], []
        for flow in self._flows.values():
            if flow.owner != utility:
                continue
            first = flow.segments[0]
            inlet_C = self._setting(utility, "t_in_C", first.t_in_C)
            for each in self._exchangers_on(flow):
                place = each.name, flow.kind
                duties.append(self.duty[each.name])
                side = shifted_curve(smooth_curve(flow), inlet_C - first.t_in_C)
                if "t_out_C" in ranges:
                    outlet_C = _bounded(model.outlet_C[place], flow.segments[-1].t_out_C, *ranges["t_out_C"])
                    model.outlet_direction[place] = first.sign * (inlet_C - outlet_C) >= 0
                    side = straight_side(inlet_C, outlet_C)
                self._sides[place] = side
                if "cp_kW_K" in ranges and ("t_out_C" in ranges or not is_level(flow)):
                    span_K = first.sign * (side(0) - side(1))
                    # The largest duty over a hundredth of a kelvin; a global solver needs some bound.
                    most_kW_K = 100 * self.scale_kW * _MOST_HEAT
                    start_kW_K = each.duty_kW / max(pyo.value(span_K), 1.0)
                    capacities.append(_bounded(model.heat_capacity[place], start_kW_K, 0, most_kW_K))
                    model.heat_balance[place] = capacities[-1] * span_K / self.scale_kW == model.heat[each.name]
        for key, terms, amount_format in (("duty_kW", duties, "{:,.4g} kW"), ("cp_kW_K", capacities, "{:,.4g} kW/K")):
            if key in ranges and terms:
                words = f"the {key} of '{utility}' is out of its range by"
                self._keep_within(sum(terms), *ranges[key], words, amount_format, scale=self.scale_kW)

    def _add_loop(self, loop: str) -> None:
        """A loop passes on what it collects. Each exchanger takes its water over the whole span."""
        flows = [flow for flow in self._flows.values() if flow.owner == loop]
        ranges = self._controls.ranges.get(loop, {})
        low_C, high_C = sorted((flows[0].segments[0].t_in_C, flows[0].segments[0].t_out_C))
        low = high = self._setting(loop, "t_high_C", high_C)
        if low_C != high_C or "t_low_C" in ranges:
            low = self._setting(loop, "t_low_C", low_C)
            if not isinstance(high - low, float):
                least_K, most_K = ranges.get("span_K", (0.0, math.inf))
                self.model.loop_span[loop] = (least_K, high - low, None if most_K == math.inf else most_K)
        surplus_kW = self._setting(loop, "boiler_kW", 0.0)
        self._loop_boilers_kW.append(surplus_kW)
        for flow in flows:
            for each in self._exchangers_on(flow):
                self._sides[each.name, flow.kind] = (
                    straight_side(high, low) if flow.kind == "hot" else straight_side(low, high)
                )
                surplus_kW = surplus_kW - flow.segments[0].sign * self.duty[each.name]
        self.model.loop_balance[loop] = surplus_kW / self.scale_kW == 0

    def _add_water(self) -> None:
        """The pipes of a water network keep their flows, and mix at each sink and at the inlet of each side."""
        problem, model = self._problem, self.model
        outlets_C = {
            name: _bounded(model.outlet_C[name], flow.segments[-1].t_out_C, self._low_C, self._high_C)
            for name, flow in self._flows.items()
            if flow.role == "water"
        }
        feeds_of = defaultdict(list)
        for pipe, capacity in zip(problem.network.pipes, problem.capacities, strict=True):
            feeds_of[pipe.target].append((capacity, outlets_C.get(pipe.source, pipe.t_C)))
        for name, feeds in feeds_of.items():
            mixed_C = sum(capacity * t_C for capacity, t_C in feeds) / sum(capacity for capacity, _ in feeds)
            if name in outlets_C:
                flow = self._flows[name]
                (exchanger,) = self._exchangers_on(flow)
                change_K = flow.segments[-1].t_out_C - flow.segments[0].t_in_C
                reached_C = mixed_C + change_K * self.duty[exchanger.name] / flow.duty_kW
                model.heat_balance[exchanger.name, flow.kind] = outlets_C[name] == reached_C
                self._sides[exchanger.name, flow.kind] = straight_side(mixed_C, outlets_C[name])
            else:
                sink_C = problem.sinks_C[name]
                band_K = problem.band_K + _MIXING_ROUND_OFF_K
                words = f"'{name}' misses its temperature by a further"
                self._keep_within(mixed_C, sink_C - band_K, sink_C + band_K, words, "{:,.3g} K")

    def _add_exchanger(self, exchanger: Exchanger, factor: float) -> None:
        model, name, span_K = self.model, exchanger.name, self._high_C - self._low_C
        flows = self._flows[exchanger.hot], self._flows[exchanger.cold]
        has_kinks = any(len(flow.segments) > 1 and flow.role != "water" for flow in flows)
        zone_count = _ZONES if has_kinks else 1
        bounds_K = (0 if self._proof else _LEAST_APPROACH_K, span_K)
        waived_K = 2 * span_K * model.idle[name] if name in model.idle else None
        approaches = []
        for point, fraction in enumerate(np.linspace(0, 1, zone_count + 1).tolist()):
            difference_K = self._sides[name, "hot"](fraction) - self._sides[name, "cold"](1 - fraction)
            approaches.append(
                self._exchangers.add_approach(name, point, difference_K, bounds_K, least_start_K=1.0, waived_K=waived_K)
            )
        load_m2K = factor * self.duty[name] * sum(_mean_resistance(flow) for flow in flows)
        if not self._proof:
            self._exchangers.add_rating(name, exchanger.area_m2, load_m2K, approaches)
            return
        bypassed = name in self._controls.bypassed
        self._exchangers.add_enclosure(name, exchanger.area_m2, load_m2K, approaches, bypassed)
        if bypassed:
            model.idle_has_no_duty[name] = model.heat[name] <= _MOST_HEAT * (1 - model.idle[name])

    def modelled_area_m2(self, exchanger: Exchanger) -> float:
        """The area that the model finds an exchanger to need."""
        place = exchanger.name, STEADY
        if place not in self.model.area_lacking:
            return exchanger.area_m2
        return exchanger.area_m2 + self.model.area_lacking[place].value - self.model.area_spare[place].value

    def flows(self) -> list[Flow]:
        """The flows at the model's values. A supply is a flow of its own in each exchanger, named after that."""
        found = []
        for flow in self._flows.values():
            if flow.role not in ("supply", "water"):
                load, shift_K = pyo.value(self._load(flow)), pyo.value(self._shift_K(flow))
                segments = _moved([segment.scaled(load) for segment in flow.segments], shift_K)
                found.append(flow.model_copy(update={"segments": segments, "links": self._links(flow)}))
                continue
            for exchanger in self._exchangers_on(flow):
                name = flow.name if flow.role == "water" else f"{flow.name} ({exchanger.name})"
                found.append(flow.model_copy(update={"name": name, "segments": self._segments_in(exchanger, flow)}))
        return found

    def _segments_in(self, exchanger: Exchanger, flow: Flow) -> tuple[Stream, ...]:
        """The heating curve of a supply or of water in one exchanger, at the model's values."""
        side = self._sides[exchanger.name, flow.kind]
        first = flow.segments[0]
        inlet_C = pyo.value(side(0))
        if flow.role == "water":
            outlet_C, duty_kW = inlet_C + flow.segments[-1].t_out_C - first.t_in_C, flow.duty_kW
        elif len(flow.segments) > 1:
            return _moved(flow.segments, inlet_C - first.t_in_C)
        else:
            outlet_C = pyo.value(side(1))
            duty_kW = pyo.value(self.duty[exchanger.name])
        if first.sign * (inlet_C - outlet_C) < 0:
            # Only round-off turns it the wrong way.
            outlet_C = inlet_C
        return (replace(first, t_in_C=inlet_C, t_out_C=outlet_C, duty_kW=max(duty_kW, _TRACE_KW)),)

    def _links(self, flow: Flow) -> tuple[Link, ...]:
        """The pipes of a flow at the model's values, with shares that balance exactly."""
        if (flow.name, 0) not in self.model.split_share:
            return flow.links
        links = list(flow.links)
        values = [self.model.split_share[flow.name, n].value for n in range(len(links))]
        through: dict[str, float] = defaultdict(float, {INLET: 1.0})
        for node in FlowPath(flow).nodes:
            leaving = [n for n, link in enumerate(links) if link.source == node]
            for n in leaving:
                share = through[node] * values[n] / sum(values[m] for m in leaving)
                links[n] = links[n].model_copy(update={"share": share})
                through[links[n].target] += share
        return tuple(links)
