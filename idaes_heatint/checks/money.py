"""The checkers' own sums of money."""

from idaes_heatint.schema.study import Study

# The relative tolerance on a sum of money.
MONEY = 1e-7


def investment_in(study: Study, law_name: str | None, size: float) -> float:
    """What an item costs by one of a study's cost laws; zero without a law. ``size`` is in the law's unit."""
    if law_name is None:
        return 0.0
    law = study.cost_laws[law_name]
    # A law with a negative term could fall beyond its range, so it goes on along its tangent there.
    tangent_size = size
    if size > law.valid_max and any(term.coefficient < 0 for term in law.terms):
        tangent_size = law.valid_max
    return law.fixed + sum(
        term.coefficient * tangent_size**term.exponent * (1 + term.exponent * (size / tangent_size - 1))
        for term in law.terms
    )


def annuity_of(interest_rate: float, years: float) -> float:
    """The share of an investment that is paid each year, 1/y."""
    if interest_rate <= 1e-9:
        return 1 / years
    growth = (1 + interest_rate) ** years
    return interest_rate * growth / (growth - 1)


def annuity(study: Study) -> float:
    """The share of an investment that is paid each year in a study, 1/y."""
    return annuity_of(study.economics.interest_rate, study.economics.lifetime_years)
