"""Checks that each machine of a result is a real cycle, and one that its study allows."""

import math
from collections.abc import Iterator, Sequence

from idaes_heatint.checks.assertions import at_most, require, require_close
from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.checks.heat_flow import HEAT, TOUCH_K
from idaes_heatint.checks.money import MONEY, investment_in
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.operating_limits import fluid_breaches, window_breaches
from idaes_heatint.schema.study import Study


def _check_machine(machine: Machine, study: Study) -> None:
    name, cycles = machine.name, study.cycles
    require_close(
        f"the investment in {name}",
        machine.investment,
        investment_in(study, machine.cost_law, abs(machine.power_kW)),
        MONEY * machine.investment,
    )
    for stream in (stream for part in machine.components for stream in part.streams):
        own = study.fluids[machine.fluid].evaporator_dt_min_half_K
        if stream.kind == "hot":
            own = study.fluids[machine.high_fluid or machine.fluid].condenser_dt_min_half_K
        require(
            stream.dt_min_half_K == (cycles.dt_min_half_K if own is None else own),
            f"'{stream.name}' has the wrong approach",
        )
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


def check_machines(machines: Sequence[Machine], study: Study) -> tuple[str, ...]:
    """Confirm the cycles of some machines and that the study allows them, and say what was confirmed."""
    checks: tuple[str, ...] = ()
    for machine in machines:
        checks = check_cycle(machine, study.cycles.segment_tolerance_K, machine.name)
        _check_machine(machine, study)
    uncounted = {machine.name for machine in study.machines if not machine.counted}
    new = sum(m.cost_law is not None and m.name not in uncounted for m in machines)
    at_most("the number of machines", new, study.search.max_machines)
    return checks


def _search_faults(machine: Machine, study: Study) -> Iterator[str]:
    """A sentence for each rule of the study that a machine from the search breaks."""
    cycles, limits = study.cycles, study.limits
    yield from fluid_breaches(machine, study.fluids)
    kind = study.compressors.get(machine.compressor or "")
    for stage in machine.stages:
        if kind:
            yield from window_breaches(stage, machine.compressor or "", kind)
        if stage.wet and cycles.dry_compression:
            yield f"the {stage.name} ends wet"
        if not machine.vapour and not limits.allows(study.fluids[stage.fluid]):
            yield f"the limits rule out {stage.fluid}"
    ranges = {"heat_out_kW": limits.machine_heat_kW}
    if not machine.vapour:
        ranges["superheat_K"] = cycles.superheat_K
    if not machine.p_high_bar:
        ranges["subcooling_K"] = cycles.subcooling_K
    for key, (low, high) in ranges.items():
        if not low * (1 - HEAT) <= getattr(machine, key) <= high * (1 + HEAT):
            yield f"its {key} is out of range"
    if machine.efficiency != (kind.efficiency if kind else cycles.turbine_efficiency):
        yield "it has another efficiency than its type"
    if machine.cost_law != study.cost_law_name(machine.layout, machine.fluid, machine.compressor):
        yield "it follows the wrong cost law"
    if machine.vapour:
        vapour, taken = study.vapour_stream(machine.vapour), machine.vapour_taken
        level_C = vapour.t_in_C - (study.dt_min_K / 2 if vapour.dt_min_half_K is None else vapour.dt_min_half_K)
        fits = taken and abs(taken.shifted_C[0] - level_C) < TOUCH_K and math.isclose(taken.duty_kW, machine.heat_in_kW)
        if not fits or machine.t_evap_C != vapour.t_in_C:
            yield f"it does not take the vapour of '{machine.vapour}'"
