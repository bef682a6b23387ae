"""Checks the exchangers of a design on the basis "2025" that are in no machine's price."""

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.money import MONEY, exchanger_investment
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study


def check_further_exchangers(design: Design, study: Study) -> float:
    """Confirm the cost of these exchangers, and return that investment, less the baseline's."""
    estimate = design.exchangers
    require(estimate is not None, "the design lacks the sums of its further exchangers")
    assert estimate is not None
    further = [each for m in design.machines for each in m.connections if each.paid_with == "further exchangers"]
    rest_m2 = estimate.area_m2 - sum(each.area_m2 for each in further)
    rest_count = estimate.count - len(further)
    require(rest_count >= 0, "the design counts fewer exchangers than its machines list")
    cost = sum(each.investment for each in further) + exchanger_investment(study, max(rest_m2, 0.0), rest_count)
    investment = cost - estimate.baseline_investment
    require_close("the cost of the exchangers", estimate.investment, investment, MONEY * (cost + 1))
    return estimate.investment
