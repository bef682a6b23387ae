"""How the answer moves with the assumptions: sweeps of a study, and a heat pump's savings by country."""

from idaes_heatint.sensitivity.countries import COUNTRIES, savings
from idaes_heatint.sensitivity.study_sweep import sweep

__all__ = ["COUNTRIES", "savings", "sweep"]
