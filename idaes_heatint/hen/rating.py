"""What a network of given areas does."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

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
from idaes_heatint.schema.honoured_keys import RATING
from idaes_heatint.schema.networks import passed_on
from idaes_heatint.schema.study import Study

# The exchangers are rated in turn this many times before Newton's method is tried.
_SWEEPS = 30
# As shares of the flows' duties: the duties have settled if they change by less than the first, and each is found to
# the second. No exchanger passes more than the third.
_SETTLED = 1e-10
_DUTY_TOLERANCE = 1e-14
_LARGEST_DUTY = 1e3
# The summary names a stream that misses its target by more than this, K.
_NOTABLE_MISS_K = 0.05
# A flow that ends in a change of phase gets a warning if it lacks more than this share of its duty.
_NOTABLE_SHORTFALL = 1e-4


def _check_sides(existing: Sequence[Any], flows: Mapping[str, Flow]) -> None:
    """Each existing exchanger must join a hot and a cold flow, of which at most one is a utility."""
    for number, exchanger in enumerate(existing, 1):
        for kind in ("hot", "cold"):
            names = [name for name, flow in flows.items() if flow.kind == kind]
            if (name := getattr(exchanger, kind)) not in names:
                raise InputError(
                    f"network.existing[{number}].{kind}: no {kind} stream is named '{name}'. {suggestion(name, names)}"
                )
        if flows[exchanger.hot].role == flows[exchanger.cold].role == "supply":
            raise InputError(f"network.existing[{number}]: both sides are utilities; list one as a process stream.")


def _existing_flows(study: Study) -> list[Flow]:
    """The flows of the network that a study describes; those of the process have their links."""
    existing = study.network.existing
    paths = study.network.paths
    if not existing:
        raise InputError("the study describes no network; list its exchangers as [[network.existing]].")
    supplies = [flow for unit in study.utility_units() for flow in unit_flows(unit, "supply", study)]
    supplies = [flow if flow.outlet_limit_C is None else leaving_at(flow, flow.outlet_limit_C) for flow in supplies]
    flows = {flow.name: flow for flow in named_apart([*process_flows(study.streams, study), *supplies])}
    _check_sides(existing, flows)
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
        old = changed[name]
        own = tuple(stream for stream in streams if stream.name == name)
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


def _with_attainable_outlets(hot: Flow, cold: Flow, passages: Sequence[Passage]) -> list[Passage]:
    """The passages of an exchanger's two flows, with a utility stopping short of an outlet that it cannot reach."""

    def attainable(flow: Flow, passage: Passage, partner: Flow, partner_passage: Passage) -> Passage:
        if flow.outlet_limit_C is None:
            return passage
        outlet_C = outlet_against(flow, partner, partner_passage, keep_shares=False)
        return Passage(Profile([1.0], [flow.segments[0].t_in_C, outlet_C]), 0.0, 1.0)

    of_hot, of_cold = passages
    return [attainable(hot, of_hot, cold, of_cold), attainable(cold, of_cold, hot, of_hot)]


class _RatedSide(NamedTuple):
    """A side of an exchanger whose duty is sought.

    Attributes:
        entering: Its passage, of which only the inlet is known.
        branch_kW: The duty of the share of the flow that passes it, from supply to target.
    """

    flow: Flow
    entering: Passage
    branch_kW: float

    def passage(self, duty_kW: float) -> Passage:
        """Where the flow enters and leaves this side at some duty. A supply always passes its whole range."""
        if self.flow.role == "supply":
            return self.entering
        inlet = self.entering.inlet
        return Passage(self.entering.profile, inlet, inlet + duty_kW / self.branch_kW)

    def most_kW(self, otherwise_kW: float) -> float:
        """What has condensed or boiled fully can give or take no more. Other flows have no limit of their own."""
        if self.flow.role != "supply" and _ends_in_phase_change(self.flow):
            return (1 - self.entering.inlet) * self.branch_kW
        return otherwise_kW


def _ends_in_phase_change(flow: Flow) -> bool:
    return flow.segments[-1].t_in_C == flow.segments[-1].t_out_C


