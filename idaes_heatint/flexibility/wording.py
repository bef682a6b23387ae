"""A flexibility result, and what it rests on, in words."""

from collections import Counter

from idaes_heatint.core.flex_results import FlexResult
from idaes_heatint.core.flexibility import Flexibility
from idaes_heatint.core.study import Study
from idaes_heatint.core.words import counted


def index_in_words(result: FlexResult) -> str:
    """A sentence; none if there is no index."""
    if result.flexibility_index is None:
        return ""
    how = "proven" if result.index_proven else "sampled, not proven"
    return (
        f"The flexibility index is {'' if result.limiting else 'at least '}{result.flexibility_index:.3f}; it is {how}."
    )


def summary(result: FlexResult) -> str:
    """The answer."""
    counts = Counter(point.status for point in result.points)
    text = f"The design is feasible at {counts['feasible']} of {counted(len(result.points), 'point')}"
    text += "".join(f", {word} at {counts[word]}" for word in ("infeasible", "unknown") if counts[word])
    if len(result.designs) > 1:
        text = f"Of {len(result.designs)} designs, number {result.designs[0].number} is best. {text}"
    return f"{text}. {index_in_words(result)}".strip()


def assumptions(study: Study, flex: Flexibility) -> dict[str, str]:
    """By topic."""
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
