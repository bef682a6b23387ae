"""The allocation on the heat cascade: least operating cost (Ghazouani 2016, M2), and the screening of engines.

The heat of all that flows to a sink is offered to the cascade interval by interval, and what the cascade leaves is
passed by mixing. It is never worse to mix the part nearest to the sink's temperature. So one extraction from each link
does what the source's extractions at every level can, and no binary variable is needed.
"""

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
from idaes_heatint.mass.allocation import add_allocation, flows_of
from idaes_heatint.mass.heat import approach_share_K
from idaes_heatint.mass.problem import Array, FlowConstraint, MassProblem, Outlets
from idaes_heatint.schema.carnot_engines import CarnotEngines
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status

_KINDS: tuple[tuple[Kind, int], ...] = (("hot", 1), ("cold", -1))


class _WaterInterval(NamedTuple):
    """An interval of the water that flows to one end, with the kJ/kg of each link that passes it."""

    end: int
    stream: Stream
    heats: dict[int, float]


class Operating(NamedTuple):
    """Flows, the temperature at which each link is mixed into its end, and the cascade with the water's units last."""

    flows: Array
    t_mix_C: Array
    sizing: Sizing
    sizes: tuple[float, ...]


def area_price(study: Study, heat: CascadeProblem) -> float:
    """What a m² costs a year, in an exchanger of the size that the plant suggests."""
    given = study.exchangers or Exchangers()
    area_m2 = heat.duty_kW / 10 / given.h_kW_m2K / max(study.dt_min_K, 1.0)
    return study.economics.capital_cost(study.cost_laws[given.cost_law].slope(area_m2))


def estimated_area_m2(study: Study, streams: Sequence[Stream]) -> float:
    """As if each stream met its partner at the minimum approach (eq. 3.85)."""
    default = (study.exchangers or Exchangers()).h_kW_m2K
    return sum(s.duty_kW / (s.h_kW_m2K or default) for s in streams) / max(study.dt_min_K, 1.0)


