"""The exchangers of a design that has no network: those of each machine, and a target for all others."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.cascade.connections import HeatCarrier, Matching, match_machines
from idaes_heatint.cascade.machine_costs import connected, connections_of, exchangers_of, priced_area_m2, sides_of
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.streams import Stream, physical_streams
from idaes_heatint.core.units import Unit
from idaes_heatint.pinch.area import area_target, unit_target
from idaes_heatint.results.connections import MachineConnection, Partner
from idaes_heatint.results.designs import ExchangerEstimate, Machine, UtilityUse
from idaes_heatint.results.network_graph import Exchanger, Flow, Network
from idaes_heatint.schema.cases import name_in_table
from idaes_heatint.schema.study import Study

# A machine's exchangers are sized on at most so many slices, each with other streams running.
_MOST_SLICES = 6
# A slice in which it runs at less than this share of its size does not count among them.
_LEAST_SIZING_LOAD = 0.05
# What is left of a stream needs an exchanger if it is above this share of the duties of all process streams.
_NOTABLE_SHARE = 1e-3


class ConnectedMachines(NamedTuple):
    """The machines by their unit, and the exchangers that are not in their prices."""

    machines: dict[int, Machine]
    exchangers: ExchangerEstimate | None


def _without_compressed_vapour(stream: Stream, machines: Sequence[Machine]) -> Stream:
    """A process stream less the vapour that machines compress, which reaches them through no exchanger."""
    if stream.t_in_C != stream.t_out_C:
        return stream
    compressed_kW = sum(machine.heat_in_kW for machine in machines if machine.vapour == stream.name)
    if not compressed_kW:
        return stream
    return replace(stream, duty_kW=max(0.0, stream.duty_kW - compressed_kW))


def exchanger_targets(
    study: Study, process: Sequence[Stream], utilities: Sequence[Stream], machines: Sequence[Machine]
) -> ExchangerEstimate | None:
    """The fewest exchangers, each with an equal share of the least area (Becker 2012, eqs. 3.28 and 3.29)."""
    if study.exchangers is None:
        return None
    # For the unit target, the segments of one condenser or evaporator count as one stream.
    groups: list[Sequence[Stream]] = [*physical_streams(utilities)]
    groups += [[_without_compressed_vapour(stream, machines)] for stream in process]
    groups += [part.streams for machine in machines for part in machine.components if part.streams]
    area_m2 = area_target([stream for group in groups for stream in group], study.exchangers.h_kW_m2K)
    exchanger_count = unit_target(groups)
    return _equal_exchangers(study, exchanger_count, area_m2)


def _equal_exchangers(study: Study, count: int, area_m2: float) -> ExchangerEstimate:
    """So many exchangers, each with an equal share of an area."""
    investment = count * study.cost_laws[exchangers_of(study).cost_law].cost(area_m2 / count) if count else 0.0
    return ExchangerEstimate(area_m2=area_m2, count=count, investment=investment)


def _partner_of(unit: Unit) -> Partner:
    only_cools = unit.heat_in_kW and not (unit.heat_out_kW or unit.fills or unit.is_tank or unit.power_kW < 0)
    return "cooling" if only_cools else "utility"


def _carriers(
    process: Iterable[Stream], utilities: Iterable[tuple[Unit, Sequence[Stream]]], machines: Sequence[Machine]
) -> list[HeatCarrier]:
    """All that passes an exchanger in one steady state. Process rows of one name are one stream."""
    rows: dict[tuple[str, str, str | None], list[Stream]] = defaultdict(list)
    for stream in process:
        stream = _without_compressed_vapour(stream, machines)
        if stream.duty_kW > 0:
            rows[stream.name, stream.kind, stream.subsystem].append(stream)
    carriers = [HeatCarrier(name, "process", tuple(segments)) for (name, _, _), segments in rows.items()]
    for unit, streams in utilities:
        flowing = physical_streams(stream for stream in streams if stream.duty_kW > 0)
        carriers += [HeatCarrier(segments[0].name, _partner_of(unit), segments) for segments in flowing]
    return carriers + [side for machine in machines for side in sides_of(machine.name, machine)]


def matching_in_slice(
    sizing: Sizing, utilities: Mapping[int, UtilityUse], machines: Mapping[int, Machine], t: int
) -> Matching:
    """Which streams the machines serve in one slice. The utilities and machines that run are given by unit."""
    loads, units = sizing.loads[t], sizing.problem.units
    of_utilities = []
    for u, use in utilities.items():
        streams = use.streams
        if len(sizing.loads) > 1:
            # An outlet that holds at the mean load may not hold in this slice, so the unit's own is taken.
            streams = tuple(
                replace(s.scaled(loads[u]), name=named.name) for s, named in zip(units[u].streams, streams, strict=True)
            )
        of_utilities.append((units[u], streams))
    running = [
        machine.running(loads[u], units[u].in_slice(t).heat_in_kW * loads[u] if units[u].by_slice else None)
        for u, machine in machines.items()
        if loads[u] > 0
    ]
    carriers = _carriers(sizing.process_streams_in(t), of_utilities, running)
    return match_machines(carriers, sizing.problem.restrictions)


def slices_by_running_streams(sizing: Sizing, u: int, least_share: float) -> list[list[int]]:
    """The slices in which a unit runs above a share of its size, grouped by the streams that run; most heat first."""
    by_streams: dict[tuple[bool, ...], list[int]] = defaultdict(list)
    slices = sizing.problem.slices
    for t, time_slice in enumerate(slices):
        if sizing.loads[t][u] > least_share * sizing.sizes[u]:
            by_streams[tuple(time_slice.load_of(s.name, s.unit) > 0 for s in sizing.problem.streams)].append(t)
    return sorted(by_streams.values(), key=lambda group: -sum(slices[t].share * sizing.loads[t][u] for t in group))


def _sizing_slices(sizing: Sizing, u: int) -> list[int]:
    """The slices that size the exchangers of a machine: its highest load, for the commonest sets of running streams."""
    commonest = slices_by_running_streams(sizing, u, _LEAST_SIZING_LOAD)
    groups = [range(len(sizing.loads)), *commonest[: _MOST_SLICES - 1]]
    return list(dict.fromkeys(max(group, key=lambda t: sizing.loads[t][u]) for group in groups))


def _largest_of_each(study: Study, connections: Iterable[MachineConnection]) -> list[MachineConnection]:
    """For each side and stream, the exchangers of the slice that needs the most area."""
    by_stream: dict[tuple[str, ...], dict[str | None, list[MachineConnection]]] = defaultdict(lambda: defaultdict(list))
    for each in connections:
        by_stream[each.side, name_in_table(study, each.stream), each.partner][each.during].append(each)

    largest = []
    for by_slice in by_stream.values():
        chosen = max(by_slice.values(), key=lambda in_slice: sum(each.area_m2 for each in in_slice))
        most_kW = max(sum(each.duty_kW for each in in_slice) for in_slice in by_slice.values())
        factor = most_kW / sum(each.duty_kW for each in chosen)
        if factor > 1 + _NOTABLE_SHARE:
            chosen = [each.model_copy(update={"largest_duty_kW": factor * each.duty_kW}) for each in chosen]
        largest += chosen
    return largest


def _recovery_targets(study: Study, rest: Sequence[Sequence[Stream]], duty_kW: float) -> ExchangerEstimate:
    """The exchangers between all that the machines leave: one fewer than there are streams, by Euler's rule."""
    notable = [group for group in rest if sum(stream.duty_kW for stream in group) > _NOTABLE_SHARE * duty_kW]
    area_m2 = priced_area_m2(study, [stream for group in rest for stream in group])
    return _equal_exchangers(study, max(len(notable) - 1, 0), area_m2)


