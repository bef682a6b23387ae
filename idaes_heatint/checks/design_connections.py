"""Checks that the connections of a design's machines fit its streams, or are the exchangers of its network."""

from collections.abc import Mapping, Sequence

from idaes_heatint.checks.assertions import at_most, require, require_close, require_figures
from idaes_heatint.checks.carriers import (
    PhysicalStream,
    carrier_of,
    carriers_during,
    check_not_overdrawn,
    duty_of,
    left_of,
    partner_of,
    share_of_flow,
    taken_from,
)
from idaes_heatint.checks.connections import SLIVERS, check_connection
from idaes_heatint.checks.heat_flow import may_meet
from idaes_heatint.checks.utilities import Equipment
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.connections import UNCONNECTED_SHARE, MachineConnection, Partner
from idaes_heatint.results.designs import Design, Machine, Operation
from idaes_heatint.results.network_graph import Exchanger, Flow, Network
from idaes_heatint.schema.study import Study


def _check_sides(machine: Machine, operation: Sequence[Operation], tank_loss_kW: float) -> None:
    """The exchangers of each side can pass its heat at the machine's highest load, apart from what tanks lose."""
    highest = max(operation, key=lambda each: each.loads[machine.name]).running(machine)
    for side, kind, heat in (("evaporator", "cold", "heat_in_kW"), ("condenser", "hot", "heat_out_kW")):
        side_kW = duty_of([s for part in highest.components for s in part.streams if s.kind == kind])
        # An exchanger between its own two sides is listed once.
        listed = [each for each in machine.connections if each.side == side or each.partner == "itself"]
        listed_kW = sum(each.largest_duty_kW or each.duty_kW for each in listed)
        most_kW = max(getattr(each.running(machine), heat) for each in operation)
        for each in listed:
            largest_kW = each.largest_duty_kW or 0.0
            at_most(f"the largest duty of an exchanger of {machine.name}", largest_kW, (1 + SLIVERS) * most_kW)
        what = f"the heat of the {side} of {machine.name} that has no exchanger, in kW,"
        at_most(what, side_kW - listed_kW, (UNCONNECTED_SHARE + SLIVERS) * side_kW + tank_loss_kW)


def _largest_tank_loss_kW(design: Design, study: Study) -> float:
    tanks = [use for use in design.utilities if use.name in study.tank_names() and use.mean_load]
    return sum(duty_of(use.streams) * use.size / use.mean_load for use in tanks)


def _check_given_heat(design: Design, study: Study) -> None:
    """Two machines list the exchanger between them alike. With slices, each sizes it by its own loads."""
    listed = {
        (machine.name, each.stream, each.side): each
        for machine in design.machines
        for each in machine.connections
        if each.partner == "machine"
    }
    for (name, other, side), each in listed.items():
        if side == "evaporator":
            require((other, name, "condenser") in listed, f"nobody pays for the exchanger between {other} and {name}")
        if not study.varies:
            twin = listed.get((other, name, "condenser" if side == "evaporator" else "evaporator"))
            segments = twin and (twin.machine_segments, twin.stream_segments)
            is_same = segments == (each.stream_segments, each.machine_segments)
            require(is_same, f"{name} and {other} do not list the same exchanger between them")


def _check_slice(
    design: Design, carriers: Sequence[PhysicalStream], during: str | None
) -> dict[PhysicalStream, list[Stream]]:
    """Confirm that the exchangers which one slice sizes take only what is there, and return what they take."""
    listed = [(m.name, each) for m in design.machines for each in m.connections if each.during == during]
    for name, each in listed:
        partner = carrier_of(carriers, each.partner, each.stream, each.stream_segments)
        if each.paid_with == "other machine":
            check_not_overdrawn(partner, each.stream_segments)
        if not partner.has_open_outlet:
            share = share_of_flow(partner, each.stream_segments)
            require_close(f"the share of '{each.stream}' that passes {name}", each.flow_share, share, SLIVERS)
        require(0 < each.flow_share <= 1, f"the share of '{each.stream}' that passes {name} is out of range")
    taken = taken_from(carriers, [(name, each) for name, each in listed if each.paid_with != "other machine"])
    for carrier, segments in taken.items():
        check_not_overdrawn(carrier, segments)
    return taken


