"""Turns a choice of machines into the record of a design, with its costs and what it saves."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from idaes_heatint.accounting.totals import energy_totals
from idaes_heatint.cascade.candidate_machines import loop_unit, machine_record
from idaes_heatint.cascade.machine_costs import connections_of
from idaes_heatint.cascade.outlets import attainable_outlets, outlet_limits, with_outlets
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.decomposition.exchangers import (
    ConnectedMachines,
    connect_by_network,
    connect_machines,
    exchanger_targets,
    matching_in_slice,
)
from idaes_heatint.results.connections import MachineConnection
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Design, Machine, Operation, SliceRating, UtilityUse
from idaes_heatint.results.network_graph import Network
from idaes_heatint.schema.slicing import mean_streams
from idaes_heatint.schema.study import Study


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


def _machine_records(study: Study, choice: Choice, cycles: Sequence[Cycle]) -> dict[int, Machine]:
    """By unit, the record of each machine that runs, from the coldest."""
    sizing, machines = choice.sizing, choice.machines_by_unit
    names = final_names(study, choice)
    cycle_of = dict(zip(machines, cycles, strict=True))
    records = {}
    for u in sorted(machines, key=lambda u: (cycle_of[u].t_evap_C, cycle_of[u].t_cond_C)):
        if sizing.sizes[u] > 0:
            named = replace(machines[u], name=names.get(u, machines[u].name))
            records[u] = machine_record(study, named, cycle_of[u], sizing.sizes[u], sizing.mean_loads[u])
    return records


def _with_yearly_means(machine: Machine, sizing: Sizing, u: int) -> Machine:
    """A machine that was rated in each slice, with its means and its seasonal COP."""
    if not any(factors.rating for factors in sizing.problem.units[u].by_slice):
        return machine
    factors, share = sizing.mean_factors[u], machine.mean_heat_out_kW / machine.heat_out_kW
    means = {
        "mean_power_kW": factors.power * share * machine.power_kW,
        "mean_heat_in_kW": factors.intake * share * machine.heat_in_kW,
        "seasonal_cop": machine.cop_heating / factors.power if machine.cop_heating else None,
    }
    return machine.model_copy(update=means)


def _rating_at(rating: SliceRating, load_kW: float) -> SliceRating:
    """A rating at the load that the last sizing gave, which is near the one that it was found for."""
    flows = {key: getattr(rating, key) * load_kW / rating.heat_out_kW for key in ("heat_in_kW", "power_kW")}
    return rating.model_copy(update={"heat_out_kW": load_kW, **flows})


def _ratings_in(sizing: Sizing, names: dict[int, str], t: int) -> dict[str, SliceRating]:
    ratings = {u: sizing.problem.units[u].factors_in(t).rating for u in names if sizing.loads[t][u] > 0}
    return {names[u]: _rating_at(rating, sizing.loads[t][u]) for u, rating in ratings.items() if rating}


def connections_in_slices(
    study: Study, choice: Choice, cycles: Sequence[Cycle], slices: Iterable[int]
) -> tuple[dict[int, Machine], dict[int, dict[int, list[MachineConnection]]]]:
    """By unit, the machines of a choice that run; and by slice and unit, their connections in some slices."""
    utilities, machines = _utility_uses(study, choice, None), _machine_records(study, choice, cycles)
    connections = {}
    for t in slices:
        matches = matching_in_slice(choice.sizing, utilities, machines, t).matches
        connections[t] = {u: connections_of(study, machine.name, matches) for u, machine in machines.items()}
    return machines, connections


def _operations(sizing: Sizing, names: dict[int, str]) -> list[Operation]:
    """How the plant runs in each slice. ``names`` holds, by unit, those whose loads are listed."""
    units = sizing.problem.units
    return [
        Operation(
            slice=time_slice,
            loads={name: loads[u] for u, name in names.items()},
            soft_streams=tuple(stream for stream in sizing.process_streams_in(t) if stream.soft),
            fuel_kW=sum(unit.fuel_kW * load for unit, load in zip(units, loads, strict=True)),
            power_kW=sum(unit.factors_in(t).power * unit.power_kW * kW for unit, kW in zip(units, loads, strict=True)),
            ratings=_ratings_in(sizing, names, t),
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


def _at_mean_load(machines: Mapping[int, Machine]) -> list[Machine]:
    return [machine.at_mean_load for machine in machines.values()]


def _with_exchangers(
    study: Study,
    sizing: Sizing,
    utilities: dict[int, UtilityUse],
    machines: dict[int, Machine],
    network: Network | None,
    baseline_exchangers: float | None,
) -> ConnectedMachines:
    """The machines and the other exchangers, as far as the network or the study's basis counts them."""
    if network:
        return connect_by_network(study, sizing, machines, network)
    if study.prices_connections:
        return connect_machines(study, sizing, utilities, machines, baseline_exchangers)
    utility_streams = [stream for use in utilities.values() for stream in use.streams]
    targets = exchanger_targets(study, sizing.process_streams, utility_streams, _at_mean_load(machines))
    return ConnectedMachines(machines, targets)


def design_of(
    study: Study,
    choice: Choice,
    cycles: Sequence[Cycle],
    network: Network | None = None,
    baseline_exchangers: float | None = None,
) -> Design:
    """The record of a choice.

    Args:
        study: Gives the prices.
        choice: The machines, and the sizes of all units.
        cycles: The solved cycle of each machine of the choice.
        network: Its exchangers, in place of an estimate. It also sets the outlets of the utilities.
        baseline_exchangers: What the baseline's exchangers cost by the same estimate; None if there is no baseline.
    """
    sizing = choice.sizing
    utilities = _utility_uses(study, choice, network)
    machines = _machine_records(study, choice, cycles)
    machines, exchangers = _with_exchangers(study, sizing, utilities, machines, network, baseline_exchangers)
    machines = {u: _with_yearly_means(machine, sizing, u) for u, machine in machines.items()}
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
    machine_streams = [stream for machine in _at_mean_load(machines) for stream in machine.streams]
    investment = sum(use.investment for use in utilities.values()) + sum(each.investment for each in machines.values())
    if exchangers:
        investment += exchangers.investment
    maintenance = study.economics.maintenance(investment)
    exergy_kW = _net_exergy_of_heat_kW(study, sizing, utilities)
    return Design(
        operating_cost_per_year=operating_cost + maintenance,
        maintenance_per_year=maintenance,
        investment=investment,
        total_cost_per_year=study.economics.total_annual_cost(operating_cost, investment),
        fuel_kW=energy.fuel_kW,
        power_import_kW=energy.power_import_kW,
        power_export_kW=energy.power_export_kW,
        co2_t_per_year=energy.co2_t_per_year,
        primary_energy_GJ_per_year=energy.primary_energy_GJ_per_year,
        exergy_loss_kW=exergy_kW + energy.fuel_kW + energy.power_import_kW - energy.power_export_kW,
        exchangers=exchangers,
        network=network,
        machines=tuple(machines.values()),
        utilities=tuple(utilities.values()),
        process_streams=process_streams,
        streams=(*process_streams, *utility_streams, *machine_streams),
        operation=tuple(operations) if study.varies else (),
    )
