"""The clusters in a park's model: a heat cascade for each period, and the exchangers and equipment that all share."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo

from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.operation import weighted
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import read_sizing
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.units import Unit
from idaes_heatint.exchangers.block import ExchangerBlock
from idaes_heatint.mass.allocation import add_allocation, add_treatment_sizes, flows_of
from idaes_heatint.park.plans import Equipment, ParkSolution, Plan, TieIn
from idaes_heatint.park.problem import LARGEST_MULTIPLE, ClusterPeriod, ParkProblem
from idaes_heatint.park.site_options import RangeOption, range_options, rough_heat_pumps
from idaes_heatint.park.stream_ranges import UsedRange, cancelling_streams
from idaes_heatint.solvers import Outcome

# As shares of the park's duty: a load that is round-off, and unserved heat that is.
_NEGLIGIBLE_LOAD, _NEGLIGIBLE_SHORTFALL = 1e-8, 1e-7
_NEGLIGIBLE_M2 = 1e-6
# In multiples of the price scale, the tie-breaks that prefer less heat and less water to be moved.
_HEAT_TIE_BREAK, _WATER_TIE_BREAK = 1e-6, 1e-4
# Area that is lacking costs this share of what its heat would cost unserved, so that a miss is told as area.
_LACKING_AREA_SHARE = 1 / 300
# For that price, no exchanger counts as needing less than this, m²/kW.
_LEAST_M2_PER_KW = 0.01
# In multiples of the price scale, the cost of a further exchanger where none may be built.
_PROHIBITIVE = 1e9


class _ExchangerUse(NamedTuple):
    """A range that goes to an exchanger, the variable of its size, and the most that this can be."""

    option: RangeOption
    size: Any
    largest: float


class _SiteCascade(NamedTuple):
    """The heat cascade of one cluster in one period. Its units are the cluster's, the options, then the heat pumps."""

    block: Any
    problem: CascadeProblem
    options: list[RangeOption]
    heat_pump_networks: list[int]


class RangeChoice(NamedTuple):
    """The size variables of the ranges of one exchanger in one period, and the annual cost of a further exchanger."""

    sizes: list[Any]
    further_cost: float


def _straight_line(law: CostLaw, near: float, largest: float) -> tuple[float, float]:
    """The fixed part and the slope of a law: its tangent near a size, or else its chord over the likely sizes."""
    low, high = 0.05 * largest, 0.6 * largest
    if near:
        low, high = 0.99 * near, 1.01 * near
    slope = (law.cost(high) - law.cost(low)) / (high - low) if high else 0.0
    return law.cost(low) - slope * low, slope


