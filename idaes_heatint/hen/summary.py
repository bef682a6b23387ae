"""What a network rests on, in words."""

from collections.abc import Sequence

from idaes_heatint.core.errors import NoResultError
from idaes_heatint.hen.problem import KINDS
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study


def network_assumptions(study: Study) -> dict[str, str]:
    """What a study's network rests on, by topic."""
    given = study.exchangers or Exchangers()
    settings = study.network
    laws = {kind: study.cost_laws[given.law_of(kind)].formula("A") for kind in KINDS}
    costs = laws["exchanger"]
    if len(set(laws.values())) > 1:
        costs = "; ".join(f"{kind} {law}" for kind, law in laws.items())
    pipes = "long pipes" if study.basis == "2025" else "pipes"
    lacking = [stream.h_kW_m2K for stream in study.streams].count(None)
    approach = "the sum of the two streams' shares" if settings.approach_K is None else f"{settings.approach_K:g} K"
    return {
        "Exchangers": f"counter-current, at {costs} {study.economics.currency} for A m²; {pipes} are not counted",
        "Film coefficients": f"{given.h_kW_m2K:g} kW/(m² K) is assumed for {lacking} of the {len(study.streams)} "
        "process streams, and for every utility or machine without its own",
        "Least approach in an exchanger": approach,
    }


def no_network_found(study: Study, unserved: Sequence[str]) -> NoResultError:
    """The error of a search that found no network. It names the limits that may be the cause.

    Args:
        study: Its limits on the network, and its utilities.
        unserved: The streams that the search most often failed to serve.
    """
    limits = study.network.limits_in_force()
    limits += [f"whole_range = true of '{each.name}'" for each in study.utilities if getattr(each, "whole_range", None)]
    demands = []
    if unserved:
        demands.append("serves " + ", ".join(f"'{name}'" for name in unserved))
    advice = "Offer"
    if limits:
        demands.append("keeps " + ", ".join(limits))
        advice = "Relax that, offer"
    return NoResultError(
        f"the search found no network that {' and '.join(demands) or 'passes the checker'}. "
        f"{advice} a utility that reaches further, or allow more time."
    )
