"""A flexibility result, and what it rests on, in words."""

from collections import Counter

from idaes_heatint.core.text import counted
from idaes_heatint.flexibility.sampling import SMALL_INDEX
from idaes_heatint.results.flexibility import FlexResult, RatedNetwork
from idaes_heatint.results.park import ParkResult
from idaes_heatint.schema.flexibility import Flexibility
from idaes_heatint.schema.study import Study

# A point that fails by a hair cannot be proven infeasible; one that is proven within this ratio confirms the limit.
_NEAR = 1.05


def index_in_words(result: FlexResult) -> str:
    """A sentence on the flexibility index and how sure it is; empty if there is no index."""
    index, at_most = result.flexibility_index, result.index_at_most
    if index is None:
        return ""
    if result.status == "time_limit" and not result.study:
        return f"The flexibility index is at most {at_most:.3f}. Time ran out before the whole range was sampled."
    how = "proven" if result.index_proven else "sampled, not proven"
    if not result.limiting:
        return f"The flexibility index is at least {index:.3f}; it is {how}."
    if result.index_proven or (at_most is not None and at_most <= _NEAR * max(index, SMALL_INDEX)):
        return f"The flexibility index is {index:.3f}; it is {how}."
    ceiling = "" if at_most is None else f", up to {at_most:.3f}"
    return (
        f"The flexibility index is {index:.3f}; it is {how}. The points just beyond it are undecided, "
        f"not infeasible, so it may be higher{ceiling}."
    )


def summary(result: FlexResult) -> str:
    """The sentences that head the report: at how many points the design is feasible, and its index."""
    counts = Counter(point.status for point in result.points)
    text = f"The design is feasible at {counts['feasible']} of {counted(len(result.points), 'point')}"
    text += "".join(f", {word} at {counts[word]}" for word in ("infeasible", "unknown") if counts[word])
    if len(result.designs) > 1:
        text = f"Of {len(result.designs)} designs, number {result.designs[0].number} is best. {text}"
    return f"{text}. {index_in_words(result)}".strip()


def assumptions(study: Study, flex: Flexibility) -> dict[str, str]:
    """What the test rests on, by topic."""
    stated = {"Notes": study.notes} if study.notes else {}
    if study.park:
        return stated | {
            "Recourse": "bypasses, the sites' utilities, and the temperatures of networks that are by_period"
        }
    return stated | {
        "Recourse": ", ".join(each.name for each in flex.allowed()) or "none",
        "Outlets": f"may miss their targets by {flex.outlet_band_K:g} K",
        "Exchangers": "counter-current, with film coefficients that do not change with the flow",
    }


def machine_assumptions(design: ParkResult | RatedNetwork) -> dict[str, str]:
    """How each machine of a network follows a point."""
    if not isinstance(design, RatedNetwork):
        return {}
    stated = {
        flow.owner or "": "keeps its temperatures and its COP, at up to its design load"
        for flow in design.flows
        if flow.role == "machine"
    }
    for each in design.machines:
        evap = " to ".join(f"{each.t_evap_C + K:.0f}" for K in each.evap_shift_K)
        cond = " to ".join(f"{each.t_cond_C + K:.0f}" for K in each.cond_shift_K)
        stated[each.name] = f"is rated at up to full speed; it may evaporate at {evap} °C, and condense at {cond} °C"
    return stated
