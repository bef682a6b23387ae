"""Rates a network of fixed areas at one point: feasible, infeasible with a proof, or unknown."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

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

_STARTS, _CORRECTIONS = 3, 8
_SOLVE_S, _PROOF_S = 10.0, 10.0
# Tightening the bounds at every node makes the hard proofs several times as fast.
_PROOF_OPTIONS = {"limits/nodes": 5000, "propagating/obbt/freq": 1, "heuristics/multistart/freq": -1}
# Areas within this share of the installed ones count as met, as do misses below the second in K or hundredths.
_AREA, _MISS = 1e-5, 1e-5


def in_words(extra_area_m2: Mapping[str, float]) -> list[str]:
    """What some exchangers lack, or have too much."""
    return [
        f"{name} lacks {m2:,.3g} m²" if m2 > 0 else f"{name} has {-m2:,.3g} m² too much"
        for name, m2 in extra_area_m2.items()
    ]


def is_impossible(setting: RatingProblem) -> tuple[bool, RatingModel | None]:
    """Whether SCIP proves that a setting cannot be met; if it finds a way instead, the model that holds it."""
    from idaes_heatint.solvers.proofs import solve_globally

    if any(len(flow.segments) > 1 for flow in setting.network.flows):
        return False, None
    relaxed = RatingModel(setting, {}, proof=True)
    outcome = solve_globally(relaxed.model, _PROOF_S, **_PROOF_OPTIONS)
    return outcome.status == Status.INFEASIBLE, relaxed if outcome.solved else None


class _Attempt(NamedTuple):
    """A local solution: how far it misses, and its record."""

    miss: float
    point: FlexPoint


@dataclass(frozen=True)
class NetworkRater:
    """Rates points of one network. It can be sent to other processes."""

    network: RatedNetwork
    study: Study
    flex: Flexibility

    @property
    def parameters(self) -> list[Parameter]:
        """With their nominal values."""
        return [network_parameter(self.network, each) for each in self.flex.parameters]

    def setting(self, point: GivenPoint) -> RatingProblem:
        """What the model needs."""
        network = disturbed(self.network, self.flex.parameters, point.values)
        loops = [utility.name for utility in self.study.utilities if utility.type == "loop"]
        ports = Ports(self.study) if network.pipes else None
        heats = {o.name: o.cp_kJ_kgK + o.cp_slope_kJ_kgK2 * o.t_C for o in ports.origins} if ports else {}
        return RatingProblem(
            network,
            Controls.of(network, self.flex.allowed(point.recourse), loops),
            self.flex.outlet_band_K,
            {end.name: end.t_C for end in ports.ends} if ports else {},
            tuple(pipe_capacities(network, heats)),
        )

    @property
    def is_convex(self) -> bool:
        """Whether all points between feasible ones are feasible, so that corners are enough."""
        setting = self.setting(GivenPoint(name=""))
        plain = all(
            len(flow.segments) == 1 and flow.role in ("process", "supply", "water") for flow in self.network.flows
        )
        fixed = all(
            len({k.source for k in f.links}) == len(f.links)
            for f in self.network.flows
            if f.name in setting.controls.splits
        )
        linear = all(each.key == "t_in_C" for each in self.flex.parameters) and not any(
            "cp_kW_K" in r for r in setting.controls.ranges.values()
        )
        return plain and fixed and linear and len(setting.controls.bypassed) == len(self.network.exchangers)

    def _read(self, rating: RatingModel, setting: RatingProblem) -> Network:
        flows, duties = rating.flows(), []
        supplies = {flow.name for flow in setting.network.flows if flow.role == "supply"}
        for each in setting.network.exchangers:
            names = (f"{name} ({each.name})" if name in supplies else name for name in (each.hot, each.cold))
            duty_kW = pyo.value(rating.duty[each.name])
            duties.append(
                ExchangerDuty(each.name, next(names), next(names), duty_kW * (duty_kW > 1e-7 * rating.scale_kW))
            )
        network = network_of(flows, duties, lambda *_: 0.0)
        idle = {"area_m2": 0.0, "parts": ()}
        return network.model_copy(
            update={"exchangers": tuple(e if e.duty_kW else e.model_copy(update=idle) for e in network.exchangers)}
        )

    def _record(self, rating: RatingModel, setting: RatingProblem, network: Network, point: GivenPoint) -> _Attempt:
        flows, installed = (
            {flow.name: flow for flow in network.flows},
            {e.name: e.area_m2 for e in setting.network.exchangers},
        )
        extra, settings = {}, {name: float(pyo.value(value)) for name, value in rating.settings.items()}
        sums = {"heater": 0.0, "cooler": 0.0, "exchanger": 0.0}
        for each in network.exchangers:
            difference = each.area_m2 - installed[each.name]
            if abs(difference) > _AREA * installed[each.name] and (
                difference > 0 or each.name not in setting.controls.bypassed
            ):
                extra[each.name] = difference
            elif difference < -1e-3 * installed[each.name]:
                kind: Kind = "cold" if flows[each.hot].is_utility or each.t_hot_in_C == each.t_hot_out_C else "hot"
                if share := bypass_share(each, installed[each.name], kind) if each.duty_kW else 1.0:
                    settings[f"bypass of {each.name}, {kind} side"] = share
            hot, cold = flows[each.hot], flows[each.cold]
            if not hot.shares_utility(cold) and cold.owner not in setting.controls.loops:
                sums["exchanger" if hot.owner in setting.controls.loops else each.kind] += each.duty_kW
        fired_kW = sum(value for name, value in settings.items() if name.startswith("boiler_kW of "))
        faults = (*in_words(extra), *(miss.sentence() for miss in rating.misses if miss.variable.value > _MISS))
        record = FlexPoint(
            **dict(point),
            status="unknown" if faults else "feasible",
            extra_area_m2=extra,
            faults=faults,
            settings=settings,
            hot_utility_kW=sums["heater"] + fired_kW,
            cold_utility_kW=sums["cooler"],
            recovered_kW=sums["exchanger"] - fired_kW,
            network=network,
        )
        return _Attempt(
            sum(map(abs, extra.values())) + 1e3 * sum(share.value for share in rating.model.missed.values()), record
        )

    def _attempt(
        self,
        setting: RatingProblem,
        point: GivenPoint,
        start: Mapping[str, float] | None,
        idle: Collection[str],
        seed: int,
    ) -> _Attempt | None:
        """From the nominal duties or given ones. With a seed, from random ones, and hardly minding the utilities."""
        from idaes_heatint.solvers import solve_nlp

        random, factors, deadline = np.random.default_rng(seed), dict[str, float](), Deadline(_SOLVE_S)
        for _ in range(_CORRECTIONS):
            duties = start or {
                e.name: e.duty_kW * (random.uniform(0.3, 1.3) if seed else 1) for e in setting.network.exchangers
            }
            exchangers = tuple(e.model_copy(update={"duty_kW": duties[e.name]}) for e in setting.network.exchangers)
            begun = RatingProblem(
                setting.network.model_copy(update={"exchangers": exchangers}), *list(vars(setting).values())[1:]
            )
            rating = RatingModel(begun, factors, idle)
            model, weight = rating.model, self.flex.area_penalty_kW_m2 / rating.scale_kW
            typical_m2 = sum(e.area_m2 for e in exchangers) or 1.0
            missing = rating.area_missed + typical_m2 * sum(model.missed.values())
            model.objective = pyo.Objective(
                expr=(rating.utilities_kW / rating.scale_kW * (1e-3 if seed else 1) + weight * missing)
                / max(weight, 1)
                * 10
            )
            if not solve_nlp(
                model,
                deadline.seconds_left,
                tol=1e-9,
                bound_relax_factor=1e-10,
                mu_init=1e-2,
                bound_push=1e-4,
                max_iter=300,
            ).solved:
                return None
            network = self._read(rating, setting)
            modelled = {e.name: rating.modelled_area_m2(e) for e in exchangers}
            errors = {
                e.name: min(e.area_m2 / modelled[e.name], 2.0)
                for e in network.exchangers
                if e.duty_kW and modelled[e.name] > 0
            }
            if all(abs(error - 1) < _AREA / 2 for error in errors.values()):
                break
            factors, start = (
                {name: factors.get(name, 1) * error for name, error in errors.items()},
                {e.name: e.duty_kW for e in network.exchangers},
            )
        found = self._record(rating, setting, network, point)
        try:
            check_point(found.point, self.network, self.study, self.flex)
        except CheckError as error:
            count_rejected(error)
            return None
        return found

    def _attempts(self, setting: RatingProblem, point: GivenPoint, prove: bool) -> Iterator[_Attempt | bool | None]:
        """Local solutions, and True for a proof that there is none."""
        yield self._attempt(setting, point, None, (), 0)
        if prove:
            impossible, way = is_impossible(setting)
            yield impossible
            if way:
                idle = [name for name, flag in way.model.idle.items() if (flag.value or 0) > 0.5]
                yield self._attempt(setting, point, {name: pyo.value(kW) for name, kW in way.duty.items()}, idle, 1)
        yield from (self._attempt(setting, point, None, (), seed) for seed in range(1, _STARTS + 1 if prove else 2))

    def rate(self, point: GivenPoint, prove: bool = True) -> FlexPoint:
        """Without ``prove``, a point that is not found feasible stays unknown."""
        unknown: dict[str, Any] = {**dict(point), "status": "unknown"}
        try:
            setting = self.setting(point)
        except InputError as error:
            return FlexPoint(**unknown, faults=(str(error),))
        nearest, proven = None, False
        for found in self._attempts(setting, point, prove):
            if isinstance(found, _Attempt):
                if found.point.status == "feasible":
                    return found.point
                nearest = found if nearest is None or found.miss < 0.99 * nearest.miss else nearest
            if (proven := proven or found is True) and nearest:
                break
        record = (
            nearest.point if nearest else FlexPoint(**unknown, faults=("no state was found, even with other areas",))
        )
        return record.model_copy(update={"status": "infeasible"}) if proven else record
