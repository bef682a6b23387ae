"""Checks an optimisation result: heat can flow as claimed, every machine is real, and the money adds up."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from idaes_heatint.checks.cycles import check_cycle, require, require_close
from idaes_heatint.core.designs import Design, Machine, OptimizeResult
from idaes_heatint.core.equipment import fluid_breaches, window_breaches
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study
from idaes_heatint.core.utilities import Technology

_HEAT = 1e-6
_MONEY = 1e-7
_TOUCH_K = 1e-6


def check_heat_flow(streams: Sequence[Stream]) -> None:
    """Confirm that the streams balance, and that no heat must flow to a higher shifted temperature."""
    spans = []
    for stream in streams:
        shift = (stream.dt_min_half_K or 0.0) * (-1 if stream.kind == "hot" else 1)
        # Hot streams count as a trace hotter, so that two which touch can exchange despite round-off.
        shift += _TOUCH_K if stream.kind == "hot" else 0.0
        low, high = sorted((stream.t_in_C + shift, stream.t_out_C + shift))
        spans.append((low, high, stream.duty_kW if stream.kind == "hot" else -stream.duty_kW))
    tolerance = _HEAT * sum(stream.duty_kW for stream in streams) + 1e-9
    require_close("the sum of all heat released and taken, in kW,", sum(duty for *_, duty in spans), 0.0, tolerance)
    for inlet in {high + 1e-9 if duty > 0 else low - 1e-9 for low, high, duty in spans}:
        passed = sum(
            duty if low >= inlet else duty * (high - inlet) / (high - low) for low, high, duty in spans if high > inlet
        )
        require(
            passed >= -tolerance,
            f"{-passed:.6g} kW would have to flow upwards across {inlet:.2f} °C (shifted)",
        )


def _check_process(design: Design, study: Study) -> None:
    """Every hard stream is there unchanged, and every soft one runs from its inlet at its own rate."""
    listed = iter(design.process_streams)
    found = next(listed, None)
    for stream in study.streams:
        share = study.dt_min_K / 2 if stream.dt_min_half_K is None else stream.dt_min_half_K
        identity = stream.name, stream.kind, stream.t_in_C, share, stream.soft
        same = found is not None and identity == (
            found.name,
            found.kind,
            found.t_in_C,
            found.dt_min_half_K,
            found.soft,
        )
        if found is None or not same:
            require(stream.soft, f"the process stream '{stream.name}' is missing or changed")
            continue
        span, used = stream.t_in_C - stream.t_out_C, found.duty_kW / stream.duty_kW if stream.duty_kW else 1.0
        require(used <= 1 + 1e-9 and (stream.soft or used == 1), f"the duty of '{stream.name}' has changed")
        require_close(f"the outlet of '{stream.name}'", found.t_out_C, stream.t_in_C - used * span, 1e-4)
        found = next(listed, None)
    require(found is None, "the design has a process stream that the study lacks")


def _investment(study: Study, law_name: str | None, size: float) -> float:
    if law_name is None:
        return 0.0
    law = study.cost_laws[law_name]
    knee = law.valid_max if size > law.valid_max and any(term.coefficient < 0 for term in law.terms) else size
    return law.fixed + sum(
        term.coefficient * knee**term.exponent * (1 + term.exponent * (size / knee - 1)) for term in law.terms
    )


def _check_machine(machine: Machine, study: Study) -> None:
    name, cycles = machine.name, study.cycles
    require_close(
        f"the investment in {name}",
        machine.investment,
        _investment(study, machine.cost_law, abs(machine.power_kW)),
        _MONEY * machine.investment,
    )
    for stream in (stream for part in machine.components for stream in part.streams):
        own = study.fluids[machine.fluid].evaporator_dt_min_half_K
        if stream.kind == "hot":
            own = study.fluids[machine.high_fluid or machine.fluid].condenser_dt_min_half_K
        require(
            stream.dt_min_half_K == (cycles.dt_min_half_K if own is None else own),
            f"'{stream.name}' has the wrong approach",
        )
    if machine.origin == "study":
        given = next(given for given in study.machines if given.name == name)
        require(machine.spec() == given.spec(), f"{name} is not the machine that the study gives")
        require(
            (machine.cost_law is None) == given.existing,
            f"{name} is priced as if it were {'new' if given.existing else 'there'}",
        )
        require(abs(machine.power_kW) <= given.max_power_kW * (1 + _HEAT), f"{name} is above its max_power_kW")
        for found, fixed in ((abs(machine.power_kW), given.power_kW), (machine.heat_out_kW, given.heat_kW)):
            require_close(f"the size of {name}", found, fixed or found, _HEAT * found)
    if machine.origin == "search":
        faults = list(_search_faults(machine, study))
        require(not faults, f"{name}: {'; '.join(faults)}")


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
        if not low * (1 - _HEAT) <= getattr(machine, key) <= high * (1 + _HEAT):
            yield f"its {key} is out of range"
    if machine.efficiency != (kind.efficiency if kind else cycles.turbine_efficiency):
        yield "it has another efficiency than its type"
    if machine.cost_law != study.cost_law_name(machine.layout, machine.fluid, machine.compressor):
        yield "it follows the wrong cost law"
    if machine.vapour:
        vapour, taken = study.vapour_stream(machine.vapour), machine.vapour_taken
        level_C = vapour.t_in_C - (study.dt_min_K / 2 if vapour.dt_min_half_K is None else vapour.dt_min_half_K)
        fits = (
            taken and abs(taken.shifted_C[0] - level_C) < _TOUCH_K and math.isclose(taken.duty_kW, machine.heat_in_kW)
        )
        if not fits or machine.t_evap_C != vapour.t_in_C:
            yield f"it does not take the vapour of '{machine.vapour}'"


def _check_utilities(design: Design, study: Study) -> None:
    laws = {unit.name: u.cost_law for u in study.utilities for unit in u.nominal(study.t_ambient_C)}
    offered = {unit.name: unit for unit in study.utility_units()}
    for use in design.utilities:
        unit, size = offered[use.name], use.size
        require(
            unit.size_min * (1 - _HEAT) <= size <= unit.size_max * (1 + _HEAT),
            f"{use.name} is outside its size limits",
        )
        require(
            use.streams == tuple(s.scaled(size) for s in unit.streams),
            f"the streams of {use.name} do not fit its size",
        )
        for what, found, expected in (
            ("fuel", use.fuel_kW, unit.fuel_kW * size),
            ("power", use.power_kW, unit.power_kW * size),
            ("running cost", use.cost_per_year, unit.cost_per_hour * size * study.economics.hours_per_year),
            ("investment", use.investment, _investment(study, laws[use.name], size)),
        ):
            require_close(f"the {what} of {use.name}", found, expected, _MONEY * abs(expected))
    supplied = sum(offered[use.name].exergy_kW * use.size for use in design.utilities)
    for stream in (
        *(s for s in study.streams if s.kind == "hot"),
        *(s for s in design.process_streams if s.kind == "cold"),
    ):
        supplied += stream.exergy_kW(study.t_ambient_C)
    supplied += design.fuel_kW + design.power_import_kW - design.power_export_kW
    require_close("the exergy loss", design.exergy_loss_kW, supplied, _HEAT * (abs(supplied) + 1))


def _check_limits(design: Design, study: Study, baseline: Design | None) -> None:
    def at_most(what: str, value: float, limit: float, scale: float = 1.0) -> None:
        require(
            value <= limit + _HEAT * max(abs(limit), scale),
            f"{what} is {value:.9g}, beyond its limit of {limit:.9g}",
        )

    limits, duty_kW = study.limits, sum(stream.duty_kW for stream in design.streams)
    uncounted = {machine.name for machine in study.machines if not machine.counted}
    new = sum(machine.cost_law is not None and machine.name not in uncounted for machine in design.machines)
    at_most("the number of machines", new, study.search.max_machines)
    equipment = design.investment - (design.exchangers.investment if design.exchangers else 0)
    at_most("the investment", equipment, limits.budget)
    at_most("the power import", design.power_import_kW, limits.power_import_kW, duty_kW)
    at_most("the power export", design.power_export_kW, limits.power_export_kW, duty_kW)
    if baseline and limits.payback_years < math.inf:
        saved = baseline.operating_cost_per_year - design.operating_cost_per_year
        at_most(
            "the investment to pay back",
            equipment,
            limits.payback_years * saved,
            abs(baseline.operating_cost_per_year),
        )
    sizes = {use.name: use.size for use in design.utilities} | {m.name: m.heat_out_kW for m in design.machines}
    for link in study.links:
        terms = [factor * sizes.get(name, 0.0) for name, factor in link.sizes.items()]
        at_most(f"the sum of link '{link.name}'", sum(terms), link.max, sum(map(abs, terms)))
        at_most(f"the negative sum of link '{link.name}'", -sum(terms), -link.min, sum(map(abs, terms)))
    alternatives = [
        (u.alternative_of, u.name) for u in study.utilities if isinstance(u, Technology) and u.alternative_of
    ]
    for demand, _ in alternatives:
        require(
            sum(name in sizes for of, name in alternatives if of == demand) == 1,
            f"'{demand}' has not exactly one alternative",
        )
    for item in study.recompression:
        taken = sum(machine.heat_in_kW for machine in design.machines if machine.vapour == item.stream)
        at_most(f"the vapour taken from '{item.stream}'", taken, study.vapour_stream(item.stream).duty_kW)
    needed = [m.name for m in study.machines if m.power_kW or m.heat_kW]
    needed += [unit.name for unit in study.utility_units() if unit.required and unit.size_min]
    require(sizes.keys() >= set(needed), "a required machine or utility does not run")


def _annuity(study: Study) -> float:
    rate, years = study.economics.interest_rate, study.economics.lifetime_years
    return rate * (1 + rate) ** years / ((1 + rate) ** years - 1) if rate > 1e-9 else 1 / years


def _check_totals(design: Design, study: Study, baseline: Design | None) -> None:
    prices, hours = study.economics, study.economics.hours_per_year
    fuel = sum(use.fuel_kW for use in design.utilities)
    power = sum(use.power_kW for use in design.utilities) + sum(machine.power_kW for machine in design.machines)
    bought, sold = max(power, 0), max(-power, 0)
    operating = sum(use.cost_per_year for use in design.utilities) + hours * (
        prices.fuel_price_per_kWh * fuel + prices.power_price_per_kWh * bought - prices.export_price_per_kWh * sold
    )
    investment = sum(use.investment for use in design.utilities) + sum(m.investment for m in design.machines)
    if design.exchangers and study.exchangers:
        area_m2, count = design.exchangers.area_m2, design.exchangers.count
        investment += count and count * _investment(study, study.exchangers.cost_law, area_m2 / count)
    expected = {
        "fuel_kW": fuel,
        "power_import_kW": bought,
        "power_export_kW": sold,
        "operating_cost_per_year": operating,
        "investment": investment,
        "total_cost_per_year": operating + _annuity(study) * investment,
        "co2_t_per_year": (fuel * prices.fuel_co2_kg_kWh + power * prices.power_co2_kg_kWh) * hours / 1000,
        "primary_energy_GJ_per_year": (fuel * prices.fuel_primary_MJ_kWh + power * prices.power_primary_MJ_kWh)
        * hours
        / 1000,
    }
    for key, value in expected.items():
        require_close(key, getattr(design, key), value, _MONEY * (abs(value) + 1))
    if baseline and design.savings:
        saved, added = baseline.operating_cost_per_year - operating, investment - baseline.investment
        expected = {
            "money_per_year": saved,
            "annual_profit": saved - _annuity(study) * added,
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
                _MONEY * (abs(operating) + abs(value) + 1),
            )
        if design.savings.payback_years is not None:
            require(
                math.isclose(design.savings.payback_years * saved, added, rel_tol=1e-4),
                "the payback is wrong",
            )


def check_result(result: OptimizeResult) -> tuple[str, ...]:
    """Confirm every design of a result and its baseline, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    study = result.study
    cycle_checks: tuple[str, ...] = ()
    for design in (*result.designs, *filter(None, [result.baseline])):
        parts = [*design.process_streams, *(s for use in design.utilities for s in use.streams)]
        parts += [stream for machine in design.machines for stream in machine.streams]
        require(
            Counter(design.streams) == Counter(parts),
            "the streams are not those of the process, utilities and machines",
        )
        _check_process(design, study)
        check_heat_flow(design.streams)
        _check_utilities(design, study)
        for machine in design.machines:
            cycle_checks = check_cycle(machine, study.cycles.segment_tolerance_K, machine.name)
            _check_machine(machine, study)
        _check_totals(design, study, result.baseline)
    for design in result.designs:
        _check_limits(design, study, result.baseline)
    return (
        "All streams balance, and no heat flows against the minimum approach at any temperature.",
        *cycle_checks,
        "Sizes, windows and fluid limits hold, and costs, emissions and savings add up.",
    )
