"""Runs ``heatint`` as ``python -m idaes_heatint.cli``."""

from idaes_heatint.cli import run

run()
