"""A study's water as links between origins and ends, and the linear requirements on their flows.

An *origin* gives water: a source, or the outlet of an operation or treatment. An *end* takes it: a sink, or the inlet
of one. Both are *ports*, and a *link* is the water that goes from one origin to one end. Throughout the package,
``j`` numbers the origins, ``i`` the ends, ``p`` the links, ``k`` the qualities and ``u`` the units. The *mixing index*
of a quality is the function of it that mixes linearly; for a concentration, that is the concentration itself.
"""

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

# Stands in for a divisor of zero, where the dividend is zero too.
TINY = 1e-300
GRAMS_PER_KG = 1000
_SECONDS_PER_HOUR = 3600
# At first, no port passes more than this many times the flow that the plant needs, or the largest stated limit.
_CAP_PER_NEEDED_FLOW = 30.0
_CAP_PER_STATED_LIMIT = 4
# In the estimate of its flow, an operation may raise a mixing index by at least this share of its limit.
_LEAST_RISE_SHARE = 0.01
# Smaller flows are also given in kg/h.
_SMALL_FLOW_KG_S = 3


class FlowConstraint(NamedTuple):
    """A linear requirement: ``low`` <= sum of factor * flow of the link, kg/s <= ``high``.

    Attributes:
        name: The requirement in words.
        kind: A ``limit`` is one on flows that the user chose.
        terms: The factors, by link.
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


class LinkPorts(NamedTuple):
    """The numbers of the origin and the end that a link joins."""

    origin: int
    end: int


class OperationPorts(NamedTuple):
    """An operation, with the numbers of the origin that is its outlet and of the end that is its inlet."""

    unit: WaterUse
    origin: int
    end: int


class TreatmentPorts(NamedTuple):
    """A treatment, with the numbers of the origin that is its outlet and of the end that is its inlet."""

    unit: Treatment
    origin: int
    end: int


class LinkCountLimit(NamedTuple):
    """The links of a port, of which at most ``most`` may be built."""

    port: str
    links: list[int]
    most: int


def flow_in_words(flow_kg_s: float) -> str:
    """A flow as text in kg/s, followed by kg/h if it is small."""
    text = f"{flow_kg_s:,.5g} kg/s"
    if 0 < flow_kg_s < _SMALL_FLOW_KG_S:
        text += f" ({_SECONDS_PER_HOUR * flow_kg_s:,.5g} kg/h)"
    return text


class MassProblem:
    """The links that may carry water, and what their flows must meet.

    Args:
        study: A study with a ``mass`` section.
        flow_kg_s: The order of all the flow that the plant needs. By default it is estimated.

    Attributes:
        pairs: For each link, its origin and its end.
        leaving: For each origin, its links; ``entering`` likewise for each end.
        loads: By origin and quality, what an operation adds to its water, as kg/s times the mixing index.
        limits: The widest ranges that the outlets can have.
        cap_kg_s: The limit on a port without one of its own; on/off choices need one.
        least_kg_s: The least flow of each link that has one, if it is built.
    """

    def __init__(self, study: Study, flow_kg_s: float | None = None) -> None:
        self.study = study
        self.ports = Ports(study)
        self.mass = self.ports.mass
        self.origins = self.ports.origins
        self.ends = self.ports.ends
        outlet = {origin.name: j for j, origin in enumerate(self.origins)}
        inlet = {end.name: i for i, end in enumerate(self.ends)}
        self.operations = [OperationPorts(use, outlet[use.name], inlet[use.name]) for use in self.mass.operations]
        self.treatments = [TreatmentPorts(unit, outlet[unit.name], inlet[unit.name]) for unit in self.mass.treatments]
        self.loads = np.zeros((len(self.origins), len(self.mass.qualities)))
        for use, j, _ in self.operations:
            for k, quality in enumerate(self.mass.qualities):
                self.loads[j, k] = use.load_g_s.get(quality.name, 0) / GRAMS_PER_KG / (quality.fraction or 1)
        self.limits = self._outlet_limits()

        self.pairs = self._allowed_links()
        self.leaving: list[list[int]] = [[] for _ in self.origins]
        self.entering: list[list[int]] = [[] for _ in self.ends]
        for p, (j, i) in enumerate(self.pairs):
            self.leaving[j].append(p)
            self.entering[i].append(p)
        self._link_rules = [self.ports.connections(self.origins[j], self.ends[i]) for j, i in self.pairs]
        self._reject_flows_without_link()

        self.flow_kg_s = flow_kg_s or self._needed_kg_s()
        largest_limit_kg_s = max(self._stated_limits_kg_s(), default=0.0)
        self.cap_kg_s = max(_CAP_PER_NEEDED_FLOW * self.flow_kg_s, _CAP_PER_STATED_LIMIT * largest_limit_kg_s)
        least = [max((rule.min_kg_s for rule in rules), default=0.0) for rules in self._link_rules]
        self.least_kg_s = {p: flow for p, flow in enumerate(least) if flow}

    def _allowed_links(self) -> list[LinkPorts]:
        pairs = [
            LinkPorts(j, i)
            for j, origin in enumerate(self.origins)
            for i, end in enumerate(self.ends)
            if self.ports.may_link(origin, end)
        ]
        if not pairs:
            raise InfeasibleError("the study is infeasible: no source may feed any sink; add a demand for water.")
        return pairs

    def _reject_flows_without_link(self) -> None:
        origins = {origin.name for origin in self.origins}
        ends = {end.name for end in self.ends}
        for rule in self.mass.connections:
            states_a_flow = rule.flow_kg_s and rule.source in origins and rule.sink in ends
            if states_a_flow and not any(rule in rules for rules in self._link_rules):
                raise InputError(
                    f"mass.connections: '{rule.source}' may not feed '{rule.sink}'; remove that flow, or for fresh "
                    "water set fresh_to_waste."
                )

    def _outlet_limits(self) -> Outlets:
        """An outlet whose quality is not stated lies between the lowest stated one and its own limit."""
        low, high = np.zeros((2, *self.loads.shape))
        for k, quality in enumerate(self.mass.qualities):
            stated = {j: quality.index(o.quality[quality.name]) for j, o in enumerate(self.origins) if o.quality}
            highest = dict(stated)
            for use, j, _ in self.operations:
                # Without a load, the water leaves as it came, so the limit on the inlet holds for the outlet too.
                tables = [use.outlet_max] if self.loads[j, k] else [use.outlet_max, use.inlet_max]
                limits = [quality.index(table[quality.name]) for table in tables if quality.name in table]
                if limits:
                    highest[j] = min(limits)
            low[:, k] = min(stated.values())
            low[list(stated), k] = list(stated.values())
            high[:, k] = max(highest.values())
            high[list(highest), k] = list(highest.values())
        return Outlets(np.minimum(low, high), high)

    def _stated_limits_kg_s(self) -> list[float]:
        return [port.max_kg_s for port in (*self.origins, *self.ends) if 0 < port.max_kg_s < math.inf]

    def _needed_kg_s(self) -> float:
        """All stated flows, and what each operation needs to carry off its load in the cleanest water."""
        stated_kg_s = sum(port.flow_kg_s or 0.0 for port in (*self.origins, *self.ends))
        stated_kg_s += sum(rule.flow_kg_s or rule.min_kg_s for rule in self.mass.connections)
        rise = np.maximum(self.limits.high - self.limits.low, _LEAST_RISE_SHARE * abs(self.limits.high) + TINY)
        needed_kg_s = float(stated_kg_s + (self.loads / rise).max(axis=1, initial=0).sum())
        if needed_kg_s:
            return needed_kg_s
        return max(self._stated_limits_kg_s(), default=1.0)

    @property
    def cost_factor(self) -> float:
        """The total annual cost by the study's convention, over that by the annuity. Both have the same optimum."""
        return self.study.economics.cost_factor(self.mass.cost_convention)

    def largest_kg_s(self, *ports: Port) -> float:
        """The largest flow that each of some ports can pass."""
        return min([self.cap_kg_s, *(port.flow_kg_s or port.max_kg_s for port in ports)])

    @cached_property
    def count_limits(self) -> list[LinkCountLimit]:
        """The ports that may not have all of their links."""
        ports = [(o.name, links, o.max_links) for o, links in zip(self.origins, self.leaving, strict=True)]
        ports += [(end.listed_as, links, end.max_links) for end, links in self._listed_ends]
        return [
            LinkCountLimit(name, links, most) for name, links, most in ports if most is not None and most < len(links)
        ]

    @cached_property
    def optional_links(self) -> list[int]:
        """The links that need an on/off choice, because they have a least flow or are limited in number."""
        links = set(self.least_kg_s)
        for limit in self.count_limits:
            links.update(limit.links)
        return sorted(links)

    @cached_property
    def fresh(self) -> list[int]:
        """The links that carry fresh water."""
        return [p for p, (j, _) in enumerate(self.pairs) if self.origins[j].kind == "fresh"]

    @cached_property
    def _listed_ends(self) -> list[tuple[End, list[int]]]:
        """One end for each that the study lists, with the links of all ends that were made from it."""
        ends: dict[str, End] = {}
        links: dict[str, list[int]] = defaultdict(list)
        for end, entering in zip(self.ends, self.entering, strict=True):
            ends[end.listed_as] = end
            links[end.listed_as] += entering
        return [(end, links[name]) for name, end in ends.items()]

    def fresh_row(self, most_kg_s: float) -> FlowConstraint:
        """The requirement that all fresh water together stays below a limit."""
        terms = dict.fromkeys(self.fresh, 1)
        return FlowConstraint("the fresh flow must stay within fresh_slack", "limit", terms, high=most_kg_s)

    def rows(self, outlets: Outlets) -> list[FlowConstraint]:
        """All requirements but those on the choice of links (Ghazouani 2016, eqs. 2.1 to 2.13 and 4.1).

        Args:
            outlets: The ranges within which the outlets of the operations must stay.
        """
        rows = [*self._port_flows(), *self._unit_balances(), *self._link_flows()]
        for k, quality in enumerate(self.mass.qualities):
            rows += self._end_qualities(k, quality, outlets)
            rows += self._operation_qualities(k, quality, outlets)
            rows += self._treatment_qualities(k, quality, outlets)
        return [row for row in rows if not _always_holds(row)]

    def _port_flows(self) -> Iterator[FlowConstraint]:
        for origin, links in zip(self.origins, self.leaving, strict=True):
            yield self._port_flow(origin, origin.name, "give", links)
        for end, links in self._listed_ends:
            yield self._port_flow(end, end.listed_as, "take", links)

    def _port_flow(self, port: Port, name: str, verb: str, links: Sequence[int]) -> FlowConstraint:
        terms = dict.fromkeys(links, 1)
        if flow := port.flow_kg_s:
            return FlowConstraint(f"'{name}' must {verb} {flow_in_words(flow)}", "balance", terms, flow, flow)
        most = port.max_kg_s if port.max_kg_s < math.inf else self.largest_kg_s(port)
        return FlowConstraint(f"'{name}' may {verb} at most {flow_in_words(most)}", "limit", terms, high=most)

    def _unit_balances(self) -> Iterator[FlowConstraint]:
        for use, j, i in self.operations:
            yield self._unit_balance(use.name, j, i, outlet_per_inlet=1)
        for unit, j, i in self.treatments:
            yield self._unit_balance(unit.name, j, i, unit.outlet_per_inlet)

    def _unit_balance(self, name: str, j: int, i: int, outlet_per_inlet: float) -> FlowConstraint:
        terms = dict.fromkeys(self.entering[i], outlet_per_inlet)
        for p in self.leaving[j]:
            terms[p] = terms.get(p, 0.0) - 1
        return FlowConstraint(f"'{name}' must pass on what it takes", "balance", terms, 0, 0)

    def _link_flows(self) -> Iterator[FlowConstraint]:
        for p, (j, i) in enumerate(self.pairs):
            link = f"the link from '{self.origins[j].name}' to '{self.ends[i].name}'"
            for rule in self._link_rules[p]:
                if (flow := rule.flow_kg_s) is not None:
                    yield FlowConstraint(f"{link} must carry {flow_in_words(flow)}", "limit", {p: 1}, flow, flow)
                name = f"{link} may carry at most {flow_in_words(rule.max_kg_s)}"
                yield FlowConstraint(name, "limit", {p: 1}, high=rule.max_kg_s)

    def _excess(self, i: int, k: int, indices: Any, limit: Any, scale: float) -> dict[int, Any]:
        """For each link into an end, by how much its mixing index exceeds a limit, divided by ``scale``."""
        if not scale:
            scale = float(np.ptp([self.limits.low[:, k], self.limits.high[:, k]])) or 1.0
        return {p: (indices[self.pairs[p].origin, k] - limit) / abs(scale) for p in self.entering[i]}

    def _end_qualities(self, k: int, quality: Quality, outlets: Outlets) -> Iterator[FlowConstraint]:
        for i, end in enumerate(self.ends):
            subject = f"the {quality.name} into '{end.name}'"
            if quality.name in end.min:
                limit = quality.index(end.min[quality.name])
                terms = self._excess(i, k, outlets.low, limit, scale=limit)
                yield FlowConstraint(f"{subject} must be at least {end.min[quality.name]:g}", "quality", terms, low=0)
            if quality.name in end.max:
                limit = quality.index(end.max[quality.name])
                terms = self._excess(i, k, outlets.high, limit, scale=limit)
                yield FlowConstraint(f"{subject} must be at most {end.max[quality.name]:g}", "quality", terms, high=0)

    def _operation_qualities(self, k: int, quality: Quality, outlets: Outlets) -> Iterator[FlowConstraint]:
        """Sum of flow * (its index - the outlet's) + the load = 0, or within the outlet's range."""
        for use, j, i in self.operations:
            name = f"'{use.name}' must keep its outlet limit on {quality.name}"
            scale = abs(self.limits.high[j, k]) or 1.0
            bound = -self.loads[j, k] / scale
            over_highest = self._excess(i, k, outlets.high, outlets.high[j, k], scale)
            if outlets.low is outlets.high:
                yield FlowConstraint(name, "quality", over_highest, bound, bound)
            else:
                over_lowest = self._excess(i, k, outlets.low, outlets.low[j, k], scale)
                yield FlowConstraint(name, "quality", over_highest, high=bound)
                yield FlowConstraint(name, "quality", over_lowest, low=bound)

    def _treatment_qualities(self, k: int, quality: Quality, outlets: Outlets) -> Iterator[FlowConstraint]:
        """A treatment with a price on what it removes would earn money by removing less than nothing."""
        for unit, j, i in self.treatments:
            if unit.price_per_kg_removed.get(quality.name):
                remaining = unit.outlet_per_inlet * self.limits.low[j, k]
                terms = self._excess(i, k, outlets.low, remaining, scale=remaining)
                yield FlowConstraint(f"'{unit.name}' cannot add {quality.name}", "quality", terms, low=0)

    def prices(self, outlets: Outlets) -> list[Any]:
        """What a kg/s in each link costs a year, apart from heat (Ghazouani 2016, eq. 4.5).

        Args:
            outlets: The qualities of the origins, on which depends what a treatment removes.
        """
        hourly = [TONNES_PER_HOUR * (self.origins[j].price_per_t + self.ends[i].price_per_t) for j, i in self.pairs]
        for unit, j, i in self.treatments:
            for k, quality in enumerate(self.mass.qualities):
                price = _SECONDS_PER_HOUR * unit.price_per_kg_removed.get(quality.name, 0.0) * (quality.fraction or 0)
                if price:
                    remaining = unit.outlet_per_inlet * self.limits.high[j, k]
                    for p in self.entering[i]:
                        hourly[p] = hourly[p] + price * (outlets.high[self.pairs[p].origin, k] - remaining)
        return [self.study.economics.hours_per_year * price for price in hourly]

    def matrix(self, flows: Sequence[float] | Array) -> Array:
        """The flows of the links, kg/s, arranged by origin and end."""
        matrix = np.zeros((len(self.origins), len(self.ends)))
        matrix[tuple(np.transpose(self.pairs))] = flows
        return matrix

    def treated_kg_s(self, flows: Array) -> list[float]:
        """What each treatment gives, if the links have these flows. That is its size."""
        return [flows[self.leaving[treatment.origin]].sum() for treatment in self.treatments]

    def indices(self, flows: Sequence[float] | Array) -> Array:
        """The true mixing index by origin and quality, if the links have these flows, kg/s."""
        matrix = self.matrix(flows)
        # For an operation: outlet - the mean of what enters = load / flow. Other origins have their stated index.
        coefficients = np.eye(len(self.origins))
        right_side = self.limits.high.copy()
        for _, j, i in self.operations:
            total_kg_s = matrix[:, i].sum()
            if total_kg_s > 0:
                coefficients[j] -= matrix[:, i] / total_kg_s
                right_side[j] = self.loads[j] / total_kg_s
        return np.linalg.solve(coefficients, right_side)

    def qualities_of(self, indices: Array) -> dict[str, float]:
        """The value of each quality by its name, from the mixing indices of some water."""
        return {q.name: q.value(index) for q, index in zip(self.mass.qualities, indices.tolist(), strict=True)}

    def stepped_enthalpy(self, origin: Origin, t_C: Any) -> Any:
        """The enthalpy above 0 °C, kJ/kg, if each step of ``step_K`` has its mean specific heat (eq. 2.25)."""
        step_K = self.mass.step_K
        step_start_C = step_K * np.floor(np.asarray(t_C) / step_K)
        mean_cp = origin.cp_kJ_kgK + origin.cp_slope_kJ_kgK2 * (step_start_C + step_K / 2)
        return origin.enthalpy_kJ_kg(step_start_C) + mean_cp * (t_C - step_start_C)

    @cached_property
    def steps_C(self) -> list[float]:
        """The temperatures at which the specific heat of ``stepped_enthalpy`` changes; none if it is constant."""
        if not any(origin.cp_slope_kJ_kgK2 for origin in self.origins):
            return []
        low_C, high_C = self.mass.temperatures_C
        step_K = self.mass.step_K
        return [n * step_K for n in range(math.ceil(low_C / step_K), math.floor(high_C / step_K) + 1)]


def _always_holds(row: FlowConstraint) -> bool:
    """Whether all flows that are not negative meet a requirement."""
    factors = list(row.terms.values())
    if not all(isinstance(factor, int | float) for factor in factors):
        return False
    meets_high = row.high == math.inf or (row.high >= 0 and all(factor <= 0 for factor in factors))
    meets_low = row.low == -math.inf or (row.low <= 0 and all(factor >= 0 for factor in factors))
    return meets_high and meets_low
