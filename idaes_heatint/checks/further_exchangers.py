"""Checks the exchangers of a design on the basis "2025" that are in no machine's price."""

from collections.abc import Sequence

from idaes_heatint.checks.assertions import ROUND_OFF, require, require_close
from idaes_heatint.checks.carriers import duty_of
from idaes_heatint.checks.connections import priced_area_m2
from idaes_heatint.checks.heat_flow import check_heat_flow, may_meet
from idaes_heatint.checks.money import MONEY, exchanger_investment
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study

# What is left of a stream gets an exchanger if it is above this share of the duties of all process streams.
_NOTABLE_SHARE = 1e-3
# Connections leave out slivers, each below a millionth of all duties. This share is room for twenty of them.
_SLIVERS = 2e-5
# The rest holds those slivers, often at a pinch, where they need much area.
_AREA = 0.01


def _counts_of_rest(rest: Sequence[Sequence[Stream]], study: Study, round_off_kW: float) -> range:
    """Euler's rule: one exchanger fewer than there are streams. One right at the threshold may count or not."""
    threshold_kW = _NOTABLE_SHARE * duty_of(study.streams)
    fewest = sum(duty_of(left) > threshold_kW + round_off_kW for left in rest)
    most = sum(duty_of(left) > threshold_kW - round_off_kW for left in rest)
    return range(max(fewest - 1, 0), max(most - 1, 0) + 1)


def _is_restricted(design: Design, study: Study) -> bool:
    forbidden = study.restrictions().forbidden
    hot = [stream for stream in design.streams if stream.kind == "hot"]
    cold = [stream for stream in design.streams if stream.kind == "cold"]
    return not all(may_meet(giver, taker, forbidden) for giver in hot for taker in cold)


def check_further_exchangers(
    design: Design, study: Study, rest: Sequence[Sequence[Stream]], has_baseline: bool
) -> float:
    """Confirm the area, count and cost of these exchangers, and return that investment, less the baseline's.

    Args:
        rest: What the machines' connections leave of each stream.
        has_baseline: Only against one, and only in a steady plant without restrictions, does the rest count.
    """
    estimate = design.exchangers
    require(estimate is not None, "the design lacks the sums of its further exchangers")
    assert estimate is not None
    area_m2, counts = 0.0, range(1)
    if not study.varies and not _is_restricted(design, study):
        streams = [stream for left in rest for stream in left]
        round_off_kW = _SLIVERS * duty_of(design.streams)
        check_heat_flow(streams, round_off_kW=round_off_kW)
        if has_baseline:
            area_m2 = priced_area_m2(study, streams, round_off_kW)
            counts = _counts_of_rest(rest, study, round_off_kW)

    further = [each for m in design.machines for each in m.connections if each.paid_with == "further exchangers"]
    further_m2 = sum(each.area_m2 for each in further)
    # Where the machines take nearly all, the rest is mostly round-off of what they take.
    connected_m2 = sum(each.area_m2 for machine in design.machines for each in machine.connections)
    tolerance_m2 = _AREA * area_m2 + _SLIVERS * connected_m2 + ROUND_OFF
    require_close("the area of the further exchangers", estimate.area_m2, further_m2 + area_m2, tolerance_m2)
    count = estimate.count - len(further)
    require(count in counts, f"there are {estimate.count} further exchangers, but should be {len(further) + counts[0]}")
    cost = sum(each.investment for each in further)
    cost += exchanger_investment(study, max(estimate.area_m2 - further_m2, 0.0), count)
    if study.exchangers is not None:
        require(not estimate.baseline_investment, "the study asks for the whole cost of its exchangers")
    elif not design.buys_equipment:
        require_close("the cost of the plant's own exchangers", estimate.baseline_investment, cost, MONEY * (cost + 1))
    investment = cost - estimate.baseline_investment
    require_close("the cost of the further exchangers", estimate.investment, investment, MONEY * (cost + 1))
    return estimate.investment


def check_baseline_exchangers(design: Design, baseline: Design | None) -> None:
    """Confirm that a design which buys something is credited with just what the baseline's exchangers cost."""
    if design.exchangers and design.buys_equipment:
        credit = baseline.exchangers.baseline_investment if baseline and baseline.exchangers else 0.0
        found = design.exchangers.baseline_investment
        require_close("the cost of the baseline's exchangers", found, credit, MONEY * credit)
