"""The plant that savings are measured against: full heat recovery, existing equipment, and a chiller if needed."""

import math
from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.units import Unit
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.results.designs import Design, Penalty
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.networks import LEAST_RISE_K
from idaes_heatint.thermo.faults import valid_sums

# The default chiller takes the first of these that can reach its temperatures.
CHILLER_FLUIDS = ("R717", "R290")
_LEAST_CONDENSING_C = 30.0
_LEAST_LIFT_K = 10.0


class SizedBaseline(NamedTuple):
    """The baseline's sizes, or None if the existing equipment cannot serve the plant, and a sentence that says so."""

    choice: Choice | None
    description: str


def size_baseline(plant: Plant, validator: Validator, deadline: Deadline) -> SizedBaseline:
    """Run the existing equipment at least cost, whatever the study's objective. Add a chiller if cooling is missing."""
    existing = tuple(unit for unit in plant.problem.units if not unit.new)
    problem = replace(plant.problem, units=existing, goal=Weights.of("operating_cost", plant.study.economics))
    machines = [(machine, 0.0) for machine in plant.given if machine.cost_law is None]
    description = "Full heat recovery with the existing utilities"
    if machines:
        description += " and machines"
    choice = validator.size(problem, machines, deadline)
    if chiller := _needed_chiller(plant, choice.sizing):
        machines.append((CandidateMachine("baseline chiller", chiller, "baseline"), 0.0))
        choice = validator.size(problem, machines, deadline)
        description += (
            f", plus a chiller where cooling water is too warm ({chiller.fluid}, {chiller.t_evap_C:g} to "
            f"{chiller.t_cond_C:g} °C, efficiency {chiller.efficiency:g}). That chiller counts as paid for, "
        )
        if plant.study.prices_connections:
            description += "and a design may keep it"
        else:
            description += "while a design pays for all its machines"
    if not choice.sizing.serves_all:
        return SizedBaseline(
            None, f"There is no baseline, and so no savings. With the existing equipment, {choice.sizing.faults}."
        )
    return SizedBaseline(choice, f"{description}.")


def _needed_chiller(plant: Plant, sizing: Sizing) -> CycleSpec | None:
    """The study's chiller or the default one, if a sizing leaves some cooling unserved."""
    uncooled = [shortfall for shortfall in sizing.shortfalls if shortfall.kind == "hot" and shortfall.streams]
    if not uncooled:
        return None
    chiller = plant.study.baseline.chiller
    if chiller is None:
        chiller = _default_chiller(plant, min(shortfall.streams[0].shifted_C[0] for shortfall in uncooled))
    if chiller is not None:
        try:
            valid_sums(chiller)
        except InputError as error:
            raise InputError(f"baseline.chiller: {error}") from None
    return chiller


def unrestricted_baseline(plant: Plant, validator: Validator, deadline: Deadline) -> Design | None:
    """The baseline if all streams could meet."""
    lifted = replace(plant, problem=replace(plant.problem, restrictions=Restrictions(lifted=True)))
    choice = size_baseline(lifted, validator, deadline).choice
    return validator.design(choice, deadline) if choice else None


def _hot_utility_kW(design: Design) -> float:
    return sum(max(use.heat_out_kW - use.heat_in_kW, 0) for use in design.utilities)


def penalty(restricted: Design, unrestricted: Design) -> Penalty:
    """The heat, fuel and money that the baseline needs only because some streams may not meet."""
    return Penalty(
        heat_kW=_hot_utility_kW(restricted) - _hot_utility_kW(unrestricted),
        fuel_kW=restricted.fuel_kW - unrestricted.fuel_kW,
        cost_per_year=restricted.operating_cost_per_year - unrestricted.operating_cost_per_year,
    )


def _warmest_shifted_C(coolant: Unit) -> float:
    """How warm a coolant must get. One that may stop short of its outlet still warms a little, for a finite flow."""
    warmest_C = max(stream.shifted_C[1] for stream in coolant.streams)
    if coolant.outlet_limit_C is None:
        return warmest_C
    return warmest_C + min(LEAST_RISE_K, coolant.outlet_limit_C - coolant.streams[0].t_out_C)


def _default_chiller(plant: Plant, coldest_shifted_C: float) -> CycleSpec | None:
    """A single stage from just below the coldest unserved stream to just above the coldest cooling utility."""
    coolants = [
        unit for unit in plant.problem.units if unit.heat_in_kW and not (unit.heat_out_kW or unit.fills or unit.is_tank)
    ]
    unlimited = [unit for unit in coolants if unit.size_max == math.inf] or coolants
    sink_C = min((_warmest_shifted_C(unit) for unit in unlimited), default=-math.inf)
    for fluid in CHILLER_FLUIDS:
        spec = CycleSpec(fluid=fluid, t_evap_C=0, t_cond_C=1, motor_efficiency=plant.study.cycles.motor_efficiency)
        approach = approach_of(plant.study, spec)
        t_evap_C = math.floor(coldest_shifted_C - approach.heat_in)
        t_cond_C = math.ceil(max(sink_C + approach.heat_out, _LEAST_CONDENSING_C, t_evap_C + _LEAST_LIFT_K))
        try:
            return valid_sums(spec.spec(t_evap_C=t_evap_C, t_cond_C=t_cond_C)).batch.spec(0)
        except ValueError:
            continue
    return None
