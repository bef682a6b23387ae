"""Turns restrictions into the fewest cascades, and the ways by which heat may pass between them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.core.restrictions import Party, Placed, Restrictions
from idaes_heatint.core.streams import Kind


def _parties_of_kind(parties: set[Party], kind: Kind) -> list[Party]:
    """The hot or the cold parties, in order. If there is none, a common one stands in."""
    of_kind = sorted(party for party in parties if party.kind == kind)
    return of_kind if of_kind else [Party(kind)]


def _zones_of_cold_groups(allowed: NDArray[np.bool_]) -> dict[int, int]:
    """By cold group, its zone. Hot group h has zone h, which it shares with at most one cold group.

    Args:
        allowed: Whether each hot group may heat each cold group.
    """
    hot_count, cold_count = allowed.shape
    zones: dict[int, int] = {}
    for hot, cold in np.argwhere(allowed).tolist():
        if cold in zones or hot in zones.values():
            continue
        # Through a shared zone, all that heat this cold group would reach all that this hot group heats.
        if allowed[np.ix_(allowed[:, cold], allowed[hot])].all():
            zones[cold] = hot
    unpaired = [cold for cold in range(cold_count) if cold not in zones]
    for zone, cold in enumerate(unpaired, hot_count):
        zones[cold] = zone
    return zones


def _needed_arcs(allowed: NDArray[np.bool_], cold_zones: dict[int, int]) -> list[tuple[int, int]]:
    """The pairs of giving and taking zone, without those that a way through a third zone already joins."""
    arcs = {(hot, cold_zones[cold]) for hot, cold in np.argwhere(allowed).tolist() if hot != cold_zones[cold]}
    return [
        (giver, taker)
        for giver, taker in sorted(arcs)
        if not any((giver, via) in arcs and (via, taker) in arcs for via in range(len(allowed)))
    ]


class Zones:
    """Each zone is a cascade of its own. Without restrictions there is one.

    A *party* is the hot or the cold streams that the restrictions treat alike, such as those of one sub-system.
    Hot parties with the same partners form a group, and so do cold ones. A hot and a cold group share a zone
    if heat that passes through it can reach nothing that it could not reach directly. That gives Becker's
    sub-systems (2012, eqs. 5.1 to 5.7), with her common system split into what gives and what takes heat.

    Args:
        restrictions: Which streams may meet.
        streams: All that will be asked about.
        further: The parties of streams that are yet to come.

    Attributes:
        count: How many zones there are.
        arcs: The pairs of zones between which heat may pass, in any interval.
        heated: The zones with cold streams; ``cooled`` those with hot ones.
    """

    def __init__(self, restrictions: Restrictions, streams: Iterable[Placed], further: Iterable[Party] = ()) -> None:
        self._restrictions = restrictions
        parties = set(map(restrictions.party, streams))
        if not restrictions.lifted:
            parties.update(further)
        hot = _parties_of_kind(parties, "hot")
        cold = _parties_of_kind(parties, "cold")
        allowed = np.array([[restrictions.allow(giver, taker) for taker in cold] for giver in hot])
        allowed, hot_group = np.unique(allowed, axis=0, return_inverse=True)
        allowed, cold_group = np.unique(allowed, axis=1, return_inverse=True)
        cold_zone = _zones_of_cold_groups(allowed)
        self.cooled = list(range(len(allowed)))
        self.heated = sorted(cold_zone.values())
        self.count = len({*self.cooled, *self.heated})
        self.arcs = _needed_arcs(allowed, cold_zone)
        self._zone = {party: int(group) for party, group in zip(hot, hot_group.ravel(), strict=True)}
        self._zone |= {party: cold_zone[int(group)] for party, group in zip(cold, cold_group.ravel(), strict=True)}

    def of_party(self, party: Party) -> int:
        """The zone of one of the parties that the zones were made for."""
        return self._zone[party] if self.count > 1 else 0

    def of(self, stream: Placed) -> int:
        """The zone of one of the streams that the zones were made for."""
        return self._zone[self._restrictions.party(stream)] if self.count > 1 else 0

    def add_relay(self) -> int:
        """Add a zone that may take heat from any stream and give it to any, and return its number."""
        relay = self.count
        self.count += 1
        self.arcs += [(zone, relay) for zone in self.cooled] + [(relay, zone) for zone in self.heated]
        return relay
