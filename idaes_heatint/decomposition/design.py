"""The record of a design, with its costs and what it saves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.totals import energy_totals
from idaes_heatint.cascade.candidate_machines import CandidateMachine, loop_unit, placed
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


def _names(study: Study, noun: str) -> Iterator[str]:
    taken = {item.name for item in study.machines} | {item.name for item in study.utilities}
    return (name for number in count(1) if (name := f"{noun} {number}") not in taken)


def final_names(study: Study, choice: Choice) -> dict[int, str]:
    """By unit, the names of the loops and machines that the search found and that run, numbered from the coldest."""
    sizes, offers = choice.sizing.sizes, enumerate(choice.offers, choice.utility_count)
    loops = [((unit.loop.t_low_C,), u) for u, unit in enumerate(choice.sizing.problem.units) if unit.loop]
    machines = [((o.spec.t_evap_C, o.spec.t_cond_C), u) for u, o in offers if o.origin == "search"]
    names: dict[int, str] = {}
    for noun, found in (("loop", sorted(loops)), ("machine", sorted(machines))):
        names |= zip((u for _, u in found if sizes[u] > 0), _names(study, noun), strict=False)
    return names


def _real_streams(sizing: Sizing, network: Network | None) -> dict[int, list[Stream]]:
    """By unit, the streams at load 1 of each running utility whose outlet is a limit. A network can give it several."""
    units = sizing.problem.units
    limited = [u for u, unit in enumerate(units) if unit.outlet_limit_C is not None and sizing.sizes[u] > 0]
    found = {}
    if network is None:
        slices = map(sizing.streams_in, range(len(sizing.loads)))
        outlets_C = attainable_outlets(slices, outlet_limits(units[u] for u in limited), sizing.problem.restrictions)
        return {u: with_outlets(units[u].streams, outlets_C) for u in limited}
    for u in limited:
        drawn = [flow.segments[0] for flow in network.flows if flow.is_utility and flow.owner == units[u].name]
        found[u] = [replace(units[u].streams[0], t_out_C=s.t_out_C, duty_kW=s.duty_kW / sizing.sizes[u]) for s in drawn]
    return found


def _supplied_exergy_kW(study: Study, unit: Unit, use: UtilityUse) -> float:
    """What a utility brings other than as fuel or power."""
    if unit.outlet_limit_C is None or not unit.exergy_kW:
        return unit.exergy_kW * use.mean_load
    return max(0.0, sum(stream.exergy_kW(study.t_ambient_C) for stream in use.streams))


def _utilities(study: Study, choice: Choice, network: Network | None) -> dict[int, UtilityUse]:
    sizing, uses, names = choice.sizing, {}, final_names(study, choice)
    real_streams = _real_streams(sizing, network)
    listed = enumerate(sizing.problem.units[: choice.utility_count])
    for u, unit in sorted(listed, key=lambda pair: pair[1].loop.t_low_C if pair[1].loop else -1e3):
        size, load = sizing.sizes[u], sizing.mean_loads[u]
        if size > 0:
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


def machine_of(
    study: Study, offer: CandidateMachine, cycle: Cycle, unit: Unit, size_kW: float, mean_kW: float
) -> Machine:
    """The record of an offer that can release ``size_kW``, and on average releases ``mean_kW``."""
    return Machine(
        **dict(placed(study, offer, cycle.scaled(size_kW / cycle.heat_out_kW), offer.name)),
        **{key: getattr(offer, key) for key in ("name", "compressor", "origin", "cost_law", "vapour")},
        mean_heat_out_kW=mean_kW,
        investment=unit.investment(size_kW),
    )


def _machines(study: Study, choice: Choice, cycles: Sequence[Cycle]) -> dict[int, Machine]:
    sizing, machines, names = choice.sizing, {}, final_names(study, choice)
    listed = enumerate(zip(choice.offers, cycles, strict=True), choice.utility_count)
    for u, (offer, cycle) in sorted(listed, key=lambda pair: (pair[1][1].t_evap_C, pair[1][1].t_cond_C)):
        if (size := sizing.sizes[u]) > 0:
            named = replace(offer, name=names.get(u, offer.name))
            machines[u] = machine_of(study, named, cycle, sizing.problem.units[u], size, sizing.mean_loads[u])
    return machines


def design_of(study: Study, choice: Choice, cycles: Sequence[Cycle], network: Network | None = None) -> Design:
    """The record of a choice, given the solved cycle of each of its machines.

    Args:
        network: Sets the outlets of the utilities. Its exchangers are not added.
    """
    sizing, units = choice.sizing, choice.sizing.problem.units
    utilities, machines = _utilities(study, choice, network), _machines(study, choice, cycles)
    names = {u: use.name for u, use in utilities.items()} | {u: machine.name for u, machine in machines.items()}
    operation = [
        Operation(
            slice=piece,
            loads={name: loads[u] for u, name in names.items()},
            soft_streams=tuple(stream for stream in sizing.process_streams_in(t) if stream.soft),
            fuel_kW=sum(unit.fuel_kW * load for unit, load in zip(units, loads, strict=True)),
            power_kW=sum(unit.power_kW * load for unit, load in zip(units, loads, strict=True)),
        )
        for t, (piece, loads) in enumerate(zip(sizing.problem.slices, sizing.loads, strict=True))
    ]
    energy = energy_totals(
        study.economics,
        sizing.problem.slices,
        fuel_kW=[each.fuel_kW for each in operation],
        power_kW=[each.power_kW for each in operation],
    )
    money = energy.cost_per_year + sum(use.cost_per_year for use in utilities.values())
    process = sizing.process_streams
    offered = [[stream] for use in utilities.values() for stream in use.streams]
    at_mean = [m.scaled(m.mean_heat_out_kW / m.heat_out_kW) for m in machines.values()]
    exchangers = _exchangers(study, process, offered, at_mean)
    investment = sizing.investment + (exchangers.investment if exchangers else 0.0)
    # What a soft stream vents is lost too; a soft demand gains only what it gets.
    released = mean_streams([stream for stream in study.streams if stream.kind == "hot"], sizing.problem.slices)
    exergy_kW = sum(s.exergy_kW(study.t_ambient_C) for s in (*released, *(s for s in process if s.kind == "cold")))
    exergy_kW += sum(_supplied_exergy_kW(study, units[u], use) for u, use in utilities.items())
    return Design(
        operating_cost_per_year=money,
        investment=investment,
        total_cost_per_year=study.economics.total_annual_cost(money, investment),
        fuel_kW=energy.fuel_kW,
        power_import_kW=energy.power_import_kW,
        power_export_kW=energy.power_export_kW,
        co2_t_per_year=energy.co2_t_per_year,
        primary_energy_GJ_per_year=energy.primary_energy_GJ_per_year,
        exergy_loss_kW=exergy_kW + energy.fuel_kW + energy.power_import_kW - energy.power_export_kW,
        exchangers=exchangers,
        machines=tuple(machines.values()),
        utilities=tuple(utilities.values()),
        process_streams=process,
        streams=(*process, *(stream for (stream,) in offered), *(s for machine in at_mean for s in machine.streams)),
        operation=tuple(operation) if study.varies else (),
    )


def _exchangers(
    study: Study, process: Sequence[Stream], utilities: Sequence[Sequence[Stream]], machines: Sequence[Machine]
) -> ExchangerEstimate | None:
    """Becker 2012, eqs. 3.28 and 3.29: the fewest exchangers, each with an equal share of the least area."""
    if study.exchangers is None:
        return None
    groups = list(utilities)
    for stream in process:
        if taken := sum(m.heat_in_kW for m in machines if m.vapour == stream.name and stream.t_in_C == stream.t_out_C):
            stream = replace(stream, duty_kW=max(0.0, stream.duty_kW - taken))
        groups.append([stream])
    groups += [part.streams for machine in machines for part in machine.components if part.streams]
    area_m2 = area_target([stream for group in groups for stream in group], study.exchangers.h_kW_m2K)
    number, law = unit_target(groups), study.cost_laws[study.exchangers.cost_law]
    return ExchangerEstimate(area_m2=area_m2, count=number, investment=number and number * law.cost(area_m2 / number))


def with_savings(design: Design, baseline: Design | None, economics: Economics) -> Design:
    """The design with what it saves against the baseline (Becker 2012, eqs. 3.31 to 3.33)."""
    if baseline is None:
        return design
    money = baseline.operating_cost_per_year - design.operating_cost_per_year
    power_kW = (baseline.power_import_kW - baseline.power_export_kW) - (design.power_import_kW - design.power_export_kW)
    added = design.investment - baseline.investment
    savings = Savings(
        money_per_year=money,
        fuel_MWh_per_year=economics.hours_per_year * (baseline.fuel_kW - design.fuel_kW) / 1e3,
        power_MWh_per_year=economics.hours_per_year * power_kW / 1e3,
        co2_t_per_year=baseline.co2_t_per_year - design.co2_t_per_year,
        primary_energy_GJ_per_year=baseline.primary_energy_GJ_per_year - design.primary_energy_GJ_per_year,
        payback_years=added / money if added > 0 and money > 0 else None,
        annual_profit=money - economics.capital_cost(added),
    )
    return design.model_copy(update={"savings": savings})
