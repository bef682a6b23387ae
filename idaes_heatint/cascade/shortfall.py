"""Says how much heat a cascade leaves unserved, and where."""

from typing import NamedTuple

import numpy as np

from idaes_heatint.cascade.sizing import Sizing
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.pinch import heat_surplus


class Shortfall(NamedTuple):
    """Heat that streams of one ``kind`` cannot exchange beyond the shifted temperature ``from_C``.

    ``streams`` are those beyond it, the furthest first.
    """

    kind: Kind
    duty_kW: float
    from_C: float
    streams: tuple[Stream, ...]

    def __str__(self) -> str:
        heating = self.kind == "cold"
        names = list(dict.fromkeys(f"'{stream.name}'" for stream in self.streams))
        listed = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
        ends = [stream.t_out_C for stream in self.streams]
        return (
            f"{self.duty_kW:,.1f} kW of {'heating' if heating else 'cooling'} is unserved at or "
            f"{'above' if heating else 'below'} {self.from_C:.1f} °C (shifted), where {listed} must reach "
            f"{max(ends) if heating else min(ends):.1f} °C"
        )


def faults(sizing: Sizing) -> str:
    """All that a sizing leaves unserved or breaks, in words."""
    broken = (f"{name} is missed by {excess:,.6g}" for name, excess in sizing.excesses.items())
    return "; ".join([*map(str, shortfalls(sizing)), *broken])


def shortfalls(sizing: Sizing) -> list[Shortfall]:
    """The unserved heating, then the unserved cooling; each only if there is any."""
    if not any(sizing.unserved_kW):
        return []
    streams = sizing.streams
    levels, above, below = heat_surplus(streams)
    heating, cooling = sizing.unserved_kW
    flow, slack = np.minimum(above, below) + heating, 1e-6 * sizing.problem.duty_kW
    # No heat crosses these levels, so nothing beyond them can help.
    blocked = levels[flow <= max(slack, flow.min())]
    found = []
    if heating:
        beyond = (s for s in streams if s.kind == "cold" and s.duty_kW > 0 and s.shifted_C[1] >= blocked[-1])
        found.append(Shortfall("cold", heating, blocked[-1], tuple(sorted(beyond, key=lambda s: -s.shifted_C[1]))))
    if cooling:
        beyond = (s for s in streams if s.kind == "hot" and s.duty_kW > 0 and s.shifted_C[0] <= blocked[0])
        found.append(Shortfall("hot", cooling, blocked[0], tuple(sorted(beyond, key=lambda s: s.shifted_C[0]))))
    return found
