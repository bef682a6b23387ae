"""Joins segments into the streams that they are parts of."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from idaes_heatint.core.streams import Stream

# A segment follows on from another if it starts this near to where that ends, K.
_JOINT_K = 1e-6


def joined_segments(segments: Iterable[Stream], by_name: bool = True) -> list[list[Stream]]:
    """The segments in chains. Each joins the latest chain of its sort that ends where it starts.

    Args:
        segments: In the order of flow within each stream.
        by_name: Only segments of one name are joined.
    """
    chains: list[list[Stream]] = []
    # The numbers of the chains, by their sort and their rounded end, so that a long table takes no longer for each row.
    ending_at: dict[tuple[Any, float], set[int]] = defaultdict(set)
    for segment in segments:
        sort = segment.name if by_name else None, segment.kind, segment.subsystem, segment.soft, segment.case
        start = segment.t_in_C // _JOINT_K
        near = (number for end in (start - 1, start, start + 1) for number in ending_at.get((sort, end), ()))
        number = max((n for n in near if abs(chains[n][-1].t_out_C - segment.t_in_C) < _JOINT_K), default=len(chains))
        if number == len(chains):
            chains.append([])
        else:
            ending_at[sort, chains[number][-1].t_out_C // _JOINT_K].remove(number)
        chains[number].append(segment)
        ending_at[sort, segment.t_out_C // _JOINT_K].add(number)
    return chains
