"""Results for readers: a summary in the terminal, and a self-contained HTML page.

Each kind of result is described once, as a ``Document``, which both renderers take.
"""

from idaes_heatint.report.files import prepare_folder, write_report
from idaes_heatint.report.terminal import print_summary

__all__ = ["prepare_folder", "print_summary", "write_report"]
