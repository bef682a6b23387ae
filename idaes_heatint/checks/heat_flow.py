"""Checks that heat can flow as a result claims, with and without restrictions."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.core.streams import Stream

HEAT = 1e-6
TOUCH_K = 1e-6

Pairs = Collection[tuple[str, str]]


def _ends(stream: Stream) -> tuple[float, float]:
    # Hot streams count as a trace hotter, so that two which touch can exchange despite round-off.
    shift = TOUCH_K - (stream.dt_min_half_K or 0.0) if stream.kind == "hot" else stream.dt_min_half_K or 0.0
    low, high = sorted((stream.t_in_C + shift, stream.t_out_C + shift))
    return low, high


def heat_above(streams: Sequence[Stream], levels: np.ndarray) -> np.ndarray:
    """The duty of some streams above each level."""
    low, high = np.array([_ends(stream) for stream in streams]).reshape(-1, 2).T
    shares = np.clip((high - levels[:, None]) / np.maximum(high - low, 1e-12), 0, 1)
    return shares @ [stream.duty_kW for stream in streams]


def _inlets(streams: Sequence[Stream]) -> np.ndarray:
    return np.unique([_ends(s)[1] + 1e-9 if s.kind == "hot" else _ends(s)[0] - 1e-9 for s in streams])


def may_meet(hot: Stream, cold: Stream, forbidden: Pairs) -> bool:
    """Whether sub-systems and forbidden pairs let two streams exchange heat."""
    first, second = (
        "".join(f"{part.strip()}/" for part in (s.subsystem or "").split("/") if part.strip()) for s in (hot, cold)
    )
    return (first.startswith(second) or second.startswith(first)) and (hot.name, cold.name) not in forbidden


def _most_recovery(streams: Sequence[Stream], forbidden: Pairs) -> float | None:
    """The most heat that allowed matches can pass, kW, as a transport problem; None if all are allowed."""
    named = {name for pair in forbidden for name in pair}
    groups: dict[tuple[str, str | None, str], list[Stream]] = {}
    for stream in streams:
        groups.setdefault((stream.kind, stream.subsystem, stream.name * (stream.name in named)), []).append(stream)
    hot, cold = ([group for key, group in groups.items() if key[0] == kind] for kind in ("hot", "cold"))
    pairs = [(h, c) for h in range(len(hot)) for c in range(len(cold)) if may_meet(hot[h][0], cold[c][0], forbidden)]
    if len(pairs) == len(hot) * len(cold):
        return None
    return _transported(hot, cold, pairs)


def _transported(
    hot: Sequence[Sequence[Stream]],
    cold: Sequence[Sequence[Stream]],
    pairs: Sequence[tuple[int, int]],
    most_kW: Sequence[float] | None = None,
) -> float:
    """The most heat that some pairs of groups can pass, kW, each at most its own limit."""
    if not pairs:
        return 0.0
    from scipy import sparse
    from scipy.optimize import linprog

    # Between inlets nothing can pinch. Bands run from the top; x[pair, band] is the heat received in a band.
    levels = np.concatenate([[np.inf], _inlets([s for group in (*hot, *cold) for s in group])[::-1], [-np.inf]])
    count, givers, takers = len(levels) - 1, *np.array(pairs).T
    by_hot, by_cold = (
        sparse.coo_array((np.ones(len(pairs)), (side, range(len(pairs)))), shape=(len(of), len(pairs)))
        for side, of in ((givers, hot), (takers, cold))
    )
    bands = sparse.eye_array(count)
    # What a hot group has left flows down its bands, and what a cold group cannot yet use flows down its own.
    down = bands - sparse.eye_array(count, k=-1)
    matrix = sparse.block_array(
        [
            [sparse.kron(by_hot, bands), sparse.kron(sparse.eye_array(len(hot)), down), None],
            [sparse.kron(by_cold, bands), None, -sparse.kron(sparse.eye_array(len(cold)), down.tocsc()[:, :-1])],
        ]
    )
    duties = np.concatenate([np.diff(heat_above(group, levels)) for group in (*hot, *cold)])
    if most_kW is not None:
        sums = sparse.kron(sparse.eye_array(len(pairs)), np.ones((1, count)), format="csr")
        sums.resize(len(pairs), matrix.shape[1])
        matrix = sparse.vstack([matrix, sums])
        duties = np.concatenate([duties, most_kW])
    costs = np.where(np.arange(matrix.shape[1]) < len(pairs) * count, -1.0, 0.0)
    found = linprog(costs, matrix, duties, options={"time_limit": 120})
    require(found.status == 0, f"the flow of heat could not be confirmed ({found.message})")
    return float(-found.fun)


def check_heat_flow(streams: Sequence[Stream], forbidden: Pairs | None = None) -> None:
    """Confirm that the streams balance, and that no heat must flow to a higher shifted temperature.

    Args:
        forbidden: If given, even empty, heat must also keep to the sub-systems and avoid these pairs.
    """
    hot, cold = ([stream for stream in streams if stream.kind == kind] for kind in ("hot", "cold"))
    released, taken = (sum(stream.duty_kW for stream in side) for side in (hot, cold))
    tolerance = HEAT * (released + taken) + 1e-9
    require_close("the sum of all heat released and taken, in kW,", released - taken, 0.0, tolerance)
    levels = _inlets(streams)
    for level, passed in zip(levels, heat_above(hot, levels) - heat_above(cold, levels), strict=True):
        require(passed >= -tolerance, f"{-passed:.6g} kW would have to flow upwards across {level:.2f} °C (shifted)")
    if forbidden is not None and (recovery := _most_recovery(streams, forbidden)) is not None:
        require(
            recovery >= taken - tolerance,
            f"{taken - recovery:.6g} kW would have to pass between streams that may not meet",
        )


def check_matches(flows: Mapping[str, Sequence[Stream]], matches: Sequence[tuple[str, str, float]]) -> None:
    """Confirm that matches, each a hot name, a cold name and kW, serve all flows within the minimum approach."""
    total_kW = sum(duty_kW for _, _, duty_kW in matches)
    for name, streams in flows.items():
        found = sum(duty_kW for *pair, duty_kW in matches if name in pair)
        require_close(f"the heat of '{name}', in kW,", found, sum(s.duty_kW for s in streams), HEAT * total_kW / 10)
    hot, cold = ([name for name, streams in flows.items() if streams[0].kind == kind] for kind in ("hot", "cold"))
    pairs = [(hot.index(giver), cold.index(taker)) for giver, taker, _ in matches]
    passed_kW = _transported([flows[n] for n in hot], [flows[n] for n in cold], pairs, [kW for _, _, kW in matches])
    require_close("the heat that the matches can pass, in kW,", passed_kW, total_kW, HEAT * total_kW)


def _most_recovered_kW(streams: Sequence[Stream], forbidden: Pairs) -> float:
    if (recovered_kW := _most_recovery(streams, forbidden)) is not None:
        return recovered_kW
    hot, cold = ([stream for stream in streams if stream.kind == kind] for kind in ("hot", "cold"))
    released_kW, taken_kW = (sum(stream.duty_kW for stream in side) for side in (hot, cold))
    levels = _inlets(streams)
    return taken_kW - max(0.0, *(heat_above(cold, levels) - heat_above(hot, levels)), taken_kW - released_kW)


def check_least_utility(streams: Sequence[Stream], forbidden: Pairs, hot_kW: float, cold_kW: float) -> None:
    """Confirm the least hot and cold utility, kW, that streams need under their restrictions, with all their heat."""
    released, taken = (sum(s.duty_kW for s in streams if s.kind == kind) for kind in ("hot", "cold"))
    recovered_kW = _most_recovered_kW(streams, forbidden)
    tolerance = 10 * HEAT * (released + taken) + 1e-9
    require_close("the restricted hot utility", hot_kW, taken - recovered_kW, tolerance)
    require_close("the restricted cold utility", cold_kW, released - recovered_kW, tolerance)


def check_least_with_soft(
    what: str, streams: Sequence[Stream], forbidden: Pairs, hot_kW: float, cold_kW: float
) -> None:
    """Confirm the least hot and cold utility, kW, of streams of which the soft ones may stop short.

    Heating is least with all soft hot streams and no soft cold one, and cooling the other way round.

    Args:
        what: Which target it is, for the message.
    """
    tolerance = 10 * HEAT * sum(stream.duty_kW for stream in streams) + 1e-9
    for kind, found_kW in (("hot", hot_kW), ("cold", cold_kW)):
        used = [stream for stream in streams if stream.kind == kind or not stream.soft]
        needed_kW = sum(stream.duty_kW for stream in used if stream.kind != kind)
        least_kW = needed_kW - _most_recovered_kW(used, forbidden) if needed_kW else 0.0
        require_close(f"the {kind} utility {what}", found_kW, least_kW, tolerance)
