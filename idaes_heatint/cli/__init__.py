"""The ``heatint`` command."""

from idaes_heatint.cli.commands import main

__all__ = ["main"]
