"""A document as one HTML page that needs no other file."""

from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from idaes_heatint.report.document import Document, Figure


def html_page(document: Document, pictures: Mapping[int, str]) -> str:
    """Render a document as HTML.

    Args:
        document: What the page says.
        pictures: The ``<svg>`` element of each figure, by the ``id()`` of the figure.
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
    return template.render(document=document, svg=svg, kind=lambda block: type(block).__name__)