class SiteModels:
    """Adds to a park's model the blocks ``sites`` by cluster and period, and the exchangers and equipment to buy.

    Attributes:
        given: By network, period and node, the terms that the clusters put in: kW, or for water kg/s.
        cost: The terms that they add to the objective.
    """

    def __init__(self, model: Any, problem: ParkProblem, plan: Plan) -> None:
        self._model, self._problem, self._plan = model, problem, plan
        self.given: dict[tuple[int, int, str], list[Any]] = defaultdict(list)
        self.cost: list[Any] = []
        self._cascades: dict[tuple[int, int], _SiteCascade] = {}
        self._uses: dict[TieIn, dict[int, list[_ExchangerUse]]] = defaultdict(lambda: defaultdict(list))
        # For each unit that must be bought, by period, the unit and the variable of its load.
        self._loads: dict[Equipment, dict[int, tuple[Unit, Any]]] = defaultdict(dict)
        self._declare_components()
        self._exchangers = ExchangerBlock(model)
        model.sites = pyo.Block(list(problem.cases))
        for c, t in problem.cases:
            self._add_cascade(c, t)
        self._add_exchangers()
        self._add_equipment()

    def _declare_components(self) -> None:
        model = self._model
        model.exists = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, doc="By exchanger: it is built")
        model.bought = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, doc="By cluster and unit: it is bought")
        for name, doc in {
            "equipment_size": "By cluster and unit: the size that is bought",
            "area_shortfall": "By exchanger: the area that it needs beyond what it has, m²",
            "exchange_shortfall": "By cluster, period and stream: what it lacks of its fixed exchange, kW",
        }.items():
            model.add_component(name, pyo.Var(pyo.Any, dense=False, bounds=(0, None), doc=doc))
        for name, doc in {
            "duty_needs_exchanger": "By exchanger and period: duty <= the largest duty * exists",
            "installed_area": "By exchanger: area <= the area that it has + area_shortfall",
            "exchanger_count": "Sum of exists <= max_exchangers",
            "load_within_size": "By cluster, unit and period: load <= size",
            "size_needs_purchase": "By cluster, unit and end: size_min * bought <= size <= the largest size * bought",
            "choice_among": "By set of alternatives: the number that is bought <= the number allowed",
        }.items():
            model.add_component(name, pyo.Constraint(pyo.Any, doc=doc))

    def _add_cascade(self, c: int, t: int) -> None:
        problem, plan, case = self._problem, self._plan, self._problem.cases[c, t]
        options = list(range_options(problem, plan, c, t))
        heat_pumps = list(rough_heat_pumps(problem, plan, c, t)) if plan.rough_heat_pumps else []
        # What is bought is shared by all periods, so here only a demand keeps its least size.
        units = [
            replace(unit, cost_law=None, counted=False, among=None, size_min=unit.size_min if u in case.demands else 0)
            for u, unit in enumerate(case.units)
        ]
        for option in options:
            flow = option.site_flow.flow
            units.append(Unit(flow.name, cancelling_streams(flow, option.part)))
        units += [unit for _, unit in heat_pumps]
        cascade = CascadeProblem(case.streams, tuple(units), problem.weights, further_kW=problem.duty_kW / 10)
        self._model.sites[c, t].cascade = block = build_cascade(cascade, relaxed=True, elastic=True)
        block.objective.deactivate()
        self._cascades[c, t] = _SiteCascade(block, cascade, options, [n for n, _ in heat_pumps])
        self._add_running_cost(c, t)

        sizes = list(block.size.values())
        first_option = len(case.units)
        first_heat_pump = len(case.units) + len(options)
        for u, unit in enumerate(case.units):
            if unit.cost_law or unit.among:
                self._loads[c, unit.name][t] = unit, sizes[u]
        for (n, _), size in zip(heat_pumps, sizes[first_heat_pump:], strict=True):
            self.given[n, t, case.cluster.node].append(size)
        sized_options = list(zip(options, sizes[first_option:first_heat_pump], strict=True))
        self._add_options(t, case, block, sized_options)
        self._add_fixed_exchanges(c, t, block, sized_options)
        if case.mass:
            self._add_water(t, case, block)

    def _add_running_cost(self, c: int, t: int) -> None:
        problem, case = self._problem, self._problem.cases[c, t]
        block, cascade, _, _ = self._cascades[c, t]
        share = problem.operating_cases[t].share
        heating = sum(
            max(case.units[u].heat_out_kW - case.units[u].heat_in_kW, 0) * block.size[u] for u in case.utilities
        )
        moved = sum(unit.throughput_kW * block.size[u] for u, unit in enumerate(cascade.units))
        self.cost += [
            share * weighted(block, cascade, problem.weights),
            share * problem.energy_weight * (heating + block.power_import[0]),
            problem.unserved_weight * sum(block.unserved.values()),
            _HEAT_TIE_BREAK * problem.price_scale * moved,
        ]

    def _add_options(self, t: int, case: ClusterPeriod, block: Any, sized: list[tuple[RangeOption, Any]]) -> None:
        """Pass the heat of the ranges to the networks, and let no part of a stream be used twice."""
        by_flow = defaultdict(list)
        for option, size in sized:
            flow, u = option.site_flow
            by_flow[flow.name, u].append((option.part, size))
            if option.tie_in:
                largest = 1.0
                if u >= 0:
                    largest = min(case.units[u].size_max, LARGEST_MULTIPLE * self._problem.duty_kW / flow.duty_kW)
                self._uses[option.tie_in][t].append(_ExchangerUse(option, size, largest))
                heat_kW = flow.segments[0].sign * option.duty_kW * size
                self.given[option.tie_in.network, t, case.cluster.node].append(heat_kW)
        block.used_once = pyo.Constraint(pyo.Any, doc="By flow and position: the ranges that cover it <= the flow")
        for (name, u), parts in by_flow.items():
            whole = 1 if u < 0 else block.size[u]
            for start, end in pairwise(sorted({place for part, _ in parts for place in part})):
                covering = [size for part, size in parts if part.covers(start, end)]
                if covering:
                    block.used_once[name, start] = sum(covering) <= whole

    def _add_fixed_exchanges(self, c: int, t: int, block: Any, sized: list[tuple[RangeOption, Any]]) -> None:
        problem = self._problem
        block.fixed_exchange = pyo.Constraint(pyo.Any, doc="By stream: its duties + exchange_shortfall = exchanges_kW")
        own_names = {flow.segments[0].name for flow, _ in problem.cases[c, t].flows}
        for name, duty_kW in (problem.periods[t].exchanges_kW or {}).items():
            if name in own_names:
                passed_kW = sum(
                    option.duty_kW * size
                    for option, size in sized
                    if option.tie_in and option.site_flow.flow.segments[0].name == name
                )
                shortfall = self._model.exchange_shortfall[c, t, name]
                block.fixed_exchange[name] = passed_kW + shortfall == duty_kW
                self.cost.append(problem.unserved_weight * shortfall)

    def _add_water(self, t: int, case: ClusterPeriod, block: Any) -> None:
        mass, problem = case.mass, self._problem
        assert mass
        add_allocation(block, mass, mass.rows(mass.limits))
        block.link_heat = pyo.Constraint(pyo.Any, doc="By link: the size of its heat stream = its flow")
        for link, u in case.links.items():
            block.link_heat[link] = block.size[u] == block.flow[link]
        add_treatment_sizes(block, mass)
        share = problem.operating_cases[t].share
        tie_break = _WATER_TIE_BREAK * problem.price_scale
        prices = enumerate(mass.prices(mass.limits))
        self.cost.append(sum((share * float(price) + tie_break) * block.flow[link] for link, price in prices))
        networks = {network.name: n for n, network in enumerate(problem.networks) if network.medium == "water"}
        for link, (j, i) in enumerate(mass.pairs):
            if mass.origins[j].name in networks:
                self.given[networks[mass.origins[j].name], t, case.cluster.node].append(-block.flow[link])
            if mass.ends[i].name in networks:
                self.given[networks[mass.ends[i].name], t, case.cluster.node].append(block.flow[link])

    def _add_exchangers(self) -> None:
        model, most = self._model, self._problem.park.max_exchangers
        for tie_in in self._uses:
            self._add_exchanger(tie_in)
        if most is not None and any(not exists.fixed for exists in model.exists.values()):
            model.exchanger_count["park"] = sum(model.exists.values()) <= most

    def _add_exchanger(self, tie_in: TieIn) -> None:
        """One area serves all periods; a bypass turns it down in those that need less."""
        model, problem, plan = self._model, self._problem, self._plan
        name = tuple(tie_in)
        exists = model.exists[name]
        for t, uses in self._uses[tie_in].items():
            area = self._exchangers.add_cover(name, sum(use.option.area_m2 * use.size for use in uses), case=t)
            furthest = max(use.option.part.end for use in uses)
            largest_kW = uses[0].option.site_flow.flow.duty_kW * uses[0].largest * furthest
            duty_kW = sum(use.option.duty_kW * use.size for use in uses)
            model.duty_needs_exchanger[name, t] = duty_kW <= largest_kW * exists
        if plan.ranges is not None or plan.stage == "running":
            exists.fix(1)
        all_uses = [use for uses in self._uses[tie_in].values() for use in uses]
        known_m2 = (plan.areas_m2 or {}).get(tie_in, 0.0)
        if plan.stage == "running":
            model.installed_area[name] = area <= known_m2 + model.area_shortfall[name]
            m2_per_kW = max(min(use.option.area_m2 / use.option.duty_kW for use in all_uses), _LEAST_M2_PER_KW)
            self.cost.append(_LACKING_AREA_SHARE * problem.unserved_weight / m2_per_kW * model.area_shortfall[name])
            return
        # An exchanger is not likely to pass more than a third of the park's duty.
        likely_m2 = max(u.option.area_m2 * min(u.largest, problem.duty_kW / 3 / u.option.duty_kW) for u in all_uses)
        fixed, slope = _straight_line(problem.law, known_m2, likely_m2)
        self.cost.append(problem.economics.capital_cost(fixed * exists + slope * area))

    def _add_equipment(self) -> None:
        """Utilities, machines and treatments are bought once, for their highest load."""
        model, problem, plan = self._model, self._problem, self._plan
        treatments = {each.name for each in problem.study.mass.treatments} if problem.study.mass else set()
        # By the name of a set of alternatives and how many of them are allowed.
        alternatives = defaultdict(list)
        for (c, name), loads in self._loads.items():
            size = model.equipment_size[c, name]
            known = (plan.sizes or {}).get((c, name), 0.0)
            for t, (_, load) in loads.items():
                model.load_within_size[c, name, t] = load <= size
            if plan.stage == "running" or (plan.sizes is not None and not known):
                size.setub(known)
                continue
            unit, _ = next(iter(loads.values()))
            bought = model.bought[c, name]
            largest = min(unit.size_max, LARGEST_MULTIPLE * problem.duty_kW / unit.throughput_kW)
            model.size_needs_purchase[c, name, "most"] = size <= largest * bought
            model.size_needs_purchase[c, name, "least"] = size >= unit.size_min * bought
            if unit.cost_law:
                # A unit is likely to be far smaller than its cap.
                fixed, slope = _straight_line(unit.cost_law, unit.cost_basis * known, unit.cost_basis * largest / 10)
                self.cost.append(problem.economics.capital_cost(fixed * bought + slope * unit.cost_basis * size))
            if unit.among:
                group, allowed = unit.among
                alternatives[f"{group} at {problem.clusters[c].name}", allowed].append(bought)
            if name in treatments:
                alternatives[f"the site of {name}", 1].append(bought)
        for (group, allowed), members in alternatives.items():
            model.choice_among[group] = sum(members) <= allowed

    def range_choices(self) -> Iterator[tuple[tuple[TieIn, int], RangeChoice]]:
        """By exchanger and period, its ranges and about what it would cost to divide it in two."""
        problem = self._problem
        for tie_in, by_period in self._uses.items():
            if self._plan.stage == "running" or problem.park.max_exchangers is not None:
                investment = _PROHIBITIVE * problem.price_scale
            else:
                area_m2 = (self._plan.areas_m2 or {}).get(tie_in, 0.0)
                investment = 2 * problem.law.cost(area_m2 / 2) - problem.law.cost(area_m2)
            for t, uses in by_period.items():
                yield (tie_in, t), RangeChoice([use.size for use in uses], problem.economics.capital_cost(investment))

    def read(self, solution: ParkSolution, outcome: Outcome) -> None:
        """Fill in the clusters' part of a solution, from the values in the model."""
        model, problem = self._model, self._problem
        for c, t in self._cascades:
            self._read_cascade(c, t, solution)
            self._read_unserved(c, t, solution, outcome)
        for tie_in in dict.fromkeys(tie_in for tie_in, _ in solution.used):
            by_period = self._uses[tie_in].values()
            solution.areas_m2[tie_in] = max(sum(u.option.area_m2 * u.size.value for u in uses) for uses in by_period)
        for name, shortfall in model.area_shortfall.items():
            if shortfall.value > _NEGLIGIBLE_M2:
                solution.lacking_m2[TieIn(*name)] = shortfall.value
        for (_, t, name), shortfall in model.exchange_shortfall.items():
            if shortfall.value > _NEGLIGIBLE_SHORTFALL * problem.duty_kW:
                period = problem.periods[t]
                duty_kW = (period.exchanges_kW or {})[name]
                solution.faults.append(f"'{name}' cannot exchange its {duty_kW:,g} kW in '{period.name}'")

    def _read_cascade(self, c: int, t: int, solution: ParkSolution) -> None:
        case, site = self._problem.cases[c, t], self._cascades[c, t]
        sizes = [
            size.value if size.value * unit.throughput_kW > _NEGLIGIBLE_LOAD * self._problem.duty_kW else 0.0
            for size, unit in zip(site.block.size.values(), site.problem.units, strict=True)
        ]
        first_option = len(case.units)
        first_heat_pump = len(case.units) + len(site.options)
        solution.loads[c, t] = loads = sizes[:first_option]
        if case.mass:
            solution.links[c, t] = flows = flows_of(site.block, case.mass).tolist()
            for u, (_, origin, _) in enumerate(case.mass.treatments):
                loads[u] = sum(flows[link] for link in case.mass.leaving[origin])
        for option, size in zip(site.options, sizes[first_option:first_heat_pump], strict=True):
            if size and option.tie_in:
                solution.used.setdefault((option.tie_in, t), []).append(UsedRange(option.part, size))
            elif size:
                solution.vented.setdefault((c, t, option.site_flow.flow.name), []).append(UsedRange(option.part, size))
        heat_pumps = list(zip(site.heat_pump_networks, sizes[first_heat_pump:], strict=True))
        for n in sorted(set(site.heat_pump_networks)):
            delivered_kW = sum(size for network, size in heat_pumps if network == n)
            solution.heat_pumps_kW[c, n] = max(delivered_kW, solution.heat_pumps_kW.get((c, n), 0.0))
        for unit, load in zip(case.units, loads, strict=True):
            if load and (c, unit.name) in self._loads:
                solution.sizes[c, unit.name] = max(load, unit.size_min, solution.sizes.get((c, unit.name), 0.0))

    def _read_unserved(self, c: int, t: int, solution: ParkSolution, outcome: Outcome) -> None:
        problem, site = self._problem, self._cascades[c, t]
        if sum(kW.value for kW in site.block.unserved.values()) <= _NEGLIGIBLE_SHORTFALL * problem.duty_kW:
            return
        place = f"at '{problem.clusters[c].name}'"
        if len(problem.periods) > 1:
            place += f" in '{problem.periods[t].name}'"
        solution.faults.append(
            f"{place}, {read_sizing(site.block, site.problem, outcome).faults or 'heat is unserved'}"
        )
