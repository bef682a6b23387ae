"""The superstructure of a water network, and one network within it, which is called a *circuit*.

Exchanger number e has the *sides* 2e (hot) and 2e + 1 (cold). Each side has an *owner*. A side that carries water
belongs to one origin, before its water has met any other, or to one end, which gets all that passes it. These are
Ghazouani's splitters and mixers, and Liao's source and demand streams. Any pipe that keeps to that may carry water, so
qualities depend on the links alone and stay linear.

A pipe runs from a *tail* to a *head*. The tails are the origins and then the outlets of the sides; the heads are the
ends and then the inlets of the sides.

Flows other than water are of two sorts. A *piped* flow is a process stream or utility that changes its temperature. It
is split and mixed like water, and has an origin and an end of its own, numbered after those of the water. All other
flows are *parallel*: each of their exchangers takes a share of the flow over its whole range, so they need no pipes.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.exchangers.sizing import film_resistance
from idaes_heatint.hen.problem import KINDS
from idaes_heatint.mass.heat import Carrier, approach_share_K, other_flows
from idaes_heatint.mass.operating import engine_names
from idaes_heatint.mass.problem import TINY, Array, FlowConstraint, MassProblem, Outlets
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.schema.networks import LEAST_APPROACH_K, Exchangers

Integers = NDArray[np.intp]

# The types of owner that a side can have.
ORIGIN, END, PARALLEL = range(3)
# The two sides of an exchanger, and the kind of stream that each carries.
HOT, COLD = range(2)
SIDE_KINDS: tuple[Kind, Kind] = ("hot", "cold")
# In arrays of the numbers of links, origins or ends: there is none.
NONE = -1

# A flow whose temperature changes by no more than this counts as isothermal, and is not piped, K.
_ISOTHERMAL_K = 0.5
# A zone with less than this share of an exchanger's duty is round-off.
_LEAST_ZONE = 1e-9
# Until it has its exchangers, a unit that must be bought keeps this share of its size in the allocation.
_STARTING_SHARE = 0.8


class SideOwner(NamedTuple):
    """What a side belongs to: its type, ``ORIGIN``, ``END`` or ``PARALLEL``, and its number among those."""

    type: int
    number: int


class PipeOwners(NamedTuple):
    """The origin and the end that each tail and each head belongs to, or ``NONE``."""

    tail_origin: Integers
    tail_end: Integers
    head_origin: Integers
    head_end: Integers


class ZoneBoundaries(NamedTuple):
    """Points from an exchanger's hot end, between which each side is one segment.

    Attributes:
        fractions: The share of the duty up to each point.
        parallel_C: By side and point, the temperature of a parallel flow; 0 for a side with pipes.
        resistances: By zone, the sum of 1 / h of the parallel flows, m² K/kW.
        least_K: By point, the minimum approach.
    """

    fractions: Array
    parallel_C: Array
    resistances: Array
    least_K: Array


class LinearRequirements(NamedTuple):
    """Requirements as a matrix, whose columns are the flows of the links and then the sizes of the units.

    Attributes:
        bounds: The lower bounds of the rows, and the upper ones.
        least_flow_row: For each link that has a least flow, the number of that row.
    """

    matrix: sparse.csc_array
    bounds: Array
    least_flow_row: dict[int, int]


@dataclass
class Circuit:
    """The exchangers and pipes of one network.

    Attributes:
        owner_types: By side, the type of its owner.
        owners: By side, the number of its owner.
        t_C: By side, the inlet and the outlet.
        duties_kW: By exchanger.
        pipes: By tail and head, the heat capacity flow rate, kW/K.
        sizes: By unit.
        closed: The links that carry nothing, by choice.
        prices: By head, what a kW of heat is worth there a year, as the last solve found it.
        lacking_kW: The heat that each end and then each parallel flow misses; negative where it has too much.
        least_sizes: Keeps some units running until they have their exchangers, without which they would stop.
        cost: The total annual cost, by the annuity.
        mean_cost: The mean annual cost of one exchanger.
    """

    owner_types: Integers
    owners: Integers
    t_C: Array
    duties_kW: Array
    pipes: Array
    sizes: Array
    closed: frozenset[int]
    prices: Array
    lacking_kW: Array
    least_sizes: Mapping[int, float]
    cost: float = math.inf
    mean_cost: float = 0.0

    @property
    def exchanger_count(self) -> int:
        """The number of exchangers."""
        return len(self.duties_kW)

    @property
    def side_count(self) -> int:
        """The number of sides, which is twice that of the exchangers."""
        return len(self.owners)

    def owner(self, side: int) -> SideOwner:
        """What a side belongs to."""
        return SideOwner(int(self.owner_types[side]), int(self.owners[side]))

    def exchanger_owners(self, e: int) -> tuple[SideOwner, SideOwner]:
        """The owners of an exchanger's hot and of its cold side."""
        return self.owner(2 * e + HOT), self.owner(2 * e + COLD)

    def sides_of(self, owner: SideOwner) -> list[int]:
        """The sides that belong to an owner."""
        return np.flatnonzero((self.owner_types == owner.type) & (self.owners == owner.number)).tolist()

    def copy(self) -> "Circuit":
        """A copy that has arrays of its own."""
        arrays = {name: value.copy() for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def _is_piped(flow: Flow) -> bool:
    first = flow.segments[0]
    return flow.role in ("process", "utility") and abs(first.t_in_C - first.t_out_C) > _ISOTHERMAL_K


class WaterSuperstructure:
    """The data of a search, as arrays. Origins, ends and links include those of the piped flows.

    Args:
        mass: The links of the water.
        heat: The other streams, and the units.
        outlets: The ranges within which the outlets of operations are held.
        limits: Requirements on the flows beside those of ``mass``.
        spare: The engines that may run only in place of another of their set.

    Attributes:
        link_of: By origin and end, the number of the link, or ``NONE``.
        link_prices: By link, the annual cost of 1 kg/s.
        specific_heats: By origin, the specific heat at 0 °C, and its slope. A piped flow has 1, so that its flow is
            its heat capacity flow rate.
        cp: By origin, the specific heat at a middle temperature, which the search takes as constant.
        resistances: By origin, 1 / h, m² K/kW.
        running_costs: By unit, the annual cost of size 1, without its power.
        laws: The cost law of each of the ``KINDS`` of exchanger.
        least_flow_rows: For each link that has a least flow, that requirement.
    """

    def __init__(
        self,
        mass: MassProblem,
        heat: CascadeProblem,
        outlets: Outlets,
        limits: Sequence[FlowConstraint],
        spare: Collection[int],
    ) -> None:
        self.mass = mass
        self.heat = heat
        self.study = mass.study
        self.units = heat.units
        self.spare = set(spare)
        self._outlets = outlets
        self._limits = limits
        self._water_C = mass.mass.temperatures_C
        self._zone_cache: dict[tuple[SideOwner, SideOwner, int], ZoneBoundaries] = {}
        carriers = other_flows(mass, heat)
        self.piped_flows = [each for each in carriers if _is_piped(each.flow)]
        self.parallel_flows = [each for each in carriers if not _is_piped(each.flow)]

        piped = [each.flow.segments[0] for each in self.piped_flows]
        self.t_origin = np.array([origin.t_C for origin in mass.origins] + [stream.t_in_C for stream in piped])
        self.t_end = np.array([end.t_C for end in mass.ends] + [stream.t_out_C for stream in piped])
        self.origin_count = len(self.t_origin)
        self.end_count = len(self.t_end)
        of_water = [(origin.cp_kJ_kgK, origin.cp_slope_kJ_kgK2) for origin in mass.origins]
        self.specific_heats = np.array(of_water + [(1, 0)] * len(piped)).T
        self.cp = np.array([1, np.mean(self._water_C)]) @ self.specific_heats
        self.resistances = np.array([1 / o.h_kW_m2K for o in mass.origins] + [film_resistance(s) for s in piped])

        pairs = [*mass.pairs, *(self.ports_of_piped(n) for n in range(len(piped)))]
        self.link_of = np.full((self.origin_count, self.end_count), NONE)
        self.link_of[tuple(np.transpose(pairs))] = range(len(pairs))
        self.link_prices = np.array(mass.prices(outlets) + [0.0] * len(piped))
        self.least_flow_rows = {p: FlowConstraint("", "limit", {p: 1}, least) for p, least in mass.least_kg_s.items()}

        self.running_costs = np.array([heat.goal.of_running(unit) for unit in self.units])
        self.powers_kW = np.array([unit.power_kW for unit in self.units])
        given = self.study.exchangers or Exchangers()
        self.laws = [self.study.cost_laws[given.law_of(kind)] for kind in KINDS]

    def ports_of_piped(self, n: int) -> tuple[int, int]:
        """The origin and the end of piped flow number ``n``."""
        return len(self.mass.origins) + n, len(self.mass.ends) + n

    @cached_property
    def further_rows(self) -> list[FlowConstraint]:
        """The limits, and what ties treatments and piped flows to their sizes, which are numbered after all links."""
        mass = self.mass
        first_size = len(self.link_prices)
        rows = list(self._limits)
        for u, (unit, j, _) in enumerate(mass.treatments):
            terms: dict[int, float] = {**dict.fromkeys(mass.leaving[j], 1), first_size + u: -1}
            rows.append(FlowConstraint(f"'{unit.name}' must give its size", "balance", terms, 0, 0))
        for p, carrier in enumerate(self.piped_flows, len(mass.pairs)):
            name = f"all of '{carrier.flow.name}' must reach its end"
            if carrier.is_process:
                rows.append(FlowConstraint(name, "balance", {p: 1}, carrier.cp_kW_K, carrier.cp_kW_K))
            else:
                rows.append(FlowConstraint(name, "balance", {p: 1, first_size + carrier.unit: -carrier.cp_kW_K}, 0, 0))
        return rows

    @cached_property
    def requirements(self) -> LinearRequirements:
        """All linear requirements on the links and the sizes."""
        rows = [*self.least_flow_rows.values(), *self.mass.rows(self._outlets), *self.further_rows]
        entries = [(r, column, factor) for r, row in enumerate(rows) for column, factor in row.terms.items() if factor]
        row_numbers, columns, factors = np.array(entries).T
        shape = (len(rows), len(self.link_prices) + len(self.units))
        return LinearRequirements(
            matrix=sparse.csc_array((factors, (row_numbers.astype(int), columns.astype(int))), shape=shape),
            bounds=np.array([(row.low, row.high) for row in rows], dtype=float).T,
            least_flow_row={p: r for r, p in enumerate(self.least_flow_rows)},
        )

    def carrier(self, owner: SideOwner) -> Carrier | None:
        """What flows through the sides of an owner; None for water."""
        if owner.type == PARALLEL:
            return self.parallel_flows[owner.number]
        water_ports = self.mass.origins if owner.type == ORIGIN else self.mass.ends
        if owner.number < len(water_ports):
            return None
        return self.piped_flows[owner.number - len(water_ports)]

    def stream(self, owner: SideOwner) -> Stream | None:
        """The first segment of what flows through the sides of an owner; None for water."""
        carrier = self.carrier(owner)
        return carrier.flow.segments[0] if carrier else None

    def range_C(self, owner: SideOwner) -> tuple[float, float]:
        """The lowest and the highest temperature that the sides of an owner may reach."""
        carrier = self.carrier(owner)
        if carrier is None:
            return self._water_C
        ends_C = carrier.flow.segments[0].t_in_C, carrier.flow.segments[-1].t_out_C
        return min(ends_C), max(ends_C)

    def may_meet(self, hot: SideOwner, cold: SideOwner) -> bool:
        """Whether one owner may give heat to another. Water may give and take; other flows have their restrictions."""
        giver = self.stream(hot)
        taker = self.stream(cold)
        if (giver and giver.kind != "hot") or (taker and taker.kind != "cold"):
            return False
        if giver is None or taker is None:
            return True
        rules = self.heat.restrictions
        return rules.allow(rules.party(giver), rules.party(taker))

    def law_number(self, hot: SideOwner, cold: SideOwner) -> int:
        """Which of the ``laws`` prices an exchanger between two owners."""
        giver = self.carrier(hot)
        taker = self.carrier(cold)
        if giver and giver.flow.is_utility:
            return KINDS.index("heater")
        if taker and taker.flow.is_utility:
            return KINDS.index("cooler")
        return KINDS.index("exchanger")

    def zone_boundaries(self, hot: SideOwner, cold: SideOwner, parts: int = 1) -> ZoneBoundaries:
        """The zones of an exchanger between two owners: ``parts`` of equal duty, cut again where a flow has a kink."""
        if (hot, cold, parts) not in self._zone_cache:
            self._zone_cache[hot, cold, parts] = self._find_zone_boundaries(hot, cold, parts)
        return self._zone_cache[hot, cold, parts]

    def _find_zone_boundaries(self, hot: SideOwner, cold: SideOwner, parts: int) -> ZoneBoundaries:
        owners = {HOT: hot, COLD: cold}
        flows = {side: self.parallel_flows[o.number].flow for side, o in owners.items() if o.type == PARALLEL}
        profiles = {side: Profile.of(flow) for side, flow in flows.items()}
        points = list(np.linspace(0, 1, parts + 1))
        for side, profile in profiles.items():
            points += [end if side == HOT else 1 - end for end in profile.ends]
        fractions = np.unique(points)
        fractions = np.append(fractions[:-1][np.diff(fractions) > _LEAST_ZONE], 1.0)

        parallel_C = np.zeros((2, len(fractions)))
        resistances = np.zeros(len(fractions) - 1)
        approaches_K = np.zeros(len(fractions) - 1)
        for side, owner in owners.items():
            if side in profiles:
                positions = fractions if side == HOT else 1 - fractions
                parallel_C[side] = [profiles[side].temperature_C(position) for position in positions]
                middles = (positions[1:] + positions[:-1]) / 2
                segments = [flows[side].segments[profiles[side].segment_at(middle)] for middle in middles]
                resistances += [film_resistance(segment) for segment in segments]
                approaches_K += [segment.dt_min_half_K or 0 for segment in segments]
            elif stream := self.stream(owner):
                approaches_K += stream.dt_min_half_K or 0
            else:
                approaches_K += approach_share_K(self.mass)
        # Between two zones, the larger of their minimum approaches holds.
        least_K = np.maximum(np.append(approaches_K, LEAST_APPROACH_K), np.append(LEAST_APPROACH_K, approaches_K))
        return ZoneBoundaries(fractions, parallel_C, resistances, np.maximum(least_K, LEAST_APPROACH_K))

    def without_exchangers(self, flows: Array, sizes: Sequence[float], closed: Collection[int]) -> Circuit:
        """The circuit that joins origins straight to ends.

        Args:
            flows: By link, kg/s.
            sizes: By unit.
            closed: The links that may carry nothing.
        """
        mass = self.mass
        pipes = np.zeros(self.link_of.shape)
        pipes[: len(mass.origins), : len(mass.ends)] = mass.matrix(flows)
        for n, carrier in enumerate(self.piped_flows):
            pipes[self.ports_of_piped(n)] = carrier.cp_kW_K * carrier.size(sizes)
        bought = [u for u, unit in enumerate(self.units) if u < len(mass.treatments) or unit.new]
        return Circuit(
            owner_types=np.zeros(0, dtype=np.intp),
            owners=np.zeros(0, dtype=np.intp),
            t_C=np.zeros((0, 2)),
            duties_kW=np.zeros(0),
            pipes=pipes * self.cp[:, None],
            sizes=np.array(sizes, dtype=float),
            closed=frozenset(closed),
            prices=np.zeros(self.end_count),
            lacking_kW=np.zeros(self.end_count + len(self.parallel_flows)),
            least_sizes={u: _STARTING_SHARE * sizes[u] for u in bought if sizes[u]},
        )

    def pipe_owners(self, circuit: Circuit) -> PipeOwners:
        """What the tails and heads of a circuit belong to."""
        side_origin = np.where(circuit.owner_types == ORIGIN, circuit.owners, NONE)
        side_end = np.where(circuit.owner_types == END, circuit.owners, NONE)
        return PipeOwners(
            tail_origin=np.append(np.arange(self.origin_count), side_origin),
            tail_end=np.append(np.full(self.origin_count, NONE), side_end),
            head_origin=np.append(np.full(self.end_count, NONE), side_origin),
            head_end=np.append(np.arange(self.end_count), side_end),
        )

    def tail_temperatures(self, circuit: Circuit) -> Array:
        """The temperature at each tail, °C."""
        return np.append(self.t_origin, circuit.t_C[:, 1])

    def head_temperatures(self, circuit: Circuit) -> Array:
        """The temperature at each head, °C."""
        return np.append(self.t_end, circuit.t_C[:, 0])

    def mixtures(self, circuit: Circuit) -> Array:
        """By tail and origin, how many kg/s of that origin's water are in each kW/K that leaves the tail."""
        inflows = circuit.pipes[:, self.end_count :]
        shares = (inflows / np.maximum(inflows.sum(axis=0), TINY)).T
        from_origins, from_sides = np.hsplit(shares, [self.origin_count])
        of_sides = np.linalg.solve(np.eye(len(shares)) - from_sides, from_origins)
        return np.vstack([np.eye(self.origin_count), of_sides]) / self.cp

    def used_units(self, circuit: Circuit) -> set[int]:
        """The units that have an exchanger."""
        carriers = [self.carrier(circuit.owner(side)) for side in range(circuit.side_count)]
        return {carrier.unit for carrier in carriers if carrier and not carrier.is_process}

    def alternatives(self, u: int) -> list[int]:
        """The other candidates of a unit's set of engines, the nearest in temperature first."""
        set_of = engine_names(self.study)
        own_set = set_of.get(self.units[u].name)
        if own_set is None:
            return []

        def inlets_C(number: int) -> list[float]:
            return [stream.t_in_C for stream in self.units[number].streams]

        others = [n for n, unit in enumerate(self.units) if n != u and set_of.get(unit.name) == own_set]
        return sorted(others, key=lambda n: math.dist(inlets_C(u), inlets_C(n)))
