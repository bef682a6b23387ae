"""What restricted matches cost, and the loops that get round them."""

import numpy as np

from idaes_heatint.report.document import Block, Chart, Column, Facts, Figure, Line, Mark, Section, Table, number
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.targets import ProposedLoop, RestrictedTargets, TargetResult

_STARTS_TRIED = 201


def _misfit_K(loop: ProposedLoop, start_kW: float, restricted: RestrictedTargets) -> float:
    """How far a loop that starts there would stray from between the curves."""
    shares = np.linspace(0.001, 0.999, 100)
    heat_kW = start_kW + shares * loop.duty_kW
    t_C = loop.t_low_C + shares * (loop.t_high_C - loop.t_low_C)
    top_C, bottom_C = (np.interp(heat_kW, *np.array(curve).T) for curve in (restricted.pickup, restricted.delivery))
    return float(max(0.0, (t_C - top_C).max(), (bottom_C - t_C).max()))


def _loop_starts_kW(restricted: RestrictedTargets) -> list[float]:
    """Where each loop lies along the envelope: the first place after the one before at which it fits."""
    starts, free_kW = [], 0.0
    for loop in restricted.loops:
        last_kW = max(restricted.envelope_kW - loop.duty_kW, 0.0)
        corners = [heat_kW for heat_kW, _ in (*restricted.pickup, *restricted.delivery)]
        tried = np.minimum([free_kW, *corners, *np.linspace(0, last_kW, _STARTS_TRIED)], last_kW).tolist()
        starts.append(min((round(_misfit_K(loop, kW, restricted), 2), kW < 0.999 * free_kW, kW) for kW in tried)[2])
        free_kW = starts[-1] + loop.duty_kW
    return starts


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
    if (restricted := result.restricted) is None:
        return []
    rows = [
        (label, number(each.hot_utility_kW, 2), number(each.cold_utility_kW, 2))
        for label, each in (("All streams may meet", result), ("With the restrictions", restricted))
    ]
    blocks: list[Block] = [Table([Column(""), Column("Hot utility", "kW"), Column("Cold utility", "kW")], rows)]
    if result.time:
        blocks.append("These figures are for the mean loads, as if all streams ran at once.")
    if not round(restricted.penalty_kW, 2):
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
    if (penalty := result.penalty) is None:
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
