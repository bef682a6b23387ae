"""What a network rests on, in words."""

from idaes_heatint.hen.problem import KINDS
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study


def network_assumptions(study: Study) -> dict[str, str]:
    """What a study's network rests on, by topic."""
    given, settings = study.exchangers or Exchangers(), study.network
    laws = {kind: study.cost_laws[given.law_of(kind)].formula("A") for kind in KINDS}
    costs = (
        laws["exchanger"] if len(set(laws.values())) == 1 else "; ".join(f"{kind} {law}" for kind, law in laws.items())
    )
    lacking = sum(stream.h_kW_m2K is None for stream in study.streams)
    approach = "the sum of the two streams' shares" if settings.approach_K is None else f"{settings.approach_K:g} K"
    return {
        "Exchangers": f"counter-current, at {costs} {study.economics.currency} for A m²; pipes are not counted",
        "Film coefficients": f"{given.h_kW_m2K:g} kW/(m² K) is assumed for {lacking} of the {len(study.streams)} "
        "process streams, and for every utility or machine without its own",
        "Least approach in an exchanger": approach,
    }
