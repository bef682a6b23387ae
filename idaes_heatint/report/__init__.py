"""Results for readers: a summary in the terminal, a self-contained HTML page, figures and workbooks.

Each kind of result is described once, as a ``Document`` of sections, tables and figures. ``terminal``, ``page``,
``svg`` and ``spreadsheets`` render any document, and ``files`` saves them all. Start reading at ``document``, which
defines the parts, and then at ``flowsheets``, the shortest report.

To add a table to a report, find the report's ``describe_...`` function in ``results.kinds.KINDS``, and add a section
to the list that it builds::

    rows = [(each.name, number(each.area_m2, 1)) for each in result.exchangers]
    sections.append(Section("Areas", [Table([Column("Exchanger"), Column("Area", "m²")], rows)]))

The table then appears in the terminal, on the page and in the workbook. Format its numbers with ``number`` or
``amount``, which keep the exact value for the workbook.
"""

from idaes_heatint.report.files import prepare_folder, write_report
from idaes_heatint.report.terminal import print_summary

__all__ = ["prepare_folder", "print_summary", "write_report"]
