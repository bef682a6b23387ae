"""From a circuit to the records of its pipes and exchangers, with exact temperatures and areas."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.hen.flows import ExchangerDuty, scaled
from idaes_heatint.hen.outlets import with_own_outlets
from idaes_heatint.hen.problem import KINDS
from idaes_heatint.hen.reading import network_of
from idaes_heatint.mass.heat import approach_share_K
from idaes_heatint.mass.problem import Array
from idaes_heatint.mass.superstructure import DRAWN, ORIGIN, Circuit, WaterSuperstructure
from idaes_heatint.results.network_graph import Flow, Link, Network, links_along
from idaes_heatint.results.water import MassPipe
from idaes_heatint.schema.networks import INLET, OUTLET

# An exchanger is followed in this many parts if the specific heat varies.
_PARTS = 6


def parts_of(space: WaterSuperstructure) -> int:
    """Into how many equal duties an exchanger is cut."""
    return _PARTS if space.mass.steps_C else 1


class Piping(NamedTuple):
    """A circuit's exchangers, with the kg/s in each of its pipes; for a line, the kW/K."""

    circuit: Circuit
    flows: Array

    @classmethod
    def balanced(cls, space: WaterSuperstructure, circuit: Circuit, flows: Array | None = None) -> "Piping":
        """With some flows, by default the circuit's own, so that each side passes on just what it takes."""
        flows = circuit.pipes * space.mixtures(circuit).sum(axis=1)[:, None] if flows is None else flows.copy()
        first = space.origin_count
        splits = flows[first:] / np.maximum(flows[first:].sum(axis=1), 1e-300)[:, None]
        given = flows[:first, space.end_count :].sum(axis=0)
        flows[first:] = splits * np.linalg.solve(np.eye(len(given)) - splits[:, space.end_count :].T, given)[:, None]
        return cls(circuit, flows)

    def _passed_on(self, at_origins: Array, added: Array | float = 0.0) -> Array:
        sides = len(self.circuit.modes)
        first, inflow = len(self.flows) - sides, self.flows[:, self.flows.shape[1] - sides :]
        shares = (inflow / np.maximum(inflow.sum(axis=0), 1e-300)).T
        return np.concatenate(
            [at_origins, np.linalg.solve(np.eye(sides) - shares[:, first:], shares[:, :first] @ at_origins + added)]
        )

    def shares(self) -> Array:
        """By outlet, the share of its mass that comes from each origin."""
        return self._passed_on(np.eye(len(self.flows) - len(self.circuit.modes)))

    def gains_kJ_kg(self, space: WaterSuperstructure) -> Array:
        """In each side."""
        signs = np.tile([-1, 1], len(self.circuit.duties_kW)) * (self.circuit.modes != DRAWN)
        return (
            signs
            * np.repeat(self.circuit.duties_kW, 2)
            / np.maximum(self.flows[space.origin_count :].sum(axis=1), 1e-300)
        )

    def enthalpies(self, space: WaterSuperstructure) -> Array:
        """At each outlet, kJ/kg from 0 °C."""
        (cp, slope), t_C = space.specific_heats, space.t_origin
        return self._passed_on(t_C * (cp + slope * t_C / 2), self.gains_kJ_kg(space))

    def links(self, space: WaterSuperstructure) -> Array:
        """The flow of each link, kg/s."""
        return (self.shares().T @ self.flows[:, : space.end_count])[tuple(np.transpose(space.mass.pairs))]


def _temperature_C(enthalpy: Array | float, cp: float, slope: float) -> Array:
    return 2 * enthalpy / (cp + np.sqrt(cp**2 + 2 * slope * enthalpy))


