"""Turns restrictions into the fewest cascades, and the ways by which heat may pass between them."""

from collections.abc import Iterable

import numpy as np

from idaes_heatint.core.restrictions import Party, Placed, Restrictions


class Zones:
    """Each zone is a cascade of its own. Without restrictions there is one.

    Hot parties with the same partners form a group, and so do cold ones. A hot and a cold group share a zone
    if heat that passes through it can reach nothing that it could not reach directly. That gives Becker's
    sub-systems (2012, eqs. 5.1 to 5.7), with her common system split into what gives and what takes heat.

    Attributes:
        arcs: The pairs of zones between which heat may pass, in any interval.
        heated: The zones with cold streams; ``cooled`` those with hot ones.
    """

    def __init__(self, restrictions: Restrictions, streams: Iterable[Placed], further: Iterable[Party] = ()) -> None:
        self._restrictions = restrictions
        parties = {*map(restrictions.party, streams), *(() if restrictions.lifted else further)}
        hot, cold = (sorted({p for p in parties if p.kind == kind} or {Party(kind)}) for kind in ("hot", "cold"))
        allowed = np.array([[restrictions.allow(a, b) for b in cold] for a in hot])
        allowed, hot_group = np.unique(allowed, axis=0, return_inverse=True)
        allowed, cold_group = np.unique(allowed, axis=1, return_inverse=True)
        hot_zone, cold_zone = list(range(len(allowed))), {}  # type: ignore[var-annotated]
        for h, c in np.argwhere(allowed).tolist():
            if c not in cold_zone and h not in cold_zone.values() and allowed[np.ix_(allowed[:, c], allowed[h])].all():
                cold_zone[c] = h
        self.count = len(hot_zone)
        for c in range(allowed.shape[1]):
            if c not in cold_zone:
                cold_zone[c], self.count = self.count, self.count + 1
        arcs = {(h, cold_zone[c]) for h, c in np.argwhere(allowed).tolist() if h != cold_zone[c]}
        self.arcs = sorted((a, b) for a, b in arcs if not any((a, z) in arcs and (z, b) in arcs for z in hot_zone))
        self.cooled, self.heated = hot_zone, sorted(cold_zone.values())
        self._zone = {party: int(group) for party, group in zip(hot, hot_group.ravel(), strict=True)}
        self._zone |= {party: cold_zone[int(group)] for party, group in zip(cold, cold_group.ravel(), strict=True)}

    def of_party(self, party: Party) -> int:
        """The zone of a party that was given."""
        return self._zone[party] if self.count > 1 else 0

    def of(self, stream: Placed) -> int:
        """The zone of a stream that was given."""
        return self._zone[self._restrictions.party(stream)] if self.count > 1 else 0

    def add_relay(self) -> int:
        """Add a zone that may take heat from any stream and give it to any, and return its number."""
        relay, self.count = self.count, self.count + 1
        self.arcs += [(zone, relay) for zone in self.cooled] + [(relay, zone) for zone in self.heated]
        return relay