def check_connections(
    design: Design, study: Study, offered: Mapping[str, Equipment], operation: Sequence[Operation], restricted: bool
) -> list[list[Stream]]:
    """Confirm the connections of a design without a network.

    Args:
        offered: The utilities, by name.
        restricted: Heat must keep to the sub-systems and avoid the forbidden pairs.

    Returns:
        In a steady plant, what they leave of each stream; nothing with slices.
    """
    slices = {each.slice.name if study.varies else None: each for each in operation}
    forbidden = study.restrictions().forbidden
    for machine in design.machines:
        for each in machine.connections:
            check_connection(each, machine, study)
            require(each.during in slices, f"an exchanger of {machine.name} is sized in no slice of the study")
            hot, cold = sorted((each.machine_segments[0], each.stream_segments[0]), key=lambda s: s.kind != "hot")
            require(not restricted or may_meet(hot, cold, forbidden), f"'{hot.name}' may not meet '{cold.name}'")
        _check_sides(machine, operation, _largest_tank_loss_kW(design, study))
    _check_given_heat(design, study)
    if not study.varies:
        taken = _check_slice(design, carriers_during(design, study, offered, operation[0]), None)
        return [left_of(carrier, segments) for carrier, segments in taken.items()]
    for during in dict.fromkeys(each.during for machine in design.machines for each in machine.connections):
        _check_slice(design, carriers_during(design, study, offered, slices[during]), during)
    return []


def _partner_in_network(flow: Flow, machine: Machine, design: Design, offered: Mapping[str, Equipment]) -> Partner:
    if flow.owner is None:
        return "process"
    if flow.role == "machine":
        return "itself" if flow.owner == machine.name else "machine"
    use = next(use for use in design.utilities if use.name == flow.owner)
    return partner_of(use, offered[use.name])


def _figures_in_network(exchanger: Exchanger, connection: MachineConnection) -> dict[str, float]:
    hot_C = exchanger.t_hot_in_C, exchanger.t_hot_out_C
    cold_C = exchanger.t_cold_in_C, exchanger.t_cold_out_C
    if connection.side == "condenser":
        own_C, other_C, share = hot_C, cold_C, exchanger.cold_share
    else:
        own_C, other_C, share = cold_C, hot_C, exchanger.hot_share
    return {
        "duty_kW": exchanger.duty_kW,
        "t_in_C": other_C[0],
        "t_out_C": other_C[1],
        "machine_in_C": own_C[0],
        "machine_out_C": own_C[1],
        "flow_share": share,
        "area_m2": exchanger.area_m2,
        "investment": exchanger.investment,
    }


def check_network_connections(design: Design, network: Network, offered: Mapping[str, Equipment]) -> None:
    """Confirm that each machine lists just the exchangers that a network has on it."""
    flows = {flow.name: flow for flow in network.flows}
    for machine in design.machines:
        built = []
        for exchanger in network.exchangers:
            hot, cold = flows[exchanger.hot], flows[exchanger.cold]
            if machine.name in (hot.owner, cold.owner):
                side, other = ("condenser", cold) if hot.owner == machine.name else ("evaporator", hot)
                name = other.owner if other.role == "machine" else other.name
                built.append(((side, name, _partner_in_network(other, machine, design, offered)), exchanger))
        built.sort(key=lambda entry: (entry[0], entry[1].duty_kW))
        listed = sorted(machine.connections, key=lambda each: (each.side, each.stream, each.partner, each.duty_kW))
        is_same = [(each.side, each.stream, each.partner) for each in listed] == [place for place, _ in built]
        require(is_same, f"the connections of {machine.name} are not its exchangers in the network")
        for each, (_, exchanger) in zip(listed, built, strict=True):
            require_figures(f"{exchanger.name} at {machine.name}", each, _figures_in_network(exchanger, each))
