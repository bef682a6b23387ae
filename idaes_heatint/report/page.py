"""A document as one HTML page that needs no other file."""

from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from idaes_heatint.report.document import Document, Figure
from idaes_heatint.report.svg import chart_svg


def html_page(document: Document) -> str:
    """The page, with its figures drawn inline."""
    numbers = count(1)

    def svg(figure: Figure) -> Markup:
        return Markup(chart_svg(figure.chart(), f"figure {next(numbers)}", figure.wide))

    environment = Environment(
        loader=PackageLoader("idaes_heatint.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("report.html")
    return template.render(document=document, svg=svg, kind=lambda block: type(block).__name__)
