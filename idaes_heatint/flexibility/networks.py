"""Rates a network of fixed areas at one point: feasible, infeasible with a proof, or unknown."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.checks.flexibility import check_point
from idaes_heatint.core.errors import CheckError, InputError
from idaes_heatint.core.incidents import count_rejected
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import Kind
from idaes_heatint.exchangers.rating import bypass_share
from idaes_heatint.flexibility.model import RatingModel, RatingProblem
from idaes_heatint.hen.flows import ExchangerDuty
from idaes_heatint.hen.reading import network_of
from idaes_heatint.results.flexibility import FlexPoint, Parameter, RatedNetwork
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.recourse import Controls
from idaes_heatint.results.uncertainty import disturbed, network_parameter, pipe_capacities
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint
from idaes_heatint.schema.mass_ports import Ports
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status

# A point that seems to fail is tried from so many random starts, whose duties lie in this range of the nominal ones.
_RANDOM_STARTS, _RANDOM_DUTIES = 3, (0.3, 1.3)
# Those starts seek any feasible state, so the utilities weigh only this much.
_FAINT = 1e-3
# The model's areas are corrected towards the exact ones up to so many times, by at most this factor each time.
_CORRECTIONS, _LARGEST_CORRECTION = 8, 2.0
_SOLVE_S, _PROOF_S = 10.0, 10.0
_NLP_OPTIONS = {"tol": 1e-9, "bound_relax_factor": 1e-10, "mu_init": 1e-2, "bound_push": 1e-4, "max_iter": 300}
# Tightening the bounds at every node makes the hard proofs several times as fast.
_PROOF_OPTIONS = {"limits/nodes": 5000, "propagating/obbt/freq": 1, "heuristics/multistart/freq": -1}
# An area within this share of the installed one counts as met, as does a miss below this many K or per cent.
_AREA_TOLERANCE, _MISS_TOLERANCE = 1e-5, 1e-5
# A bypass is reported where more than this share of the area is spare.
_NOTABLE_SPARE = 1e-3
# A duty below this many of the model's units is round-off.
_NEGLIGIBLE_HEAT = 1e-7
# In choosing the nearest miss, a missed K or per cent counts as this many m².
_MISS_M2 = 1e3


def in_words(extra_area_m2: Mapping[str, float]) -> list[str]:
    """A phrase for each exchanger that lacks area, or has too much."""
    phrases = []
    for name, m2 in extra_area_m2.items():
        if m2 == math.inf:
            phrases.append(f"the temperatures in {name} would cross")
        else:
            phrases.append(f"{name} lacks {m2:,.3g} m²" if m2 > 0 else f"{name} has {-m2:,.3g} m² too much")
    return phrases


class Proof(NamedTuple):
    """What the global solver found: that a point is impossible, or else perhaps a relaxed model that meets it."""

    is_impossible: bool
    solved_model: RatingModel | None = None


def seek_proof(problem: RatingProblem) -> Proof:
    """Let SCIP try to prove that a network cannot meet a point. It can only if no flow has several segments."""
    from idaes_heatint.solvers.proofs import solve_globally

    if any(len(flow.segments) > 1 for flow in problem.network.flows):
        return Proof(False)
    relaxed = RatingModel(problem, {}, proof=True)
    outcome = solve_globally(relaxed.model, _PROOF_S, **_PROOF_OPTIONS)
    return Proof(outcome.status == Status.INFEASIBLE, relaxed if outcome.solved else None)


class _Attempt(NamedTuple):
    """A local solution: how far it misses, as an area, and its record."""

    miss_m2: float
    point: FlexPoint


def _starting_from(problem: RatingProblem, duties_kW: Mapping[str, float]) -> RatingProblem:
    exchangers = tuple(each.model_copy(update={"duty_kW": duties_kW[each.name]}) for each in problem.network.exchangers)
    return replace(problem, network=problem.network.model_copy(update={"exchangers": exchangers}))


def _exact_network(rating: RatingModel, problem: RatingProblem) -> Network:
    """The network at the model's duties, with the exact area that each exchanger needs."""
    supplies = {flow.name for flow in problem.network.flows if flow.role == "supply"}
    duties = []
    for each in problem.network.exchangers:
        hot, cold = (f"{name} ({each.name})" if name in supplies else name for name in (each.hot, each.cold))
        duty_kW = pyo.value(rating.duty[each.name])
        if duty_kW <= _NEGLIGIBLE_HEAT * rating.scale_kW:
            duty_kW = 0.0
        duties.append(ExchangerDuty(each.name, hot, cold, duty_kW))
    network = network_of(rating.flows(), duties, lambda *_: 0.0)
    idle = {"area_m2": 0.0, "parts": ()}
    exchangers = tuple(each if each.duty_kW else each.model_copy(update=idle) for each in network.exchangers)
    return network.model_copy(update={"exchangers": exchangers})


