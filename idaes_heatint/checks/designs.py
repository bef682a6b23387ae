"""Checks an optimisation result: heat can flow as claimed, every machine is real, and the money adds up."""

import math
from collections import Counter
from collections.abc import Sequence

from idaes_heatint.checks.cycles import check_cycle, require, require_close
from idaes_heatint.core.designs import Design, Machine, OptimizeResult
from idaes_heatint.core.equipment import fluid_breaches, window_breaches
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study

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
    require_close(
        "the sum of all heat released and taken, in kW,", sum(duty for *_, duty in spans), 0.0, tolerance
    )
    for inlet in {high + 1e-9 if duty > 0 else low - 1e-9 for low, high, duty in spans}:
        passed = sum(
            duty if low >= inlet else duty * (high - inlet) / (high - low)
            for low, high, duty in spans
            if high > inlet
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
    for stream in machine.streams:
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
        require(
            abs(machine.power_kW) <= given.max_power_kW * (1 + _HEAT), f"{name} is above its max_power_kW"
        )
        for found, fixed in ((abs(machine.power_kW), given.power_kW), (machine.heat_out_kW, given.heat_kW)):
            require_close(f"the size of {name}", found, fixed or found, _HEAT * found)
    if machine.origin == "search":
        kind = study.compressors[machine.compressor or ""]
        faults = list(fluid_breaches(machine, study.fluids))
        for stage in machine.stages:
            faults += window_breaches(stage, machine.compressor or "", kind)
            faults += [f"the {stage.name} ends wet"] * (stage.wet and cycles.dry_compression)
        for key in ("superheat_K", "subcooling_K"):
            low, high = getattr(cycles, key)
            faults += [f"its {key} is out of range"] * (
                not low - 1e-9 <= getattr(machine, key) <= high + 1e-9
            )
        faults += ["it has another efficiency than its type"] * (machine.efficiency != kind.efficiency)
        faults += ["it follows the wrong cost law"] * (
            machine.cost_law != study.cost_law_name(machine.fluid, machine.compressor)
        )
        require(not faults, f"{name}: {'; '.join(faults)}")


def _check_utilities(design: Design, study: Study) -> None:
    offered = {utility.name: utility for utility in study.utilities}
    for use in design.utilities:
        utility = offered[use.name]
        unit, size = utility.unit(study.dt_min_K, study.cost_laws), use.size
        require(
            utility.size_min * (1 - _HEAT) <= size <= utility.size_max * (1 + _HEAT),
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
            ("investment", use.investment, _investment(study, utility.cost_law, size)),
        ):
            require_close(f"the {what} of {use.name}", found, expected, _MONEY * abs(expected))


def _annuity(study: Study) -> float:
    rate, years = study.economics.interest_rate, study.economics.lifetime_years
    return rate * (1 + rate) ** years / ((1 + rate) ** years - 1) if rate > 1e-9 else 1 / years


def _check_totals(design: Design, study: Study, baseline: Design | None) -> None:
    prices, hours = study.economics, study.economics.hours_per_year
    fuel = sum(use.fuel_kW for use in design.utilities)
    power = sum(use.power_kW for use in design.utilities) + sum(
        machine.power_kW for machine in design.machines
    )
    bought, sold = max(power, 0), max(-power, 0)
    operating = sum(use.cost_per_year for use in design.utilities) + hours * (
        prices.fuel_price_per_kWh * fuel
        + prices.power_price_per_kWh * bought
        - prices.export_price_per_kWh * sold
    )
    investment = sum(use.investment for use in design.utilities) + sum(m.investment for m in design.machines)
    expected = {
        "fuel_kW": fuel,
        "power_import_kW": bought,
        "power_export_kW": sold,
        "operating_cost_per_year": operating,
        "investment": investment,
        "total_cost_per_year": operating + _annuity(study) * investment,
        "co2_t_per_year": (fuel * prices.fuel_co2_kg_kWh + power * prices.power_co2_kg_kWh) * hours / 1000,
        "primary_energy_GJ_per_year": (
            fuel * prices.fuel_primary_MJ_kWh + power * prices.power_primary_MJ_kWh
        )
        * hours
        / 1000,
    }
    for key, value in expected.items():
        require_close(key, getattr(design, key), value, _MONEY * (abs(value) + 1))
    if baseline and design.savings:
        saved = baseline.operating_cost_per_year - operating
        expected = {
            "money_per_year": saved,
            "annual_profit": saved - _annuity(study) * investment,
            "fuel_MWh_per_year": (baseline.fuel_kW - fuel) * hours / 1000,
            "power_MWh_per_year": (baseline.power_import_kW - baseline.power_export_kW - power)
            * hours
            / 1000,
            "co2_t_per_year": baseline.co2_t_per_year - design.co2_t_per_year,
            "primary_energy_GJ_per_year": baseline.primary_energy_GJ_per_year
            - design.primary_energy_GJ_per_year,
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
                math.isclose(design.savings.payback_years * saved, investment, rel_tol=1e-4),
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
        parts = (
            *design.process_streams,
            *(s for item in (*design.utilities, *design.machines) for s in item.streams),
        )  # type: ignore[attr-defined]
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
        new = sum(machine.cost_law is not None for machine in design.machines)
        require(new <= study.search.max_machines, f"{new} machines are more than max_machines")
        running = {item.name for item in design.machines} | {use.name for use in design.utilities}
        needed = [m.name for m in study.machines if m.power_kW or m.heat_kW]
        needed += [u.name for u in study.utilities if u.required and u.size_min]
        require(running.issuperset(needed), "a required machine or utility does not run")
    return (
        "All streams balance, and no heat flows against the minimum approach at any temperature.",
        *cycle_checks,
        "Sizes, windows and fluid limits hold, and costs, emissions and savings add up.",
    )
