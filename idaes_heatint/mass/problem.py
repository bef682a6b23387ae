"""A study's water as links between origins and ends, and the linear requirements on their flows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.core.errors import InfeasibleError, InputError
from idaes_heatint.schema.mass import TONNES_PER_HOUR, Quality, Treatment, WaterUse
from idaes_heatint.schema.mass_ports import End, Origin, Port, Ports
from idaes_heatint.schema.study import Study

Array = NDArray[np.float64]

# At first, no port passes more than this many times the flow that the plant needs.
_FLOW_CAP = 30.0


class FlowConstraint(NamedTuple):
    """Bounds on a sum of the flows of links, kg/s, each times a factor.

    Attributes:
        name: The requirement in words.
        kind: A ``limit`` is one on flows that the user chose.
    """

    name: str
    kind: Literal["limit", "quality", "balance"]
    terms: Mapping[int, Any]
    low: float = -math.inf
    high: float = math.inf


class Outlets(NamedTuple):
    """By origin and quality, the range of the mixing index. It is wide only for operations.

    Holding these ranges keeps the model linear (Liao 2011, section 4.1.3). If they are one object, they are exact.
    """

    low: Any
    high: Any


def flow_in_words(flow_kg_s: float) -> str:
    """In kg/s, and in kg/h if it is small."""
    return f"{flow_kg_s:,.5g} kg/s" + f" ({3600 * flow_kg_s:,.5g} kg/h)" * bool(0 < flow_kg_s < 3)


class MassProblem:
    """The links that may carry water, numbered as in ``pairs``.

    Attributes:
        flow_kg_s: The order of all the flow that the plant needs.
        cap_kg_s: On a port without a limit of its own; on/off choices need one.
        leaving: For each origin, its links; ``entering`` likewise for each end.
        least_kg_s: The least flow of each link that has one, if it is built.
        operations: Each with the numbers of its origin and its end; ``treatments`` likewise.
    """

    def __init__(self, study: Study, flow_kg_s: float | None = None) -> None:
        self.study, self.ports = study, Ports(study)
        self.mass, self.origins, self.ends = self.ports.mass, self.ports.origins, self.ports.ends
        outlet, inlet = ({port.name: n for n, port in enumerate(ports)} for ports in (self.origins, self.ends))
        self.operations: list[tuple[WaterUse, int, int]] = [
            (use, outlet[use.name], inlet[use.name]) for use in self.mass.operations
        ]
        self.treatments: list[tuple[Treatment, int, int]] = [
            (unit, outlet[unit.name], inlet[unit.name]) for unit in self.mass.treatments
        ]
        self.loads = np.zeros((len(self.origins), len(self.mass.qualities)))
        for use, j, _ in self.operations:
            self.loads[j] = [use.load_g_s.get(q.name, 0) / 1000 / (q.fraction or 1) for q in self.mass.qualities]
        self.limits = self._outlet_limits()
        self.pairs = [
            (j, i)
            for j, origin in enumerate(self.origins)
            for i, end in enumerate(self.ends)
            if self.ports.may_link(origin, end)
        ]
        if not self.pairs:
            raise InfeasibleError("the study is infeasible: no source may feed any sink; add a demand for water.")
        self.leaving, self.entering = ([list[int]() for _ in ports] for ports in (self.origins, self.ends))
        for p, (j, i) in enumerate(self.pairs):
            self.leaving[j].append(p)
            self.entering[i].append(p)
        self._rules = [self.ports.connections(self.origins[j], self.ends[i]) for j, i in self.pairs]
        for rule in self.mass.connections:
            if (
                rule.flow_kg_s
                and not any(rule in rules for rules in self._rules)
                and rule.source in outlet
                and rule.sink in inlet
            ):
                raise InputError(
                    f"mass.connections: '{rule.source}' may not feed '{rule.sink}'; remove that flow, or for fresh "
                    "water set fresh_to_waste."
                )
        self.flow_kg_s = flow_kg_s or self._needed_kg_s()
        given = (port.max_kg_s for port in (*self.origins, *self.ends) if port.max_kg_s < math.inf)
        self.cap_kg_s = max(_FLOW_CAP * self.flow_kg_s, 4 * max(given, default=0.0))
        least = (max((rule.min_kg_s for rule in rules), default=0.0) for rules in self._rules)
        self.least_kg_s = {p: flow for p, flow in enumerate(least) if flow}

    def _outlet_limits(self) -> Outlets:
        low, high = np.zeros((2, *self.loads.shape))
        for k, quality in enumerate(self.mass.qualities):
            known = {j: quality.index(o.quality[quality.name]) for j, o in enumerate(self.origins) if o.quality}
            stated = {
                j: min(quality.index(table[quality.name]) for table in tables)
                for use, j, _ in self.operations
                if (
                    tables := [
                        t for t in (use.outlet_max, use.inlet_max)[: 1 + (not self.loads[j, k])] if quality.name in t
                    ]
                )
            }
            low[:, k], high[:, k] = min(known.values()), max((known | stated).values())
            low[list(known), k] = list(known.values())
            high[list(known | stated), k] = list((known | stated).values())
        return Outlets(np.minimum(low, high), high)

    def _needed_kg_s(self) -> float:
        fixed = sum(port.flow_kg_s or 0.0 for port in (*self.origins, *self.ends))
        fixed += sum(rule.flow_kg_s or rule.min_kg_s for rule in self.mass.connections)
        room = np.maximum(self.limits.high - self.limits.low, 0.01 * abs(self.limits.high) + 1e-300)
        limited = (port.max_kg_s for port in (*self.origins, *self.ends) if 0 < port.max_kg_s < math.inf)
        return float(fixed + (self.loads / room).max(axis=1, initial=0).sum()) or max(limited, default=1.0)

    @property
    def cost_factor(self) -> float:
        """The total annual cost by the study's convention, over that by the annuity. Both have the same optimum."""
        return self.study.economics.cost_factor(self.mass.cost_convention)

    def largest_kg_s(self, *ports: Port) -> float:
        """The most that can pass all of some ports."""
        return min([self.cap_kg_s, *(port.flow_kg_s or port.max_kg_s for port in ports)])

    @cached_property
    def counted(self) -> list[tuple[str, list[int], int]]:
        """The sets of links of which only so many may be built: the name of their port, the set, and how many."""
        sets = [(o.name, links, o.max_links) for o, links in zip(self.origins, self.leaving, strict=True)]
        sets += [(end.listed_as, links, end.max_links) for end, links in self._listed_ends]
        return [(name, links, most) for name, links, most in sets if most is not None and most < len(links)]

    @cached_property
    def switched(self) -> list[int]:
        """The links of which building is a choice of its own."""
        return sorted({*self.least_kg_s, *(p for _, links, _ in self.counted for p in links)})

    @cached_property
    def fresh(self) -> list[int]:
        """The links that carry fresh water."""
        return [p for p, (j, _) in enumerate(self.pairs) if self.origins[j].kind == "fresh"]

    @cached_property
    def _listed_ends(self) -> list[tuple[End, list[int]]]:
        links: dict[str, list[int]] = defaultdict(list)
        for end, own in zip(self.ends, self.entering, strict=True):
            links[end.listed_as] += own
        return [(end, links[name]) for name, end in {end.listed_as: end for end in self.ends}.items()]

    def fresh_row(self, most_kg_s: float) -> FlowConstraint:
        """A limit on all fresh water."""
        return FlowConstraint(
            "the fresh flow must stay within fresh_slack", "limit", dict.fromkeys(self.fresh, 1), high=most_kg_s
        )

    def rows(self, outlets: Outlets) -> list[FlowConstraint]:
        """All requirements but those on the choice of links (Ghazouani 2016, eqs. 2.1 to 2.13 and 4.1)."""
        rows = [*self._flow_rows(), *self._link_rows()]
        for k, quality in enumerate(self.mass.qualities):
            rows += [*self._end_rows(k, quality, outlets), *self._unit_rows(k, quality, outlets)]
        return [row for row in rows if not _always_holds(row)]

    def _flow_rows(self) -> Iterator[FlowConstraint]:
        sides: tuple[tuple[str, Sequence[tuple[Port, list[int]]]], ...] = (
            ("give", list(zip(self.origins, self.leaving, strict=True))),
            ("take", self._listed_ends),
        )
        for verb, ports in sides:
            for port, links in ports:
                name, terms = getattr(port, "listed_as", port.name), dict.fromkeys(links, 1)
                if flow := port.flow_kg_s:
                    yield FlowConstraint(f"'{name}' must {verb} {flow_in_words(flow)}", "balance", terms, flow, flow)
                else:
                    most = port.max_kg_s if port.max_kg_s < math.inf else self.largest_kg_s(port)
                    yield FlowConstraint(
                        f"'{name}' may {verb} at most {flow_in_words(most)}", "limit", terms, high=most
                    )
        for unit, j, i in (*self.operations, *self.treatments):
            passed: dict[int, float] = defaultdict(
                float, dict.fromkeys(self.entering[i], getattr(unit, "outlet_per_inlet", 1))
            )
            for p in self.leaving[j]:
                passed[p] -= 1
            yield FlowConstraint(f"'{unit.name}' must pass on what it takes", "balance", dict(passed), 0, 0)

    def _link_rows(self) -> Iterator[FlowConstraint]:
        for p, ((j, i), rules) in enumerate(zip(self.pairs, self._rules, strict=True)):
            name = f"the link from '{self.origins[j].name}' to '{self.ends[i].name}'"
            for rule in rules:
                if (flow := rule.flow_kg_s) is not None:
                    yield FlowConstraint(f"{name} must carry {flow_in_words(flow)}", "limit", {p: 1}, flow, flow)
                yield FlowConstraint(
                    f"{name} may carry at most {flow_in_words(rule.max_kg_s)}", "limit", {p: 1}, high=rule.max_kg_s
                )

    def _beyond(self, links: Sequence[int], k: int, values: Any, limit: Any, scale: float) -> dict[int, Any]:
        scale = abs(scale) or float(np.ptp([self.limits.low[:, k], self.limits.high[:, k]])) or 1.0
        return {p: (values[self.pairs[p][0], k] - limit) / scale for p in links}

    def _end_rows(self, k: int, quality: Quality, outlets: Outlets) -> Iterator[FlowConstraint]:
        for end, links in zip(self.ends, self.entering, strict=True):
            for word, table, values in (("least", end.min, outlets.low), ("most", end.max, outlets.high)):
                if quality.name in table:
                    limit = quality.index(table[quality.name])
                    name = f"the {quality.name} into '{end.name}' must be at {word} {table[quality.name]:g}"
                    sides = (0, math.inf) if word == "least" else (-math.inf, 0)
                    yield FlowConstraint(name, "quality", self._beyond(links, k, values, limit, limit), *sides)

    def _unit_rows(self, k: int, quality: Quality, outlets: Outlets) -> Iterator[FlowConstraint]:
        for use, j, i in self.operations:
            scale = abs(self.limits.high[j, k]) or 1.0
            name, added = f"'{use.name}' must keep its outlet limit on {quality.name}", -self.loads[j, k] / scale
            above, below = (self._beyond(self.entering[i], k, v, v[j, k], scale) for v in (outlets.high, outlets.low))
            if outlets.low is outlets.high:
                yield FlowConstraint(name, "quality", above, added, added)
            else:
                yield from (
                    FlowConstraint(name, "quality", above, high=added),
                    FlowConstraint(name, "quality", below, low=added),
                )
        for unit, j, i in self.treatments:
            if unit.price_per_kg_removed.get(quality.name):
                kept = unit.outlet_per_inlet * self.limits.low[j, k]
                terms = self._beyond(self.entering[i], k, outlets.low, kept, kept)
                yield FlowConstraint(f"'{unit.name}' cannot add {quality.name}", "quality", terms, low=0)

    def prices(self, outlets: Outlets) -> list[Any]:
        """What a kg/s in each link costs a year, apart from heat (eq. 4.5)."""
        hourly = [TONNES_PER_HOUR * (self.origins[j].price_per_t + self.ends[i].price_per_t) for j, i in self.pairs]
        for unit, own, i in self.treatments:
            for k, quality in enumerate(self.mass.qualities):
                if price := 3600 * unit.price_per_kg_removed.get(quality.name, 0.0) * (quality.fraction or 0):
                    kept = unit.outlet_per_inlet * self.limits.high[own, k]
                    for p in self.entering[i]:
                        hourly[p] = hourly[p] + price * (outlets.high[self.pairs[p][0], k] - kept)
        return [self.study.economics.hours_per_year * price for price in hourly]

    def matrix(self, flows: Sequence[float] | Array) -> Array:
        """The flows of the links, by origin and end."""
        matrix = np.zeros((len(self.origins), len(self.ends)))
        matrix[tuple(np.transpose(self.pairs))] = flows
        return matrix

    def indices(self, flows: Sequence[float] | Array) -> Array:
        """The true mixing index of each origin and quality, with these flows."""
        matrix, mixing, given = self.matrix(flows), np.eye(len(self.origins)), self.limits.high.copy()
        for _, j, i in self.operations:
            if (total := matrix[:, i].sum()) > 0:
                mixing[j] -= matrix[:, i] / total
                given[j] = self.loads[j] / total
        return np.linalg.solve(mixing, given)

    def qualities_of(self, indices: Array) -> dict[str, float]:
        """The values by name, from their mixing indices."""
        return {q.name: q.value(index) for q, index in zip(self.mass.qualities, indices.tolist(), strict=True)}

    def stepped_enthalpy(self, origin: Origin, t_C: Any) -> Any:
        """From 0 °C, kJ/kg, with the mean specific heat of each step (eq. 2.25)."""
        step = self.mass.step_K
        below = step * np.floor(np.asarray(t_C) / step)
        mean_cp = origin.cp_kJ_kgK + origin.cp_slope_kJ_kgK2 * (below + step / 2)
        return origin.enthalpy_kJ_kg(below) + mean_cp * (t_C - below)

    @cached_property
    def steps_C(self) -> list[float]:
        """The temperatures at which that specific heat changes."""
        if not any(origin.cp_slope_kJ_kgK2 for origin in self.origins):
            return []
        low, high = (t_C / self.mass.step_K for t_C in self.mass.temperatures_C)
        return [n * self.mass.step_K for n in range(math.ceil(low), math.floor(high) + 1)]


def _always_holds(row: FlowConstraint) -> bool:
    factors = list(row.terms.values())
    if not all(isinstance(factor, int | float) for factor in factors):
        return False
    below = row.high == math.inf or (row.high >= 0 and all(factor <= 0 for factor in factors))
    return below and (row.low == -math.inf or (row.low <= 0 and all(factor >= 0 for factor in factors)))
