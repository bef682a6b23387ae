"""Reads stream tables, study files and saved results.

Start with ``files.load_study``. It parses the TOML, replaces the names of tables by their contents (``side_tables``),
and validates the whole as a ``Study``; ``faults`` words what is wrong. The package ``stream_table`` gives the columns
of a stream table their meaning, and ``idaes_heatint.tables`` does the work on files, cells and units below it.
"""

from idaes_heatint.study.files import load_study
from idaes_heatint.study.results import load_result
from idaes_heatint.study.streams import read_streams

__all__ = ["load_result", "load_study", "read_streams"]
