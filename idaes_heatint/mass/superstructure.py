"""The superstructure of a water network, and one network within it.

Each side of an exchanger belongs to one origin, before its water has met any other, or to one end, which gets all
that passes it. These are Ghazouani's splitters and mixers, and Liao's source and demand streams. Any pipe that keeps
to that may carry water, so qualities depend on the links alone and stay linear.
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
from idaes_heatint.core.streams import Stream
from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.hen.problem import KINDS
from idaes_heatint.mass.heat import Carrier, approach_share_K, other_flows
from idaes_heatint.mass.operating import engine_names
from idaes_heatint.mass.problem import Array, FlowConstraint, MassProblem, Outlets
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.schema.networks import LEAST_APPROACH_K, Exchangers

Integers = NDArray[np.intp]

# What a side belongs to. Each exchanger takes a share of a DRAWN flow over its whole range.
ORIGIN, END, DRAWN = range(3)


class ZoneBoundaries(NamedTuple):
    """Points from an exchanger's hot end, between which each side is one segment.

    Attributes:
        ways: The share of the duty up to each point.
        drawn_C: By kind and point, the temperature of a side that is drawn, else 0.
        resistances: By stretch, the sum for those sides, m² K/kW.
    """

    ways: Array
    drawn_C: Array
    resistances: Array
    least_K: Array


@dataclass
class Circuit:
    """Exchangers and pipes. Exchanger e has the hot side 2e and the cold side 2e + 1.

    Attributes:
        modes: For each side, the kind of its ``owners`` entry.
        t_C: By side, the inlet and the outlet.
        pipes: Heat capacity flows, kW/K, from each origin and then each side, to each end and then each side.
        closed: The links that carry nothing, by choice.
        prices: Of heat at each end and then each side, as the last solve found them.
        lacking_kW: The heat that each end and then each drawn flow misses; negative where it has too much.
        cost: For a year, by the annuity; ``mean_cost`` is that of one exchanger.
        held: The least size of some units until they have their exchangers, without which they would stop.
    """

    modes: Integers
    owners: Integers
    t_C: Array
    duties_kW: Array
    pipes: Array
    sizes: Array
    closed: frozenset[int]
    prices: Array
    lacking_kW: Array
    held: Mapping[int, float]
    cost: float = math.inf
    mean_cost: float = 0.0

    def copy(self) -> "Circuit":
        """One that can be changed."""
        return replace(self, **{key: value.copy() for key, value in vars(self).items() if hasattr(value, "shape")})


class WaterSuperstructure:
    """The data of a search, as arrays.

    A sloping stream other than water is a ``line``: an origin and an end of its own, which follow those of the water.

    Attributes:
        link_of: By origin and end, the number of the link; the next numbers for the lines; else -1.
        spare: The engines that may run only in place of another of their set.
        specific_heats: Of each origin at 0 °C, and their slopes. The search takes ``cp``, that of a middle temperature.
        floors: The row of each link that has a least flow.
    """

    def __init__(
        self,
        mass: MassProblem,
        heat: CascadeProblem,
        outlets: Outlets,
        limits: Sequence[FlowConstraint],
        spare: Collection[int],
    ) -> None:
        self.mass, self.heat, self.study, self.units = mass, heat, mass.study, heat.units
        self._outlets, self._limits, self.spare = outlets, limits, set(spare)
        self.floors = {p: FlowConstraint("", "limit", {p: 1}, least) for p, least in mass.least_kg_s.items()}
        self._water_C, carriers = mass.mass.temperatures_C, other_flows(mass, heat)
        self.lines = [each for each in carriers if self._is_line(each.flow)]
        self.drawn = [each for each in carriers if not self._is_line(each.flow)]
        lines, origins = [each.flow.segments[0] for each in self.lines], mass.origins
        self.t_origin = np.array([*(o.t_C for o in origins), *(s.t_in_C for s in lines)])
        self.t_end = np.array([*(end.t_C for end in mass.ends), *(s.t_out_C for s in lines)])
        self.origin_count, self.end_count = len(self.t_origin), len(self.t_end)
        self.specific_heats = np.array(
            [*((o.cp_kJ_kgK, o.cp_slope_kJ_kgK2) for o in origins), *((1, 0) for _ in lines)]
        ).T
        self.cp = np.array([1, np.mean(self._water_C)]) @ self.specific_heats
        self.resistances = 1 / np.array([*(o.h_kW_m2K for o in origins), *(s.h_kW_m2K for s in lines)])
        self.link_of = np.full((self.origin_count, self.end_count), -1)
        pairs = [*mass.pairs, *((len(origins) + n, len(mass.ends) + n) for n in range(len(lines)))]
        self.link_of[tuple(np.transpose(pairs))] = range(len(pairs))
        self.link_prices = np.array([*mass.prices(outlets), *(0.0 for _ in lines)])
        self.rates = np.array([heat.goal.of_running(unit) for unit in self.units])
        self.powers_kW = np.array([unit.power_kW for unit in self.units])
        given = self.study.exchangers or Exchangers()
        self.laws = [self.study.cost_laws[given.law_of(kind)] for kind in KINDS]
        self._cuts: dict[tuple[int, ...], ZoneBoundaries] = {}

    @staticmethod
    def _is_line(flow: Flow) -> bool:
        first = flow.segments[0]
        return flow.role in ("process", "utility") and abs(first.t_in_C - first.t_out_C) > 0.5

    @cached_property
    def further_rows(self) -> list[FlowConstraint]:
        """The limits, and what ties treatments and lines to their sizes. Those are numbered after all links."""
        mass, count, rows = self.mass, len(self.link_prices), list(self._limits)
        for u, (_, j, _) in enumerate(mass.treatments):
            rows.append(FlowConstraint("", "balance", dict.fromkeys(mass.leaving[j], 1) | {count + u: -1}, 0, 0))
        for p, line in enumerate(self.lines, len(mass.pairs)):
            terms, side = ({p: 1}, line.cp_kW_K) if line.unit < 0 else ({p: 1, count + line.unit: -line.cp_kW_K}, 0)
            rows.append(FlowConstraint("", "balance", terms, side, side))
        return rows

    @cached_property
    def balances(self) -> tuple[sparse.csc_array, Array, dict[int, int]]:
        """All linear rows as a matrix, their sides, and the number of each of the ``floors``."""
        rows, count = [*self.floors.values(), *self.mass.rows(self._outlets), *self.further_rows], len(self.link_prices)
        floors = {p: n for n, p in enumerate(self.floors)}
        entries = np.array([(r, c, value) for r, row in enumerate(rows) for c, value in row.terms.items() if value])
        places = entries[:, :2].T.astype(int)
        matrix = sparse.csc_array((entries[:, 2], tuple(places)), shape=(len(rows), count + len(self.units)))
        return matrix, np.array([(row.low, row.high) for row in rows], dtype=float).T, floors

    def carrier(self, mode: int, owner: int) -> Carrier | None:
        """What flows through a side; None for water."""
        if mode == DRAWN:
            return self.drawn[owner]
        line = owner - len(self.mass.origins if mode == ORIGIN else self.mass.ends)
        return self.lines[line] if line >= 0 else None

    def stream(self, mode: int, owner: int) -> Stream | None:
        """Its first segment."""
        return carrier.flow.segments[0] if (carrier := self.carrier(mode, owner)) else None

    def range_C(self, mode: int, owner: int) -> tuple[float, float]:
        """What a side may reach."""
        if (carrier := self.carrier(mode, owner)) is None:
            return self._water_C
        ends = carrier.flow.segments[0].t_in_C, carrier.flow.segments[-1].t_out_C
        return min(ends), max(ends)

    def may_meet(self, hot: tuple[int, int], cold: tuple[int, int]) -> bool:
        """Whether the study's restrictions let the owners of two sides exchange heat."""
        giver, taker, rules = self.stream(*hot), self.stream(*cold), self.heat.restrictions
        return not (giver and taker) or rules.allow(rules.party(giver), rules.party(taker))

    def kind(self, hot: tuple[int, int], cold: tuple[int, int]) -> int:
        """The number of an exchanger's kind, and so of its law."""
        giver, taker = self.carrier(*hot), self.carrier(*cold)
        return 1 if giver and giver.flow.is_utility else 2 if taker and taker.flow.is_utility else 0

    def cuts(self, hot: tuple[int, int], cold: tuple[int, int], parts: int = 1) -> ZoneBoundaries:
        """Of an exchanger between two owners, with at least so many equal parts."""
        if (key := (*hot, *cold, parts)) not in self._cuts:
            carriers = [self.carrier(*side) for side in (hot, cold)]
            profiles = [
                c and side[0] == DRAWN and Profile.of(c.flow) for c, side in zip(carriers, (hot, cold), strict=True)
            ]
            kinks = [(end, 1 - end)[n] for n, profile in enumerate(profiles) if profile for end in profile.ends]
            ways = np.unique([*np.linspace(0, 1, parts + 1), *kinks])
            ways = np.append(ways[:-1][np.diff(ways) > 1e-9], 1.0)
            drawn_C, resistances, shares_K = np.zeros((2, len(ways))), *np.zeros((2, len(ways) - 1))
            for n, (carrier, profile) in enumerate(zip(carriers, profiles, strict=True)):
                if not (carrier and profile):
                    shares_K += (
                        (carrier.flow.segments[0].dt_min_half_K or 0) if carrier else approach_share_K(self.mass)
                    )
                    continue
                places = 1 - ways if n else ways
                drawn_C[n] = [profile.temperature_C(place) for place in places]
                passed = [carrier.flow.segments[profile.segment_at(at)] for at in (places[1:] + places[:-1]) / 2]
                resistances += [1 / (s.h_kW_m2K or 1) for s in passed]
                shares_K += [s.dt_min_half_K or 0 for s in passed]
            least_K = np.maximum(np.append(shares_K, LEAST_APPROACH_K), np.append(LEAST_APPROACH_K, shares_K))
            self._cuts[key] = ZoneBoundaries(ways, drawn_C, resistances, np.maximum(least_K, LEAST_APPROACH_K))
        return self._cuts[key]

    def empty(self, flows: Array, sizes: Sequence[float], closed: Collection[int]) -> Circuit:
        """The circuit that joins origins straight to ends, with these flows of the links, kg/s."""
        pipes, water = np.zeros(self.link_of.shape), self.mass.matrix(flows)
        pipes[: len(water), : water.shape[1]] = water
        for n, line in enumerate(self.lines):
            pipes[len(water) + n, water.shape[1] + n] = line.cp_kW_K * (1 if line.unit < 0 else sizes[line.unit])
        none, unknown = np.zeros(0, dtype=np.intp), np.zeros(self.end_count + len(self.drawn))
        parts = np.zeros((0, 2)), np.zeros(0), pipes * self.cp[:, None], np.array(sizes, dtype=float)
        bought = (u for u, unit in enumerate(self.units) if u < len(self.mass.treatments) or unit.new)
        held = {u: 0.8 * sizes[u] for u in bought if sizes[u]}
        return Circuit(none, none, *parts, frozenset(closed), np.zeros(self.end_count), unknown, held)

    def sides(self, circuit: Circuit, e: int) -> tuple[tuple[int, int], tuple[int, int]]:
        """The mode and owner of an exchanger's hot and of its cold side."""
        modes, owners = circuit.modes[2 * e : 2 * e + 2].tolist(), circuit.owners[2 * e : 2 * e + 2].tolist()
        return (modes[0], owners[0]), (modes[1], owners[1])

    def owners_of(self, circuit: Circuit) -> tuple[Integers, Integers, Integers, Integers]:
        """The origin and the end that each outlet belongs to, and then each inlet; -1 for none."""
        origin, end = (np.where(circuit.modes == mode, circuit.owners, -1) for mode in (ORIGIN, END))
        origins, ends = np.arange(self.origin_count), np.arange(self.end_count)
        tails = np.append(origins, origin), np.append(np.full_like(origins, -1), end)
        return *tails, np.append(np.full_like(ends, -1), origin), np.append(ends, end)

    def tail_temperatures(self, circuit: Circuit) -> Array:
        """Of each origin, and then of each side's outlet."""
        return np.append(self.t_origin, circuit.t_C[:, 1])

    def head_temperatures(self, circuit: Circuit) -> Array:
        """Of each end, and then of each side's inlet."""
        return np.append(self.t_end, circuit.t_C[:, 0])

    def mixtures(self, circuit: Circuit) -> Array:
        """By outlet and origin, the kg/s in each kW/K that leaves."""
        inflow = circuit.pipes[:, self.end_count :]
        shares = (inflow / np.maximum(inflow.sum(axis=0), 1e-300)).T
        inner = np.linalg.solve(np.eye(len(shares)) - shares[:, self.origin_count :], shares[:, : self.origin_count])
        return np.vstack([np.eye(self.origin_count), inner]) / self.cp

    def used_units(self, circuit: Circuit) -> set[int]:
        """Those that have an exchanger."""
        sides = zip(circuit.modes.tolist(), circuit.owners.tolist(), strict=True)
        return {carrier.unit for side in sides if (carrier := self.carrier(*side))} - {-1}

    def alternatives(self, u: int) -> list[int]:
        """The other candidates of a unit's set of engines, the nearest in temperature first."""
        sets, own = engine_names(self.study), self.units[u]
        others = [n for n, x in enumerate(self.units) if n != u and sets.get(x.name, "") == sets.get(own.name)]
        return sorted(others, key=lambda n: math.dist(*([s.t_in_C for s in x.streams] for x in (own, self.units[n]))))
