"""Turns a choice of machines into the record of a design, with its costs and what it saves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.totals import energy_totals
from idaes_heatint.cascade.candidate_machines import CandidateMachine, located_cycle, loop_unit
from idaes_heatint.cascade.outlets import attainable_outlets, outlet_limits, with_outlets
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.pinch.area import area_target, unit_target
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Design, ExchangerEstimate, Machine, Operation, Savings, UtilityUse
from idaes_heatint.results.network_graph import Network
from idaes_heatint.schema.slicing import mean_streams
from idaes_heatint.schema.study import Study

_KWH_PER_MWH = 1e3


def _unused_names(study: Study, noun: str) -> Iterator[str]:
    """Names such as "machine 1" and "machine 2", without those that the study uses itself."""
    taken = {item.name for item in study.machines} | {item.name for item in study.utilities}
    for number in count(1):
        name = f"{noun} {number}"
        if name not in taken:
            yield name


def final_names(study: Study, choice: Choice) -> dict[int, str]:
    """By unit, the names of the loops and machines that the search found and that run, numbered from the coldest."""
    sizes, units = choice.sizing.sizes, choice.sizing.problem.units
    loops = [u for u, unit in enumerate(units) if unit.loop and sizes[u] > 0]
    loops.sort(key=lambda u: units[u].loop.t_low_C)
    specs = {u: machine.spec for u, machine in choice.machines_by_unit.items() if machine.origin == "search"}
    machines = [u for u in specs if sizes[u] > 0]
    machines.sort(key=lambda u: (specs[u].t_evap_C, specs[u].t_cond_C))
    names = dict(zip(loops, _unused_names(study, "loop"), strict=False))
    names.update(zip(machines, _unused_names(study, "machine"), strict=False))
    return names


def _streams_at_real_outlets(sizing: Sizing, network: Network | None) -> dict[int, list[Stream]]:
    """By unit, the streams at load 1 of each running utility whose outlet is a limit. A network can give it several."""
    units = sizing.problem.units
    limited = [u for u, unit in enumerate(units) if unit.outlet_limit_C is not None and sizing.sizes[u] > 0]
    if network is None:
        slices = map(sizing.streams_in, range(len(sizing.loads)))
        outlets_C = attainable_outlets(slices, outlet_limits(units[u] for u in limited), sizing.problem.restrictions)
        return {u: with_outlets(units[u].streams, outlets_C) for u in limited}
    streams = {}
    for u in limited:
        nominal, size = units[u].streams[0], sizing.sizes[u]
        drawn = [flow.segments[0] for flow in network.flows if flow.is_utility and flow.owner == units[u].name]
        streams[u] = [replace(nominal, t_out_C=each.t_out_C, duty_kW=each.duty_kW / size) for each in drawn]
    return streams


def _listing_order(unit: Unit) -> float:
    """The study's utilities come first, then the loops from the coldest."""
    return unit.loop.t_low_C if unit.loop else -math.inf


def _utility_uses(study: Study, choice: Choice, network: Network | None) -> dict[int, UtilityUse]:
    """By unit, the record of each utility and loop that runs."""
    sizing, units = choice.sizing, choice.sizing.problem.units
    names = final_names(study, choice)
    real_streams = _streams_at_real_outlets(sizing, network)
    running = [u for u in range(choice.utility_count) if sizing.sizes[u] > 0]
    uses = {}
    for u in sorted(running, key=lambda u: _listing_order(units[u])):
        unit, size, load = units[u], sizing.sizes[u], sizing.mean_loads[u]
        if unit.loop:
            unit = loop_unit(study, unit.loop.model_copy(update={"name": names[u]}))
        uses[u] = UtilityUse(
            name=unit.name,
            size=size,
            mean_load=load,
            loop=unit.loop,
            heat_out_kW=unit.heat_out_kW * load,
            heat_in_kW=unit.heat_in_kW * load,
            fuel_kW=unit.fuel_kW * load,
            power_kW=unit.power_kW * load,
            cost_per_year=study.economics.hours_per_year * unit.cost_per_hour * load,
            investment=unit.investment(size),
            streams=tuple(stream.scaled(load) for stream in real_streams.get(u, unit.streams)),
        )
    return uses


