"""Checks an optimisation result: heat can flow as claimed, every machine is real, and the money adds up."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.checks.heat_flow import HEAT, TOUCH_K
from idaes_heatint.checks.money import MONEY, annuity, investment_in
from idaes_heatint.checks.networks import check_candidates, check_network, check_same_heat
from idaes_heatint.checks.operation import at_most, check_operation, check_process, operation_of
from idaes_heatint.checks.requiring import require, require_close
from idaes_heatint.core.designs import Design, Machine, Operation, OptimizeResult
from idaes_heatint.core.equipment import fluid_breaches, window_breaches
from idaes_heatint.core.networks import Network
from idaes_heatint.core.slicing import mean_streams
from idaes_heatint.core.study import Study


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
    ranges |= {} if machine.vapour else {"superheat_K": cycles.superheat_K}
    ranges |= {} if machine.p_high_bar else {"subcooling_K": cycles.subcooling_K}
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


def _check_utilities(design: Design, study: Study, operation: Sequence[Operation]) -> None:
    utilities = [*study.utilities, *(use.loop for use in design.utilities if use.loop)]
    laws = {unit.name: u.cost_law for u in utilities for unit in u.nominal(study.t_ambient_C) if unit.cost_basis}
    offered = {unit.name: unit for unit in study.model_copy(update={"utilities": utilities}).utility_units()}
    for use in design.utilities:
        unit, size, load = offered[use.name], use.size, use.mean_load
        require(
            unit.size_min * (1 - HEAT) <= size <= unit.size_max * (1 + HEAT), f"{use.name} is outside its size limits"
        )
        require(
            use.streams == tuple(s.scaled(load) for s in unit.streams), f"the streams of {use.name} do not fit its load"
        )
        for what, found, expected in (
            ("fuel", use.fuel_kW, unit.fuel_kW * load),
            ("power", use.power_kW, unit.power_kW * load),
            ("running cost", use.cost_per_year, unit.cost_per_hour * load * study.hours_per_year),
            ("investment", use.investment, investment_in(study, laws.get(use.name), size)),
        ):
            require_close(f"the {what} of {use.name}", found, expected, MONEY * abs(expected))
        if loop := use.loop:
            low, high = study.loops.steam_C if loop.t_low_C == loop.t_high_C else study.loops.water_C
            require(
                low <= loop.t_low_C <= loop.t_high_C <= high, f"{use.name} is outside the range of its temperatures"
            )
    released = mean_streams([s for s in study.streams if s.kind == "hot"], [each.slice for each in operation])
    supplied = sum(offered[use.name].exergy_kW * use.mean_load for use in design.utilities)
    supplied += sum(
        s.exergy_kW(study.t_ambient_C) for s in (*released, *(s for s in design.process_streams if s.kind == "cold"))
    )
    supplied += design.fuel_kW + design.power_import_kW - design.power_export_kW
    require_close("the exergy loss", design.exergy_loss_kW, supplied, HEAT * (abs(supplied) + 1))


def _check_purchases(design: Design, study: Study, baseline: Design | None) -> None:
    limits = study.limits
    check_candidates(study, [use.name for use in design.utilities])
    at_most("the number of loops", sum(use.loop is not None for use in design.utilities), study.loops.max_loops)
    equipment = design.investment - (design.exchangers.investment if design.exchangers else 0)
    at_most("the investment", equipment, limits.budget)
    if baseline and limits.payback_years < math.inf:
        saved = baseline.operating_cost_per_year - design.operating_cost_per_year
        at_most(
            "the investment to pay back", equipment, limits.payback_years * saved, abs(baseline.operating_cost_per_year)
        )
    needed = {m.name for m in study.machines if m.power_kW or m.heat_kW}
    needed |= {unit.name for unit in study.utility_units() if unit.required and unit.size_min}
    running = {use.name for use in design.utilities} | {machine.name for machine in design.machines}
    require(running >= needed, "a required machine or utility does not run")


def _check_totals(design: Design, study: Study, operation: Sequence[Operation], baseline: Design | None) -> None:
    hours, operating = study.hours_per_year, sum(use.cost_per_year for use in design.utilities)
    fuel = bought = sold = co2 = 0.0
    for each in operation:
        prices, share = study.economics.model_dump() | each.slice.tariff(), each.slice.share
        buying, selling = (
            prices["power_price_per_kWh"],
            min(prices["export_price_per_kWh"], prices["power_price_per_kWh"]),
        )
        drawn, given = share * max(each.power_kW, 0), share * max(-each.power_kW, 0)
        fuel, bought, sold = fuel + share * each.fuel_kW, bought + drawn, sold + given
        operating += hours * (prices["fuel_price_per_kWh"] * share * each.fuel_kW + buying * drawn - selling * given)
        co2 += hours * share * (prices["fuel_co2_kg_kWh"] * each.fuel_kW + prices["power_co2_kg_kWh"] * each.power_kW)
    power = bought - sold
    primary = hours * (fuel * study.economics.fuel_primary_MJ_kWh + power * study.economics.power_primary_MJ_kWh)
    investment = sum(use.investment for use in design.utilities) + sum(m.investment for m in design.machines)
    if design.network:
        investment += sum(each.investment for each in design.network.exchangers)
    elif design.exchangers and study.exchangers:
        area_m2, count = design.exchangers.area_m2, design.exchangers.count
        investment += count and count * investment_in(study, study.exchangers.cost_law, area_m2 / count)
    expected = {
        "fuel_kW": fuel,
        "power_import_kW": bought,
        "power_export_kW": sold,
        "operating_cost_per_year": operating,
        "investment": investment,
        "total_cost_per_year": operating + annuity(study) * investment,
        "co2_t_per_year": co2 / 1000,
        "primary_energy_GJ_per_year": primary / 1000,
    }
    for key, value in expected.items():
        require_close(key, getattr(design, key), value, MONEY * (abs(value) + 1))
    if baseline and design.savings:
        saved, added = baseline.operating_cost_per_year - operating, investment - baseline.investment
        expected = {
            "money_per_year": saved,
            "annual_profit": saved - annuity(study) * added,
            "fuel_MWh_per_year": (baseline.fuel_kW - fuel) * hours / 1000,
            "power_MWh_per_year": (baseline.power_import_kW - baseline.power_export_kW - power) * hours / 1000,
            "co2_t_per_year": baseline.co2_t_per_year - design.co2_t_per_year,
            "primary_energy_GJ_per_year": baseline.primary_energy_GJ_per_year - design.primary_energy_GJ_per_year,
        }
        for key, value in expected.items():
            require_close(
                f"savings.{key}",
                getattr(design.savings, key),
                value,
                MONEY * (abs(operating) + abs(value) + 1),
            )
        if design.savings.payback_years is not None:
            require(
                math.isclose(design.savings.payback_years * saved, added, rel_tol=1e-4),
                "the payback is wrong",
            )


def _check_network(design: Design, network: Network, study: Study) -> tuple[str, ...]:
    streams = [*study.streams, *(s for use in design.utilities for s in use.streams)]
    for machine in design.machines:
        streams += [s for part in machine.components for s in part.streams]
        if machine.vapour:
            vapour = study.vapour_stream(machine.vapour)
            at = next(n for n, s in enumerate(streams) if s.scaled(0) == vapour.scaled(0))
            left_kW = streams[at].duty_kW - machine.heat_in_kW
            streams[at] = vapour.scaled(left_kW / vapour.duty_kW if left_kW > 1e-9 * vapour.duty_kW else 0)
    check_same_heat(network.flows, streams, study)
    return check_network(network, study)


def check_design(
    design: Design, study: Study, baseline: Design | None, restricted: bool = True
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Confirm one design, and say what was confirmed of its cycles and of its network."""
    operation = operation_of(design, study)
    parts = [*design.process_streams, *(s for use in design.utilities for s in use.streams)]
    parts += [s.scaled(m.mean_heat_out_kW / m.heat_out_kW) for m in design.machines for s in m.streams]
    require(
        Counter(design.streams) == Counter(parts),
        "the streams are not those of the process, utilities and machines",
    )
    check_process(design.process_streams, mean_streams(study.streams, [o.slice for o in operation]), study.dt_min_K)
    check_operation(design, study, operation, restricted=restricted)
    _check_utilities(design, study, operation)
    cycle_checks = check_machines(design.machines, study)
    network_checks = _check_network(design, design.network, study) if design.network else ()
    _check_totals(design, study, operation, baseline)
    return cycle_checks, network_checks


def check_designs(result: OptimizeResult) -> tuple[str, ...]:
    """Confirm every design of a result and its baseline, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    study = result.study
    cycle_checks: tuple[str, ...] = ()
    network_checks: tuple[str, ...] = ()
    for design in (*result.designs, *filter(None, [result.baseline, result.unrestricted_baseline])):
        cycles, networks = check_design(design, study, result.baseline, design is not result.unrestricted_baseline)
        cycle_checks, network_checks = cycles or cycle_checks, networks or network_checks
    for design in result.designs:
        _check_purchases(design, study, result.baseline)
    also = {
        "No heat passes between streams that may not meet.": study.restrictions().bind(result.designs[0].streams),
        "That holds in every slice, within the sizes and least loads.": study.varies,
        "Every tank balances, and ends each period as it began.": any(u.type == "storage" for u in study.utilities),
        "There is enough water of every quality.": study.buys_water,
    }
    return (
        "All streams balance, and no heat flows against the minimum approach at any temperature.",
        *(sentence for sentence, applies in also.items() if applies),
        *cycle_checks,
        *network_checks,
        "Sizes, windows and fluid limits hold, and costs, emissions and savings add up.",
    )
