"""Benders cuts that bound, for many candidates at once, what adding one to a selection could achieve.

Apart from the new machine's own investment, the goal is a convex function of that machine's size. The duals of any
solved cascade give a line below this function, a *cut*, for every candidate. Each candidate keeps two cuts: one along
which the goal, investment included, falls with size, and one along which it rises. Its bound is where they cross.
"""

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.decomposition.candidate_table import CandidateTable
from idaes_heatint.thermo.isobars import Array

# Cost laws are evaluated at no less than this share of the largest size, since they have no finite slope at zero.
LEAST_SIZE_SHARE = 1e-9


class BendersCuts:
    """Two cuts for each of some candidates.

    Args:
        table: All candidates.
        numbers: Those that are in question.
        investment_weight: What a unit of investment adds to the goal.
        intercept: The goal at size zero on the first cut, which all candidates share.
        slopes: The slope of the first cut for each, per kW.
        bounds: The bound that the first cut gives for each.

    Attributes:
        sizes: For each candidate, where its two cuts cross, within its range of sizes, kW.
        bounds: For each candidate, the highest lower bound on the goal so far.
    """

    def __init__(
        self,
        table: CandidateTable,
        numbers: NDArray[np.intp],
        investment_weight: float,
        intercept: float,
        slopes: Array,
        bounds: Array,
    ) -> None:
        self._table = table
        self._investment_weight = investment_weight
        self.numbers = numbers
        self.bounds = bounds
        self.sizes = table.size_max[numbers]
        self._investments = self.sizes * table.least_specific_investment[numbers]
        intercepts = np.full(len(slopes), intercept)
        # The intercepts and slopes of the falling cuts, then those of the rising cuts.
        self._cuts = np.array([intercepts, slopes, intercepts, slopes])

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Forget the candidates for which the mask is False."""
        self._cuts = self._cuts[:, kept]
        self.numbers = self.numbers[kept]
        self.sizes = self.sizes[kept]
        self.bounds = self.bounds[kept]
        self._investments = self._investments[kept]

    def _higher_cut(self) -> Array:
        """For each candidate, the higher of its two cuts at its size."""
        fall_intercepts, fall_slopes, rise_intercepts, rise_slopes = self._cuts
        return np.maximum(fall_intercepts + fall_slopes * self.sizes, rise_intercepts + rise_slopes * self.sizes)

    def _crossings(self) -> Array:
        """For each candidate, the size in its range that is nearest to where its two cuts cross."""
        fall_intercepts, fall_slopes, rise_intercepts, rise_slopes = self._cuts
        steeper = rise_slopes - fall_slopes
        never = np.full(len(steeper), np.inf)
        crossings = np.divide(fall_intercepts - rise_intercepts, steeper, out=never, where=steeper > 0)
        largest = self._table.size_max[self.numbers]
        smallest = np.maximum(self._table.size_min[self.numbers], LEAST_SIZE_SHARE * largest)
        return np.minimum(np.maximum(crossings, smallest), largest)

    def add(self, intercept: float, running_costs: Array, investment_price: float) -> None:
        """Take the cut of one more solve, for each candidate for which it is tighter, and raise the bounds.

        Args:
            intercept: The goal at size zero.
            running_costs: For each candidate, per kW, at the duals of that solve.
            investment_price: The dual of the investment. Above the weight, it shows a binding budget.
        """
        fall_intercepts, fall_slopes, rise_intercepts, rise_slopes = self._cuts
        slopes = running_costs + (investment_price - self._investment_weight) * self._investments / self.sizes
        is_tighter = intercept + slopes * self.sizes > self._higher_cut()
        is_rising = slopes * self.sizes + self._investment_weight * self._investments > 0

        falling = is_tighter & ~is_rising
        fall_intercepts[falling] = intercept
        fall_slopes[falling] = slopes[falling]
        rising = is_tighter & is_rising
        rise_intercepts[rising] = intercept
        rise_slopes[rising] = slopes[rising]

        self.sizes = self._crossings()
        self._investments = self._table.investment(self.numbers, self.sizes)
        self.bounds = np.maximum(self.bounds, self._higher_cut() + self._investment_weight * self._investments)