def _compare_areas(network: Network, problem: RatingProblem) -> tuple[dict[str, float], dict[str, float]]:
    """By exchanger, the area that it lacks or cannot bypass; and by its name as a setting, each bypass's share."""
    flows = {flow.name: flow for flow in network.flows}
    installed_m2 = {each.name: each.area_m2 for each in problem.network.exchangers}
    extra_m2, bypasses = {}, {}
    for each in network.exchangers:
        lacking_m2 = each.area_m2 - installed_m2[each.name]
        may_bypass = lacking_m2 <= 0 and each.name in problem.controls.bypassed
        if abs(lacking_m2) > _AREA_TOLERANCE * installed_m2[each.name] and not may_bypass:
            extra_m2[each.name] = lacking_m2
        elif lacking_m2 < -_NOTABLE_SPARE * installed_m2[each.name]:
            side: Kind = "cold" if flows[each.hot].is_utility or each.t_hot_in_C == each.t_hot_out_C else "hot"
            share = bypass_share(each, installed_m2[each.name], side) if each.duty_kW else 1.0
            if share:
                bypasses[f"bypass of {each.name}, {side} side"] = share
    return extra_m2, bypasses


def _duties_by_kind_kW(network: Network, loops: Collection[str]) -> dict[str, float]:
    """The heat of the heaters, the coolers and the other exchangers. What a loop delivers counts once, as recovered."""
    flows = {flow.name: flow for flow in network.flows}
    totals_kW = {"heater": 0.0, "cooler": 0.0, "exchanger": 0.0}
    for each in network.outer_exchangers:
        if flows[each.cold].owner not in loops:
            totals_kW["exchanger" if flows[each.hot].owner in loops else each.kind] += each.duty_kW
    return totals_kW


def _attempt_of(rating: RatingModel, problem: RatingProblem, network: Network, point: GivenPoint) -> _Attempt:
    extra_m2, bypasses = _compare_areas(network, problem)
    settings = {name: float(pyo.value(value)) for name, value in rating.settings.items()} | bypasses
    totals_kW = _duties_by_kind_kW(network, problem.controls.loops)
    fired_kW = sum(value for name, value in settings.items() if name.startswith("boiler_kW of "))
    missed = [miss.sentence() for miss in rating.misses if miss.variable.value > _MISS_TOLERANCE]
    faults = (*in_words(extra_m2), *missed)
    record = FlexPoint(
        **dict(point),
        status="unknown" if faults else "feasible",
        extra_area_m2=extra_m2,
        faults=faults,
        settings=settings,
        hot_utility_kW=totals_kW["heater"] + fired_kW,
        cold_utility_kW=totals_kW["cooler"],
        recovered_kW=totals_kW["exchanger"] - fired_kW,
        network=network,
    )
    miss_m2 = sum(abs(m2) for m2 in extra_m2.values()) + _MISS_M2 * sum(miss.variable.value for miss in rating.misses)
    return _Attempt(miss_m2, record)


