"""Checks that each machine of a result is a real cycle, and one that its study allows."""

import math
from collections.abc import Iterator, Sequence

from idaes_heatint.checks.assertions import at_most, require, require_close
from idaes_heatint.checks.connections import check_payers_and_unused_heat
from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.checks.exchangers import KELVIN
from idaes_heatint.checks.fluid_facts import check_fluid_facts, has_fluorine_in_formula
from idaes_heatint.checks.heat_flow import HEAT, TOUCH_K
from idaes_heatint.checks.machine_prices import check_price
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.operating_limits import compressor_breaches, fluid_breaches
from idaes_heatint.schema.catalogue import EFFICIENCY_TOLERANCE, CompressorType
from idaes_heatint.schema.study import Study

# A type's efficiency is stated at this heat and up to this pressure ratio. It follows the size only between the two
# sizes, and falls no lower than the last figure.
_RATED_KW = 1000.0
_RATED_RATIO = 3.0
_SMALLEST_KW, _LARGEST_KW = 5.0, 10_000.0
_LEAST_EFFICIENCY = 0.3


def _check_against_study(machine: Machine, study: Study) -> None:
    name, cycles = machine.name, study.cycles
    for stream in (stream for part in machine.components for stream in part.streams):
        own = study.fluids[machine.fluid].evaporator_dt_min_half_K
        if stream.kind == "hot":
            own = study.fluids[machine.high_fluid or machine.fluid].condenser_dt_min_half_K
        require(
            stream.dt_min_half_K == (cycles.dt_min_half_K if own is None else own),
            f"'{stream.name}' has the wrong approach",
        )
        require(stream.h_kW_m2K == cycles.h_kW_m2K, f"'{stream.name}' has the wrong film coefficient")
    if machine.origin != "baseline":
        where = next((given.subsystem for given in study.machines if given.name == name), study.search.subsystem)
        require(
            all(s.subsystem == where for part in machine.components for s in part.streams),
            f"{name} is in the wrong sub-system",
        )
    if machine.origin == "study":
        given = next(given for given in study.machines if given.name == name)
        require(machine.spec() == given.spec(), f"{name} is not the machine that the study gives")
        require(
            (machine.cost_law is None) == given.existing,
            f"{name} is priced as if it were {'new' if given.existing else 'there'}",
        )
        require(abs(machine.power_kW) <= given.max_power_kW * (1 + HEAT), f"{name} is above its max_power_kW")
        for found, fixed in ((abs(machine.power_kW), given.power_kW), (machine.heat_out_kW, given.heat_kW)):
            require_close(f"the size of {name}", found, fixed or found, HEAT * found)
    if machine.origin == "search":
        faults = list(_search_faults(machine, study))
        require(not faults, f"{name}: {'; '.join(faults)}")


def check_machine(machine: Machine, study: Study, nominal_sides: bool = False) -> tuple[str, ...]:
    """Confirm a machine's cycle and price, and that the study allows it; say what was confirmed.

    Args:
        nominal_sides: Its evaporator and condenser are priced at nominal areas, and not by its connections.
    """
    checks = check_cycle(machine, study.cycles.segment_tolerance_K, machine.name)
    check_fluid_facts(machine, machine.fluid_facts, study.fluids)
    check_payers_and_unused_heat(machine)
    check_price(machine, study, nominal_sides)
    _check_against_study(machine, study)
    return checks


def count_of_new(machines: Sequence[Machine], study: Study) -> int:
    """How many of some machines count towards the study's ``max_machines``."""
    uncounted = {machine.name for machine in study.machines if not machine.counted}
    return sum(machine.cost_law is not None and machine.name not in uncounted for machine in machines)


def check_machines(machines: Sequence[Machine], study: Study, nominal_sides: bool = False) -> tuple[str, ...]:
    """Confirm the machines of one plant as ``check_machine`` does, and their number."""
    checks: tuple[str, ...] = ()
    for machine in machines:
        checks = check_machine(machine, study, nominal_sides)
    at_most("the number of machines", count_of_new(machines, study), study.search.max_machines)
    return checks


