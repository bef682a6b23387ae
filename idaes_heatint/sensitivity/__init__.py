"""How the answer moves with the assumptions.

``study_sweep.sweep`` optimises a study again for each combination of some of its values, and ``technologies`` names
what each design buys. ``countries.savings`` screens one heat pump against a boiler, by the closed ``formulas``.
"""

from idaes_heatint.sensitivity.countries import COUNTRIES, savings
from idaes_heatint.sensitivity.study_sweep import sweep

__all__ = ["COUNTRIES", "savings", "sweep"]
