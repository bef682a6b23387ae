"""The document of a flowsheet that was solved with its heat integration."""

from idaes_heatint.report.curves import composite_figure
from idaes_heatint.report.document import Column, Document, KeyFigure, Section, Table, amount, number
from idaes_heatint.report.targets import stream_table
from idaes_heatint.results.integration import IntegrationResult


def describe_integration(result: IntegrationResult) -> Document:
    """The report of ``HeatIntegration.solve``."""
    currency = result.currency
    figures = [
        KeyFigure("Total cost", number(result.total_cost_per_year), f"{currency}/y"),
        KeyFigure("Operating cost", number(result.operating_cost_per_year), f"{currency}/y"),
        KeyFigure("Investment", number(result.investment), currency),
        KeyFigure("Fuel", amount(result.fuel_kW), "kW"),
        KeyFigure("Net power bought", amount(result.power_import_kW - result.power_export_kW), "kW"),
    ]
    rows = [(name, amount(heat_kW)) for name, heat_kW in result.utilities_kW.items()]
    sections = [
        Section("Utilities", [Table([Column("Utility"), Column("Heat", "kW")], rows)]),
        Section(
            "Curves, with the utilities", [composite_figure(result.streams)] if result.streams else [], detail=True
        ),
        Section("Streams", [stream_table(result.streams)], detail=True),
    ]
    headline = (
        f"At a local optimum, the flowsheet's heat and power cost {result.total_cost_per_year:,.0f} {currency} a year."
    )
    return Document("Heat integration of a flowsheet", headline, figures, sections)