def efficiency_of_type(kind: CompressorType, heat_kW: float, pressure_ratio: float) -> float:
    """The isentropic efficiency of a type, in a machine that releases this heat and has this highest stage ratio."""
    size_kW = min(max(heat_kW, _SMALLEST_KW), _LARGEST_KW)
    efficiency = kind.efficiency + kind.efficiency_per_decade * math.log10(size_kW / _RATED_KW)
    if pressure_ratio > _RATED_RATIO:
        efficiency -= kind.efficiency_per_ratio * (pressure_ratio - _RATED_RATIO)
    return min(max(efficiency, min(_LEAST_EFFICIENCY, kind.efficiency)), 1.0)


def _efficiency_faults(machine: Machine, kind: CompressorType | None, study: Study) -> Iterator[str]:
    """A sentence for each efficiency that is not that of the machine's type. An ORC has no ``kind``."""
    efficiency, tolerance = study.cycles.turbine_efficiency, 0.0
    motor_efficiency = study.cycles.motor_efficiency
    if kind:
        ratio = max(stage.pressure_ratio for stage in machine.stages)
        efficiency = efficiency_of_type(kind, machine.heat_out_kW, ratio)
        if kind.efficiency_per_decade or kind.efficiency_per_ratio:
            tolerance = EFFICIENCY_TOLERANCE
        if not machine.connections:
            # A water network or a park sizes a machine after its cycle is chosen, and warns of any difference.
            least, most = (efficiency_of_type(kind, kW, ratio) for kW in (kind.heat_min_kW, kind.heat_max_kW))
            efficiency = min(max(machine.efficiency, least), most)
        if kind.motor_efficiency is not None and motor_efficiency == 1:
            motor_efficiency = kind.motor_efficiency
    if abs(machine.efficiency - efficiency) > tolerance:
        yield f"it has another efficiency than its type, {machine.efficiency:.4g} in place of {efficiency:.4g}"
    if machine.motor_efficiency != motor_efficiency:
        yield f"its motor has an efficiency of {machine.motor_efficiency:.4g} in place of {motor_efficiency:.4g}"


def _search_faults(machine: Machine, study: Study) -> Iterator[str]:
    """A sentence for each rule of the study that a machine from the search breaks."""
    cycles, limits = study.cycles, study.limits
    yield from fluid_breaches(machine, study.fluids)
    kind = study.compressors.get(machine.compressor or "")
    if kind:
        yield from compressor_breaches(machine, machine.compressor or "", kind)
    for stage in machine.stages:
        if stage.wet and cycles.dry_compression:
            yield f"the {stage.name} ends wet"
        if not machine.vapour and not limits.allows(study.fluids[stage.fluid]):
            yield f"the limits rule out {stage.fluid}"
        elif not machine.vapour and limits.exclude_fluorinated and has_fluorine_in_formula(stage.fluid):
            yield f"the limits rule out {stage.fluid}, which holds fluorine"
    ranges = {"heat_out_kW": limits.machine_heat_kW}
    if machine.power_kW < 0 and machine.heat_out_kW < cycles.orc_heat_min_kW * (1 - HEAT):
        yield "it releases less than orc_heat_min_kW"
    if not machine.vapour:
        ranges["superheat_K"] = cycles.superheat_K
    if not machine.p_high_bar:
        ranges["subcooling_K"] = cycles.subcooling_K
    for key, (low, high) in ranges.items():
        if not low * (1 - HEAT) <= getattr(machine, key) <= high * (1 + HEAT):
            yield f"its {key} is out of range"
    yield from _efficiency_faults(machine, kind, study)
    if machine.layout.endswith("orc"):
        if machine.t_evap_C < cycles.orc_t_evap_min_C - KELVIN:
            yield "it evaporates below orc_t_evap_min_C"
        if machine.t_evap_C - machine.t_cond_C < cycles.orc_drop_min_K - KELVIN:
            yield "it evaporates less than orc_drop_min_K above its condensation"
    if machine.cost_law != study.cost_law_name(machine.layout, machine.fluid, machine.compressor):
        yield "it follows the wrong cost law"
    if machine.vapour:
        vapour, taken = study.vapour_stream(machine.vapour), machine.vapour_taken
        level_C = vapour.t_in_C - (study.dt_min_K / 2 if vapour.dt_min_half_K is None else vapour.dt_min_half_K)
        fits = taken and abs(taken.shifted_C[0] - level_C) < TOUCH_K and math.isclose(taken.duty_kW, machine.heat_in_kW)
        if not fits or machine.t_evap_C != vapour.t_in_C:
            yield f"it does not take the vapour of '{machine.vapour}'"
