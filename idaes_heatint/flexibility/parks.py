"""Runs a designed park at one point, with the areas, pipes and equipment that it has."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.decomposition.machines import Machines
from idaes_heatint.flexibility.networks import in_words, seek_proof
from idaes_heatint.flexibility.park_periods import UncertainPark
from idaes_heatint.flexibility.park_relaxation import relaxed_park
from idaes_heatint.park.plans import ParkSolution, Plan, Route, TieIn
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.reading import ParkReading
from idaes_heatint.park.results import park_result
from idaes_heatint.park.search import STEPS_K, ParkSearch
from idaes_heatint.results.flexibility import FlexPoint, Parameter
from idaes_heatint.results.park import ParkResult
from idaes_heatint.schema.clusters import cluster_study, clusters_of
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint
from idaes_heatint.schema.park import Park, ParkPeriod

_POINT_S = 30.0
# An area within this share of the installed one counts as met.
_AREA_TOLERANCE = 1e-5
# The model sees steam at its least pressure, and so asks for more area than its exchangers need.
_STEAM_ROOM = 1.3
# Where an exact area is then too large, the model's is cut by this much more than that, up to so many times.
_AREA_BACK_OFF, _CORRECTIONS = 1e-3, 4


class _ParkOperation(NamedTuple):
    """The best way to run a park at one point, and by name the area that each exchanger lacks for it."""

    solution: ParkSolution
    reading: ParkReading
    extra_area_m2: dict[str, float]

    @property
    def faults(self) -> tuple[str, ...]:
        return *in_words(self.extra_area_m2), *self.solution.faults


@dataclass(frozen=True)
class ParkRater:
    """Rates points of one park. It can be sent to other processes."""

    design: ParkResult
    flex: Flexibility
    is_convex = False

    @property
    def park(self) -> Park:
        """The park as it was designed."""
        assert self.design.study.park
        return self.design.study.park

    @property
    def parameters(self) -> list[Parameter]:
        """The uncertain parameters, whose nominal values are those of the first period."""
        return UncertainPark(self.design.study, self.flex).parameters

    def period(self, point: GivenPoint) -> ParkPeriod:
        """The first period, with the values of a point."""
        return UncertainPark(self.design.study, self.flex).period(point)

    def _problem(self, period: ParkPeriod, demands_optional: bool) -> ParkProblem:
        """The park in one period, with the machines that were built."""
        demands = self.park.demands
        if demands_optional:
            demands = tuple(demand.model_copy(update={"required": False}) for demand in demands)
        update = {"periods": (period,), "demands": demands, "local_exchangers": False}
        study = self.design.study.model_copy(update={"park": self.park.model_copy(update=update)})
        machines = {
            cluster.name: Machines(cluster_study(study, cluster, period), site.machines)
            for cluster, site in zip(clusters_of(self.park), self.design.sites, strict=True)
        }
        return ParkProblem(study, machines)

    def _exchanger_names(self, problem: ParkProblem) -> dict[TieIn, str]:
        """The design's exchangers with a network, by their place in the model."""
        clusters = [cluster.name for cluster in problem.clusters]
        networks = [network.name for network in problem.networks]
        names, copies = {}, Counter[TieIn]()
        for each in self.design.exchangers:
            if each.network:
                first = TieIn(clusters.index(each.site), each.stream or "", networks.index(each.network))
                names[first._replace(copy=copies[first])] = each.name
                copies[first] += 1
        return names

    def _routes(self) -> dict[Route, int | None]:
        """The design's routes, each with the number of its size in the catalogue."""
        networks = [network.name for network in self.park.networks]
        paths = [(path.start, path.end) for path in self.park.paths]
        diameters = [size.diameter_m for size in self.park.pipes]
        routes = {}
        for pipe in self.design.pipes:
            size = None if pipe.diameter_m is None else diameters.index(pipe.diameter_m)
            routes[networks.index(pipe.network), paths.index((pipe.start, pipe.end))] = size
        return routes

    def _starts(self, areas_m2: Mapping[TieIn, float]) -> Iterator[Plan]:
        """Relaxed plans to run what is built, at the temperatures of each period of the design."""
        built = {network.name: network for network in self.design.networks}
        by_network = []
        for network in self.park.networks:
            if network.name in built:
                by_network.append([(state.t_supply_C, state.t_return_C) for state in built[network.name].periods])
            else:
                by_network.append(network.temperatures(2)[:1] * len(self.park.periods))
        sizes = {(c, name): size for c, site in enumerate(self.design.sites) for name, size in site.sizes.items()}
        for pairs in dict.fromkeys(zip(*by_network, strict=True)):
            yield Plan(
                temperatures=tuple((pair,) for pair in pairs),
                stage="running",
                relaxed=True,
                areas_m2=areas_m2,
                sizes=sizes,
                routes=self._routes(),
                boiler_node=self.design.boiler_node,
            )

    def _run(self, problem: ParkProblem, quick: bool) -> _ParkOperation | None:
        """The best operation; if ``quick``, the first that is feasible. None if the solver finds no state at all."""
        search = ParkSearch(problem, Budget(_POINT_S))
        deadline = Deadline(_POINT_S)
        names = self._exchanger_names(problem)
        by_name = {each.name: each.area_m2 for each in self.design.exchangers}
        installed_m2 = {tie_in: by_name[name] for tie_in, name in names.items()}
        allowed_m2 = {
            tie_in: area_m2 * (_STEAM_ROOM if problem.networks[tie_in.network].drop_K else 1 + _AREA_TOLERANCE / 2)
            for tie_in, area_m2 in installed_m2.items()
        }
        starts = list(filter(None, (search.solve(plan, deadline) for plan in self._starts(allowed_m2))))
        if not starts:
            return None
        best = min(starts, key=lambda solution: solution.objective)
        if not quick or best.faults or best.lacking_m2:
            best = search.tuned(best, STEPS_K, deadline)
        for _ in range(_CORRECTIONS):
            solution = next(search.finished(replace(best.plan, relaxed=False, areas_m2=allowed_m2), deadline), None)
            if solution is None:
                return None
            reading = ParkReading(problem, solution)
            needed_m2 = {reading.tie_in_of(each.name): each.area_m2 for each in reading.exchangers}
            too_small = [each for each, m2 in needed_m2.items() if m2 > (1 + _AREA_TOLERANCE) * installed_m2[each]]
            extra_m2 = {names[each]: needed_m2[each] - installed_m2[each] for each in too_small}
            operation = _ParkOperation(solution, reading, extra_m2)
            if not too_small or solution.lacking_m2:
                break
            allowed_m2 = allowed_m2 | {
                each: solution.areas_m2[each] / (needed_m2[each] / installed_m2[each]) / (1 + _AREA_BACK_OFF)
                for each in too_small
            }
        return operation

    def _is_impossible(self, problem: ParkProblem) -> bool:
        relaxed = relaxed_park(problem, self.design, self._exchanger_names(problem))
        return bool(relaxed.network.exchangers) and seek_proof(relaxed).is_impossible

    def _with_figures(self, point: FlexPoint, problem: ParkProblem, operation: _ParkOperation) -> FlexPoint:
        unknown_alone = [None] * len(problem.clusters)
        result = park_result(problem, operation.reading, unknown_alone, boiler_node=operation.solution.boiler_node)
        settings = {}
        for network in result.networks:
            if network.medium != "water":
                settings[f"t_supply_C of {network.name}"] = network.t_supply_C
                settings[f"t_return_C of {network.name}"] = network.t_return_C
        annual = problem.economics.total_annual_cost(result.operating_cost_per_year, self.design.investment)
        figures = {
            "settings": settings,
            "hot_utility_kW": result.hot_utility_kW + result.boiler_kW,
            "cold_utility_kW": result.cold_utility_kW,
            "recovered_kW": result.recovered_kW,
            "total_cost": problem.cost_factor * annual,
        }
        return point.model_copy(update=figures)

    def rate(self, point: GivenPoint, prove: bool = True) -> FlexPoint:
        """How the park fares at a point. Without ``prove``, a point that is not found feasible stays unknown."""
        try:
            period = self.period(point)
            problem = self._problem(period, demands_optional=False)
            operation = self._run(problem, quick=not prove)
        except (InputError, NoResultError) as error:
            return FlexPoint(**dict(point), status="unknown", faults=(str(error),))
        if operation and not operation.faults:
            return self._with_figures(FlexPoint(**dict(point), status="feasible"), problem, operation)
        missed = FlexPoint(**dict(point), status="unknown", faults=("no state was found",))
        if operation:
            missed = missed.model_copy(update={"extra_area_m2": operation.extra_area_m2, "faults": operation.faults})
        if not prove:
            return missed
        if self._is_impossible(problem):
            missed = missed.model_copy(update={"status": "infeasible"})
        # The figures of such a point are those of a park that sells what it can.
        problem = self._problem(period, demands_optional=True)
        operation = self._run(problem, quick=False)
        if operation is None or operation.faults:
            return missed
        return self._with_figures(missed, problem, operation)
