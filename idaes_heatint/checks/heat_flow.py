"""Checks that heat can flow as a result claims, with and without restrictions."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.core.streams import Stream

# The relative tolerance on a sum of heat.
HEAT = 1e-6
# Hot streams count as this much hotter, so that two which touch can exchange despite round-off.
TOUCH_K = 1e-6
# A level lies this far outside an inlet, so that an isothermal stream is wholly on one side of it.
_BESIDE_K = 1e-9
_TRANSPORT_TIME_LIMIT_S = 120
# The names of a hot and a cold stream.
Pairs = Collection[tuple[str, str]]


def _ends(stream: Stream) -> tuple[float, float]:
    """The lowest and highest shifted temperature of a stream, °C."""
    share_K = stream.dt_min_half_K or 0.0
    shift_K = TOUCH_K - share_K if stream.kind == "hot" else share_K
    low_C, high_C = sorted((stream.t_in_C + shift_K, stream.t_out_C + shift_K))
    return low_C, high_C


def _of_kind(streams: Sequence[Stream], kind: str) -> list[Stream]:
    return [stream for stream in streams if stream.kind == kind]


def _duty_kW(streams: Sequence[Stream]) -> float:
    return sum(stream.duty_kW for stream in streams)


def heat_above(streams: Sequence[Stream], levels: np.ndarray) -> np.ndarray:
    """The duty of some streams, kW, above each of some shifted temperatures, °C."""
    low, high = np.array([_ends(stream) for stream in streams]).reshape(-1, 2).T
    shares = np.clip((high - levels[:, None]) / np.maximum(high - low, 1e-12), 0, 1)
    return shares @ [stream.duty_kW for stream in streams]


def _inlets(streams: Sequence[Stream]) -> np.ndarray:
    """The shifted temperatures at which streams enter, rising. Only there can a pinch lie."""
    levels_C = []
    for stream in streams:
        low_C, high_C = _ends(stream)
        levels_C.append(high_C + _BESIDE_K if stream.kind == "hot" else low_C - _BESIDE_K)
    return np.unique(levels_C)


def _subsystem_path(stream: Stream) -> str:
    """A stream's sub-system as "site/plant/", which starts with the path of every sub-system around it."""
    parts = [part.strip() for part in (stream.subsystem or "").split("/")]
    return "".join(f"{part}/" for part in parts if part)


def may_meet(hot: Stream, cold: Stream, forbidden: Pairs) -> bool:
    """Whether sub-systems and forbidden pairs let two streams exchange heat."""
    hot_path, cold_path = _subsystem_path(hot), _subsystem_path(cold)
    is_nested = hot_path.startswith(cold_path) or cold_path.startswith(hot_path)
    return is_nested and (hot.name, cold.name) not in forbidden


def _alike_groups(streams: Sequence[Stream], forbidden: Pairs) -> list[list[Stream]]:
    """The streams in groups under the same restrictions: by sub-system, and by name if a forbidden pair has it."""
    named = {name for pair in forbidden for name in pair}
    groups: dict[tuple[str | None, str], list[Stream]] = {}
    for stream in streams:
        name = stream.name if stream.name in named else ""
        groups.setdefault((stream.subsystem, name), []).append(stream)
    return list(groups.values())


def _most_recovery(streams: Sequence[Stream], forbidden: Pairs) -> float | None:
    """The most heat that allowed matches can pass, kW, as a transport problem; None if all are allowed."""
    hot = _alike_groups(_of_kind(streams, "hot"), forbidden)
    cold = _alike_groups(_of_kind(streams, "cold"), forbidden)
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
    count = len(levels) - 1
    hot_of_pair, cold_of_pair = np.array(pairs).T
    ones, columns = np.ones(len(pairs)), range(len(pairs))
    # A row for each group, with a 1 for each pair that it is part of.
    by_hot = sparse.coo_array((ones, (hot_of_pair, columns)), shape=(len(hot), len(pairs)))
    by_cold = sparse.coo_array((ones, (cold_of_pair, columns)), shape=(len(cold), len(pairs)))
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
    found = linprog(costs, matrix, duties, options={"time_limit": _TRANSPORT_TIME_LIMIT_S})
    require(found.status == 0, f"the flow of heat could not be confirmed ({found.message})")
    return float(-found.fun)


def check_heat_flow(streams: Sequence[Stream], forbidden: Pairs | None = None, round_off_kW: float = 0.0) -> None:
    """Confirm that the streams balance, and that no heat must flow to a higher shifted temperature.

    Args:
        forbidden: If given, even empty, heat must also keep to the sub-systems and avoid these pairs.
        round_off_kW: The heat of slivers that the streams may lack, or have too many.
    """
    hot, cold = _of_kind(streams, "hot"), _of_kind(streams, "cold")
    released, taken = _duty_kW(hot), _duty_kW(cold)
    tolerance = HEAT * (released + taken) + round_off_kW + 1e-9
    require_close("the sum of all heat released and taken, in kW,", released - taken, 0.0, tolerance)
    levels = _inlets(streams)
    for level, passed in zip(levels, heat_above(hot, levels) - heat_above(cold, levels), strict=True):
        require(passed >= -tolerance, f"{-passed:.6g} kW would have to flow upwards across {level:.2f} °C (shifted)")
    if forbidden is None:
        return
    recovery = _most_recovery(streams, forbidden)
    if recovery is not None:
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
    """The most heat that can be recovered: from the transport problem if restrictions bind, or else the cascade."""
    recovered_kW = _most_recovery(streams, forbidden)
    if recovered_kW is not None:
        return recovered_kW
    hot, cold = _of_kind(streams, "hot"), _of_kind(streams, "cold")
    released_kW, taken_kW = _duty_kW(hot), _duty_kW(cold)
    levels = _inlets(streams)
    return taken_kW - max(0.0, *(heat_above(cold, levels) - heat_above(hot, levels)), taken_kW - released_kW)


def check_least_utility(streams: Sequence[Stream], forbidden: Pairs, hot_kW: float, cold_kW: float) -> None:
    """Confirm the least hot and cold utility, kW, that streams need under their restrictions, with all their heat."""
    released = _duty_kW(_of_kind(streams, "hot"))
    taken = _duty_kW(_of_kind(streams, "cold"))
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
