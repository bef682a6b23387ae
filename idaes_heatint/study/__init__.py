"""Reads stream tables, study files and saved results."""

from idaes_heatint.study.files import load_study
from idaes_heatint.study.results import load_result
from idaes_heatint.study.streams import read_streams

__all__ = ["load_result", "load_study", "read_streams"]