def connect_machines(
    study: Study,
    sizing: Sizing,
    utilities: Mapping[int, UtilityUse],
    machines: Mapping[int, Machine],
    baseline_investment: float | None,
) -> ConnectedMachines:
    """Give each machine its exchangers, and price all others as a difference from the baseline's.

    Exchangers without a machine count only in a steady plant whose streams may all meet, since the targets for their
    area and number hold only there; and only against a baseline. A study with the section ``exchangers`` asks for
    their whole cost, in the design and in the baseline alike.

    Args:
        study: Has the cost laws.
        sizing: The solved cascade.
        utilities: By unit, those that run; likewise ``machines``.
        baseline_investment: What the baseline's exchangers cost by this rule; None if there is no baseline.
    """
    slices_of = {u: _sizing_slices(sizing, u) for u in machines}
    sizing_any = set[int]().union(*slices_of.values())
    matchings = {t: matching_in_slice(sizing, utilities, machines, t) for t in sizing_any | {0}}
    # A tank's loss is made up as the tank is charged, and needs no exchanger of its own.
    losses = {stream.name for unit in sizing.problem.units if unit.is_tank for stream in unit.streams}
    records = {}
    for u, machine in machines.items():
        connections = []
        for t in dict.fromkeys([*slices_of[u], *sorted(sizing_any)]):
            during = sizing.problem.slices[t].name if study.varies else None
            found = connections_of(study, machine.name, matchings[t].matches)
            if t not in slices_of[u]:
                # What another machine's slice shows between the two, both must list.
                found = [each for each in found if each.partner == "machine"]
            connections += [each.model_copy(update={"during": during}) for each in found if each.stream not in losses]
        records[u] = connected(study, machine, _largest_of_each(study, connections) if study.varies else connections)

    further = [each for m in records.values() for each in m.connections if each.paid_with == "further exchangers"]
    recovery = ExchangerEstimate(area_m2=0, count=0, investment=0)
    is_restricted = study.restrictions().bind(sizing.streams_in(0))
    if baseline_investment is not None and not study.varies and not is_restricted:
        recovery = _recovery_targets(study, matchings[0].rest, sum(stream.duty_kW for stream in study.streams))
    investment = recovery.investment + sum(each.investment for each in further)
    buys_nothing = not any(machine.cost_law for machine in records.values())
    if study.exchangers is not None:
        baseline_investment = 0.0
    elif buys_nothing and not any(use.investment or use.loop for use in utilities.values()):
        # This is the baseline, at most run in another way.
        baseline_investment = investment
    exchangers = ExchangerEstimate(
        area_m2=recovery.area_m2 + sum(each.area_m2 for each in further),
        count=recovery.count + len(further),
        investment=investment - (baseline_investment or 0.0),
        baseline_investment=baseline_investment or 0.0,
    )
    return ConnectedMachines(records, exchangers)


