"""Checks an optimisation result: heat can flow as claimed, every machine is real, and the money adds up."""

from collections import Counter
from collections.abc import Mapping, Sequence

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.design_connections import check_connections, check_network_connections
from idaes_heatint.checks.design_totals import check_penalty, check_totals
from idaes_heatint.checks.estimates import check_exchanger_estimate, check_network_sums
from idaes_heatint.checks.exergy import exergy_given_kW
from idaes_heatint.checks.further_exchangers import check_further_exchangers
from idaes_heatint.checks.heat_flow import HEAT
from idaes_heatint.checks.ladder import check_ladder
from idaes_heatint.checks.machines import check_machines
from idaes_heatint.checks.networks import check_network, check_same_heat
from idaes_heatint.checks.operation import check_operation, check_process, operation_of
from idaes_heatint.checks.purchases import check_purchases
from idaes_heatint.checks.utilities import Equipment, equipment_of
from idaes_heatint.checks.utility_use import check_use
from idaes_heatint.results.designs import Design, Operation, OptimizeResult
from idaes_heatint.results.network_graph import Network
from idaes_heatint.schema.slicing import mean_streams
from idaes_heatint.schema.study import Study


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


def _check_exchangers(
    design: Design,
    study: Study,
    offered: Mapping[str, Equipment],
    operation: Sequence[Operation],
    restricted: bool,
    has_baseline: bool,
) -> float:
    """Confirm a design's exchangers, and return the investment in those that are in no machine's price."""
    if not study.prices_connections:
        require(not any(machine.connections for machine in design.machines), "this basis has no connections")
    if design.network:
        if study.prices_connections:
            check_network_connections(design, design.network, offered)
        return check_network_sums(design, design.network)
    if study.prices_connections:
        rest = check_connections(design, study, offered, operation, restricted)
        return check_further_exchangers(design, study, rest, has_baseline)
    return check_exchanger_estimate(design, study)


def check_design(
    design: Design, study: Study, restricted: bool = True, has_baseline: bool = True
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Confirm one design or baseline, and say what was confirmed of its cycles and of its network.

    Args:
        restricted: Heat must keep to the sub-systems and avoid the forbidden pairs.
        has_baseline: The study has one, against which exchangers without a machine are counted.
    """
    operation = operation_of(design, study)
    parts = [*design.process_streams, *(s for use in design.utilities for s in use.streams)]
    parts += [stream for machine in design.machines for stream in machine.at_mean_load.streams]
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
    exchanger_investment = _check_exchangers(design, study, offered, operation, restricted, has_baseline)
    check_totals(design, study, operation, exchanger_investment)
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
    other_steps = [step for step in result.ladder if not step.recommended]
    compared = filter(None, [result.without_blends, result.baseline, result.unrestricted_baseline])
    for design in (*result.designs, *(step.design for step in other_steps), *compared):
        restricted = design is not result.unrestricted_baseline
        cycles, networks = check_design(design, study, restricted, has_baseline=result.baseline is not None)
        cycle_checks = cycles or cycle_checks
        network_checks = networks or network_checks
    for design in filter(None, [*result.designs, result.without_blends]):
        check_purchases(design, study, result.baseline, result.front or study.objective)
    for step in other_steps:
        check_purchases(step.design, study, result.baseline, study.objective, must_pay_back=step.pays)
    check_ladder(result)
    require(result.bound == result.designs[0].bound, "the bound is not that of the first design")
    check_penalty(result)
    best = result.designs[0]
    is_estimated = study.exchangers is not None and best.network is None and not study.prices_connections
    also = {
        "No heat passes between streams that may not meet.": study.restrictions().bind(best.streams),
        "That holds in every slice, within the sizes and least loads.": study.varies,
        "Every tank balances, and ends each period as it began.": any(u.type == "storage" for u in study.utilities),
        "There is enough water of every quality.": study.buys_water,
        "The area and number of the exchangers follow from the composite curves.": is_estimated,
        "Each exchanger of a machine keeps its approach, and has its area and cost.": any(
            m.connections for m in best.machines
        ),
        "The appraisal and its ranges follow from the investment and the savings.": best.appraisal is not None,
        "Every step of the ladder passes the same checks.": bool(result.ladder),
    }
    return (
        "All streams balance, and no heat flows against the minimum approach at any temperature.",
        "Each utility's heat, fuel and power follow from its energy balance.",
        *(sentence for sentence, applies in also.items() if applies),
        *cycle_checks,
        *network_checks,
        "Sizes, windows and fluid limits hold, and costs, emissions and savings add up.",
    )
