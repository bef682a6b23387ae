"""How the answer moves with the assumptions: sweeps of a study, and a heat pump's savings by country."""

from idaes_heatint.maps.screening import COUNTRIES, savings
from idaes_heatint.maps.studies import sweep

__all__ = ["COUNTRIES", "savings", "sweep"]
