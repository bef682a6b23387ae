"""What a network of given areas does."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import root

from idaes_heatint.checks.networks import check_rating
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError, suggestion
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import Stream
from idaes_heatint.exchangers.profiles import Passage, Profile
from idaes_heatint.exchangers.rating import rated_duty_kW
from idaes_heatint.exchangers.sizing import sized_zones
from idaes_heatint.hen.flows import ExchangerDuty, FlowPath, named_apart, process_flows, unit_flows
from idaes_heatint.hen.outlets import leaving_at, outlet_against, with_own_outlets
from idaes_heatint.hen.reading import drawn_by, network_of
from idaes_heatint.hen.utilities import as_study
from idaes_heatint.results.network_graph import Flow, Network, links_along
from idaes_heatint.results.networks import RatingResult
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import (
    RATING,
)
from idaes_heatint.schema.networks import passed_on
from idaes_heatint.schema.study import Study

_SWEEPS, _SETTLED = 30, 1e-10


def _existing_flows(study: Study) -> list[Flow]:
    existing, paths = study.network.existing, study.network.paths
    if not existing:
        raise InputError("the study describes no network; list its exchangers as [[network.existing]].")
    supplies = [flow for unit in study.utility_units() for flow in unit_flows(unit, "supply", study)]
    supplies = [flow if flow.outlet_limit_C is None else leaving_at(flow, flow.outlet_limit_C) for flow in supplies]
    flows = {flow.name: flow for flow in named_apart([*process_flows(study.streams, study), *supplies])}
    for number, exchanger in enumerate(existing, 1):
        for kind in ("hot", "cold"):
            names = [name for name, flow in flows.items() if flow.kind == kind]
            if (name := getattr(exchanger, kind)) not in names:
                raise InputError(
                    f"network.existing[{number}].{kind}: no {kind} stream is named '{name}'. {suggestion(name, names)}"
                )
        if flows[exchanger.hot].role == flows[exchanger.cold].role == "supply":
            raise InputError(f"network.existing[{number}]: both sides are utilities; list one as a process stream.")
    process = [name for name, flow in flows.items() if flow.role == "process"]
    if unknown := next((name for name in paths if name not in process), None):
        raise InputError(f"network.paths: no process stream is named '{unknown}'. {suggestion(unknown, process)}")
    for name in process:
        own = [exchanger.name for exchanger in existing if name in (exchanger.hot, exchanger.cold)]
        path = paths.get(name, tuple(own[:1]))
        if sorted(passed_on(path)) != sorted(own):
            raise InputError(
                f"network.paths: '{name}' must pass each of its exchangers once; list {own} in the order of flow."
            )
        flows[name] = flows[name].model_copy(update={"links": tuple(links_along(path))})
    return list(flows.values())


def _with_streams(flows: Sequence[Flow], streams: Sequence[Stream]) -> list[Flow]:
    """The flows, each with the streams of its name as its segments."""
    changed = {flow.name: flow for flow in flows}
    for name in dict.fromkeys(stream.name for stream in streams):
        if name not in changed:
            raise InputError(f"streams: the network has no stream named '{name}'. {suggestion(name, changed)}")
        old, own = changed[name], tuple(stream for stream in streams if stream.name == name)
        defaults: dict[str, Any] = {
            "dt_min_K": 2 * (old.segments[0].dt_min_half_K or 0),
            "exchangers": {"h_kW_m2K": old.segments[0].h_kW_m2K},
        }
        joined = process_flows(own, Study(streams=own, **defaults))
        if len(joined) != 1 or joined[0].kind != old.kind:
            raise InputError(
                f"streams: '{name}' must be {old.kind}, have a duty, and start each segment where the last ends."
            )
        changed[name] = old.model_copy(update={"segments": joined[0].segments})
    return list(changed.values())


def _cut_short(flows: Sequence[Flow], passages: Sequence[Passage]) -> list[Passage]:
    """The passages of an exchanger's two flows, with a utility stopping short of an outlet that it cannot reach."""
    cut = list(passages)
    for side, flow in enumerate(flows):
        if flow.outlet_limit_C is not None:
            outlet_C = outlet_against(flow, flows[1 - side], passages[1 - side], keep_shares=False)
            cut[side] = Passage(Profile([1.0], [flow.segments[0].t_in_C, outlet_C]), 0.0, 1.0)
    return cut


