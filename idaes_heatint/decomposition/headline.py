"""The answer of an optimisation in a few sentences: what to buy and what it earns, or what comes nearest to paying."""

from collections.abc import Iterator, Sequence

from idaes_heatint.accounting.appraisal import Appraisal, BreakEven
from idaes_heatint.core.text import counted
from idaes_heatint.results.designs import Design, LadderStep, Savings
from idaes_heatint.results.verdicts import appraisal_in_words, break_even_in_words, rounded_money, technology_of
from idaes_heatint.schema.study import Study

# The summary gives a second payback if the credit for exchangers is above this share of the price.
_NOTABLE_CREDIT = 0.1
# It names what would be bought without machines if that is above this share of the investment.
_NOTABLE_OTHERS = 0.01


def _purchases_beside_machines(study: Study, design: Design) -> list[str]:
    """The utilities that are bought, by name, and the counts of tanks, loops and exchangers."""
    bought = [use for use in design.utilities if use.investment > 0]
    tanks = [use for use in bought if use.name in study.tank_names()]
    loops = [use for use in design.utilities if use.loop is not None]
    purchases = [use.name for use in bought if not use.loop and use not in tanks]
    if tanks:
        purchases.append(counted(len(tanks), "tank"))
    if loops:
        purchases.append(counted(len(loops), "loop"))
    if design.network and design.network.exchangers:
        purchases.append(counted(len(design.network.exchangers), "exchanger"))
    return purchases


def _why_nothing_is_bought(study: Study) -> str:
    if not study.search.enabled and all(machine.existing for machine in study.machines):
        return "No new machine is on offer"
    if study.objective == "total_cost":
        return "No machine pays at these prices and limits"
    return "No machine helps with these assumptions and limits"