class WaterCascade:
    """Builds the cascade's ``problem``; ``extend`` adds the allocation to a model of it.

    Args:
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
        self._mass, self._heat, self._outlets, self._rows = mass, heat, outlets, rows
        self._isothermal, self._estimate = isothermal, estimate
        self._bands = list(self._water_bands())
        self.problem = heat.with_units(*(Unit(band.stream.name, (band.stream,)) for band in self._bands))
        self.models: list[Any] = []

    def _water_bands(self) -> Iterator[_WaterInterval]:
        mass, share_K = self._mass, approach_share_K(self._mass)
        t_origin = np.array([origin.t_C for origin in mass.origins])
        # Only where a stream starts, or changes its slope, can the cascade pinch.
        starts = np.concatenate([t_origin, mass.steps_C, [end.t_C for end in mass.ends] * self._isothermal])
        shifted = np.concatenate([starts - share_K, starts + share_K, *(s.shifted_C for s in self._heat.all_streams)])
        for kind, sign in _KINDS:
            levels = np.unique(np.concatenate([shifted + sign * share_K, [end.t_C for end in mass.ends]]).round(6))
            heats = np.diff([mass.stepped_enthalpy(origin, levels) for origin in mass.origins])
            for i, end in enumerate(mass.ends):
                for n, (low, high) in enumerate(pairwise(levels.tolist())):
                    far, near = (high, low)[::sign]
                    feeding = ((p, mass.pairs[p][0]) for p in mass.entering[i] if sign * (near - end.t_C) > -1e-6)
                    if passing := [(p, j) for p, j in feeding if sign * (t_origin[j] - far) > -1e-6]:
                        h = len(passing) / sum(1 / mass.origins[j].h_kW_m2K for _, j in passing)
                        stream = Stream(f"the water to {end.name}", kind, far, near, 1.0, share_K, h)
                        yield _WaterInterval(i, stream, {p: float(heats[j, n]) for p, j in passing})

    def _exchanged(self, model: Any) -> list[Any]:
        return [model.size[u] for u in range(len(self._heat.units), len(self.problem.units))]

    def extend(self, model: Any) -> None:
        """Add ``flow`` by link, its rows, and its costs."""
        mass, sizes = self._mass, self._exchanged(model)
        add_allocation(model, mass, self._rows)
        model.water_heat = rows = pyo.ConstraintList()
        mixed: list[list[Any]] = [[] for _ in mass.ends]
        for band, size in zip(self._bands, sizes, strict=True):
            left = sum(heat * model.flow[p] for p, heat in band.heats.items()) - size
            rows.add(left == 0 if self._isothermal else left >= 0)
            mixed[band.end].append(band.stream.sign * left)
        for terms in mixed if not self._isothermal else ():
            if terms:
                rows.add(sum(terms) == 0)
        for u, (_, j, _) in enumerate(mass.treatments):
            rows.add(model.size[u] == sum(model.flow[p] for p in mass.leaving[j]))
        prices = mass.prices(self._outlets)
        model.water_cost = pyo.Expression(expr=sum(float(price) * model.flow[p] for p, price in enumerate(prices)))
        # Of equal answers, take the one that moves least water, and fresh water least of all.
        moved = sum(model.flow.values()) + 10 * sum(model.flow[p] for p in mass.fresh)
        model.objective.expr += model.water_cost + 10 * self.problem.tie_break * moved
        if self._estimate:
            self._add_estimate(model)
            self._cap_engines(model)
        self.models.append(model)

    def _add_estimate(self, model: Any) -> None:
        study, units = self._mass.study, self.problem.units
        price = area_price(study, self._heat)
        fixed = study.economics.capital_cost(study.cost_laws[(study.exchangers or Exchangers()).cost_law].fixed)
        model.objective.expr += sum(
            price * estimated_area_m2(study, u.streams) * model.size[n] for n, u in enumerate(units)
        )
        model.objective.expr += sum(fixed * len(units[u].streams) * on for (u, _), on in model.on_chord.items())

    def _cap_engines(self, model: Any) -> None:
        """Engines deliver only what the process needs below them, and take only what it has above (eqs. 7 to 10)."""
        names = engine_names(self._mass.study)
        drawn = [
            (s, model.size[u]) for u, unit in enumerate(self._heat.units) if unit.name in names for s in unit.streams
        ]
        process = [(s, 1.0) for s in self._heat.streams]
        process += [(s, model.size[u]) for u in range(len(self._mass.treatments)) for s in self._heat.units[u].streams]
        process += [(band.stream, size) for band, size in zip(self._bands, self._exchanged(model), strict=True)]
        model.engine_caps = pyo.ConstraintList()
        for kind, sign in _KINDS:
            own = [(sign * s.shifted_C[0], s.duty_kW * size) for s, size in drawn if s.kind == kind]
            partners = [(min(sign * t for t in s.shifted_C), s.duty_kW * size) for s, size in process if s.kind != kind]
            for level in {at for at, _ in own}:
                room = sum(duty for at, duty in partners if at <= level)
                model.engine_caps.add(sum(duty for at, duty in own if at <= level) <= room)

    def _mixing_temperatures(self, flows: Array, sizes: Sequence[float]) -> Array:
        t_mix_C = np.array([self._mass.origins[j].t_C for j, _ in self._mass.pairs])
        left_kW: dict[tuple[int, str], float] = {}
        for band, size in zip(self._bands, sizes, strict=True):
            left_kW[band.end, band.stream.kind] = left_kW.get((band.end, band.stream.kind), 0.0) + size
        trace_kW = 1e-10 * self._heat.duty_kW
        for band in sorted(self._bands, key=lambda band: -band.stream.sign * band.stream.t_in_C):
            stream, held_kW = band.stream, sum(heat * flows[p] for p, heat in band.heats.items())
            if held_kW and (needed_kW := left_kW[band.end, stream.kind]) > trace_kW:
                short = max(0.0, 1 - needed_kW / held_kW) * (held_kW - needed_kW > trace_kW)
                t_mix_C[list(band.heats)] = stream.t_out_C + short * (stream.t_in_C - stream.t_out_C)
                left_kW[band.end, stream.kind] -= held_kW
        return t_mix_C

    def solve(self, deadline: Deadline) -> Operating:
        """The best allocation and sizes.

        Raises:
            InfeasibleError: Names the water or the streams that no utility can serve.
        """
        sizing = size_units(self.problem, deadline, extend=self.extend)
        if not sizing.serves_all:
            fix = "Offer a utility that reaches that far."
            if sizing.status == Status.OPTIMAL and not self._mass.operations:
                raise ProvenUnservedError(f"the study is infeasible: {sizing.faults}", fix)
            raise UnservedError(f"no allocation was found that the utilities can serve: {sizing.faults}", fix)
        model = next(model for model in reversed(self.models) if model.flow[0].value is not None)
        flows, count = flows_of(model, self._mass), len(self._heat.units)
        sizing = replace(sizing, objective=sizing.objective + pyo.value(model.water_cost))
        return Operating(flows, self._mixing_temperatures(flows, sizing.sizes[count:]), sizing, sizing.sizes[:count])


def engine_names(study: Study) -> dict[str, str]:
    """The candidates among the study's engines, each with the name of its set."""
    sets = (utility for utility in study.utilities if isinstance(utility, CarnotEngines))
    return {unit.name: each.name for each in sets for unit in each.nominal(study.t_ambient_C)}
