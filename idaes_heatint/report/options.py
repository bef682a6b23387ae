"""The document of ``select``: the heat pumps for one duty, and the best of them in full."""

from collections.abc import Sequence

from idaes_heatint.report.appraisal import appraisal_figures, appraisal_section
from idaes_heatint.report.connections import connection_section
from idaes_heatint.report.cycles import fluid_names
from idaes_heatint.report.data_sheets import data_sheet
from idaes_heatint.report.document import Column, Document, Facts, KeyFigure, Section, Table, estimate, number
from idaes_heatint.report.fluids import fluid_block
from idaes_heatint.report.investment import price_table
from idaes_heatint.report.machines import machine_section, performance
from idaes_heatint.report.off_design import hardware_in_words, map_sections, off_design_sections
from idaes_heatint.results.options import MachineOption, SelectResult
from idaes_heatint.results.verdicts import break_even_in_words
from idaes_heatint.schema.study import Study


def _option_table(options: Sequence[MachineOption], study: Study) -> Table:
    currency = study.economics.currency
    columns = [Column("No.", ""), Column("Machine"), Column("COP", ""), Column("Invested", currency)]
    columns += [Column("NPV", currency), Column("Pays")]
    rows = [
        (
            number(position),
            f"{'/'.join(fluid_names(option))}, {option.layout.replace('_', ' ')}, {option.compressor}",
            performance(option),
            estimate(option.investment),
            estimate(option.appraisal.npv.value),
            "yes" if option.pays else "no",
        )
        for position, option in enumerate(options, 1)
    ]
    return Table(columns, rows)


def _yearly_table(options: Sequence[MachineOption], result: SelectResult) -> Table:
    yearly = f"{result.study.economics.currency}/y"
    columns = [Column(""), Column("Power", "kW"), Column("Operating cost", yearly), Column("Total cost", yearly)]
    columns += [Column("Payback", "years"), Column("Cost of heat", f"{result.study.economics.currency}/MWh")]
    rows = []
    for option in options:
        costs = (estimate(option.operating_cost_per_year), estimate(option.total_cost_per_year))
        payback_years = option.appraisal.payback_years.value
        payback = "never" if payback_years is None else estimate(payback_years, 1)
        heat = estimate(option.appraisal.cost_of_heat_per_MWh.value, 1)
        rows.append((option.name, estimate(option.power_kW, 1), *costs, payback, heat, estimate(option.co2_t_per_year)))
    fuel, nothing = estimate(result.boiler_cost_per_year), number(None)
    rows.append(("boiler", nothing, fuel, fuel, nothing, nothing, nothing))
    return Table([*columns, Column("CO₂ avoided", "t/y")], rows, detail=True, title="Yearly costs")


def describe_options(result: SelectResult) -> Document:
    """The report of ``select``."""
    study = result.study
    currency = study.economics.currency
    options = [option.model_copy(update={"name": f"option {n}"}) for n, option in enumerate(result.options, 1)]
    best = options[0]
    figures = [*appraisal_figures(best.appraisal, currency), KeyFigure("COP", performance(best))]
    if not best.pays:
        figures.insert(0, KeyFigure("The best option", "does not pay"))
    break_evens = {
        option.name: break_even_in_words(option.break_even, currency) for option in options if not option.pays
    }
    assumptions = {"Screened": f"{result.screened} combinations of fluid, layout and compressor can serve the duty"}
    assumptions |= {f"Hardware of {each.name}": hardware_in_words(each.hardware) for each in options if each.hardware}
    fluids = fluid_block([(option.name, option) for option in options], study.fluids)
    sections = [
        appraisal_section(best.appraisal, study.economics),
        Section("Options", [_option_table(options, study), fluids, _yearly_table(options, result)]),
        *off_design_sections(options),
        *map_sections(result.performance_map),
        Section("What would make them pay", [Facts(break_evens)] if break_evens else [], detail=True),
        connection_section(best, study),
        Section("Split of the investment", [price_table(options, currency)], detail=True),
        Section("Data sheets for suppliers", [data_sheet(option, study) for option in options], detail=True),
        machine_section(best, study),
        Section("Assumptions", [Facts(result.assumptions | assumptions)], detail=True),
        Section("Prices", [result.assumptions["Prices"]]),
    ]
    return Document(study.name, result.summary, figures, sections)
