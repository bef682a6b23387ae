"""A network of fixed areas at one point, with its recourse, as a Pyomo model (Kachacha 2018, section 3.3)."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.exchangers.lmtd import smooth_log_mean
from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.hen.flows import FlowPath
from idaes_heatint.results.flexibility import RatedNetwork
from idaes_heatint.results.network_graph import Exchanger, Flow, Link
from idaes_heatint.results.recourse import Controls, is_level
from idaes_heatint.schema.networks import INLET, OUTLET

# An exchanger on a flow of several segments is followed in this many parts, and kinks are rounded this much.
_PARTS, _ROUNDING = 6, 1e-5
_LEAST_GAP_K, _LEAST_SHARE = 1e-3, 1e-3
# How far a utility of several streams, such as a boiler, can be turned down and up.
_LOADS = (1e-7, 3.0)

# The temperature of one side of an exchanger after a share of its duty.
Side = Callable[[float], Any]


@dataclass(frozen=True)
class RatingProblem:
    """All that a model needs.

    Attributes:
        sinks_C: For a water network, the temperature of each sink; ``capacities`` are the kW/K of its pipes.
    """

    network: RatedNetwork
    controls: Controls
    band_K: float
    sinks_C: Mapping[str, float]
    capacities: tuple[float, ...]


def _curve(flow: Flow) -> Callable[[Any], Any]:
    profile = Profile.of(flow)
    slopes = (np.diff(profile.temperatures_C) / np.diff(profile.ends)).tolist()

    def temperature(position: Any) -> Any:
        t_C = profile.temperatures_C[0] + slopes[0] * position
        for end, (before, after) in zip(profile.ends[1:], pairwise(slopes), strict=False):
            t_C += (after - before) * (position - end + ((position - end) ** 2 + _ROUNDING**2) ** 0.5) / 2
        return t_C

    return temperature


def _resistance(flow: Flow) -> float:
    return sum(s.duty_kW / (s.h_kW_m2K or 1) for s in flow.segments) / flow.duty_kW


class RatingModel:
    """``model`` has ``duty``, ``lacking`` and ``spare`` by exchanger, and ``missed`` by what is out of its range.

    Args:
        factors: By exchanger, its exact area over the model's.
        idle: The exchangers that are wholly bypassed.
        proof: Allow no miss, and enclose each logarithmic mean between Chen's and Underwood's, which bound it. If that
            model has no solution, nor has the exact one.
    """

    def __init__(
        self, setting: RatingProblem, factors: Mapping[str, float], idle: Collection[str] = (), proof: bool = False
    ) -> None:
        self._setting, self._controls, self._proof = setting, setting.controls, proof
        network, self.model = setting.network, pyo.ConcreteModel()
        model, self._flows = self.model, {flow.name: flow for flow in network.flows}
        self._scale_kW = max(sum(flow.duty_kW for flow in network.flows if flow.role != "supply"), 1e-9) / 100
        ends = [t_C for flow in network.flows for t_C in Profile.of(flow).temperatures_C] + [
            pipe.t_C for pipe in network.pipes
        ]
        ends += [
            t_C
            for ranges in self._controls.ranges.values()
            for key, pair in ranges.items()
            if key.endswith("_C")
            for t_C in pair
        ]
        self._low_C, self._high_C = min(ends) - setting.band_K, max(ends) + setting.band_K
        names = [each.name for each in network.exchangers]
        model.rows, model.inner, model.missed = (
            pyo.ConstraintList(),
            pyo.VarList(),
            pyo.VarList(bounds=(0, 0 if proof else None)),
        )
        starts = {e.name: min(max(e.duty_kW / self._scale_kW, 0), 1000) for e in network.exchangers}
        model.heat = pyo.Var(names, bounds=(0, 1000), initialize=starts)
        model.lacking, model.spare = (pyo.Var(names, bounds=(0, None), initialize=0) for _ in range(2))
        model.idle = pyo.Var(sorted(self._controls.bypassed) if proof else [], domain=pyo.Binary)
        self.duty = {name: self._scale_kW * load for name, load in model.heat.items()}
        self.misses: list[tuple[str, Any]] = []
        self.settings: dict[str, Any] = {}
        self._sides: dict[tuple[str, str], Side] = {}
        self._loads: dict[str, Any] = {}
        self._shares: dict[str, list[Any]] = {}
        self._bought: list[Any] = []
        for flow in network.flows:
            if flow.role not in ("supply", "water"):
                self._add_stream(flow)
        for owner in dict.fromkeys(flow.owner or "" for flow in network.flows if flow.role == "supply"):
            (self._add_loop if owner in self._controls.loops else self._add_supply)(owner)
        self._add_water()
        for each in network.exchangers:
            if each.name in idle:
                model.heat[each.name].fix(0)
            else:
                self._add_exchanger(each, factors.get(each.name, 1.0))
        used = (
            e
            for e in network.outer_exchangers
            if any(
                self._flows[n].is_utility and self._flows[n].owner not in self._controls.loops for n in (e.hot, e.cold)
            )
        )
        self.utilities_kW = sum(self.duty[each.name] for each in used) + sum(self._bought)
        # Too much area weighs more, since a miss is more useful told as area to buy.
        self.area_missed = sum(model.lacking.values()) + 10 * sum(
            model.spare[n] for n in names if n not in self._controls.bypassed
        )
        self.scale_kW = self._scale_kW

    def _variable(self, start: float, low: float | None, high: float | None) -> Any:
        variable = self.model.inner.add()
        variable.bounds = low, None if high == math.inf else high
        variable.set_value(min(max(start, -math.inf if low is None else low), math.inf if high is None else high))
        return variable

    def _keep(self, what: str, value: Any, low: float, high: float, unit: float = 1.0) -> None:
        """Hold a value in a range, or else miss it. ``what`` tells a miss, and has a place for its amount."""
        missed = self.model.missed.add()
        missed.value = 0
        self.misses.append((what, unit * missed))
        if low > -math.inf:
            self.model.rows.add(value / unit + missed >= low / unit)
        if high < math.inf:
            self.model.rows.add(value / unit - missed <= high / unit)

    def _own(self, flow: Flow) -> list[Exchanger]:
        return [each for each in self._setting.network.exchangers if getattr(each, flow.kind) == flow.name]

    def _link_shares(self, flow: Flow) -> list[Any]:
        starts = [link.source for link in flow.links]
        if flow.name not in self._controls.splits or len(set(starts)) == len(starts):
            return [link.share for link in flow.links]
        shares = [self._variable(link.share, 0 if self._proof else _LEAST_SHARE, 1) for link in flow.links]
        for node in set(starts):
            entering, leaving = (
                sum(s for s, k in zip(shares, flow.links, strict=True) if getattr(k, end) == node)
                for end in ("target", "source")
            )
            self.model.rows.add(leaving == (1 if node == INLET else entering))
        self._shares[flow.name] = shares
        return shares

    def _add_stream(self, flow: Flow) -> None:
        """Its position is the share of its duty that it has exchanged."""
        way, own, last, rows = (
            FlowPath(flow),
            {each.name: each for each in self._own(flow)},
            flow.segments[-1],
            self.model.rows,
        )
        shares, curve, load = self._link_shares(flow), _curve(flow), 1.0
        if flow.owner and flow.role != "process":
            load = self._loads.setdefault(
                flow.owner, self._variable(1, _LOADS[0], 1 if flow.role == "machine" else _LOADS[1])
            )
            self.settings[f"load of {flow.owner}"] = load
        per_K = last.duty_kW / flow.duty_kW / span_K if (span_K := abs(last.t_in_C - last.t_out_C)) else 0.0
        furthest, starts = (
            1 + per_K * (self._high_C - self._low_C),
            way.passages({name: e.duty_kW for name, e in own.items()}),
        )
        outlets: dict[str, Any] = {INLET: 0.0}
        for node in (node for node in way.nodes if node != INLET):
            feeds = [
                (share, outlets[link.source])
                for share, link in zip(shares, flow.links, strict=True)
                if link.target == node
            ]
            through, inlet = sum(share for share, _ in feeds), feeds[0][1]
            if len(feeds) > 1:
                inlet = self._variable(starts[node].inlet, 0, furthest)
                rows.add(through * inlet == sum(share * position for share, position in feeds))
            outlets[node] = inlet
            if node in own:
                outlets[node] = outlet = self._variable(starts[node].outlet, 0, furthest)
                rows.add(through * load * (outlet - inlet) * flow.duty_kW / self._scale_kW == self.model.heat[node])
                self._sides[node, flow.kind] = lambda part, a=inlet, b=outlet: curve(a + part * (b - a))  # type: ignore[misc]
        if own or not flow.is_soft:
            room = 0.0 if flow.role == "machine" else per_K * self._setting.band_K
            low = (
                -math.inf
                if flow.is_soft
                else max(1 - room, 1 - last.duty_kW / flow.duty_kW * (len(flow.segments) > 1 or 1e9))
            )
            what, unit = ("K", 1 / per_K) if per_K else ("kW", flow.duty_kW)
            self._keep(
                f"'{flow.name}' misses its target by a further {{:,.3g}} {what}",
                unit * outlets[OUTLET],
                unit * low,
                unit * (1 + room),
                1.0 if per_K else unit / 100,
            )

    def _ranged(self, owner: str, key: str, nominal: float) -> Any:
        if not (pair := self._controls.ranges.get(owner, {}).get(key)):
            return nominal
        self.settings[f"{key} of {owner}"] = variable = self._variable(nominal, *pair)
        return variable

    def _add_supply(self, owner: str) -> None:
        ranges, rates, duties = self._controls.ranges.get(owner, {}), [], []
        for flow in (flow for flow in self._flows.values() if flow.owner == owner):
            first, curve = flow.segments[0], _curve(flow)
            inlet = (
                self._ranged(owner, "t_in_C", first.t_in_C)
                if f"t_in_C of {owner}" not in self.settings
                else self.settings[f"t_in_C of {owner}"]
            )
            for each in self._own(flow):
                duties.append(self.duty[each.name])
                side: Side = lambda part, shift=inlet - first.t_in_C, curve=curve: curve(part) + shift  # type: ignore[misc]  # noqa: E731
                if "t_out_C" in ranges:
                    outlet = self._variable(flow.segments[-1].t_out_C, *ranges["t_out_C"])
                    self.model.rows.add(first.sign * (inlet - outlet) >= 0)
                    side = lambda part, a=inlet, b=outlet: a + part * (b - a)  # type: ignore[misc]  # noqa: E731
                self._sides[each.name, flow.kind] = side
                if "cp_kW_K" in ranges and not (is_level(flow) and "t_out_C" not in ranges):
                    span = first.sign * (side(0) - side(1))
                    rates.append(
                        self._variable(each.duty_kW / max(pyo.value(span), 1.0), 0, 100 * self._scale_kW * 1000)
                    )
                    self.model.rows.add(rates[-1] * span / self._scale_kW == self.model.heat[each.name])
        for key, terms, unit in (("duty_kW", duties, "kW"), ("cp_kW_K", rates, "kW/K")):
            if key in ranges and terms:
                self._keep(
                    f"the {key} of '{owner}' is out of its range by {{:,.4g}} {unit}",
                    sum(terms),
                    *ranges[key],
                    self._scale_kW,
                )

    def _add_loop(self, owner: str) -> None:
        """Each exchanger takes its water over the whole span."""
        flows, ranges = (
            [flow for flow in self._flows.values() if flow.owner == owner],
            self._controls.ranges.get(owner, {}),
        )
        low_C, high_C = sorted((flows[0].segments[0].t_in_C, flows[0].segments[0].t_out_C))
        high = self._ranged(owner, "t_high_C", high_C)
        low = high if low_C == high_C and "t_low_C" not in ranges else self._ranged(owner, "t_low_C", low_C)
        if low is not high and not isinstance(span := high - low, float):
            least, most = ranges.get("span_K", (0.0, math.inf))
            self.model.rows.add((least, span, None if most == math.inf else most))
        net = self._ranged(owner, "boiler_kW", 0.0)
        self._bought.append(net)
        for flow in flows:
            ends = (high, low) if flow.kind == "hot" else (low, high)
            for each in self._own(flow):
                self._sides[each.name, flow.kind] = lambda part, a=ends[0], b=ends[1]: a + part * (b - a)  # type: ignore[misc]
                net = net - flow.segments[0].sign * self.duty[each.name]
        self.model.rows.add(net / self._scale_kW == 0)

    def _add_water(self) -> None:
        setting, feeds = self._setting, defaultdict(list)
        outlets = {
            name: self._variable(f.segments[-1].t_out_C, self._low_C, self._high_C)
            for name, f in self._flows.items()
            if f.role == "water"
        }
        for pipe, capacity in zip(setting.network.pipes, setting.capacities, strict=True):
            feeds[pipe.target].append((capacity, outlets.get(pipe.source, pipe.t_C)))
        for name, own in feeds.items():
            mixed = sum(capacity * t_C for capacity, t_C in own) / sum(capacity for capacity, _ in own)
            if name not in outlets:
                t_C = setting.sinks_C[name]
                self._keep(
                    f"'{name}' misses its temperature by a further {{:,.3g}} K",
                    mixed,
                    t_C - setting.band_K - 1e-4,
                    t_C + setting.band_K + 1e-4,
                )
                continue
            flow = self._flows[name]
            (each,), change_K = self._own(flow), flow.segments[-1].t_out_C - flow.segments[0].t_in_C
            self.model.rows.add(outlets[name] == mixed + change_K * self.duty[each.name] / flow.duty_kW)
            self._sides[each.name, flow.kind] = lambda part, a=mixed, b=outlets[name]: a + part * (b - a)  # type: ignore[misc]

    def _add_exchanger(self, each: Exchanger, factor: float) -> None:
        model, name, pair, span_K = (
            self.model,
            each.name,
            (self._flows[each.hot], self._flows[each.cold]),
            self._high_C - self._low_C,
        )
        count, bypassed, gaps = (
            _PARTS if any(len(f.segments) > 1 and f.role != "water" for f in pair) else 1,
            name in self._controls.bypassed,
            [],
        )
        for part in np.linspace(0, 1, count + 1).tolist():
            difference = self._sides[name, "hot"](part) - self._sides[name, "cold"](1 - part)
            gaps.append(self._variable(max(pyo.value(difference), 1.0), 0 if self._proof else _LEAST_GAP_K, span_K))
            model.rows.add(
                gaps[-1] <= difference + 2 * span_K * model.idle[name] if name in model.idle else gaps[-1] == difference
            )
        # The mean difference that its duty would need, on its whole area.
        needed = factor * self.duty[name] * sum(map(_resistance, pair)) / each.area_m2
        if not self._proof:
            mean = (
                count / sum(1 / smooth_log_mean(a, b) for a, b in pairwise(gaps))
                if count > 1
                else smooth_log_mean(*gaps)
            )
            model.rows.add(needed == mean * (1 + (model.lacking[name] - model.spare[name]) / each.area_m2))
            return
        mean, (near, far) = self._variable(1.0, 0, span_K), gaps
        model.rows.add(mean == needed)
        roots = [self._variable(1.0, 0, span_K ** (1 / 3)) for _ in gaps]
        for root, gap in zip(roots, gaps, strict=True):
            model.rows.add(root**3 <= gap)
        model.rows.add(8 * mean <= sum(roots) ** 3)
        model.rows.add(2 * mean <= near + far)
        model.rows.add(
            model.heat[name] <= 1000 * (1 - model.idle[name]) if bypassed else 2 * mean**3 >= near * far * (near + far)
        )

    def flows(self) -> list[Flow]:
        """At the model's values. A supply is a flow of its own in each exchanger, named after that."""
        found = []
        for flow in self._flows.values():
            if flow.role not in ("supply", "water"):
                load = pyo.value(self._loads.get(flow.owner or "", 1.0)) if flow.role != "process" else 1.0
                found.append(
                    flow.model_copy(
                        update={"segments": tuple(s.scaled(load) for s in flow.segments), "links": self._links(flow)}
                    )
                )
                continue
            for each in self._own(flow):
                name = flow.name if flow.role == "water" else f"{flow.name} ({each.name})"
                side, first, duty_kW = (
                    self._sides[each.name, flow.kind],
                    flow.segments[0],
                    pyo.value(self.duty[each.name]),
                )
                inlet_C, outlet_C = pyo.value(side(0)), pyo.value(side(1))
                if flow.role == "water":
                    outlet_C, duty_kW = inlet_C + flow.segments[-1].t_out_C - first.t_in_C, flow.duty_kW
                outlet_C = inlet_C if first.sign * (inlet_C - outlet_C) < 0 else outlet_C
                segments: Any = (replace(first, t_in_C=inlet_C, t_out_C=outlet_C, duty_kW=max(duty_kW, 1e-9)),)
                if flow.role == "supply" and len(flow.segments) > 1:
                    shift = inlet_C - first.t_in_C
                    segments = tuple(
                        replace(s, t_in_C=s.t_in_C + shift, t_out_C=s.t_out_C + shift) for s in flow.segments
                    )
                found.append(flow.model_copy(update={"name": name, "segments": segments}))
        return found

    def _links(self, flow: Flow) -> tuple[Link, ...]:
        """With shares that balance exactly."""
        values, through, links = (
            [pyo.value(share) for share in self._shares.get(flow.name, ())],
            {INLET: 1.0},
            list(flow.links),
        )
        for node in FlowPath(flow).nodes if values else ():
            leaving = [n for n, link in enumerate(links) if link.source == node]
            for n in leaving:
                links[n] = links[n].model_copy(
                    update={"share": through[node] * values[n] / sum(values[m] for m in leaving)}
                )
                through[links[n].target] = through.get(links[n].target, 0.0) + links[n].share
        return tuple(links)