def machine_record(
    study: Study, machine: CandidateMachine, cycle: Cycle, unit: Unit, size_kW: float, mean_kW: float
) -> Machine:
    """The record of a machine that was chosen.

    Args:
        study: Says in which sub-system it lies.
        machine: What was chosen.
        cycle: Its solved cycle, at any size.
        unit: Its unit in the cascade, which gives the investment.
        size_kW: The heat that it can release.
        mean_kW: The heat that it releases on average.
    """
    sized = located_cycle(study, machine, cycle.scaled(size_kW / cycle.heat_out_kW))
    return Machine(
        **dict(sized),
        name=machine.name,
        compressor=machine.compressor,
        origin=machine.origin,
        cost_law=machine.cost_law,
        vapour=machine.vapour,
        mean_heat_out_kW=mean_kW,
        investment=unit.investment(size_kW),
    )


def _machine_records(study: Study, choice: Choice, cycles: Sequence[Cycle]) -> dict[int, Machine]:
    """By unit, the record of each machine that runs, from the coldest."""
    sizing, machines = choice.sizing, choice.machines_by_unit
    names = final_names(study, choice)
    cycle_of = dict(zip(machines, cycles, strict=True))
    records = {}
    for u in sorted(machines, key=lambda u: (cycle_of[u].t_evap_C, cycle_of[u].t_cond_C)):
        if sizing.sizes[u] > 0:
            named = replace(machines[u], name=names.get(u, machines[u].name))
            unit = sizing.problem.units[u]
            records[u] = machine_record(study, named, cycle_of[u], unit, sizing.sizes[u], sizing.mean_loads[u])
    return records


def _operations(sizing: Sizing, names: dict[int, str]) -> list[Operation]:
    """How the plant runs in each slice. ``names`` holds, by unit, those whose loads are listed."""
    units = sizing.problem.units
    return [
        Operation(
            slice=time_slice,
            loads={name: loads[u] for u, name in names.items()},
            soft_streams=tuple(stream for stream in sizing.process_streams_in(t) if stream.soft),
            fuel_kW=sum(unit.fuel_kW * load for unit, load in zip(units, loads, strict=True)),
            power_kW=sum(unit.power_kW * load for unit, load in zip(units, loads, strict=True)),
        )
        for t, (time_slice, loads) in enumerate(zip(sizing.problem.slices, sizing.loads, strict=True))
    ]


def _supplied_exergy_kW(study: Study, unit: Unit, use: UtilityUse) -> float:
    """The exergy that a utility brings other than as fuel or power."""
    if unit.outlet_limit_C is None or not unit.exergy_kW:
        return unit.exergy_kW * use.mean_load
    return max(0.0, sum(stream.exergy_kW(study.t_ambient_C) for stream in use.streams))


def _net_exergy_of_heat_kW(study: Study, sizing: Sizing, uses: dict[int, UtilityUse]) -> float:
    """The exergy that the hot process streams and the utilities bring, less what the cold process streams gain."""
    # What a soft stream vents is lost too; a soft demand gains only what it gets.
    hot = mean_streams([stream for stream in study.streams if stream.kind == "hot"], sizing.problem.slices)
    cold = [stream for stream in sizing.process_streams if stream.kind == "cold"]
    of_process_kW = sum(stream.exergy_kW(study.t_ambient_C) for stream in (*hot, *cold))
    return of_process_kW + sum(_supplied_exergy_kW(study, sizing.problem.units[u], use) for u, use in uses.items())


