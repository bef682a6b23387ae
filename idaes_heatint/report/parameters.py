"""The document of an optimisation of a user's parameters."""

from dataclasses import replace

from idaes_heatint.core.text import spelled
from idaes_heatint.report.designs import describe_designs
from idaes_heatint.report.document import Column, Document, Section, Table
from idaes_heatint.report.pareto import design_sections
from idaes_heatint.results.parameters import ParameterResult
from idaes_heatint.sensitivity.study_sweep import place_of


def describe_parameters(result: ParameterResult) -> Document:
    """The report of ``optimize_parameters``: the values of every design, then the cheapest design in full."""
    best = result.points[0]
    document = describe_designs(best.result.model_copy(update={"front": result.front}))
    rows = [(str(n), *map(spelled, point.values.values())) for n, point in enumerate(result.points, 1)]
    rows.append(("Bounds", *(f"{low:g} to {high:g}" for low, high in result.bounds.values())))
    columns = [Column("Design"), *(Column(name, "") for name in result.bounds)]
    sections = [Section("Parameters", [Table(columns, rows)])]
    if len(result.points) > 1:
        sections += design_sections([point.design for point in result.points], best.result.study, result.front)
    headline = f"With {place_of(best.values)}: {document.headline}" if best.values else document.headline
    return replace(document, headline=headline, sections=[*sections, *document.sections])
