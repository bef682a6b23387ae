"""One evaluation of the evolutionary master: from genes to machines, and through the slave to a score."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, estimated_unit
from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing, read_sizing, require_solution
from idaes_heatint.cascade.sizing import MIP_OPTIONS
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.decomposition.families import buildable, dried
from idaes_heatint.decomposition.proposals import Proposal, search_fluids
from idaes_heatint.decomposition.search import LARGEST_MACHINE
from idaes_heatint.decomposition.session import value_of
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.linear import LinearSolver
from idaes_heatint.thermo.faults import free_of, setting_faults
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.thermo.ranges import MIN_LIFT_K, saturation_range
from idaes_heatint.thermo.records import direct_cycle
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles

# A fluid and a compressor type; then also k1 and k2.
Slot = tuple[str, str]
Placed = tuple[str, str, float, float]

_SEGMENT_TOLERANCE_K = 0.3
# Machines may reach this far beyond the streams, to cover approaches and least pressure ratios.
_OVERSHOOT_K = 15.0
# Keeps a pressure ratio inside its window despite the error of the interpolated properties.
_INSIDE = 1 + 1e-5


def slots_of(study: Study) -> list[Slot]:
    """Each pair of a fluid and a compressor type that the study's search allows."""
    if not (study.search.enabled and study.search.max_machines):
        return []
    return [(fluid, name) for fluid in search_fluids(study) for name in study.search.compressors or ()]


def useful_range(plant: Plant, fluid: str) -> tuple[float, float]:
    """The fluid's range of saturation temperatures, °C, as far as the plant can use it."""
    problem = plant.problem
    served = [*problem.streams, *(s for u in problem.units if u.size_min == u.size_max for s in u.streams)]
    # A flame would stretch the range of water to its critical point.
    mild = [s for u in problem.units if not u.fuel_kW and not u.heat_out_kW for s in u.streams]
    coldest = min(s.shifted_C[0] for s in (*served, *(s for u in problem.units for s in u.streams)))
    hottest = max(s.shifted_C[1] for s in (*served, *mild))
    low, high = saturation_range(plant.study, fluid)
    return max(low, coldest - _OVERSHOOT_K), min(high, hottest + _OVERSHOOT_K)


def temperatures(
    fluid: str, range_C: tuple[float, float], ratios: tuple[float, float], k1: float, k2: float
) -> tuple[float, float] | None:
    """Evaporation and condensation, °C (Becker 2012, eqs. 4.1 and 4.3); None if no pressure ratio fits."""
    low, high = range_C
    t_cond = high - k1 * (high - low)
    if t_cond - low < MIN_LIFT_K:
        return None
    physical = fluid_named(fluid)
    p_low, p_near, p_cond = physical.saturation_pressure(np.array([low, t_cond - MIN_LIFT_K, t_cond]) + ZERO_C)
    least, most = max(p_low, p_cond / ratios[1] * _INSIDE), min(p_near, p_cond / ratios[0] / _INSIDE)
    if least > most:
        return None
    coldest, hottest = (max(low, physical.saturation_temperature(p) - ZERO_C) for p in (least, most))
    return coldest + k2 * (hottest - coldest), t_cond


def offers_of(plant: Plant, genes: Sequence[Placed]) -> Iterator[CandidateMachine]:
    """The machines that the genes stand for, without those that break a limit of the study."""
    study, allowed = plant.study, set(slots_of(plant.study))
    for fluid in dict.fromkeys(gene[0] for gene in genes if gene[:2] in allowed):
        range_C, names, rows = useful_range(plant, fluid), [], []
        for _, name, k1, k2 in (gene for gene in genes if gene[0] == fluid and gene[:2] in allowed):
            kind = study.compressors[name]
            if levels := temperatures(fluid, range_C, (kind.pressure_ratio_min, kind.pressure_ratio_max), k1, k2):
                names.append(name)
                rows.append((*levels, kind.efficiency))
        if not rows:
            continue
        cycles, (t_evap, t_cond, efficiency) = study.cycles, np.array(rows).T
        spec = CycleSpec(
            fluid=fluid,
            t_evap_C=0,
            t_cond_C=0,
            superheat_K=cycles.superheat_K[0],
            motor_efficiency=cycles.motor_efficiency,
        )
        # The evaporator can always take the heat of subcooling, so as much as it can take does no harm.
        subcooling = np.clip(t_cond - t_evap - sum(approach_of(study, spec)), *cycles.subcooling_K)
        batch = Batch.of(spec, t_evap_C=t_evap, t_cond_C=t_cond, efficiency=efficiency, subcooling_K=subcooling)
        possible = np.flatnonzero(free_of(setting_faults(batch)))
        if not len(possible):
            continue
        batch = batch.take(possible)
        if cycles.dry_compression:
            batch = dried(study, Proposal(batch, (("superheat_K", "discharge"),)), batch)
        for row in np.flatnonzero(buildable(study, ShortcutCycles(batch))).tolist():
            name = names[possible[row]]
            law = study.cost_law_name("single_stage", fluid, name)
            yield CandidateMachine(f"{fluid} candidate {row}", batch.spec(row), "search", name, law)


def _solve_once(problem: CascadeProblem, deadline: Deadline, node_limit: int) -> Sizing:
    """The slave with one chord for each cost law. Making the laws exact would take several times as long."""
    model = build_cascade(problem, elastic=True)
    solver = LinearSolver(model, **MIP_OPTIONS, mip_max_nodes=node_limit, mip_rel_gap=1e-4)
    outcome = solver.solve(deadline.seconds_left)
    require_solution(outcome)
    solver.load()
    return read_sizing(model, problem, outcome)


class _Estimator(Validator):
    """Accounts for a design like the validator, but on the direct sums."""

    def cycle(self, offer: CandidateMachine, deadline: Deadline) -> Cycle:
        tolerance_K = max(_SEGMENT_TOLERANCE_K, self.study.cycles.segment_tolerance_K)
        return direct_cycle(offer.spec, tolerance_K, approach_of(self.study, offer.spec, offer.vapour))


@dataclass(frozen=True)
class Score:
    """What the slave chose. ``missing`` is the heat left unserved, kW, plus the excesses over limits."""

    value: float
    investment: float
    missing: float
    choice: Choice


@dataclass(frozen=True)
class Individual:
    """All that one evaluation needs. The plant carries the slave's goal."""

    plant: Plant
    genes: tuple[Placed, ...]
    objective: Objective
    node_limit: int
    seconds: float

    def score(self) -> Score:
        """Solve the slave with this individual's machines."""
        plant, study, deadline = self.plant, self.plant.study, Deadline(self.seconds)
        offers, units = list(plant.given), [estimated_unit(study, offer) for offer in plant.given]
        largest_kW = max(LARGEST_MACHINE * plant.problem.with_units(*units).duty_kW, study.limits.machine_heat_kW[0])
        for offer in offers_of(plant, self.genes):
            unit = estimated_unit(study, offer, _SEGMENT_TOLERANCE_K)
            if unit.size_min <= (size_max := min(unit.size_max, largest_kW)):
                offers.append(offer)
                units.append(replace(unit, size_max=size_max))
        sizing = _solve_once(plant.problem.with_units(*units), deadline, self.node_limit)
        choice = Choice(tuple(offers), sizing).narrowed()
        if not sizing.serves_all:
            return Score(
                np.inf,
                np.inf,
                sizing.missing_kW,
                choice,
            )
        design = _Estimator(study).design(choice, deadline)
        return Score(value_of(design, self.objective), design.investment, 0.0, choice)
