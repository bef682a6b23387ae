"""Runs a designed park at one point, with the areas, pipes and equipment that it has."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.decomposition.machines import Machines
from idaes_heatint.flexibility.model import RatingProblem
from idaes_heatint.flexibility.networks import in_words, is_impossible
from idaes_heatint.hen.flows import scaled
from idaes_heatint.park.plans import Answer, Plan, Tie
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.reading import ParkReading
from idaes_heatint.park.results import park_result
from idaes_heatint.park.search import ParkSearch
from idaes_heatint.park.sites import seen_network
from idaes_heatint.results.flexibility import FlexPoint, Parameter, RatedNetwork
from idaes_heatint.results.network_graph import Flow, links_along
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.recourse import Controls
from idaes_heatint.results.uncertainty import ranged, stream_value
from idaes_heatint.schema.clusters import cluster_study, clusters_of
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint, Uncertain
from idaes_heatint.schema.park import Park, ParkPeriod

_POINT_S = 30.0
_AREA = 1e-5
# The model sees steam at its least pressure, and so asks for more area than its exchangers need.
_STEAM_ROOM = 1.3


@dataclass(frozen=True)
class ParkRater:
    """Rates points of one park. It can be sent to other processes."""

    design: ParkResult
    flex: Flexibility
    is_convex = False

    @property
    def park(self) -> Park:
        """As it was designed."""
        assert self.design.study.park
        return self.design.study.park

    @property
    def _base(self) -> ParkPeriod:
        return self.park.periods[0].model_copy(update={"weight": 1.0, "exchanges_kW": None, "temperatures_C": {}})

    def _loaded(self) -> dict[str, str]:
        """For each name that has a load, the unit that it follows unless it has its own."""
        study, mass = self.design.study, self.design.study.mass
        ports = (port.name for key in ("sources", "sinks", "operations") for port in getattr(mass, key, ()))
        return dict.fromkeys(ports, "") | {
            name: s.unit or "" for s in study.streams for name in (s.unit, s.name) if name
        }

    def _nominal(self, given: Uncertain) -> float | None:
        study, base, loaded = self.design.study, self._base, self._loaded()
        if given.key == "t_ambient_C":
            return study.t_ambient_C if base.t_ambient_C is None else base.t_ambient_C
        if demand := next((demand for demand in self.park.demands if demand.name == given.of), None):
            duty_kW = base.demand_kW(demand, study.t_ambient_C)
            return duty_kW if given.key == "duty_kW" and duty_kW < math.inf else None
        if given.key == "load":
            return base.load_of(given.of, loaded[given.of]) if given.of in loaded else None if given.of else 1.0
        segments = [stream for stream in study.streams if stream.name == given.of]
        value = self._at_full_load(given)
        return value and value * base.load_of(segments[0].name, segments[0].unit)

    def _at_full_load(self, given: Uncertain) -> float | None:
        if given.key == "load":
            return 1.0
        segments = [stream for stream in self.design.study.streams if stream.name == given.of]
        return stream_value(segments, given.key) if segments and given.key != "t_in_C" else None

    @property
    def parameters(self) -> list[Parameter]:
        """Their nominal values are those of the first period."""
        names = [*self._loaded(), *(demand.name for demand in self.park.demands)]
        return [ranged(each, self._nominal(each), names) for each in self.flex.parameters]

    def period(self, point: GivenPoint) -> ParkPeriod:
        """The first period, with the values of a point."""
        period, loaded = self._base.model_copy(update={"name": point.name}), self._loaded()
        for each in (each for each in self.flex.parameters if each.name in point.values):
            value, loads = point.values[each.name], {name: period.load_of(name, unit) for name, unit in loaded.items()}
            if each.key == "t_ambient_C":
                following = {demand.name for demand in self.park.demands if demand.by_ambient}
                update = {
                    "t_ambient_C": value,
                    "demands_kW": {n: kW for n, kW in period.demands_kW.items() if n not in following},
                }
            elif value < 0:
                raise InputError(f"'{each.name}' would be below zero")
            elif each.of and each.of not in loaded:
                update = {"demands_kW": period.demands_kW | {each.of: value}}
            else:
                # No factor starts what stands still in the first period.
                nominal, started = self._nominal(each), value / (self._at_full_load(each) or 1.0)
                moved = (name for name in loads if each.of in (None, name, loaded[name]))
                update = {"loads": loads | {n: loads[n] * value / nominal if nominal else started for n in moved}}
            period = period.model_copy(update=update)
        return period

    def _problem(self, period: ParkPeriod, selling: bool) -> ParkProblem:
        """With ``selling``, no demand is required."""
        demands = tuple(d.model_copy(update={"required": d.required and not selling}) for d in self.park.demands)
        update = {"periods": (period,), "demands": demands, "local_exchangers": False}
        study = self.design.study.model_copy(update={"park": self.park.model_copy(update=update)})
        sites = zip(clusters_of(self.park), self.design.sites, strict=True)
        return ParkProblem(
            study, {c.name: Machines(cluster_study(study, c, period), site.machines) for c, site in sites}
        )

    def _ties(self, problem: ParkProblem) -> dict[Tie, str]:
        clusters, networks, seen = (
            [c.name for c in problem.clusters],
            [n.name for n in problem.networks],
            Counter[Tie](),
        )
        ties = {}
        for each in (each for each in self.design.exchangers if each.network):
            first = Tie(clusters.index(each.site), each.stream or "", networks.index(each.network or ""))
            ties[first._replace(copy=seen[first])] = each.name
            seen[first] += 1
        return ties

    def _plans(self, problem: ParkProblem, areas_m2: Mapping[Tie, float]) -> Iterator[Plan]:
        """With the temperatures of each period of the design."""
        park, design, built = problem.park, self.design, {network.name: network for network in self.design.networks}
        paths, diameters = [(path.start, path.end) for path in park.paths], [size.diameter_m for size in park.pipes]
        networks = [network.name for network in park.networks]
        routes = {
            (networks.index(p.network), paths.index((p.start, p.end))): p.diameter_m and diameters.index(p.diameter_m)
            for p in design.pipes
        }
        sizes = {(c, name): size for c, site in enumerate(design.sites) for name, size in site.sizes.items()}
        by_period = [
            [(state.t_supply_C, state.t_return_C) for state in built[n.name].periods]
            if n.name in built
            else n.temperatures(2)[:1] * len(self.park.periods)
            for n in park.networks
        ]
        for pairs in dict.fromkeys(zip(*by_period, strict=True)):
            yield Plan(tuple((pair,) for pair in pairs), "running", True, areas_m2, sizes, routes, design.boiler_node)  # type: ignore[arg-type]

    def _run(self, problem: ParkProblem, quick: bool) -> tuple[Answer, ParkReading, dict[str, float]] | None:
        """The best operation, its reading, and the area that each exchanger lacks."""
        search, deadline, ties = ParkSearch(problem, Budget(_POINT_S)), Deadline(_POINT_S), self._ties(problem)
        installed = {each.name: each.area_m2 for each in self.design.exchangers}
        areas_m2 = {
            tie: installed[name] * (_STEAM_ROOM if problem.networks[tie.network].drop_K else 1 + _AREA / 2)
            for tie, name in ties.items()
        }
        if not (
            starts := list(filter(None, (search.solve(plan, deadline) for plan in self._plans(problem, areas_m2))))
        ):
            return None
        best = min(starts, key=lambda answer: answer.objective)
        if not quick or best.faults or best.lacking_m2:
            best = search.tuned(best, (8, 3, 1), deadline)
        for _ in range(4):
            if not (
                answer := next(search.finished(replace(best.plan, relaxed=False, areas_m2=areas_m2), deadline), None)
            ):
                return None
            reading = ParkReading(problem, answer)
            needed = {reading.tie_of(each.name): each.area_m2 for each in reading.exchangers}
            over = {
                tie: area / installed[ties[tie]]
                for tie, area in needed.items()
                if area > (1 + _AREA) * installed[ties[tie]]
            }
            if not over or answer.lacking_m2:
                break
            areas_m2 = areas_m2 | {tie: answer.areas_m2[tie] / ratio / (1 + 1e-3) for tie, ratio in over.items()}
        assert answer
        return answer, reading, {ties[tie]: needed[tie] - installed[ties[tie]] for tie in over}

    def _loosened(self, problem: ParkProblem) -> RatingProblem:
        """A network that can do all that the park can: without pipes, and with each exchanger at its stream's inlet."""
        flows, exchangers, ranges, ties = dict[str, Flow](), [], {}, self._ties(problem)
        for n, network in enumerate(problem.networks):
            fired = problem.park.boiler and problem.park.boiler.feeds(network) and self.design.boiler_node
            ranges[network.name] = {
                "t_high_C": network.t_supply_C,
                "span_K": network.span_K,
                "boiler_kW": (0, math.inf if fired else 0),
            }
            ranges[network.name] |= {"t_low_C": network.t_return_C} if network.t_return_C else {}
            for tie in (tie for tie in ties if tie.network == n):
                case, each = (
                    problem.cases[tie.cluster, 0],
                    next(e for e in self.design.exchangers if e.name == ties[tie]),
                )
                flow, u = next(((f, u) for f, u in case.members if f.name == tie.flow), (None, 0))
                alone = len(case.members) == 1 and not any(case.units[k].heat_out_kW for k in case.utilities)
                needed = (
                    u in case.demands
                    and alone
                    and sum(other.cluster == tie.cluster for other in ties) == 1
                    and case.units[u].size_min
                )
                if flow and flow.kind == "hot" and u >= 0:
                    ranges[network.name]["boiler_kW"] = (0, math.inf)
                elif flow and (needed or flow.kind == "hot"):
                    # Steam may be raised at the lowest pressure of its header, which is as if the stream were hotter.
                    own, up_K = scaled(flow, needed or 1.0), network.drop_K * (flow.kind == "hot")
                    update = {
                        "name": each.name,
                        "segments": tuple(
                            replace(s, t_in_C=s.t_in_C + up_K, t_out_C=s.t_out_C + up_K, soft=not needed)
                            for s in own.segments
                        ),
                        "links": tuple(links_along((each.name,))),
                    }
                    other = seen_network(problem, n, network.temperatures(2)[-1], flow.kind)
                    other = other.model_copy(update={"name": f"{network.name} {other.kind}", "owner": network.name})
                    flows |= {each.name: own.model_copy(update=update), other.name: other}
                    exchangers.append(each.model_copy(update={flow.kind: each.name, other.kind: other.name}))
        controls = Controls(frozenset(ties.values()), frozenset(), ranges, frozenset(ranges))
        return RatingProblem(
            RatedNetwork(flows=tuple(flows.values()), exchangers=tuple(exchangers)), controls, 0.0, {}, ()
        )

    def rate(self, point: GivenPoint, prove: bool = True) -> FlexPoint:
        """Without ``prove``, it only tries to be feasible, and a point that is not stays unknown."""
        try:
            period = self.period(point)
            problem = self._problem(period, selling=False)
            found = self._run(problem, quick=not prove)
        except (InputError, NoResultError) as error:
            return FlexPoint(**dict(point), status="unknown", faults=(str(error),))
        extra, faults = (found[2], (*in_words(found[2]), *found[0].faults)) if found else ({}, ("no state was found",))
        record = FlexPoint(
            **dict(point), status="unknown" if faults else "feasible", extra_area_m2=extra, faults=faults
        )
        if faults and prove:
            loosened = self._loosened(problem)
            if loosened.network.exchangers and is_impossible(loosened)[0]:
                record = record.model_copy(update={"status": "infeasible"})
            problem = self._problem(period, selling=True)
            found = self._run(problem, quick=False)
        if not found or found[2] or found[0].faults:
            return record
        result = park_result(problem, found[1], [None] * len(problem.clusters), boiler_node=found[0].boiler_node)
        keys = ("t_supply_C", "t_return_C")
        figures = {
            "settings": {
                f"{key} of {n.name}": getattr(n, key) for n in result.networks if n.medium != "water" for key in keys
            },
            "hot_utility_kW": result.hot_utility_kW + result.boiler_kW,
            "cold_utility_kW": result.cold_utility_kW,
            "recovered_kW": result.recovered_kW,
            "total_cost": problem.cost_factor
            * problem.economics.total_annual_cost(result.operating_cost_per_year, self.design.investment),
        }
        return record.model_copy(update=figures)