@dataclass(frozen=True)
class NetworkRater:
    """Rates points of one network. It can be sent to other processes."""

    network: RatedNetwork
    study: Study
    flex: Flexibility

    @property
    def parameters(self) -> list[Parameter]:
        """The uncertain parameters, with the nominal values that the network has."""
        return [network_parameter(self.network, each) for each in self.flex.parameters]

    def problem_at(self, point: GivenPoint) -> RatingProblem:
        """The network's flows and recourse at a point.

        Raises:
            InputError: No stream can have the point's values, or its recourse names something unknown.
        """
        network = disturbed(self.network, self.flex.parameters, point.values)
        loops = [utility.name for utility in self.study.utilities if utility.type == "loop"]
        specific_heats, sinks_C = {}, {}
        if network.pipes:
            ports = Ports(self.study)
            specific_heats = {each.name: each.cp_kJ_kgK + each.cp_slope_kJ_kgK2 * each.t_C for each in ports.origins}
            sinks_C = {end.name: end.t_C for end in ports.ends}
        return RatingProblem(
            network=network,
            controls=Controls.of(network, self.flex.allowed(point.recourse), loops),
            band_K=self.flex.outlet_band_K,
            sinks_C=sinks_C,
            capacities=tuple(pipe_capacities(network, specific_heats)),
        )

    @property
    def is_convex(self) -> bool:
        """Whether all points between feasible ones are feasible, so that the corners of a range decide it.

        That holds if only inlet temperatures move, every flow is fixed, and every exchanger can be bypassed.
        """
        controls = self.problem_at(GivenPoint(name="")).controls
        for flow in self.network.flows:
            if len(flow.segments) > 1 or flow.role not in ("process", "supply", "water"):
                return False
            has_split = len({link.source for link in flow.links}) < len(flow.links)
            if has_split and flow.name in controls.splits:
                return False
        return (
            all(parameter.key == "t_in_C" for parameter in self.flex.parameters)
            and not any("cp_kW_K" in ranges for ranges in controls.ranges.values())
            and len(controls.bypassed) == len(self.network.exchangers)
        )

    def _solve(self, rating: RatingModel, utility_weight: float, deadline: Deadline) -> bool:
        """Minimise the utilities plus the penalty on all that is missed, and tell whether that converged."""
        from idaes_heatint.solvers import solve_nlp

        model = rating.model
        all_m2 = sum(each.area_m2 for each in self.network.exchangers) or 1.0
        missed_m2 = rating.area_missed + all_m2 * sum(model.missed.values())
        per_m2 = self.flex.area_penalty_kW_m2 / rating.scale_kW
        total = rating.utilities_kW / rating.scale_kW * utility_weight + per_m2 * missed_m2
        # A m² is scaled to weigh at most 10.
        model.objective = pyo.Objective(expr=total / max(per_m2, 1) * 10)
        return solve_nlp(model, deadline.seconds_left, **_NLP_OPTIONS).solved

    def _attempt(
        self,
        problem: RatingProblem,
        point: GivenPoint,
        duties_kW: Mapping[str, float],
        utility_weight: float,
        idle: Collection[str] = (),
    ) -> _Attempt | None:
        """A checked local solution from some starting duties; None if there is none."""
        factors: dict[str, float] = {}
        deadline = Deadline(_SOLVE_S)
        for _ in range(_CORRECTIONS):
            rating = RatingModel(_starting_from(problem, duties_kW), factors, idle)
            if not self._solve(rating, utility_weight, deadline):
                return None
            network = _exact_network(rating, problem)
            modelled_m2 = {each.name: rating.modelled_area_m2(each) for each in problem.network.exchangers}
            ratios = {
                each.name: min(each.area_m2 / modelled_m2[each.name], _LARGEST_CORRECTION)
                for each in network.exchangers
                if each.duty_kW and modelled_m2[each.name] > 0
            }
            if all(abs(ratio - 1) < _AREA_TOLERANCE / 2 for ratio in ratios.values()):
                break
            factors = {name: factors.get(name, 1) * ratio for name, ratio in ratios.items()}
            duties_kW = {each.name: each.duty_kW for each in network.exchangers}
        attempt = _attempt_of(rating, problem, network, point)
        try:
            check_point(attempt.point, self.network, self.study, self.flex)
        except CheckError as error:
            count_rejected(error)
            return None
        return attempt

    def _evidence(self, problem: RatingProblem, point: GivenPoint, prove: bool) -> Iterator[_Attempt | Proof | None]:
        """Local solutions from several starts, and the global solver's finding; the cheapest to get first."""
        nominal_kW = {each.name: each.duty_kW for each in problem.network.exchangers}
        yield self._attempt(problem, point, nominal_kW, utility_weight=1)
        if prove:
            proof = seek_proof(problem)
            yield proof
            if proof.solved_model:
                idle = [name for name, flag in proof.solved_model.model.idle.items() if (flag.value or 0) > 0.5]
                duties_kW = {name: pyo.value(kW) for name, kW in proof.solved_model.duty.items()}
                yield self._attempt(problem, point, duties_kW, _FAINT, idle)
        for seed in range(_RANDOM_STARTS if prove else 1):
            random = np.random.default_rng(1 + seed)
            duties_kW = {name: kW * random.uniform(*_RANDOM_DUTIES) for name, kW in nominal_kW.items()}
            yield self._attempt(problem, point, duties_kW, _FAINT)

    def rate(self, point: GivenPoint, prove: bool = True) -> FlexPoint:
        """How the network fares at a point. Without ``prove``, a point that is not found feasible stays unknown."""
        try:
            problem = self.problem_at(point)
        except InputError as error:
            return FlexPoint(**dict(point), status="unknown", faults=(str(error),))
        nearest: _Attempt | None = None
        is_proven = False
        for found in self._evidence(problem, point, prove):
            if isinstance(found, Proof):
                is_proven = found.is_impossible
            elif found is not None:
                if found.point.status == "feasible":
                    return found.point
                # An earlier miss also minded the utilities, so a later one must be clearly nearer.
                if nearest is None or found.miss_m2 < 0.99 * nearest.miss_m2:
                    nearest = found
            if is_proven and nearest:
                break
        record = FlexPoint(**dict(point), status="unknown", faults=("no state was found, even with other areas",))
        if nearest:
            record = nearest.point
        if is_proven:
            return record.model_copy(update={"status": "infeasible"})
        return record
