"""The allocation on the heat cascade: least operating cost (Ghazouani 2016, M2), and the screening of engines.

The heat of all that flows to a sink is offered to the cascade interval by interval, and what the cascade leaves is
passed by mixing. It is never worse to mix the part nearest to the sink's temperature. So one extraction from each link
does what the source's extractions at every level can, and no binary variable is needed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import ProvenUnservedError, UnservedError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.mass.allocation import add_allocation, add_treatment_sizes, flows_of
from idaes_heatint.mass.heat import SAME_TEMPERATURE_K, approach_share_K
from idaes_heatint.mass.problem import Array, FlowConstraint, MassProblem, Outlets
from idaes_heatint.schema.carnot_engines import CarnotEngines
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status

SIGNS: dict[Kind, int] = {"hot": 1, "cold": -1}
# Area is priced as in an exchanger that has one of this many parts of the plant's duty.
_TYPICAL_EXCHANGER_COUNT = 10
# Estimates of area take at least this approach, so that they stay finite, K.
_LEAST_ESTIMATE_APPROACH_K = 1.0
# To break ties, a kg/s in a link costs this many times the cascade's own tie-break, and fresh water that much again.
_FLOW_TIE_WEIGHT = 10
_FRESH_TIE_WEIGHT = 10
# Heat below this share of the plant's duty is round-off.
_TRACE_OF_HEAT = 1e-10


class _WaterInterval(NamedTuple):
    """A temperature interval of the water that flows to one end.

    Attributes:
        stream: The interval as a stream of 1 kW, so that the size of its unit is the heat that is exchanged.
        heats_kJ_kg: For each link that passes the interval, its heat there.
    """

    end: int
    stream: Stream
    heats_kJ_kg: dict[int, float]


class Operating(NamedTuple):
    """An allocation of least operating cost.

    Attributes:
        flows: By link, kg/s.
        t_mix_C: By link, the temperature at which it is mixed into its end.
        sizing: The solved cascade, whose last units are the intervals of the water.
        sizes: The sizes of the other units.
    """

    flows: Array
    t_mix_C: Array
    sizing: Sizing
    sizes: tuple[float, ...]


def estimate_approach_K(study: Study) -> float:
    """The temperature difference that rough estimates of area assume."""
    return max(study.dt_min_K, _LEAST_ESTIMATE_APPROACH_K)


def _area_price(study: Study, heat: CascadeProblem) -> float:
    """What one more m² costs a year, in an exchanger of a size that is typical of the plant."""
    given = study.exchangers or Exchangers()
    area_m2 = heat.duty_kW / _TYPICAL_EXCHANGER_COUNT / given.h_kW_m2K / estimate_approach_K(study)
    return study.economics.capital_cost(study.cost_laws[given.cost_law].slope(area_m2))


def estimated_area_m2(study: Study, streams: Sequence[Stream]) -> float:
    """The area that streams need if each meets its partner at the minimum approach (Ghazouani 2016, eq. 3.85)."""
    default_h = (study.exchangers or Exchangers()).h_kW_m2K
    return sum(s.duty_kW / (s.h_kW_m2K or default_h) for s in streams) / estimate_approach_K(study)


def engine_names(study: Study) -> dict[str, str]:
    """The name of each candidate among the study's engines, with the name of the set that it belongs to."""
    engine_sets = [utility for utility in study.utilities if isinstance(utility, CarnotEngines)]
    return {unit.name: engines.name for engines in engine_sets for unit in engines.nominal(study.t_ambient_C)}


