"""The plant that savings are measured against: full heat recovery, existing equipment, and a chiller if needed."""

import math
from dataclasses import replace

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.units import Unit
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.results.designs import Design, Penalty
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.networks import LEAST_RISE_K
from idaes_heatint.thermo.faults import valid_sums

# The first that can reach the temperatures serves.
CHILLER_FLUIDS = ("R717", "R290")
_LEAST_CONDENSING_C = 30.0
_LEAST_LIFT_K = 10.0


def baseline(plant: Plant, validator: Validator, deadline: Deadline) -> tuple[Choice | None, str]:
    """The baseline design, or None if the existing equipment cannot serve the plant, and a description."""
    existing = tuple(unit for unit in plant.problem.units if not unit.new)
    # It runs as cheaply as it can, whatever the design is to achieve.
    problem = replace(plant.problem, units=existing, goal=Weights.of("operating_cost", plant.study.economics))
    offers = [(offer, 0.0) for offer in plant.given if offer.cost_law is None]
    description = "Full heat recovery with the existing utilities" + (" and machines" if offers else "")
    choice = validator.size(problem, offers, deadline)
    too_cold = [fault for fault in choice.sizing.shortfalls if fault.kind == "hot" and fault.streams]
    chiller = plant.study.baseline.chiller
    if too_cold and (
        chiller := chiller or _plain_chiller(plant, min(fault.streams[0].shifted_C[0] for fault in too_cold))
    ):
        try:
            valid_sums(chiller)
        except InputError as error:
            raise InputError(f"baseline.chiller: {error}") from None
        choice = validator.size(
            problem, [*offers, (CandidateMachine("baseline chiller", chiller, "baseline"), 0.0)], deadline
        )
        description += (
            f", plus a chiller where cooling water is too warm ({chiller.fluid}, {chiller.t_evap_C:g} to "
            f"{chiller.t_cond_C:g} °C, efficiency {chiller.efficiency:g}). That chiller counts as paid for, "
            "while a design pays for all its machines"
        )
    if not choice.sizing.serves_all:
        return (
            None,
            f"There is no baseline, and so no savings. With the existing equipment, {choice.sizing.faults}.",
        )
    return choice, f"{description}."


def unrestricted_baseline(plant: Plant, validator: Validator, deadline: Deadline) -> Design | None:
    """The baseline if all streams could meet."""
    lifted = replace(plant, problem=replace(plant.problem, restrictions=Restrictions(lifted=True)))
    choice, _ = baseline(lifted, validator, deadline)
    return validator.design(choice, deadline) if choice else None


def penalty(restricted: Design, free: Design) -> Penalty:
    """What one baseline needs beyond the other."""
    heat_kW = [
        sum(max(use.heat_out_kW - use.heat_in_kW, 0) for use in design.utilities) for design in (restricted, free)
    ]
    return Penalty(
        heat_kW=heat_kW[0] - heat_kW[1],
        fuel_kW=restricted.fuel_kW - free.fuel_kW,
        cost_per_year=restricted.operating_cost_per_year - free.operating_cost_per_year,
    )


def _warmest_shifted_C(coolant: Unit) -> float:
    """How warm a coolant must get. One that may stop short of its outlet still warms a little, for a finite flow."""
    warmest_C = max(stream.shifted_C[1] for stream in coolant.streams)
    if coolant.outlet_limit_C is None:
        return warmest_C
    return warmest_C + min(LEAST_RISE_K, coolant.outlet_limit_C - coolant.streams[0].t_out_C)


def _plain_chiller(plant: Plant, coldest_shifted_C: float) -> CycleSpec | None:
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
