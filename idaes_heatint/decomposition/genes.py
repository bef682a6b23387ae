"""One evaluation of the evolutionary master: from genes to machines, and through the slave to a score.

A *slot* is a place for one single-stage machine, with a fixed fluid and compressor type. Its two genes, Becker's k1 and
k2, set its condensation and its evaporation temperature.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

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
from idaes_heatint.decomposition.design import design_of
from idaes_heatint.decomposition.grid import OVERSHOOT_K, streams_to_serve
from idaes_heatint.decomposition.proposals import search_fluids
from idaes_heatint.decomposition.search import LARGEST_MACHINE, SEGMENT_TOLERANCE_K
from idaes_heatint.decomposition.session import value_of
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.linear import LinearSolver
from idaes_heatint.thermo.buildable import DRYING, buildable, dried
from idaes_heatint.thermo.catalogue import motor_efficiency_of, typical_heat_kW
from idaes_heatint.thermo.faults import free_of, setting_faults
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.ranges import MIN_LIFT_K, saturation_range
from idaes_heatint.thermo.records import direct_cycle
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, pressure_ratios

# Keeps a pressure ratio inside its window despite the error of the interpolated properties.
_RATIO_MARGIN = 1 + 1e-5
_MIP_GAP = 1e-4


class MachineSlot(NamedTuple):
    """The names of a fluid and of a compressor type."""

    fluid: str
    compressor: str


class MachineGenes(NamedTuple):
    """A slot with its genes.

    Attributes:
        k1: From 0 for the hottest condensation that is of use, to 1 for the coldest.
        k2: From 0 for the coldest evaporation that the compressor then allows, to 1 for the hottest.
    """

    fluid: str
    compressor: str
    k1: float
    k2: float


def slots_of(study: Study) -> list[MachineSlot]:
    """Each pair of a fluid and a compressor type that the study's search allows."""
    if not (study.search.enabled and study.search.max_machines):
        return []
    return [MachineSlot(fluid, name) for fluid in search_fluids(study) for name in study.search.compressors or ()]


def _useful_range_C(plant: Plant, fluid: str) -> tuple[float, float]:
    """The fluid's range of saturation temperatures, as far as the plant can use it."""
    problem = plant.problem
    # Hot utilities are left out, since a flame would stretch the range of water to its critical point.
    coolants = [unit for unit in problem.units if not unit.fuel_kW and not unit.heat_out_kW]
    sinks = [*streams_to_serve(problem), *(stream for unit in coolants for stream in unit.streams)]
    coldest_C = min(stream.shifted_C[0] for stream in problem.all_streams)
    hottest_C = max(stream.shifted_C[1] for stream in sinks)
    low_C, high_C = saturation_range(plant.study, fluid)
    return max(low_C, coldest_C - OVERSHOOT_K), min(high_C, hottest_C + OVERSHOOT_K)


def temperatures(
    fluid: str, range_C: tuple[float, float], ratios: tuple[float, float], k1: float, k2: float
) -> tuple[float, float] | None:
    """Evaporation and condensation, °C (Becker 2012, eqs. 4.1 and 4.3); None if no pressure ratio fits.

    Args:
        fluid: Its name.
        range_C: The coldest and the hottest saturation temperature.
        ratios: The least and the most pressure ratio of the compressor.
        k1: As in ``MachineGenes``, and so is ``k2``.
    """
    low_C, high_C = range_C
    least_ratio, most_ratio = ratios
    t_cond_C = high_C - k1 * (high_C - low_C)
    if t_cond_C - low_C < MIN_LIFT_K:
        return None
    properties = fluid_named(fluid)
    saturation_K = np.array([low_C, t_cond_C - MIN_LIFT_K, t_cond_C]) + ZERO_C
    p_coldest, p_at_least_lift, p_cond = properties.saturation_pressure(saturation_K)
    p_evap_min = max(p_coldest, p_cond / most_ratio * _RATIO_MARGIN)
    p_evap_max = min(p_at_least_lift, p_cond / least_ratio / _RATIO_MARGIN)
    if p_evap_min > p_evap_max:
        return None
    coldest_C = max(low_C, properties.saturation_temperature(p_evap_min) - ZERO_C)
    hottest_C = max(low_C, properties.saturation_temperature(p_evap_max) - ZERO_C)
    return coldest_C + k2 * (hottest_C - coldest_C), t_cond_C


def _single_stages(study: Study, fluid: str, t_evap_C: Array, t_cond_C: Array, efficiency: Array) -> Batch:
    """Cycles with the least superheat, and with as much subcooling as their own evaporator could take."""
    settings = study.cycles
    template = CycleSpec(
        fluid=fluid,
        t_evap_C=0,
        t_cond_C=0,
        superheat_K=settings.superheat_K[0],
        motor_efficiency=settings.motor_efficiency,
    )
    bubble_C = t_cond_C - fluid_named(fluid).glide_K(t_cond_C + ZERO_C)
    subcooling_K = np.clip(bubble_C - t_evap_C - sum(approach_of(study, template)), *settings.subcooling_K)
    return Batch.of(template, t_evap_C=t_evap_C, t_cond_C=t_cond_C, efficiency=efficiency, subcooling_K=subcooling_K)


