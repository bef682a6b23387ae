"""Pinch analysis: minimum utilities, pinches and curves, on NumPy alone."""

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
