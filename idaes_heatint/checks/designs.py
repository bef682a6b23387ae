"""Checks an optimisation result: heat can flow as claimed, every machine is real, and the money adds up."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.checks.assertions import at_most, require, require_close
from idaes_heatint.checks.bounds import check_bound
from idaes_heatint.checks.design_totals import check_penalty, check_savings_of, check_totals
from idaes_heatint.checks.estimates import check_exchanger_estimate, check_network_sums
from idaes_heatint.checks.exergy import exergy_given_kW
from idaes_heatint.checks.further_exchangers import check_further_exchangers
from idaes_heatint.checks.heat_flow import HEAT
from idaes_heatint.checks.machines import check_machines
from idaes_heatint.checks.money import after_grant, maintenance_of
from idaes_heatint.checks.networks import check_network, check_same_heat
from idaes_heatint.checks.operation import check_operation, check_process, operation_of
from idaes_heatint.checks.utilities import Equipment, equipment_of
from idaes_heatint.checks.utility_use import check_selection, check_use
from idaes_heatint.results.designs import Design, Operation, OptimizeResult
from idaes_heatint.results.network_graph import Network
from idaes_heatint.schema.slicing import mean_streams
from idaes_heatint.schema.study import Study

# The figure of a design that each objective minimises.
_FIGURES: dict[Objective, str] = {
    "total_cost": "total_cost_per_year",
    "operating_cost": "operating_cost_per_year",
    "co2": "co2_t_per_year",
    "primary_energy": "primary_energy_GJ_per_year",
    "exergy_loss": "exergy_loss_kW",
}


def _check_exergy_loss(
    design: Design, study: Study, offered: Mapping[str, Equipment], operation: Sequence[Operation]
) -> None:
    """All exergy that enters and that the cold streams do not gain is lost, also what a soft stream vents."""
    streams = list(mean_streams([s for s in study.streams if s.kind == "hot"], [each.slice for each in operation]))
    streams += [stream for stream in design.process_streams if stream.kind == "cold"]
    lost_kW = sum(exergy_given_kW(stream, study.t_ambient_C) for stream in streams)
    lost_kW += sum(
        offered[use.name].supplied_exergy_kW(use.mean_load, use.streams, study.t_ambient_C) for use in design.utilities
    )
    lost_kW += design.fuel_kW + design.power_import_kW - design.power_export_kW
    require_close("the exergy loss", design.exergy_loss_kW, lost_kW, HEAT * (abs(lost_kW) + 1))


def _limited_investment(design: Design, study: Study) -> float:
    """The part of a design's investment that the budget and the payback limit apply to."""
    if study.prices_connections and design.network is None:
        return design.investment
    investment = design.investment - (design.exchangers.investment if design.exchangers else 0)
    if design.network:
        investment -= sum(machine.cost_parts.exchangers for machine in design.machines if machine.cost_parts)
    return investment


def check_purchases(
    design: Design, study: Study, baseline: Design | None, objective: Objective, must_pay_back: bool = True
) -> None:
    """Confirm what only a design must keep, and not a baseline: the limits on what it buys, and its bound.

    Args:
        objective: What its bound bounds.
        must_pay_back: False for a step of the ladder that is only shown for comparison.
    """
    limits, loops = study.limits, [use.loop for use in design.utilities if use.loop]
    check_selection(equipment_of(study, loops), [use.name for use in design.utilities])
    at_most("the number of loops", len(loops), study.loops.max_loops)
    limited = _limited_investment(design, study)
    at_most("the investment", limited, limits.budget)
    if baseline and limits.payback_years < math.inf and must_pay_back:
        saved = baseline.operating_cost_per_year - design.operating_cost_per_year
        # What the limit leaves out, it leaves out with its maintenance.
        saved += maintenance_of(study, design.investment - limited)
        scale = abs(baseline.operating_cost_per_year)
        at_most("the investment to pay back", after_grant(study, limited), limits.payback_years * saved, scale)
    needed = {machine.name for machine in study.machines if machine.power_kW or machine.heat_kW}
    require(needed <= {machine.name for machine in design.machines}, "a required machine does not run")
    check_savings_of(design, baseline, study)
    check_bound(design.bound, getattr(design, _FIGURES[objective]))