def _with_junctions(pipes: Sequence[tuple[str, str, float]]) -> Iterator[Link]:
    """An exchanger has one pipe in and one out, so any more meet in a mixer before it or a split behind it."""
    leaving, entering = (Counter(str(pipe[n]) for pipe in pipes if pipe[n] not in (INLET, OUTLET)) for n in (0, 1))
    splits, mixers = (
        {node: f"{word} {node}" for node, n in count.items() if n > 1}
        for word, count in (("split", leaving), ("mixer", entering))
    )
    yield from (Link(source=splits.get(a, a), target=mixers.get(b, b), share=share) for a, b, share in pipes)
    yield from (
        Link(source=node, target=split, share=sum(s for a, _, s in pipes if a == node))
        for node, split in splits.items()
    )
    yield from (
        Link(source=mixer, target=node, share=sum(s for _, b, s in pipes if b == node))
        for node, mixer in mixers.items()
    )


class Reading:
    """The ``network`` and the ``pipes`` of a piping. Its exchangers are E1, E2 and so on, from the hottest."""

    def __init__(self, space: WaterSuperstructure, piping: Piping) -> None:
        self._space, self._piping, self._circuit = space, piping, piping.circuit
        self._shares, self._enthalpies = piping.shares(), piping.enthalpies(space)
        self._heats = self._shares @ np.transpose(space.specific_heats)
        order = np.argsort(-self._circuit.t_C[1::2, 1], kind="stable")
        self._names = [f"E{rank + 1}" for rank in np.argsort(order)]
        self._sides = [self._side_name(side) for side in range(len(self._circuit.modes))]
        self.sizes = self._sizes()
        duties = [
            ExchangerDuty(self._names[e], self._sides[2 * e], self._sides[2 * e + 1], float(self._circuit.duties_kW[e]))
            for e in order
        ]
        flows = [*self._water_flows(), *self._line_flows(), *self._drawn_flows()]
        self.network = Network(flows=(), exchangers=())
        if any(not flow.is_utility for flow in flows):
            flows, duties = with_own_outlets(flows, duties)
            self.network = network_of(flows, duties, lambda kind, area_m2: space.laws[KINDS.index(kind)].cost(area_m2))

    def _own(self, mode: int, owner: int) -> list[int]:
        return np.flatnonzero((self._circuit.modes == mode) & (self._circuit.owners == owner)).tolist()

    def _side_name(self, side: int) -> str:
        mode, owner, mass = self._circuit.modes[side], self._circuit.owners[side], self._space.mass
        if carrier := self._space.carrier(mode, owner):
            return carrier.flow.name
        port = f"from {mass.origins[owner].name}" if mode == ORIGIN else f"to {mass.ends[owner].name}"
        same = side % 2 and self._space.sides(self._circuit, side // 2)[0] == (mode, owner)
        return f"{port} ({self._names[side // 2]}{', cold' * same})"

    def _sizes(self) -> tuple[float, ...]:
        space, sizes, links = self._space, self._circuit.sizes.copy(), self._piping.links(self._space)
        for k, (flow, u) in enumerate(space.drawn):
            if flow.role == "supply":
                sizes[u] = sum(self._circuit.duties_kW[side // 2] for side in self._own(DRAWN, k)) / flow.duty_kW
        sizes[: len(space.mass.treatments)] = [links[space.mass.leaving[j]].sum() for _, j, _ in space.mass.treatments]
        return tuple(sizes.tolist())

    def _water_flows(self) -> Iterator[Flow]:
        space, gains = self._space, self._piping.gains_kJ_kg(self._space)
        for side, name in enumerate(self._sides):
            sides, tail = space.sides(self._circuit, side // 2), space.origin_count + side
            if space.carrier(*sides[side % 2]):
                continue
            kind: Kind = "cold" if side % 2 else "hot"
            ways = space.cuts(*sides, _PARTS).ways if space.mass.steps_C else np.array([0.0, 1.0])
            ways = 1 - ways[::-1] if side % 2 else ways
            points = zip(
                ways.tolist(),
                _temperature_C(self._enthalpies[tail] - (1 - ways) * gains[side], *self._heats[tail]).tolist(),
                strict=True,
            )
            duty_kW, h_kW_m2K = (
                float(self._circuit.duties_kW[side // 2]),
                float(1 / (self._shares[tail] @ space.resistances)),
            )
            segments = (
                Stream(name, kind, a, b, (end - start) * duty_kW, approach_share_K(space.mass), h_kW_m2K)
                for (start, a), (end, b) in pairwise(points)
            )
            links = tuple(links_along((self._names[side // 2],)))
            yield Flow(name=name, kind=kind, role="water", segments=tuple(segments), links=links)

    def _line_flows(self) -> Iterator[Flow]:
        space, flows, nodes = self._space, self._piping.flows, [name for name in self._names for _ in "hc"]
        for n, (flow, u) in enumerate(space.lines):
            if u < 0 or self.sizes[u]:
                origin, end = len(space.mass.origins) + n, len(space.mass.ends) + n
                tails = {origin: INLET} | {space.origin_count + side: nodes[side] for side in self._own(ORIGIN, origin)}
                heads = {end: OUTLET} | {space.end_count + side: nodes[side] for side in self._own(ORIGIN, origin)}
                pipes = [
                    (tails[a], heads[b], flows[a, b] / flows[origin].sum()) for a in tails for b in heads if flows[a, b]
                ]
                yield scaled(flow, 1 if u < 0 else self.sizes[u]).model_copy(
                    update={"links": tuple(_with_junctions(pipes))}
                )

    def _drawn_flows(self) -> Iterator[Flow]:
        for k, (flow, u) in enumerate(self._space.drawn):
            if flow.role == "supply":
                yield from [flow] * bool(self.sizes[u])
            elif u < 0 or self.sizes[u]:
                flow = scaled(flow, 1 if u < 0 else self.sizes[u])
                duties = {self._names[side // 2]: self._circuit.duties_kW[side // 2] for side in self._own(DRAWN, k)}
                whole_kW = max(sum(duties.values()), flow.duty_kW * (flow.is_soft or not duties))
                pipes = [
                    (*ends, kW / whole_kW) for name, kW in duties.items() for ends in ((INLET, name), (name, OUTLET))
                ]
                pipes += [(INLET, OUTLET, left)] if (left := 1 - sum(duties.values()) / whole_kW) > 1e-12 else []
                yield flow.model_copy(update={"links": tuple(_with_junctions(pipes))})

    @property
    def pipes(self) -> tuple[MassPipe, ...]:
        """Those of the water."""
        space, mass, flows = self._space, self._space.mass, self._piping.flows
        water = self._shares[:, : len(mass.origins)]
        indices = water @ mass.indices(self._piping.links(space))
        tails, heads = (
            [*(p.name for p in ports), *("" for _ in space.lines), *self._sides] for ports in (mass.origins, mass.ends)
        )
        return tuple(
            MassPipe(
                source=tails[tail],
                target=heads[head],
                flow_kg_s=flows[tail, head],
                t_C=float(_temperature_C(self._enthalpies[tail], *self._heats[tail])),
                quality=mass.qualities_of(indices[tail]),
            )
            for tail, head in np.argwhere(flows * (water.sum(axis=1, keepdims=True) > 0.5)).tolist()
        )

    @property
    def investments(self) -> list[float]:
        """For each end, that in the exchangers with a side whose water all goes there."""
        space, costs = self._space, {each.name: each.investment for each in self.network.exchangers}
        leaving = self._piping.flows[space.origin_count :]
        splits = leaving / np.maximum(leaving.sum(axis=1, keepdims=True), 1e-300)
        bound_for = np.linalg.solve(np.eye(len(splits)) - splits[:, space.end_count :], splits[:, : space.end_count])
        return [
            sum(costs[self._names[e]] for e in set(np.flatnonzero(shares > 1 - 1e-9) // 2)) for shares in bound_for.T
        ]