def _listed(phrases: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def _machine_phrases(study: Study, design: Design) -> list[str]:
    """For each new machine, a phrase such as "a heat pump of 980 kW on R717 (COP 4.9)"."""
    phrases = []
    for machine in design.new_machines:
        technology = technology_of(machine, study.t_ambient_C)
        fluids = "/".join(fluid for fluid in (machine.fluid, machine.high_fluid) if fluid)
        if machine.power_kW < 0:
            size = f"{-machine.power_kW:,.0f} kW of power on {fluids}"
        elif machine.is_chiller:
            size = f"{machine.heat_in_kW:,.0f} kW of cooling on {fluids}"
        elif machine.seasonal_cop:
            size = f"{machine.delivered_heat_kW:,.0f} kW on {fluids} (seasonal COP {machine.seasonal_cop:.1f})"
        else:
            size = f"{machine.delivered_heat_kW:,.0f} kW on {fluids} (COP {machine.cop_heating:.1f})"
        phrases.append(f"{'an' if technology == 'ORC' else 'a'} {technology} of {size}")
    return phrases


def _best_machine_in_words(study: Study, step: LadderStep, break_even: BreakEven | None) -> str:
    """The machine that comes nearest to paying, where none does."""
    economics = study.economics
    currency = economics.currency
    text = f"The best one is {_listed(_machine_phrases(study, step.design))}"
    if step.added_investment is not None and step.added_saving_per_year is not None:
        paid = economics.after_grant(step.added_investment)
        loss = economics.annuity * paid - step.added_saving_per_year
        text += f" for {rounded_money(step.added_investment)} {currency}"
        if loss > 0:
            text += f", which would lose {rounded_money(loss)} {currency} a year"
        elif paid > 0:
            text += f", with a payback of {paid / step.added_saving_per_year:.1f} years"
    return f"{text}. {break_even_in_words(break_even, currency)}" if break_even else f"{text}."


def _price_in_words(study: Study, design: Design, appraisal: Appraisal) -> str:
    """What the purchases cost, and how the investment that is appraised differs from that."""
    economics = study.economics
    currency = economics.currency
    price = sum(machine.investment for machine in design.machines) + sum(use.investment for use in design.utilities)
    if design.network:
        price = design.investment
    elif design.exchangers:
        connections = [each for machine in design.new_machines for each in machine.connections]
        price += sum(each.investment for each in connections if each.paid_with == "further exchangers")
    text = f"for {rounded_money(price)} {currency}, installed and connected"
    net = appraisal.investment.value or 0.0
    if rounded_money(net) != rounded_money(price):
        change = "fewer or smaller" if net < price else "more or larger"
        reason = "Beyond the baseline's exchangers" if design.network else f"With {change} exchangers elsewhere"
        text += f". {reason}, the investment is {rounded_money(net)} {currency}"
    if economics.grant_share:
        text += f". A grant pays {100 * economics.grant_share:g} % of it"
    saving = appraisal.saving_per_year.value or 0.0
    saving -= economics.maintenance(price - net)
    if net < (1 - _NOTABLE_CREDIT) * price and not design.network:
        payback = f"{economics.after_grant(price) / saving:.1f} years" if saving > 0 else "never"
        text += f". If those are built already, nothing is saved on them, and the payback is {payback}"
    return text


def _appraised_summary(study: Study, design: Design, appraisal: Appraisal) -> str:
    currency, savings = study.economics.currency, design.savings
    assert savings is not None
    purchases = [*_machine_phrases(study, design), *_purchases_beside_machines(study, design)]
    text = f"Buy {_listed(purchases)} {_price_in_words(study, design, appraisal)}. "
    text += f"{appraisal_in_words(appraisal, study.economics)} "
    text += f"The plant then runs for {design.operating_cost_per_year:,.0f} {currency} a year"
    if savings.annual_profit <= 0:
        return f"{text}. {_does_not_pay(savings, currency)}"
    text += f", {savings.money_per_year:,.0f} less than the baseline."
    if (appraisal.npv.worst or 0) < 0:
        text += " The case is marginal: if it turns out dearer and poorer, it loses money, so get a quotation."
    return text


def _remarks_on_ladder(study: Study, design: Design, ladder: Sequence[LadderStep]) -> Iterator[str]:
    """Where the figures of the whole design hide that its machines, or the last of them, earn less."""
    economics = study.economics
    first = ladder[0]
    if first.added_investment is not None and first.added_saving_per_year is not None and design.appraisal:
        without = first.investment - first.added_investment
        # What the design with no machine invests beyond the baseline.
        others = (design.appraisal.investment.value or 0.0) - (design.investment - without)
        saving = first.operating_cost_per_year + first.added_saving_per_year - design.operating_cost_per_year
        if others > _NOTABLE_OTHERS * design.investment and saving > 0:
            yield (
                f"With no machine, it would pay to invest {rounded_money(others)} {economics.currency} in utilities. "
                f"Against that, the payback is {economics.after_grant(design.investment - without) / saving:.1f} years."
            )
    last = next(step for step in ladder if step.recommended)
    if last is not first and last.added_investment and last.added_saving_per_year and study.objective == "total_cost":
        paid = economics.after_grant(last.added_investment)
        if 0 < last.added_saving_per_year < (1 + economics.investment_uncertainty) * economics.annuity * paid:
            yield (
                f"The last machine only just pays: it adds {rounded_money(last.added_investment)} "
                f"{economics.currency}, with a payback of {paid / last.added_saving_per_year:.1f} years. "
                "The step before it is nearly as good."
            )


def _does_not_pay(savings: Savings, currency: str) -> str:
    return (
        f"This does not pay against the baseline: it costs {-savings.annual_profit:,.0f} {currency} a year "
        "more in all, and is bought because the streams, the objective or the study call for it."
    )


def headline(
    study: Study, design: Design, ladder: Sequence[LadderStep] | None = None, break_even: BreakEven | None = None
) -> str:
    """The answer in a few sentences: what to buy and what it saves, or else what comes nearest to paying."""
    if design.appraisal:
        text = _appraised_summary(study, design, design.appraisal)
    else:
        text = _plain_summary(study, design)
    if ladder and any(step.recommended for step in ladder):
        return " ".join([text, *_remarks_on_ladder(study, design, ladder)])
    if design.new_machines or ladder is None:
        return text
    if not ladder:
        return f"{text} The search found no machine that comes near to paying, of those that are sold in this size."
    if design.buys_equipment:
        text += " No machine pays."
    return f"{text} {_best_machine_in_words(study, ladder[0], break_even)}"


def _plain_summary(study: Study, design: Design) -> str:
    currency, savings = study.economics.currency, design.savings
    machines = design.new_machines
    purchases = _purchases_beside_machines(study, design)
    if machines:
        purchases.insert(0, counted(len(machines), "machine"))
    operating = f"{design.operating_cost_per_year:,.0f} {currency} a year"
    if not purchases:
        verdict = _why_nothing_is_bought(study)
        return f"{verdict}. With full heat recovery and the existing equipment, the plant runs for {operating}."

    bought = " and ".join(purchases)
    text = f"Buy {bought} for {design.investment:,.0f} {currency}" if design.investment else f"Add {bought}"
    text += f". The plant then runs for {operating}"
    if savings is None:
        return f"{text}."
    if savings.annual_profit > 0:
        text += f", {savings.money_per_year:,.0f} less than the baseline"
        if savings.payback_years is not None:
            text += f": a payback of {savings.payback_years:.1f} years"
            if design.exchangers:
                text += " on what it costs beyond the baseline's exchangers"
        return f"{text}."
    if design.network and not machines and len(purchases) == 1:
        return f"No machine pays. {text}."
    return f"{text}. {_does_not_pay(savings, currency)}"
