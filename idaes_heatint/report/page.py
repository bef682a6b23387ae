"""A document as one HTML page, which needs no other file to be shown."""

from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from idaes_heatint.report.document import Document, Figure


def html_page(document: Document, pictures: Mapping[int, str], links: Mapping[int, str], is_sheet: bool = False) -> str:
    """Render a document as HTML.

    Args:
        document: What the page says.
        pictures: The ``<svg>`` element of each figure, by the ``id()`` of the figure.
        links: The path of each data sheet from the page, by the ``id()`` of the sheet.
        is_sheet: Whether it is set tightly, to print on one A4 page.
    """

    def svg(figure: Figure) -> Markup:
        return Markup(pictures[id(figure)])

    environment = Environment(
        loader=PackageLoader("idaes_heatint.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("report.html")
    return template.render(
        document=document,
        svg=svg,
        link=lambda sheet: links[id(sheet)],
        is_sheet=is_sheet,
        kind=lambda block: type(block).__name__,
    )