def _check_readings(design: Design, study: Study) -> None:
    """Confirm what can be confirmed without a solver of the price of heat and of the run through every hour."""
    price, hourly = design.heat_price, design.hourly_check
    if price:
        require(list(price.shifted_C) == sorted(price.shifted_C), "the levels of the price of heat are out of order")
    if hourly:
        days = study.time.day_count
        require(hourly.hours == 24 * days, "the check of every hour has other hours than the study")
        require(all(1 <= day <= days for day in hourly.failing_days), "a failing day is not one of the study's")


def _check_network(design: Design, network: Network, study: Study) -> tuple[str, ...]:
    """Confirm that a design's network has the design's streams, less the vapour that its machines compress."""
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


def _check_exchangers(design: Design, study: Study) -> float:
    """Confirm a design's exchangers, and return the investment in those that are in no machine's price."""
    if design.network:
        return check_network_sums(design, design.network)
    if study.prices_connections:
        return check_further_exchangers(design, study)
    return check_exchanger_estimate(design, study)


def check_design(design: Design, study: Study, restricted: bool = True) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Confirm one design or baseline, and say what was confirmed of its cycles and of its network.

    Args:
        restricted: Heat must keep to the sub-systems and avoid the forbidden pairs.
    """
    operation = operation_of(design, study)
    parts = [*design.process_streams, *(s for use in design.utilities for s in use.streams)]
    parts += [s.scaled(m.mean_heat_out_kW / m.heat_out_kW) for m in design.machines for s in m.streams]
    require(
        Counter(design.streams) == Counter(parts),
        "the streams are not those of the process, utilities and machines",
    )
    check_process(design.process_streams, mean_streams(study.streams, [o.slice for o in operation]), study.dt_min_K)
    offered = equipment_of(study, [use.loop for use in design.utilities if use.loop])
    for use in design.utilities:
        require(use.name in offered, f"the utility '{use.name}' is not one of the study's")
        check_use(use, offered[use.name], study)
    check_operation(design, study, offered, operation, restricted)
    _check_exergy_loss(design, study, offered, operation)
    cycle_checks = check_machines(
        design.machines, study, nominal_sides=not (study.prices_connections or design.network)
    )
    network_checks = _check_network(design, design.network, study) if design.network else ()
    check_totals(design, study, operation, _check_exchangers(design, study))
    _check_readings(design, study)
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
        cycles, networks = check_design(design, study, restricted=design is not result.unrestricted_baseline)
        cycle_checks = cycles or cycle_checks
        network_checks = networks or network_checks
    for design in result.designs:
        check_purchases(design, study, result.baseline, result.front or study.objective)
    require(result.bound == result.designs[0].bound, "the bound is not that of the first design")
    check_penalty(result)
    is_estimated = study.exchangers is not None and result.designs[0].network is None
    also = {
        "No heat passes between streams that may not meet.": study.restrictions().bind(result.designs[0].streams),
        "That holds in every slice, within the sizes and least loads.": study.varies,
        "Every tank balances, and ends each period as it began.": any(u.type == "storage" for u in study.utilities),
        "There is enough water of every quality.": study.buys_water,
        "The area and number of the exchangers follow from the composite curves.": is_estimated,
    }
    return (
        "All streams balance, and no heat flows against the minimum approach at any temperature.",
        "Each utility's heat, fuel and power follow from its energy balance.",
        *(sentence for sentence, applies in also.items() if applies),
        *cycle_checks,
        *network_checks,
        "Sizes, windows and fluid limits hold, and costs, emissions and savings add up.",
    )
