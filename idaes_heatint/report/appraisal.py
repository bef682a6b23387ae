"""The figures on which an investment is approved: as key figures, as a table, and as a tornado chart."""

from typing import NamedTuple

from idaes_heatint.accounting.appraisal import Appraisal, RangedFigure
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.report.document import (
    Block,
    Chart,
    Column,
    Figure,
    KeyFigure,
    Section,
    Table,
    Tornado,
    TornadoBar,
    estimate,
    number,
)


class _Criterion(NamedTuple):
    """One figure of an appraisal, and how to show it. ``lacking`` stands for a value that does not exist."""

    label: str
    unit: str
    figure: RangedFigure
    lacking: str = "none"
    decimals: int = 0
    factor: float = 1.0

    def shown(self, value: float | None) -> str:
        return self.lacking if value is None else estimate(self.factor * value, self.decimals)

    def spread(self) -> str:
        """From the lower end to the higher, or the one end that exists."""
        ends = sorted(end for end in (self.figure.worst, self.figure.best) if end is not None)
        if not ends:
            return ""
        if len(ends) == 1:
            return f"{self.shown(ends[0])} at best" if self.figure.worst is None else f"{self.shown(ends[0])} at worst"
        return f"{self.shown(ends[0])} to {self.shown(ends[1])}"


def _criteria(appraisal: Appraisal, currency: str) -> list[_Criterion]:
    criteria = [
        _Criterion("Investment", currency, appraisal.investment),
        _Criterion("Yearly saving", f"{currency}/y", appraisal.saving_per_year),
        _Criterion("Net present value", currency, appraisal.npv),
        _Criterion("Internal rate of return", "%", appraisal.irr, factor=100),
        _Criterion("Payback", "years", appraisal.payback_years, "never", decimals=1),
    ]
    # A design of chillers or engines alone delivers no heat.
    if appraisal.cost_of_heat_per_MWh.value is not None:
        criteria.append(_Criterion("Cost of heat", f"{currency}/MWh", appraisal.cost_of_heat_per_MWh, decimals=1))
    criteria.append(_Criterion("Cost of CO₂ avoided", f"{currency}/t", appraisal.cost_per_t_co2, "none avoided"))
    return criteria


def appraisal_figures(appraisal: Appraisal, currency: str) -> list[KeyFigure]:
    """The key figures of an investment, each with its range."""
    figures = []
    for each in _criteria(appraisal, currency):
        unit = "" if each.figure.value is None else each.unit
        figures.append(KeyFigure(each.label, each.shown(each.figure.value), unit, each.spread()))
    return figures


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _tornado_figure(appraisal: Appraisal, currency: str) -> Figure:
    def chart() -> Chart:
        assert appraisal.npv.value is not None
        bars = [
            TornadoBar(
                swing.name,
                swing.npv_if_lower,
                swing.npv_if_higher,
                f"−{_percent(swing.lower_by)}",
                f"+{_percent(swing.higher_by)}",
            )
            for swing in appraisal.tornado
        ]
        return Chart(f"Net present value ({currency})", "", [], area=Tornado(bars, appraisal.npv.value))

    caption = "Each bar changes one input alone, by the shares at its ends. The machines stay as they are."
    return Figure("What moves the net present value", caption, chart, wide=True)


def _tornado_table(appraisal: Appraisal, currency: str) -> Table:
    columns = [Column("Input"), Column("Lower by", "%"), Column("NPV if lower", currency)]
    columns += [Column("Higher by", "%"), Column("NPV if higher", currency)]
    rows = [
        (
            swing.name,
            number(100 * swing.lower_by, 1),
            estimate(swing.npv_if_lower),
            number(100 * swing.higher_by, 1),
            estimate(swing.npv_if_higher),
        )
        for swing in appraisal.tornado
    ]
    return Table(columns, rows, detail=True, title="Tornado")


def appraisal_section(
    appraisal: Appraisal, economics: Economics, *, baseline_investment: float = 0.0, in_key_figures: bool = True
) -> Section:
    """The appraisal with its ranges, and its tornado chart.

    Args:
        appraisal: Of a design or an option.
        economics: Gives the currency, the financing and the uncertainties.
        baseline_investment: What the baseline would invest, which the appraisal has taken off.
        in_key_figures: Whether the key figures say the same, so that the terminal need not repeat it.
    """
    currency = economics.currency
    columns = [Column(""), Column("Unit"), Column("Expected", ""), Column("Worst", ""), Column("Best", "")]
    rows = [
        (each.label, each.unit, *map(each.shown, (each.figure.value, each.figure.worst, each.figure.best)))
        for each in _criteria(appraisal, currency)
    ]
    note = (
        f"Each range is from the investment ±{_percent(economics.investment_uncertainty)} and the COP "
        f"±{_percent(economics.cop_uncertainty)} together. All is against the baseline, before tax and at "
        f"constant prices; {economics.financing_in_words()}."
    )
    if baseline_investment:
        note += f" The investment is that beyond the baseline's {estimate(baseline_investment)} {currency}."
    if economics.grant_share:
        note += " The investment is shown before the grant, and all else after it."
    if (appraisal.cost_per_t_co2.value or 0) < 0:
        note += " A negative cost of CO₂ is a profit."
    blocks: list[Block] = [Table(columns, rows, detail=in_key_figures), note]
    blocks += [_tornado_figure(appraisal, currency), _tornado_table(appraisal, currency)]
    return Section("Investment case", blocks)