class _Rating:
    """Finds the duties at which every exchanger needs just its area.

    Args:
        flows: With their links, apart from the supplies.
        duties: The exchangers, and the starting values.
        areas_m2: By the name of the exchanger.
        free_outlets: Utilities whose outlet is a limit may stop short of it. Otherwise they keep their segments.
    """

    def __init__(
        self, flows: Sequence[Flow], duties: Sequence[ExchangerDuty], areas_m2: Mapping[str, float], free_outlets: bool
    ) -> None:
        self._duties = duties
        self._areas_m2 = areas_m2
        self._free_outlets = free_outlets
        self._paths = {flow.name: FlowPath(drawn_by(flow, duties) if flow.role == "supply" else flow) for flow in flows}
        self._scale_kW = sum(flow.duty_kW for flow in flows if flow.role != "supply")

    def _side(self, flow: str, exchanger: str, duties_kW: Mapping[str, float]) -> _RatedSide:
        path = self._paths[flow]
        return _RatedSide(path.flow, path.passages(duties_kW)[exchanger], path.share(exchanger) * path.flow.duty_kW)

    def _duty_kW(self, exchanger: ExchangerDuty, duties_kW: Mapping[str, float]) -> float:
        """The duty of one exchanger, at the inlets that the duties of the others give it."""
        hot = self._side(exchanger.hot, exchanger.name, duties_kW)
        cold = self._side(exchanger.cold, exchanger.name, duties_kW)

        def needed_m2(duty_kW: float) -> float:
            passages = [hot.passage(duty_kW), cold.passage(duty_kW)]
            if self._free_outlets:
                passages = _with_attainable_outlets(hot.flow, cold.flow, passages)
            return sum(zone.area_m2 for zone in sized_zones(hot.flow, cold.flow, passages, duty_kW))

        most_kW = min(side.most_kW(_LARGEST_DUTY * self._scale_kW) for side in (hot, cold))
        return rated_duty_kW(self._areas_m2[exchanger.name], needed_m2, most_kW, _DUTY_TOLERANCE * self._scale_kW)

    def _sweep(self, shares: NDArray[np.float64], deadline: Deadline) -> NDArray[np.float64]:
        """Rate each exchanger in turn. The duties come and go as shares of the flows' duties."""
        if deadline.passed:
            raise NoResultError("time ran out before the duties of the network settled; allow more time.")
        names = [duty.name for duty in self._duties]
        duties_kW = dict(zip(names, (np.maximum(shares, 0) * self._scale_kW).tolist(), strict=True))
        for duty in self._duties:
            duties_kW[duty.name] = self._duty_kW(duty, duties_kW)
        return np.array(list(duties_kW.values())) / self._scale_kW

    def solve(self, deadline: Deadline) -> list[ExchangerDuty]:
        """The exchangers with their rated duties."""
        shares = np.array([duty.kW for duty in self._duties]) / self._scale_kW
        while True:
            for _ in range(_SWEEPS):
                before = shares
                shares = self._sweep(before, deadline)
                if np.abs(shares - before).max(initial=0) < _SETTLED:
                    duties_kW = (shares * self._scale_kW).tolist()
                    return [duty._replace(kW=kW) for duty, kW in zip(self._duties, duties_kW, strict=True)]
            # Large exchangers in a loop pass a change round and round, which Newton's method cuts short.
            found = root(lambda x: self._sweep(x, deadline) - x, shares, tol=_SETTLED)
            if found.success:
                shares = found.x


def _record(flows: Sequence[Flow], duties: Sequence[ExchangerDuty], free_outlets: bool) -> Network:
    """The record of a network whose exchangers are already paid for."""
    if free_outlets:
        flows, duties = with_own_outlets(flows, duties, keep_shares=False)
    return network_of(flows, duties, lambda kind, area_m2: 0.0)


def _areas_m2(exchangers: Sequence[Any]) -> dict[str, float]:
    areas_m2 = {exchanger.name: exchanger.area_m2 or 0.0 for exchanger in exchangers}
    for name, area_m2 in areas_m2.items():
        if area_m2 == np.inf:
            raise InputError(f"network.existing: with these duties the temperatures cross in '{name}'; correct them.")
    return areas_m2


