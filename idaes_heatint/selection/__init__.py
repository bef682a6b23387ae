"""One heat pump for one source and one sink, which needs no stream table.

Start with ``ranking.select``. ``question`` reads its arguments, and ``off_design`` rates the options elsewhere.
``screening`` fits a shortcut cycle of every fluid and layout to the duty and gives each
a compressor; ``ranking`` solves the best on their IDAES models and appraises them; ``summary`` puts that in words.
"""

from idaes_heatint.selection.ranking import select

__all__ = ["select"]
