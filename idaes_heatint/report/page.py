"""A document as one HTML page, which needs no other file to be shown."""

from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from idaes_heatint.report.document import Document, Figure, Table

# A data sheet has room for so many rows of tables. Its other parts are as high as so many more.
_ROWS_ON_A_SHEET = 12
_OTHER_PARTS_IN_ROWS = 44


def _zoom_to_one_page(sheet: Document) -> float:
    """The scale at which a data sheet fits its page, however many streams it lists."""
    rows = sum(len(block.rows) for block in sheet.blocks if isinstance(block, Table))
    return min(1.0, (_OTHER_PARTS_IN_ROWS + _ROWS_ON_A_SHEET) / (_OTHER_PARTS_IN_ROWS + rows))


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
        zoom=_zoom_to_one_page(document),
        kind=lambda block: type(block).__name__,
    )
