"""The checkers' own sums of money."""

from idaes_heatint.schema.study import Study

MONEY = 1e-7


def investment_in(study: Study, law_name: str | None, size: float) -> float:
    """What an item of a size costs by a law; nothing without one."""
    if law_name is None:
        return 0.0
    law = study.cost_laws[law_name]
    knee = law.valid_max if size > law.valid_max and any(term.coefficient < 0 for term in law.terms) else size
    return law.fixed + sum(
        term.coefficient * knee**term.exponent * (1 + term.exponent * (size / knee - 1)) for term in law.terms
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
