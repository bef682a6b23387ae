"""Pinch analysis: minimum utilities, pinches and curves, on NumPy alone.

Start with ``targets.target``, which rests on the ``problem_table``. ``curves`` has the composite and grand composite
curves, ``area`` the targets for area and number of exchangers, and ``soft`` the streams that may stop short. All
streams may meet and run at once here; ``cascade.targets`` adds restrictions and time.
"""

from idaes_heatint.pinch.curves import (
    CarnotCurve,
    Curve,
    carnot_composite_curves,
    carnot_grand_composite_curve,
    composite_curves,
    grand_composite_curve,
    integrated_curves,
)
from idaes_heatint.pinch.problem_table import heat_surplus
from idaes_heatint.pinch.soft import trim_soft
from idaes_heatint.pinch.targets import target

__all__ = [
    "CarnotCurve",
    "Curve",
    "carnot_composite_curves",
    "carnot_grand_composite_curve",
    "composite_curves",
    "grand_composite_curve",
    "heat_surplus",
    "integrated_curves",
    "target",
    "trim_soft",
]
