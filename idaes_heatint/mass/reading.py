"""From a circuit to the records of its pipes and exchangers, with exact temperatures and areas.

The words are those of ``superstructure``.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.streams import Stream
from idaes_heatint.hen.flows import ExchangerDuty, scaled
from idaes_heatint.hen.outlets import with_own_outlets
from idaes_heatint.hen.problem import KINDS
from idaes_heatint.hen.reading import network_of
from idaes_heatint.mass.heat import approach_share_K
from idaes_heatint.mass.problem import TINY, Array
from idaes_heatint.mass.superstructure import (
    COLD,
    HOT,
    ORIGIN,
    PARALLEL,
    SIDE_KINDS,
    Circuit,
    SideOwner,
    WaterSuperstructure,
)
from idaes_heatint.results.network_graph import Flow, Link, Network, links_along
from idaes_heatint.results.water import MassPipe
from idaes_heatint.schema.networks import INLET, OUTLET

# An exchanger is followed in this many parts if the specific heat varies.
_PARTS = 6
# A bypass with a smaller share of its flow is round-off.
_LEAST_BYPASS = 1e-12
# A share above this is all of a flow.
_ALL = 1 - 1e-9


def parts_of(superstructure: WaterSuperstructure) -> int:
    """Into how many equal duties an exchanger is cut."""
    return _PARTS if superstructure.mass.steps_C else 1


def _split_shares(leaving: Array) -> Array:
    """Flows by tail and head, as shares of all that leaves each tail."""
    return leaving / np.maximum(leaving.sum(axis=1, keepdims=True), TINY)


class Piping(NamedTuple):
    """A circuit, with the ``flows`` of its pipes by tail and head: kg/s for water, and kW/K for a piped flow."""

    circuit: Circuit
    flows: Array

    @classmethod
    def balanced(cls, superstructure: WaterSuperstructure, circuit: Circuit, flows: Array | None = None) -> "Piping":
        """The piping with some flows, by default the circuit's own, scaled so that each side gives what it takes."""
        if flows is None:
            flows = circuit.pipes * superstructure.mixtures(circuit).sum(axis=1)[:, None]
        from_origins, from_sides = np.vsplit(flows, [superstructure.origin_count])
        splits = _split_shares(from_sides)
        fed = from_origins[:, superstructure.end_count :].sum(axis=0)
        through = np.linalg.solve(np.eye(len(fed)) - splits[:, superstructure.end_count :].T, fed)
        return cls(circuit, np.vstack([from_origins, splits * through[:, None]]))

    def _mixed(self, at_origins: Array, added_in_sides: Array | float = 0.0) -> Array:
        """By tail, a quantity for each kg, which mixes linearly on the way from the origins."""
        side_count = self.circuit.side_count
        inflows = self.flows[:, self.flows.shape[1] - side_count :]
        shares = (inflows / np.maximum(inflows.sum(axis=0), TINY)).T
        from_origins, from_sides = np.hsplit(shares, [len(at_origins)])
        at_sides = np.linalg.solve(np.eye(side_count) - from_sides, from_origins @ at_origins + added_in_sides)
        return np.concatenate([at_origins, at_sides])

    def shares(self) -> Array:
        """By tail and origin, the share of the tail's mass that comes from that origin."""
        return self._mixed(np.eye(len(self.flows) - self.circuit.side_count))

    def gains_kJ_kg(self, superstructure: WaterSuperstructure) -> Array:
        """By side, the rise of enthalpy in it: negative in a hot side, and zero for a parallel flow."""
        circuit = self.circuit
        gains_kW = np.tile([-1, 1], circuit.exchanger_count) * np.repeat(circuit.duties_kW, 2)
        gains_kW[circuit.owner_types == PARALLEL] = 0
        return gains_kW / np.maximum(self.flows[superstructure.origin_count :].sum(axis=1), TINY)

    def enthalpies(self, superstructure: WaterSuperstructure) -> Array:
        """The enthalpy above 0 °C of what leaves each tail, kJ/kg."""
        cp, slope = superstructure.specific_heats
        t_C = superstructure.t_origin
        return self._mixed(t_C * (cp + slope * t_C / 2), self.gains_kJ_kg(superstructure))

    def links(self, superstructure: WaterSuperstructure) -> Array:
        """The flow of each link, kg/s."""
        by_origin_and_end = self.shares().T @ self.flows[:, : superstructure.end_count]
        return by_origin_and_end[tuple(np.transpose(superstructure.mass.pairs))]


def _temperature_C(enthalpy_kJ_kg: Array | float, cp: float, slope: float) -> Array:
    """The root of h = cp t + slope t² / 2, in the form that also holds without a slope."""
    return 2 * enthalpy_kJ_kg / (cp + np.sqrt(cp**2 + 2 * slope * enthalpy_kJ_kg))