class _Rating:
    """The duties at which every exchanger needs just its area.

    Args:
        free_outlets: Utilities whose outlet is a limit may stop short of it. Otherwise they keep their segments.
    """

    def __init__(
        self, flows: Sequence[Flow], duties: Sequence[ExchangerDuty], areas_m2: Mapping[str, float], free_outlets: bool
    ) -> None:
        self._duties, self._areas_m2, self._free_outlets = duties, areas_m2, free_outlets
        self._ways = {f.name: FlowPath(drawn_by(f, duties) if f.role == "supply" else f) for f in flows}
        self._scale_kW = sum(flow.duty_kW for flow in flows if flow.role != "supply")

    def _duty_kW(self, duty: ExchangerDuty, heat: Mapping[str, float]) -> float:
        """Of one exchanger, at the inlets that the others give it."""
        ways = self._ways[duty.hot], self._ways[duty.cold]
        entering = [way.passages(heat)[duty.name] for way in ways]
        whole_kW = [np.inf if way.flow.role == "supply" else way.share(duty.name) * way.flow.duty_kW for way in ways]
        # What has condensed or boiled fully can give or take no more.
        most_kW = min(
            (1 - passage.inlet) * whole if whole < np.inf and last.t_in_C == last.t_out_C else 1e3 * self._scale_kW
            for passage, whole, last in zip(entering, whole_kW, (way.flow.segments[-1] for way in ways), strict=True)
        )

        def needed_m2(duty_kW: float) -> float:
            passages = [
                passage if whole == np.inf else Passage(passage.profile, passage.inlet, passage.inlet + duty_kW / whole)
                for passage, whole in zip(entering, whole_kW, strict=True)
            ]
            if self._free_outlets:
                passages = _cut_short([way.flow for way in ways], passages)
            return sum(zone.area_m2 for zone in sized_zones(ways[0].flow, ways[1].flow, passages, duty_kW))

        return rated_duty_kW(self._areas_m2[duty.name], needed_m2, most_kW, tolerance_kW=1e-14 * self._scale_kW)

    def solve(self, deadline: Deadline) -> list[ExchangerDuty]:
        names = [duty.name for duty in self._duties]

        def swept(shares: NDArray[np.float64]) -> NDArray[np.float64]:
            if deadline.passed:
                raise NoResultError("time ran out before the duties of the network settled; allow more time.")
            heat = dict(zip(names, (np.maximum(shares, 0) * self._scale_kW).tolist(), strict=True))
            for duty in self._duties:
                heat[duty.name] = self._duty_kW(duty, heat)
            return np.array(list(heat.values())) / self._scale_kW

        shares = np.array([duty.kW for duty in self._duties]) / self._scale_kW
        while True:
            for _ in range(_SWEEPS):
                before, shares = shares, swept(shares)
                if np.abs(shares - before).max(initial=0) < _SETTLED:
                    return [d._replace(kW=float(s * self._scale_kW)) for d, s in zip(self._duties, shares, strict=True)]
            # Large exchangers in a loop pass a change round and round, which Newton's method cuts short.
            if (found := root(lambda x: swept(x) - x, shares, tol=_SETTLED)).success:
                shares = found.x


@naming_unused_keys(lambda study, _: RATING.warnings(study))
def rate_network(
    network: Network | Study, streams: Iterable[Stream] = (), *, time_limit_s: float = 120.0
) -> RatingResult:
    """The duties and outlet temperatures of a network with fixed areas and splits.

    Args:
        network: A designed network, or a study that lists ``network.existing`` exchangers.
        streams: Replace the streams of the same name, for other inlet temperatures or flows.
        time_limit_s: When the work must end, s.

    Raises:
        InputError: The description is wrong.
        NoResultError: The duties did not settle in time, or the result failed its check.
    """
    deadline, name = Budget(time_limit_s).deadline, getattr(getattr(network, "study", network), "name", "network")
    if isinstance(network, Study):
        flows, given = _existing_flows(as_study(network, RATING)), network.network.existing
    elif isinstance(network, Network) and network.exchangers:
        flows, given = list(network.flows), network.exchangers  # type: ignore[assignment]
    else:
        raise InputError("there are no exchangers to rate; give a designed network, or a study that lists its own.")

    def record(flows: Sequence[Flow], duties: Sequence[ExchangerDuty]) -> Network:
        if is_described:
            flows, duties = with_own_outlets(flows, duties, keep_shares=False)
        return network_of(flows, duties, lambda *_: 0.0)

    # A designed network has the outlets of its utilities already.
    is_described = isinstance(network, Study)
    start, areas_m2 = (
        [ExchangerDuty(each.name, each.hot, each.cold, each.duty_kW or 0.0) for each in given],
        dict[str, float](),
    )
    for each in record(flows, start).exchangers if given[0].area_m2 is None else given:
        if (area_m2 := each.area_m2 or 0.0) == np.inf:
            raise InputError(
                f"network.existing: with these duties the temperatures cross in '{each.name}'; correct them."
            )
        areas_m2[each.name] = area_m2
    flows = _with_streams(flows, tuple(streams))
    rated = record(flows, _Rating(flows, start, areas_m2, is_described).solve(deadline))
    exchangers = tuple(each.model_copy(update={"area_m2": areas_m2[each.name]}) for each in rated.exchangers)
    misses = {
        f.name: (f.t_out_C or 0.0) - f.segments[-1].t_out_C for f in rated.flows if not (f.is_utility or f.is_soft)
    }
    worst = max(misses, key=lambda flow: abs(misses[flow]), default=None)
    heated, cooled = (
        sum(each.duty_kW for each in rated.outer_exchangers if each.kind == kind) for kind in ("heater", "cooler")
    )
    summary = f"The network takes {heated:,.1f} kW of heating and {cooled:,.1f} kW of cooling."
    if worst is not None and abs(misses[worst]) > 0.05:
        summary += f" '{worst}' misses its target most, by {misses[worst]:+.1f} K."
    idle = (each.name for each in exchangers if not each.duty_kW)
    result = RatingResult(
        flows=rated.flows,
        exchangers=exchangers,
        pinch_shifted_C=rated.pinch_shifted_C,
        status="feasible",
        name=name,
        summary=summary,
        warnings=(
            *_unfinished(rated),
            *(
                outlet_warnings(network, (s for f in rated.flows for s in f.segments))
                if isinstance(network, Study)
                else ()
            ),
            *(f"{each} can pass no heat from its hot side to its cold one." for each in idle),
        ),
    )
    return result.model_copy(update={"checks": check_rating(result)})


def _unfinished(network: Network) -> list[str]:
    """Warnings of flows that end within a change of phase, which their temperature does not show."""
    found = []
    for flow in (flow for flow in network.flows if not (flow.is_utility or flow.is_soft)):
        left_kW = flow.duty_kW - sum(each.duty_kW for each in network.exchangers if flow.name in (each.hot, each.cold))
        if flow.segments[-1].t_in_C == flow.segments[-1].t_out_C and left_kW > 1e-4 * flow.duty_kW:
            found.append(f"'{flow.name}' leaves {left_kW:,.1f} kW short of its duty.")
    return found