def _network_connection(exchanger: Exchanger, own: Flow, other: Flow, partner: Partner) -> MachineConnection:
    hot_C = exchanger.t_hot_in_C, exchanger.t_hot_out_C
    cold_C = exchanger.t_cold_in_C, exchanger.t_cold_out_C
    gives = own.kind == "hot"
    (machine_in_C, machine_out_C), (t_in_C, t_out_C) = (hot_C, cold_C) if gives else (cold_C, hot_C)
    return MachineConnection(
        side="condenser" if gives else "evaporator",
        stream=other.owner if other.role == "machine" and other.owner else other.name,
        partner=partner,
        duty_kW=exchanger.duty_kW,
        t_in_C=t_in_C,
        t_out_C=t_out_C,
        flow_share=exchanger.cold_share if gives else exchanger.hot_share,
        machine_in_C=machine_in_C,
        machine_out_C=machine_out_C,
        area_m2=exchanger.area_m2,
        investment=exchanger.investment,
        paid_with="further exchangers",
    )


def _network_connections(name: str, network: Network, units: Sequence[Unit]) -> list[MachineConnection]:
    """The exchangers of a network that lie on one machine."""
    flows = {flow.name: flow for flow in network.flows}
    partners = {unit.name: _partner_of(unit) for unit in units}
    connections = []
    for exchanger in network.exchangers:
        own, other = flows[exchanger.hot], flows[exchanger.cold]
        if own.owner != name:
            own, other = other, own
        if own.owner != name:
            continue
        partner: Partner = "process" if other.owner is None else partners[other.owner]
        if other.role == "machine":
            partner = "itself" if other.owner == name else "machine"
        connections.append(_network_connection(exchanger, own, other, partner))
    return connections


def connect_by_network(
    study: Study, sizing: Sizing, machines: dict[int, Machine], network: Network
) -> ConnectedMachines:
    """The machines with their exchangers in a network, and the sums of those that are not in their prices."""
    if study.prices_connections:
        units = sizing.problem.units
        machines = {u: connected(study, m, _network_connections(m.name, network, units)) for u, m in machines.items()}
    covered = [each for machine in machines.values() for each in machine.connections if each.paid_with == "machine"]
    exchangers = ExchangerEstimate(
        area_m2=network.area_m2 - sum(each.area_m2 for each in covered),
        count=len(network.exchangers) - len(covered),
        investment=sum(each.investment for each in network.exchangers) - sum(each.investment for each in covered),
    )
    return ConnectedMachines(machines, exchangers)