def design_of(study: Study, choice: Choice, cycles: Sequence[Cycle], network: Network | None = None) -> Design:
    """The record of a choice.

    Args:
        study: Gives the prices.
        choice: The machines, and the sizes of all units.
        cycles: The solved cycle of each machine of the choice.
        network: Sets the outlets of the utilities. Its exchangers are not added.
    """
    sizing = choice.sizing
    utilities = _utility_uses(study, choice, network)
    machines = _machine_records(study, choice, cycles)
    names = {u: use.name for u, use in utilities.items()} | {u: machine.name for u, machine in machines.items()}
    operations = _operations(sizing, names)
    energy = energy_totals(
        study.economics,
        sizing.problem.slices,
        fuel_kW=[each.fuel_kW for each in operations],
        power_kW=[each.power_kW for each in operations],
    )
    operating_cost = energy.cost_per_year + sum(use.cost_per_year for use in utilities.values())

    process_streams = sizing.process_streams
    utility_streams = [stream for use in utilities.values() for stream in use.streams]
    at_mean_load = [machine.scaled(machine.mean_heat_out_kW / machine.heat_out_kW) for machine in machines.values()]
    machine_streams = [stream for machine in at_mean_load for stream in machine.streams]
    exchangers = _exchanger_estimate(study, process_streams, utility_streams, at_mean_load)
    investment = sizing.investment
    if exchangers:
        investment += exchangers.investment
    exergy_kW = _net_exergy_of_heat_kW(study, sizing, utilities)
    return Design(
        operating_cost_per_year=operating_cost,
        investment=investment,
        total_cost_per_year=study.economics.total_annual_cost(operating_cost, investment),
        fuel_kW=energy.fuel_kW,
        power_import_kW=energy.power_import_kW,
        power_export_kW=energy.power_export_kW,
        co2_t_per_year=energy.co2_t_per_year,
        primary_energy_GJ_per_year=energy.primary_energy_GJ_per_year,
        exergy_loss_kW=exergy_kW + energy.fuel_kW + energy.power_import_kW - energy.power_export_kW,
        exchangers=exchangers,
        machines=tuple(machines.values()),
        utilities=tuple(utilities.values()),
        process_streams=process_streams,
        streams=(*process_streams, *utility_streams, *machine_streams),
        operation=tuple(operations) if study.varies else (),
    )


def _without_compressed_vapour(stream: Stream, machines: Sequence[Machine]) -> Stream:
    """A process stream less the vapour that machines compress, which reaches them through no exchanger."""
    if stream.t_in_C != stream.t_out_C:
        return stream
    compressed_kW = sum(machine.heat_in_kW for machine in machines if machine.vapour == stream.name)
    if not compressed_kW:
        return stream
    return replace(stream, duty_kW=max(0.0, stream.duty_kW - compressed_kW))


def _exchanger_estimate(
    study: Study, process: Sequence[Stream], utilities: Sequence[Stream], machines: Sequence[Machine]
) -> ExchangerEstimate | None:
    """The fewest exchangers, each with an equal share of the least area (Becker 2012, eqs. 3.28 and 3.29)."""
    if study.exchangers is None:
        return None
    # For the unit target, the segments of one condenser or evaporator count as one stream.
    groups: list[Sequence[Stream]] = [[stream] for stream in utilities]
    groups += [[_without_compressed_vapour(stream, machines)] for stream in process]
    groups += [part.streams for machine in machines for part in machine.components if part.streams]
    area_m2 = area_target([stream for group in groups for stream in group], study.exchangers.h_kW_m2K)
    exchanger_count = unit_target(groups)
    investment = 0.0
    if exchanger_count:
        investment = exchanger_count * study.cost_laws[study.exchangers.cost_law].cost(area_m2 / exchanger_count)
    return ExchangerEstimate(area_m2=area_m2, count=exchanger_count, investment=investment)


def _net_power_kW(design: Design) -> float:
    return design.power_import_kW - design.power_export_kW


def with_savings(design: Design, baseline: Design | None, economics: Economics) -> Design:
    """The design with what it saves against the baseline (Becker 2012, eqs. 3.31 to 3.33)."""
    if baseline is None:
        return design
    saved_per_year = baseline.operating_cost_per_year - design.operating_cost_per_year
    saved_power_kW = _net_power_kW(baseline) - _net_power_kW(design)
    added_investment = design.investment - baseline.investment
    savings = Savings(
        money_per_year=saved_per_year,
        fuel_MWh_per_year=economics.hours_per_year * (baseline.fuel_kW - design.fuel_kW) / _KWH_PER_MWH,
        power_MWh_per_year=economics.hours_per_year * saved_power_kW / _KWH_PER_MWH,
        co2_t_per_year=baseline.co2_t_per_year - design.co2_t_per_year,
        primary_energy_GJ_per_year=baseline.primary_energy_GJ_per_year - design.primary_energy_GJ_per_year,
        payback_years=added_investment / saved_per_year if added_investment > 0 and saved_per_year > 0 else None,
        annual_profit=saved_per_year - economics.capital_cost(added_investment),
    )
    return design.model_copy(update={"savings": savings})