class WaterCascade:
    """Builds the cascade's ``problem``; ``extend`` adds the allocation to a model of it.

    Args:
        mass: The links.
        heat: The cascade without the water.
        outlets: The ranges within which the outlets of operations are held.
        rows: The requirements on the flows.
        isothermal: Every link reaches the temperature of its end before it is mixed.
        estimate: Price the exchangers roughly, and cap the engines' duties.
    """

    def __init__(
        self,
        mass: MassProblem,
        heat: CascadeProblem,
        outlets: Outlets,
        rows: Sequence[FlowConstraint],
        isothermal: bool = False,
        estimate: bool = False,
    ) -> None:
        self._mass = mass
        self._heat = heat
        self._outlets = outlets
        self._rows = rows
        self._isothermal = isothermal
        self._estimate = estimate
        self._intervals = [*self._water_intervals("hot"), *self._water_intervals("cold")]
        self.problem = heat.with_units(*(Unit(each.stream.name, (each.stream,)) for each in self._intervals))
        self._models: list[Any] = []

    def _levels_C(self, kind: Kind) -> Array:
        """The rising temperatures that bound the intervals of hot or of cold water."""
        mass = self._mass
        share_K = approach_share_K(mass)
        ends_C = [end.t_C for end in mass.ends]
        # Only where a stream starts, or changes its slope, can the cascade pinch.
        starts_C = np.array([*(origin.t_C for origin in mass.origins), *mass.steps_C])
        if self._isothermal:
            starts_C = np.append(starts_C, ends_C)
        others_C = [stream.shifted_C for stream in self._heat.all_streams]
        shifted_C = np.concatenate([starts_C - share_K, starts_C + share_K, *others_C])
        return np.unique(np.concatenate([shifted_C + SIGNS[kind] * share_K, ends_C]).round(6))

    def _water_intervals(self, kind: Kind) -> Iterator[_WaterInterval]:
        mass = self._mass
        sign = SIGNS[kind]
        share_K = approach_share_K(mass)
        levels_C = self._levels_C(kind)
        heats_kJ_kg = np.diff([mass.stepped_enthalpy(origin, levels_C) for origin in mass.origins])
        for i, end in enumerate(mass.ends):
            feeding = {p: mass.pairs[p].origin for p in mass.entering[i]}
            for n, (low_C, high_C) in enumerate(pairwise(levels_C.tolist())):
                t_in_C, t_out_C = (high_C, low_C) if kind == "hot" else (low_C, high_C)
                if sign * (t_out_C - end.t_C) <= -SAME_TEMPERATURE_K:
                    continue
                passing = {
                    p: j for p, j in feeding.items() if sign * (mass.origins[j].t_C - t_in_C) > -SAME_TEMPERATURE_K
                }
                if passing:
                    mean_h = len(passing) / sum(1 / mass.origins[j].h_kW_m2K for j in passing.values())
                    stream = Stream(f"the water to {end.name}", kind, t_in_C, t_out_C, 1.0, share_K, mean_h)
                    yield _WaterInterval(i, stream, {p: float(heats_kJ_kg[j, n]) for p, j in passing.items()})

    def _exchanged_kW(self, model: Any) -> list[Any]:
        """For each interval of the water, the variable of the heat that it exchanges in the cascade."""
        return [model.size[u] for u in range(len(self._heat.units), len(self.problem.units))]

    def extend(self, model: Any) -> None:
        """Add ``flow`` by link, its constraints and its costs to a Pyomo model of ``problem``."""
        mass = self._mass
        add_allocation(model, mass, self._rows)
        self._add_water_heat(model)
        add_treatment_sizes(model, mass)
        prices = mass.prices(self._outlets)
        model.water_cost = pyo.Expression(expr=sum(float(price) * model.flow[p] for p, price in enumerate(prices)))
        # Of equal answers, take the one that moves least water, and fresh water least of all.
        moved = sum(model.flow.values()) + _FRESH_TIE_WEIGHT * sum(model.flow[p] for p in mass.fresh)
        model.objective.expr += model.water_cost + _FLOW_TIE_WEIGHT * self.problem.tie_break * moved
        if self._estimate:
            self._add_exchanger_estimate(model)
            self._cap_engines(model)
        self._models.append(model)

    def _add_water_heat(self, model: Any) -> None:
        model.water_interval_heat = pyo.Constraint(
            pyo.Any, doc="By end and interval: heat exchanged <= sum of flow * its heat there; equal if isothermal"
        )
        model.mixing_balance = pyo.Constraint(
            pyo.Any, doc="By end: the heat that its hot water does not exchange = that which its cold water does not"
        )
        mixed_kW = defaultdict(list)
        for n, (interval, exchanged_kW) in enumerate(zip(self._intervals, self._exchanged_kW(model), strict=True)):
            left_kW = sum(heat * model.flow[p] for p, heat in interval.heats_kJ_kg.items()) - exchanged_kW
            if self._isothermal:
                model.water_interval_heat[interval.end, n] = left_kW == 0
            else:
                model.water_interval_heat[interval.end, n] = left_kW >= 0
                mixed_kW[interval.end].append(interval.stream.sign * left_kW)
        for end in sorted(mixed_kW):
            model.mixing_balance[end] = sum(mixed_kW[end]) == 0

    def _add_exchanger_estimate(self, model: Any) -> None:
        """Price the area of each unit's streams, and one exchanger for each stream of a unit that is switched on."""
        study = self._mass.study
        units = self.problem.units
        price = _area_price(study, self._heat)
        law = study.cost_laws[(study.exchangers or Exchangers()).cost_law]
        fixed = study.economics.capital_cost(law.fixed)
        model.objective.expr += sum(
            price * estimated_area_m2(study, unit.streams) * model.size[u] for u, unit in enumerate(units)
        )
        model.objective.expr += sum(fixed * len(units[u].streams) * on for (u, _), on in model.on_chord.items())

    def _cap_engines(self, model: Any) -> None:
        """Engines deliver only what the process needs below them, and take only what it has above (eqs. 7 to 10)."""
        names = engine_names(self._mass.study)
        # Streams, each with its size.
        engines = []
        process = [(stream, 1.0) for stream in self._heat.streams]
        for u, unit in enumerate(self._heat.units):
            if unit.name in names:
                engines += [(stream, model.size[u]) for stream in unit.streams]
            if u < len(self._mass.treatments):
                process += [(stream, model.size[u]) for stream in unit.streams]
        process += zip([each.stream for each in self._intervals], self._exchanged_kW(model), strict=True)
        model.engine_cap = pyo.Constraint(
            pyo.Any, doc="By kind and shifted temperature: the engines' duty up to there <= that of the process"
        )
        for kind, sign in SIGNS.items():
            # With the sign, a stream reaches all partners of a lower level, whether it is hot or cold.
            own = [(sign * s.shifted_C[0], s.duty_kW * size) for s, size in engines if s.kind == kind]
            partners = [(min(sign * t for t in s.shifted_C), s.duty_kW * size) for s, size in process if s.kind != kind]
            for limit in {level for level, _ in own}:
                engines_kW = sum(duty for level, duty in own if level <= limit)
                process_kW = sum(duty for level, duty in partners if level <= limit)
                model.engine_cap[kind, sign * limit] = engines_kW <= process_kW

    def _mixing_temperatures(self, flows: Array, exchanged_kW: Sequence[float]) -> Array:
        """By link, where its water stops exchanging heat. The part farthest from an end's temperature goes first."""
        t_mix_C = np.array([self._mass.origins[j].t_C for j, _ in self._mass.pairs])
        to_exchange_kW: dict[tuple[int, Kind], float] = defaultdict(float)
        for interval, heat_kW in zip(self._intervals, exchanged_kW, strict=True):
            to_exchange_kW[interval.end, interval.stream.kind] += heat_kW
        trace_kW = _TRACE_OF_HEAT * self._heat.duty_kW
        for end, stream, heats_kJ_kg in sorted(
            self._intervals, key=lambda each: -each.stream.sign * each.stream.t_in_C
        ):
            available_kW = sum(heat * flows[p] for p, heat in heats_kJ_kg.items())
            needed_kW = to_exchange_kW[end, stream.kind]
            if not available_kW or needed_kW <= trace_kW:
                continue
            unused_share = 0.0
            if available_kW - needed_kW > trace_kW:
                unused_share = 1 - needed_kW / available_kW
            t_mix_C[list(heats_kJ_kg)] = stream.t_out_C + unused_share * (stream.t_in_C - stream.t_out_C)
            to_exchange_kW[end, stream.kind] -= available_kW
        return t_mix_C

    def solve(self, deadline: Deadline, must_serve: bool = True) -> Operating:
        """The allocation and the sizes of the units that cost least; without ``must_serve``, that which serves most.

        Raises:
            InfeasibleError: Names the water or the streams that no utility can serve.
        """
        sizing = size_units(self.problem, deadline, extend=self.extend)
        if must_serve and not sizing.serves_all:
            fix = "Offer a utility that reaches that far."
            if sizing.status == Status.OPTIMAL and not self._mass.operations:
                raise ProvenUnservedError(f"the study is infeasible: {sizing.faults}", fix)
            raise UnservedError(f"no allocation was found that the utilities can serve: {sizing.faults}", fix)
        last_solved = next(model for model in reversed(self._models) if model.flow[0].value is not None)
        flows = flows_of(last_solved, self._mass)
        sizing = replace(sizing, objective=sizing.objective + pyo.value(last_solved.water_cost))
        unit_count = len(self._heat.units)
        t_mix_C = self._mixing_temperatures(flows, sizing.sizes[unit_count:])
        return Operating(flows, t_mix_C, sizing, sizing.sizes[:unit_count])
