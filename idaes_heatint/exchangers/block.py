"""Counter-current exchangers as named Pyomo constraints, indexed by exchanger and operating case."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.exchangers.lmtd import smooth_log_mean

# The case of a model that has only one.
STEADY = "steady"
# A start above zero, so that the area can scale its own equation, m².
_LEAST_AREA_M2 = 1e-9


class ExchangerBlock:
    """Adds exchangers to a Pyomo block. The caller has the streams' balances, and passes in duties and temperatures.

    An exchanger has one ``area``, which all its operating cases share. In each case, ``add_approach`` gives it the
    temperature differences at the ends of its zones. Then one of these ties its duty to its area:

    - ``add_sizing``: the area is what the duty needs.
    - ``add_cover``: the area is at least what the case needs, since a bypass can turn the exchanger down.
    - ``add_rating``: the area is given, and what is lacking or spare is a variable.
    - ``add_enclosure``: a relaxation of the rating, for proofs by a global solver.

    Args:
        block: Gets the variables and constraints. If it has a suffix ``scaling_factor``, the variables are scaled.
    """

    def __init__(self, block: Any) -> None:
        self._block = block
        block.area = _variables("By exchanger: its area, m²", least=0)
        block.approach = _variables("By exchanger, case and point: hot less cold temperature, K")
        block.area_lacking = _variables("By exchanger and case: area that is needed beyond the given one, m²", least=0)
        block.area_spare = _variables("By exchanger and case: given area that is not needed, m²", least=0)
        block.mean_difference = _variables("By exchanger and case: Q / (U A), K", least=0)
        block.approach_root = _variables("By exchanger, case and end: at most the cube root of the approach", least=0)
        block.approach_follows_streams = pyo.Constraint(
            pyo.Any, doc="By exchanger, case and point: approach = T_hot - T_cold; waived while the exchanger is off"
        )
        block.area_suffices = pyo.Constraint(
            pyo.Any, doc="By exchanger and case: A + lacking - spare = sum over the zones of Q / (U LMTD); or A >= that"
        )
        block.lmtd_enclosure = pyo.Constraint(
            pyo.Any, doc="By exchanger, case and bound: Chen's mean <= Q / (U A) <= Underwood's and the arithmetic mean"
        )

    def _start(self, variable: Any, value: float, typical: float) -> None:
        variable.set_value(value, skip_validation=True)
        scaling = self._block.component("scaling_factor")
        if scaling is not None:
            scaling[variable] = 1 / typical

    def add_approach(
        self,
        exchanger: Hashable,
        point: int,
        difference_K: Any,
        bounds_K: tuple[float, float | None],
        *,
        least_start_K: float | None = None,
        waived_K: Any = None,
        case: Hashable = STEADY,
    ) -> Any:
        """Add and return the variable for the temperature difference at one end of a zone.

        A variable keeps its bounds during a solve, and an expression does not; so the LMTD is always defined.

        Args:
            exchanger: Its name or number.
            point: The number of the point, from the hot end.
            difference_K: The hot temperature there less the cold one, as an expression.
            bounds_K: The least approach, and the largest or None.
            least_start_K: The variable starts no lower than this; by default the least approach.
            waived_K: For an exchanger that may be off: an expression that is 0 while it runs, and else large.
            case: The operating case.
        """
        place = exchanger, case, point
        approach = self._block.approach[place]
        approach.bounds = bounds_K
        start_K = max(pyo.value(difference_K), bounds_K[0] if least_start_K is None else least_start_K)
        if bounds_K[1] is not None:
            start_K = min(start_K, bounds_K[1])
        self._start(approach, start_K, typical=max(start_K, 1.0))
        if waived_K is None:
            self._block.approach_follows_streams[place] = approach == difference_K
        else:
            self._block.approach_follows_streams[place] = approach <= difference_K + waived_K
        return approach

    def add_sizing(
        self,
        exchanger: Hashable,
        duties_kW: Sequence[Any],
        resistances: Sequence[Any],
        approaches_K: Sequence[Any],
        case: Hashable = STEADY,
    ) -> Any:
        """Add A = sum of Q / (U LMTD) over the zones, and return the area variable.

        Args:
            exchanger: Its name or number.
            duties_kW: The duty of each zone, from the hot end.
            resistances: 1 / U of each zone, m² K/kW.
            approaches_K: The temperature differences at the ends of the zones; one more than there are zones.
            case: The operating case.
        """
        needed_m2 = sum(
            duty_kW * resistance / smooth_log_mean(*ends_K)
            for duty_kW, resistance, ends_K in zip(duties_kW, resistances, pairwise(approaches_K), strict=True)
        )
        area = self._block.area[exchanger]
        start_m2 = max(pyo.value(needed_m2), _LEAST_AREA_M2)
        self._start(area, start_m2, typical=start_m2)
        self._block.area_suffices[exchanger, case] = (area - needed_m2) / start_m2 == 0
        return area

    def add_cover(self, exchanger: Hashable, needed_m2: Any, case: Hashable = STEADY) -> Any:
        """Add A >= the area that one case needs, and return the area variable. Linear models use this."""
        area = self._block.area[exchanger]
        self._block.area_suffices[exchanger, case] = needed_m2 <= area
        return area

    def add_rating(
        self, exchanger: Hashable, area_m2: float, load_m2K: Any, approaches_K: Sequence[Any], case: Hashable = STEADY
    ) -> None:
        """Add Q / U = (A + lacking - spare) LMTD for an exchanger of a given area.

        Args:
            exchanger: Its name or number.
            area_m2: The area that it has.
            load_m2K: Its duty over its overall coefficient, Q / U.
            approaches_K: The temperature differences at the ends of zones that all have the same duty.
            case: The operating case.
        """
        means_K = [smooth_log_mean(*ends_K) for ends_K in pairwise(approaches_K)]
        mean_K = means_K[0]
        if len(means_K) > 1:
            mean_K = len(means_K) / sum(1 / each for each in means_K)
        lacking = self._block.area_lacking[exchanger, case]
        spare = self._block.area_spare[exchanger, case]
        lacking.value = spare.value = 0
        # Written without a division by the LMTD, so that it stays well scaled where the streams nearly touch.
        self._block.area_suffices[exchanger, case] = load_m2K / area_m2 == mean_K * (1 + (lacking - spare) / area_m2)

    def add_enclosure(
        self,
        exchanger: Hashable,
        area_m2: float,
        load_m2K: Any,
        approaches_K: Sequence[Any],
        bypassed: bool,
        case: Hashable = STEADY,
    ) -> None:
        """Add polynomial bounds on the rating of one zone. If they cannot be met, nor can the rating itself.

        The LMTD lies above the mean of Chen (1987), and below that of Underwood (1970) and the arithmetic mean.

        Args:
            exchanger: Its name or number.
            area_m2: The area that it has.
            load_m2K: Its duty over its overall coefficient, Q / U.
            approaches_K: The variables of its two ends, which must have upper bounds.
            bypassed: It may pass less than its area can, so the lower bound is left out.
            case: The operating case.
        """
        block, (hot_end, cold_end) = self._block, approaches_K
        largest_K = max(hot_end.ub, cold_end.ub)
        mean = block.mean_difference[exchanger, case]
        mean.setub(largest_K)
        mean.value = min(1.0, largest_K)
        block.area_suffices[exchanger, case] = mean == load_m2K / area_m2
        roots = []
        for end, approach in (("hot end", hot_end), ("cold end", cold_end)):
            root = block.approach_root[exchanger, case, end]
            root.setub(largest_K ** (1 / 3))
            root.value = min(1.0, root.ub)
            block.lmtd_enclosure[exchanger, case, f"root at the {end}"] = root**3 <= approach
            roots.append(root)
        block.lmtd_enclosure[exchanger, case, "Underwood"] = 8 * mean <= sum(roots) ** 3
        block.lmtd_enclosure[exchanger, case, "arithmetic"] = 2 * mean <= hot_end + cold_end
        if not bypassed:
            block.lmtd_enclosure[exchanger, case, "Chen"] = 2 * mean**3 >= hot_end * cold_end * (hot_end + cold_end)


def _variables(doc: str, least: float | None = None) -> Any:
    """Variables of which each comes into being when its index is first used."""
    return pyo.Var(pyo.Any, dense=False, bounds=(least, None), doc=doc)