def _with_junctions(pipes: Sequence[tuple[str, str, float]]) -> tuple[Link, ...]:
    """The links of a flow, from the source, the target and the share of each of its pipes.

    An exchanger has one pipe in and one out, so any more meet in a mixer before it or a split behind it.
    """
    leaving = defaultdict(list)
    entering = defaultdict(list)
    for source, target, share in pipes:
        leaving[source].append(share)
        entering[target].append(share)
    splits = {node: f"split {node}" for node, shares in leaving.items() if len(shares) > 1 and node != INLET}
    mixers = {node: f"mixer {node}" for node, shares in entering.items() if len(shares) > 1 and node != OUTLET}
    links = [Link(source=splits.get(a, a), target=mixers.get(b, b), share=share) for a, b, share in pipes]
    links += [Link(source=node, target=split, share=sum(leaving[node])) for node, split in splits.items()]
    links += [Link(source=mixer, target=node, share=sum(entering[node])) for node, mixer in mixers.items()]
    return tuple(links)


class PipingRecords:
    """The records of a piping. Its exchangers are E1, E2 and so on, from the hottest cold outlet down.

    Args:
        superstructure: The origins, ends, flows and units.
        piping: The circuit and its flows.

    Attributes:
        sizes: By unit.
        network: The exchangers, and the flows that pass them.
    """

    def __init__(self, superstructure: WaterSuperstructure, piping: Piping) -> None:
        self._superstructure = superstructure
        self._piping = piping
        self._circuit = circuit = piping.circuit
        # By tail.
        self._shares = piping.shares()
        self._enthalpies = piping.enthalpies(superstructure)
        self._specific_heats = self._shares @ np.transpose(superstructure.specific_heats)

        order = np.argsort(-circuit.t_C[COLD::2, 1], kind="stable")
        self._exchanger_names = [f"E{rank + 1}" for rank in np.argsort(order)]
        self._flow_names = [self._flow_name(side) for side in range(circuit.side_count)]
        self.sizes = self._sizes()
        duties = []
        for e in order:
            hot, cold = self._flow_names[2 * e : 2 * e + 2]
            duties.append(ExchangerDuty(self._exchanger_names[e], hot, cold, float(circuit.duties_kW[e])))
        flows = [*self._water_flows(), *self._piped_flows(), *self._parallel_flows()]
        self.network = Network(flows=(), exchangers=())
        if any(not flow.is_utility for flow in flows):
            flows, duties = with_own_outlets(flows, duties)
            laws = dict(zip(KINDS, superstructure.laws, strict=True))
            self.network = network_of(flows, duties, lambda kind, area_m2: laws[kind].cost(area_m2))

    def _flow_name(self, side: int) -> str:
        """The name of what passes a side. The water in each side is a flow of its own."""
        mass = self._superstructure.mass
        owner = self._circuit.owner(side)
        if carrier := self._superstructure.carrier(owner):
            return carrier.flow.name
        e, kind = divmod(side, 2)
        where = self._exchanger_names[e]
        if kind == COLD and self._circuit.owner(2 * e + HOT) == owner:
            where += ", cold"
        if owner.type == ORIGIN:
            return f"from {mass.origins[owner.number].name} ({where})"
        return f"to {mass.ends[owner.number].name} ({where})"

    def _parallel_duties_kW(self, k: int) -> dict[str, float]:
        """The duties of the exchangers on parallel flow number ``k``, by their names."""
        exchangers = [side // 2 for side in self._circuit.sides_of(SideOwner(PARALLEL, k))]
        return {self._exchanger_names[e]: self._circuit.duties_kW[e] for e in exchangers}

    def _sizes(self) -> tuple[float, ...]:
        """The circuit's sizes, with those of supplies and treatments set to just what passes them."""
        superstructure = self._superstructure
        sizes = self._circuit.sizes.copy()
        for k, (flow, u) in enumerate(superstructure.parallel_flows):
            if flow.role == "supply":
                sizes[u] = sum(self._parallel_duties_kW(k).values()) / flow.duty_kW
        treated_kg_s = superstructure.mass.treated_kg_s(self._piping.links(superstructure))
        sizes[: len(treated_kg_s)] = treated_kg_s
        return tuple(sizes.tolist())

    def _water_flows(self) -> Iterator[Flow]:
        gains_kJ_kg = self._piping.gains_kJ_kg(self._superstructure)
        for side in range(self._circuit.side_count):
            if self._superstructure.carrier(self._circuit.owner(side)) is None:
                yield self._water_flow(side, gains_kJ_kg[side])

    def _water_flow(self, side: int, gain_kJ_kg: float) -> Flow:
        superstructure = self._superstructure
        e, hot_or_cold = divmod(side, 2)
        name = self._flow_names[side]
        kind = SIDE_KINDS[hot_or_cold]
        tail = superstructure.origin_count + side
        # The shares of the duty at which the segments end, from the inlet on.
        fractions = np.array([0.0, 1.0])
        if superstructure.mass.steps_C:
            fractions = superstructure.zone_boundaries(*self._circuit.exchanger_owners(e), _PARTS).fractions
        if kind == "cold":
            fractions = 1 - fractions[::-1]
        points_C = _temperature_C(self._enthalpies[tail] - (1 - fractions) * gain_kJ_kg, *self._specific_heats[tail])
        duties_kW = np.diff(fractions) * self._circuit.duties_kW[e]
        h_kW_m2K = float(1 / (self._shares[tail] @ superstructure.resistances))
        segments = tuple(
            Stream(name, kind, t_in_C, t_out_C, duty_kW, approach_share_K(superstructure.mass), h_kW_m2K)
            for (t_in_C, t_out_C), duty_kW in zip(pairwise(points_C.tolist()), duties_kW.tolist(), strict=True)
        )
        links = tuple(links_along((self._exchanger_names[e],)))
        return Flow(name=name, kind=kind, role="water", segments=segments, links=links)

    def _piped_flows(self) -> Iterator[Flow]:
        superstructure = self._superstructure
        flows = self._piping.flows
        for n, carrier in enumerate(superstructure.piped_flows):
            size = carrier.size(self.sizes)
            if not size:
                continue
            origin, end = superstructure.ports_of_piped(n)
            sources = {origin: INLET}
            targets = {end: OUTLET}
            for side in self._circuit.sides_of(SideOwner(ORIGIN, origin)):
                sources[superstructure.origin_count + side] = self._exchanger_names[side // 2]
                targets[superstructure.end_count + side] = self._exchanger_names[side // 2]
            pipes = [
                (source, target, flows[tail, head] / flows[origin].sum())
                for tail, source in sources.items()
                for head, target in targets.items()
                if flows[tail, head]
            ]
            yield scaled(carrier.flow, size).model_copy(update={"links": _with_junctions(pipes)})

    def _parallel_flows(self) -> Iterator[Flow]:
        for k, carrier in enumerate(self._superstructure.parallel_flows):
            size = carrier.size(self.sizes)
            if not size:
                continue
            if carrier.flow.role == "supply":
                yield carrier.flow
                continue
            flow = scaled(carrier.flow, size)
            duties_kW = self._parallel_duties_kW(k)
            exchanged_kW = sum(duties_kW.values())
            whole_kW = max(exchanged_kW, flow.duty_kW) if flow.is_soft or not duties_kW else exchanged_kW
            pipes = []
            for name, duty_kW in duties_kW.items():
                pipes += [(INLET, name, duty_kW / whole_kW), (name, OUTLET, duty_kW / whole_kW)]
            bypass = 1 - exchanged_kW / whole_kW
            if bypass > _LEAST_BYPASS:
                pipes.append((INLET, OUTLET, bypass))
            yield flow.model_copy(update={"links": _with_junctions(pipes)})

    @property
    def pipes(self) -> tuple[MassPipe, ...]:
        """The pipes that carry water."""
        superstructure = self._superstructure
        mass = superstructure.mass
        flows = self._piping.flows
        water_shares = self._shares[:, : len(mass.origins)]
        # The shares of a tail add up to 1 if it gives water, and to 0 otherwise.
        gives_water = water_shares.sum(axis=1) > 0.5
        indices = water_shares @ mass.indices(self._piping.links(superstructure))
        unnamed = [""] * len(superstructure.piped_flows)
        sources = [origin.name for origin in mass.origins] + unnamed + self._flow_names
        targets = [end.name for end in mass.ends] + unnamed + self._flow_names
        return tuple(
            MassPipe(
                source=sources[tail],
                target=targets[head],
                flow_kg_s=flows[tail, head],
                t_C=float(_temperature_C(self._enthalpies[tail], *self._specific_heats[tail])),
                quality=mass.qualities_of(indices[tail]),
            )
            for tail, head in np.argwhere(flows).tolist()
            if gives_water[tail]
        )

    @property
    def investments(self) -> list[float]:
        """For each end, the investment in the exchangers that have a side whose water all goes there."""
        superstructure = self._superstructure
        investment_of = {exchanger.name: exchanger.investment for exchanger in self.network.exchangers}
        splits = _split_shares(self._piping.flows[superstructure.origin_count :])
        to_ends, to_sides = np.hsplit(splits, [superstructure.end_count])
        # By side and end, the share of the side's water that arrives there.
        arriving = np.linalg.solve(np.eye(len(splits)) - to_sides, to_ends)
        investments = []
        for shares in arriving.T:
            exchangers = set(np.flatnonzero(shares > _ALL) // 2)
            investments.append(sum(investment_of[self._exchanger_names[e]] for e in exchangers))
        return investments