def _machines_of_fluid(plant: Plant, fluid: str, genome: Sequence[MachineGenes]) -> Iterator[CandidateMachine]:
    study = plant.study
    range_C = _useful_range_C(plant, fluid)
    compressors, rows = [], []
    for genes in genome:
        kind = study.compressors[genes.compressor]
        ratios = kind.pressure_ratio_min, kind.pressure_ratio_max
        if saturation_C := temperatures(fluid, range_C, ratios, genes.k1, genes.k2):
            compressors.append(genes.compressor)
            rows.append((*saturation_C, kind.efficiency, motor_efficiency_of(study, kind)))
    if not rows:
        return
    t_evap_C, t_cond_C, efficiency, motor_efficiency = np.array(rows).T
    batch = _single_stages(study, fluid, t_evap_C, t_cond_C, efficiency).changed(motor_efficiency=motor_efficiency)
    possible = np.flatnonzero(free_of(setting_faults(batch)))
    if not len(possible):
        return
    batch = batch.take(possible)
    names = [compressors[row] for row in possible]
    kinds = [study.compressors[name] for name in names]
    (ratios,) = pressure_ratios(batch)
    efficiencies = [
        kind.efficiency_at(typical_heat_kW(study), ratio) for kind, ratio in zip(kinds, ratios, strict=True)
    ]
    batch = batch.changed(efficiency=np.array(efficiencies))
    if study.cycles.dry_compression:
        batch = dried(study, batch, DRYING["single_stage"])
    cycles = ShortcutCycles(batch)
    allowed = {kind: buildable(study, cycles, kind) for kind in set(kinds)}
    for row, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        is_sold = fluid not in kind.unsuited_fluids and batch["t_evap_C"][row] <= study.fluids[fluid].t_evap_max_C
        if allowed[kind][row] and is_sold:
            law = study.cost_law_name("single_stage", fluid, name)
            yield CandidateMachine(f"{fluid} candidate {row}", batch.spec(row), "search", name, law)


def machines_of(plant: Plant, genome: Sequence[MachineGenes]) -> Iterator[CandidateMachine]:
    """The machines that some genes stand for, without those that break a limit of the study."""
    slots = set(slots_of(plant.study))
    by_fluid: dict[str, list[MachineGenes]] = {}
    for genes in genome:
        if MachineSlot(genes.fluid, genes.compressor) in slots:
            by_fluid.setdefault(genes.fluid, []).append(genes)
    for fluid, of_fluid in by_fluid.items():
        yield from _machines_of_fluid(plant, fluid, of_fluid)


def _solve_once(problem: CascadeProblem, deadline: Deadline, node_limit: int) -> Sizing:
    """Solve the slave with one chord for each cost law. Making the laws exact would take several times as long."""
    model = build_cascade(problem, elastic=True)
    solver = LinearSolver(model, **MIP_OPTIONS, mip_max_nodes=node_limit, mip_rel_gap=_MIP_GAP)
    outcome = solver.solve(deadline.seconds_left)
    require_solution(outcome)
    solver.load()
    return read_sizing(model, problem, outcome)


def _shortcut_design(study: Study, choice: Choice) -> Design:
    """The record of a choice by its shortcut cycles, which need no IDAES model."""
    tolerance_K = max(SEGMENT_TOLERANCE_K, study.cycles.segment_tolerance_K)
    cycles = [
        direct_cycle(each.spec, tolerance_K, approach_of(study, each.spec, each.vapour)) for each in choice.machines
    ]
    return design_of(study, choice, cycles)


@dataclass(frozen=True)
class Score:
    """How good an individual is.

    Attributes:
        value: Of the objective. It is infinite if heat is missing, and so is the ``investment``.
        missing_kW: The heat left unserved, plus the excesses over limits.
        choice: What the slave chose.
    """

    value: float
    investment: float
    missing_kW: float
    choice: Choice


@dataclass(frozen=True)
class Individual:
    """All that one evaluation needs, so that it can run in another process.

    Attributes:
        plant: With the slave's goal.
        genome: The genes of each slot.
        objective: What the score measures.
        node_limit: On the slave's branch and bound.
        seconds: The time limit.
    """

    plant: Plant
    genome: tuple[MachineGenes, ...]
    objective: Objective
    node_limit: int
    seconds: float

    def score(self) -> Score:
        """Solve the slave with this individual's machines."""
        plant, study = self.plant, self.plant.study
        deadline = Deadline(self.seconds)
        machines = list(plant.given)
        units = [estimated_unit(study, machine) for machine in machines]
        largest_kW = max(LARGEST_MACHINE * plant.problem.with_units(*units).duty_kW, study.limits.machine_heat_kW[0])
        for machine in machines_of(plant, self.genome):
            unit = estimated_unit(study, machine, SEGMENT_TOLERANCE_K)
            size_max = min(unit.size_max, largest_kW)
            if unit.size_min <= size_max:
                machines.append(machine)
                units.append(replace(unit, size_max=size_max))
        sizing = _solve_once(plant.problem.with_units(*units), deadline, self.node_limit)
        choice = Choice(tuple(machines), sizing).without_unused_units()
        if not sizing.serves_all:
            return Score(np.inf, np.inf, sizing.missing_kW, choice)
        design = _shortcut_design(study, choice)
        return Score(value_of(design, self.objective), design.investment, 0.0, choice)
