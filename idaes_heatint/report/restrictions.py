"""What restricted matches cost, and the loops that get round them."""

from functools import partial

import numpy as np

from idaes_heatint.report.document import Block, Chart, Column, Facts, Figure, Line, Mark, Section, Table, number
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.targets import ProposedLoop, RestrictedTargets, TargetResult

# How many even steps along the envelope are tried as the start of a loop, besides the corners of the curves.
_STARTS_TRIED = 201
# The points along a loop at which it is compared with the curves. They leave out its ends, where the curves may jump.
_SHARES_COMPARED = np.linspace(0.001, 0.999, 100)
# A loop overlaps the one before if it starts below this share of that loop's end.
_OVERLAP_SHARE = 0.999


def _misfit_K(loop: ProposedLoop, start_kW: float, restricted: RestrictedTargets) -> float:
    """How far a loop that starts at ``start_kW`` would lie above the pickup curve or below the delivery curve."""
    heat_kW = start_kW + _SHARES_COMPARED * loop.duty_kW
    t_C = loop.t_low_C + _SHARES_COMPARED * (loop.t_high_C - loop.t_low_C)
    pickup_C = np.interp(heat_kW, *np.array(restricted.pickup).T)
    delivery_C = np.interp(heat_kW, *np.array(restricted.delivery).T)
    return float(max(0.0, (t_C - pickup_C).max(), (delivery_C - t_C).max()))


def _rank_of_start(
    loop: ProposedLoop, restricted: RestrictedTargets, previous_end_kW: float, start_kW: float
) -> tuple[float, bool, float]:
    """The best start fits best to 0.01 K, then does not overlap the loop before, and then lies furthest left."""
    overlaps = start_kW < _OVERLAP_SHARE * previous_end_kW
    return round(_misfit_K(loop, start_kW, restricted), 2), overlaps, start_kW


def _loop_starts_kW(restricted: RestrictedTargets) -> list[float]:
    """Where each loop lies along the envelope: the first place after the one before at which it fits."""
    corners_kW = [heat_kW for heat_kW, _ in (*restricted.pickup, *restricted.delivery)]
    starts_kW = []
    previous_end_kW = 0.0
    for loop in restricted.loops:
        latest_kW = max(restricted.envelope_kW - loop.duty_kW, 0.0)
        tried_kW = np.minimum([previous_end_kW, *corners_kW, *np.linspace(0, latest_kW, _STARTS_TRIED)], latest_kW)
        start_kW = min(tried_kW.tolist(), key=partial(_rank_of_start, loop, restricted, previous_end_kW))
        starts_kW.append(start_kW)
        previous_end_kW = start_kW + loop.duty_kW
    return starts_kW


def _envelope_figure(restricted: RestrictedTargets) -> Figure:
    def chart() -> Chart:
        pickup = np.array(restricted.pickup)
        delivery = np.array(restricted.delivery)
        lines = [
            Line("Pickup, at the hottest", pickup[:, 0], pickup[:, 1], "hot"),
            Line("Delivery, at the coldest", delivery[:, 0], delivery[:, 1], "cold"),
        ]
        heat_kW: list[float] = []
        t_C: list[float] = []
        marks = []
        for count, (loop, start_kW) in enumerate(zip(restricted.loops, _loop_starts_kW(restricted), strict=True), 1):
            heat_kW += [start_kW, start_kW + loop.duty_kW, np.nan]
            t_C += [loop.t_low_C, loop.t_high_C, np.nan]
            marks.append(Mark(str(count), start_kW + loop.duty_kW / 2, (loop.t_low_C + loop.t_high_C) / 2))
        lines.append(Line("Proposed loops", heat_kW, t_C, "added"))
        return Chart("Heat carried (kW)", "Shifted temperature (°C)", lines, marks)

    caption = (
        "A loop removes the penalty if it takes its heat below the pickup curve and gives it above the delivery "
        "curve. Loops are drawn at their own temperatures, and keep their approach share from both curves."
    )
    return Figure("Envelope curves", caption, chart, wide=True)


def _loop_blocks(restricted: RestrictedTargets) -> list[Block]:
    if not restricted.loops:
        return ["No loop within the study's [loops] settings fits between the envelope curves."]
    columns = [Column("Proposed loop"), Column("Low", "°C"), Column("High", "°C"), Column("Carries", "kW")]
    rows = [
        (
            f"{count}, {'steam' if loop.t_low_C == loop.t_high_C else 'water'}",
            number(loop.t_low_C, 1),
            number(loop.t_high_C, 1),
            number(loop.duty_kW, 2),
        )
        for count, loop in enumerate(restricted.loops, 1)
    ]
    return [Table(columns, rows)]


def restricted_sections(result: TargetResult) -> list[Section]:
    """The restricted targets, if there are any, with the envelope and the loops that fit into it."""
    restricted = result.restricted
    if restricted is None:
        return []
    rows = [
        (label, number(each.hot_utility_kW, 2), number(each.cold_utility_kW, 2))
        for label, each in (("All streams may meet", result), ("With the restrictions", restricted))
    ]
    blocks: list[Block] = [Table([Column(""), Column("Hot utility", "kW"), Column("Cold utility", "kW")], rows)]
    if result.time:
        blocks.append("These figures are for the mean loads, as if all streams ran at once.")
    if round(restricted.penalty_kW, 2) == 0:
        return [Section("Restrictions", [*blocks, "The restrictions cost no energy, so no loop is needed."])]
    facts = {
        "Penalty": f"{number(restricted.penalty_kW, 2)} kW of hot utility",
        "Envelope": f"Loops must carry at least {number(restricted.envelope_kW, 2)} kW to remove it",
        "Left with the loops": f"{number(restricted.penalty_with_loops_kW, 2)} kW",
    }
    blocks += [Facts(facts), *_loop_blocks(restricted)]
    if restricted.pickup and restricted.delivery:
        blocks.append(_envelope_figure(restricted))
    return [Section("Restrictions", blocks)]


def penalty_sections(result: OptimizeResult) -> list[Section]:
    """What the restrictions cost the baseline, if that is known."""
    penalty = result.penalty
    if penalty is None:
        return []
    economics = result.study.economics
    rows = [
        (label, number(kW, 1), number(kW * economics.hours_per_year / 1000))
        for label, kW in (("Heat from utilities", penalty.heat_kW), ("Fuel", penalty.fuel_kW))
    ]
    sentence = (
        f"The restrictions add {number(penalty.cost_per_year)} {economics.currency}/y to the operating cost of the "
        "baseline, against the same plant in which all streams may meet."
    )
    table = Table([Column("Added"), Column("Mean", "kW"), Column("Energy", "MWh/y")], rows)
    return [Section("Penalty of the restrictions", [sentence, table])]
