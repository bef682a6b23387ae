"""What a machine costs with the exchangers that connect it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from idaes_heatint.accounting.machine_price import MachineSize
from idaes_heatint.cascade.connections import CarrierMatch, HeatCarrier
from idaes_heatint.cascade.sections import sections_of
from idaes_heatint.core.streams import Stream
from idaes_heatint.pinch.area import area_target
from idaes_heatint.results.connections import LEAST_PRICED_SHARE_K, NOMINAL_DIFFERENCE_K, MachineConnection, Side
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles, volume_flows

SIDES: tuple[Side, ...] = ("evaporator", "condenser")
# What is left of a stream beside its exchangers can be mostly round-off, so all heat that seems to cross is that.
_ROUND_OFF = 1.0


def exchangers_of(study: Study) -> Exchangers:
    """The study's settings for exchangers, or the default ones."""
    return study.exchangers or Exchangers()


def nominal_area_m2(study: Study, duty_kW: Any) -> Any:
    """The area of an exchanger of a machine, where its temperatures are not known."""
    h_kW_m2K = exchangers_of(study).h_kW_m2K
    return duty_kW * (1 / h_kW_m2K + 1 / (study.cycles.h_kW_m2K or h_kW_m2K)) / NOMINAL_DIFFERENCE_K


def size_of_cycle(study: Study, cycle: Cycle, side_areas_m2: Sequence[float] | None = None) -> MachineSize:
    """What the price of a solved cycle follows. Without ``side_areas_m2``, evaporator and condenser are nominal."""
    if side_areas_m2 is None:
        side_areas_m2 = [nominal_area_m2(study, abs(part.heat_kW)) for part in cycle.components if part.streams]
    states = {state.name: state for state in cycle.states}
    areas_m2 = list(side_areas_m2)
    for part in cycle.components:
        if part.type == "exchanger":
            inlet, outlet = states[part.inlets[0]], states[part.outlets[0]]
            areas_m2.append(nominal_area_m2(study, inlet.flow_kg_s * abs(inlet.h_kJ_kg - outlet.h_kJ_kg)))
    return MachineSize(abs(cycle.power_kW), cycle.heat_out_kW, [stage.volume_m3_h for stage in cycle.stages], areas_m2)


def size_of_shortcuts(study: Study, cycles: ShortcutCycles) -> MachineSize:
    """The same for many cycles, each releasing 1 kW, with nominal areas."""
    parts = cycles.layout.of_type("heat_in", "heat_out", "exchanger")
    areas_m2 = [nominal_area_m2(study, abs(cycles.gain(part)) / cycles.heat_out) for part in parts]
    return MachineSize(abs(cycles.power) / cycles.heat_out, 1.0, volume_flows(cycles), areas_m2)


def _with_least_share(stream: Stream) -> Stream:
    move_K = stream.sign * max(0.0, LEAST_PRICED_SHARE_K - (stream.dt_min_half_K or 0.0))
    if not move_K:
        return stream
    return replace(stream, t_in_C=stream.t_in_C + move_K, t_out_C=stream.t_out_C + move_K)


def priced_area_m2(study: Study, streams: Sequence[Stream]) -> float:
    """The area for counter-current heat transfer between streams that balance."""
    apart = [_with_least_share(stream) for stream in streams]
    return area_target(apart, exchangers_of(study).h_kW_m2K, round_off=_ROUND_OFF)


def sides_of(name: str, cycle: Cycle) -> list[HeatCarrier]:
    """The evaporator and the condenser of a machine, as far as it has them."""
    return [HeatCarrier(name, "machine", part.streams) for part in cycle.components if part.streams]


def connection_of(study: Study, match: CarrierMatch, side: Side) -> MachineConnection:
    """A match as the machine on one of its sides lists it, counted among the further exchangers."""
    if side == "condenser":
        other, parts, share, own_parts = match.cold, match.cold_parts, match.cold_share, match.hot_parts
    else:
        other, parts, share, own_parts = match.hot, match.hot_parts, match.hot_share, match.cold_parts
    is_itself = match.hot.partner == match.cold.partner and match.hot.name == match.cold.name
    area_m2 = priced_area_m2(study, (*parts, *own_parts))
    return MachineConnection(
        side=side,
        stream=other.name,
        partner="itself" if is_itself else other.partner,
        duty_kW=sum(part.duty_kW for part in own_parts),
        t_in_C=parts[0].t_in_C,
        t_out_C=parts[-1].t_out_C,
        flow_share=share,
        machine_in_C=own_parts[0].t_in_C,
        machine_out_C=own_parts[-1].t_out_C,
        area_m2=area_m2,
        investment=study.cost_laws[exchangers_of(study).cost_law].cost(area_m2),
        paid_with="further exchangers",
        stream_segments=parts,
        machine_segments=own_parts,
    )


def connections_of(study: Study, name: str, matches: Sequence[CarrierMatch]) -> list[MachineConnection]:
    """Those of some matches that belong to one machine. A match with itself is listed once, at its condenser."""
    connections = []
    for match in matches:
        if match.hot.partner == "machine" and match.hot.name == name:
            connections += [connection_of(study, section, "condenser") for section in sections_of(match)]
        elif match.cold.partner == "machine" and match.cold.name == name:
            connections += [connection_of(study, section, "evaporator") for section in sections_of(match)]
    return connections


def priced(study: Study, machine: Machine, side_areas_m2: Sequence[float] | None) -> Machine:
    """The machine with its investment, for these areas of its evaporator and condenser; nominal ones if None."""
    if machine.cost_law is None:
        return machine
    price = study.machine_price(machine.cost_law)
    if price.law.follows_size_alone:
        return machine.model_copy(update={"investment": float(price.law.cost(abs(machine.power_kW)))})
    size = size_of_cycle(study, machine, side_areas_m2)
    parts = price.parts(size)
    areas_m2 = () if price.law.with_exchangers else tuple(size.areas_m2)
    return machine.model_copy(update={"investment": parts.total, "cost_parts": parts, "priced_areas_m2": areas_m2})


def _with_payers(machine: Machine, connections: Sequence[MachineConnection]) -> list[MachineConnection]:
    """The price of a new machine covers the largest exchanger on each side. One between two is the giver's."""
    listed = []
    for side in SIDES:
        is_covered = machine.cost_law is not None
        for each in sorted((each for each in connections if each.side == side), key=lambda each: -each.duty_kW):
            if each.partner == "machine" and side == "evaporator":
                each = each.model_copy(update={"paid_with": "other machine"})
            elif is_covered:
                each = each.model_copy(update={"paid_with": "machine"})
                is_covered = False
            listed.append(each)
    return listed


def connected(study: Study, machine: Machine, connections: Sequence[MachineConnection]) -> Machine:
    """The machine with its connections, the price that follows from them, and the COP of the heat that it delivers."""
    listed = _with_payers(machine, connections)
    machine = machine.model_copy(update={"connections": tuple(listed)})
    machine = priced(study, machine, [each.area_m2 for each in listed if each.paid_with == "machine"])
    if machine.cop_heating is None:
        return machine
    unused = ("itself",) if machine.is_chiller else ("itself", "cooling")
    wasting = [each for each in listed if each.side == "condenser" and each.partner in unused]
    if not wasting:
        return machine
    # With slices, the one that wastes most counts.
    unused_kW = max(sum(each.duty_kW for each in wasting if each.during == one.during) for one in wasting)
    cop = (machine.heat_out_kW - unused_kW) / machine.power_kW
    return machine.model_copy(update={"unused_heat_kW": unused_kW, "cop_heating": cop})