def _flows_with_target(network: Network) -> list[Flow]:
    return [flow for flow in network.flows if not (flow.is_utility or flow.is_soft)]


def _summary(network: Network) -> str:
    heating_kW = sum(each.duty_kW for each in network.outer_exchangers if each.kind == "heater")
    cooling_kW = sum(each.duty_kW for each in network.outer_exchangers if each.kind == "cooler")
    summary = f"The network takes {heating_kW:,.1f} kW of heating and {cooling_kW:,.1f} kW of cooling."
    misses_K = {flow.name: (flow.t_out_C or 0.0) - flow.segments[-1].t_out_C for flow in _flows_with_target(network)}
    worst = max(misses_K, key=lambda name: abs(misses_K[name]), default=None)
    if worst is not None and abs(misses_K[worst]) > _NOTABLE_MISS_K:
        summary += f" '{worst}' misses its target most, by {misses_K[worst]:+.1f} K."
    return summary


def _shortfall_warnings(network: Network) -> list[str]:
    """Warnings of flows that end within a change of phase, which their temperature does not show."""
    warnings = []
    for flow in _flows_with_target(network):
        left_kW = flow.duty_kW - sum(each.duty_kW for each in network.exchangers if flow.name in (each.hot, each.cold))
        if _ends_in_phase_change(flow) and left_kW > _NOTABLE_SHORTFALL * flow.duty_kW:
            warnings.append(f"'{flow.name}' leaves {left_kW:,.1f} kW short of its duty.")
    return warnings


def _overdrawn_warnings(study: Study, network: Network) -> list[str]:
    """Warnings of utilities from which the exchangers draw more heat than all their streams have at ``size_max``."""
    warnings = []
    for utility in study.utilities:
        flows = {flow.name for flow in network.flows if flow.is_utility and flow.owner == utility.name}
        drawn_kW = sum(each.duty_kW for each in network.exchangers if flows & {each.hot, each.cold})
        nominal_kW = sum(stream.duty_kW for unit in utility.nominal(study.t_ambient_C) for stream in unit.streams)
        if drawn_kW > nominal_kW * utility.size_max:
            warnings.append(
                f"The exchangers draw {drawn_kW:,.1f} kW of '{utility.name}', above its size_max of "
                f"{utility.size_max:,g}; a rating does not limit the utilities."
            )
    return warnings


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
    deadline = Budget(time_limit_s).deadline
    given: Sequence[Any]
    if isinstance(network, Study):
        flows = _existing_flows(as_study(network, RATING))
        given = network.network.existing
    elif isinstance(network, Network) and network.exchangers:
        flows = list(network.flows)
        given = network.exchangers
    else:
        raise InputError("there are no exchangers to rate; give a designed network, or a study that lists its own.")
    # A designed network has the outlets of its utilities already.
    free_outlets = isinstance(network, Study)
    start = [ExchangerDuty(each.name, each.hot, each.cold, each.duty_kW or 0.0) for each in given]
    if given[0].area_m2 is None:
        # The study states duties, from which the areas follow.
        given = _record(flows, start, free_outlets).exchangers
    areas_m2 = _areas_m2(given)

    flows = _with_streams(flows, tuple(streams))
    rated = _record(flows, _Rating(flows, start, areas_m2, free_outlets).solve(deadline), free_outlets)
    warnings = _shortfall_warnings(rated)
    if isinstance(network, Study):
        warnings += outlet_warnings(network, (segment for flow in rated.flows for segment in flow.segments))
        warnings += _overdrawn_warnings(network, rated)
    for exchanger in rated.exchangers:
        if not exchanger.duty_kW:
            warnings.append(f"{exchanger.name} can pass no heat from its hot side to its cold one.")
    # A result has its study, and a bare network has no name.
    named = getattr(network, "study", network)
    result = RatingResult(
        flows=rated.flows,
        exchangers=tuple(each.model_copy(update={"area_m2": areas_m2[each.name]}) for each in rated.exchangers),
        pinch_shifted_C=rated.pinch_shifted_C,
        status="feasible",
        name=getattr(named, "name", "network"),
        summary=_summary(rated),
        warnings=tuple(warnings),
    )
    return result.model_copy(update={"checks": check_rating(result)})
