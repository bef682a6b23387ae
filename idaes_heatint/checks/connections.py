"""Checks the connections of one machine by themselves: each exchanger, who pays for it, and the heat that is unused."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from idaes_heatint.checks.assertions import require, require_close, require_figures
from idaes_heatint.checks.carriers import duty_of
from idaes_heatint.checks.estimates import vertical_area_m2
from idaes_heatint.checks.heat_flow import check_heat_flow
from idaes_heatint.checks.money import MONEY, exchanger_investment
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.connections import LEAST_PRICED_SHARE_K, MachineConnection, Side
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study

# Segments leave out slivers of round-off, each below 2e-5 of the duty. This share is room for ten of them.
SLIVERS = 2e-4
# Those slivers shift one curve along the other, and so change the area by a few times their share.
_AREA = 5 * SLIVERS


def priced_area_m2(study: Study, streams: Sequence[Stream], round_off_kW: float) -> float:
    """The counter-current area between streams that balance, with those that have too small an approach moved apart.

    Args:
        round_off_kW: By this much they may be out of balance.
    """
    apart = []
    for stream in streams:
        move_K = stream.sign * max(LEAST_PRICED_SHARE_K - (stream.dt_min_half_K or 0.0), 0.0)
        apart.append(replace(stream, t_in_C=stream.t_in_C + move_K, t_out_C=stream.t_out_C + move_K))
    return vertical_area_m2(apart, (study.exchangers or Exchangers()).h_kW_m2K, round_off_kW)


def check_connection(connection: MachineConnection, machine: Machine, study: Study) -> None:
    """Confirm one exchanger from its segments: its duty, temperatures, approach, area and cost."""
    owner = f"the exchanger between {machine.name} and '{connection.stream}'"
    own, other = connection.machine_segments, connection.stream_segments
    own_kind, other_kind = ("hot", "cold") if connection.side == "condenser" else ("cold", "hot")
    for segments, kind in ((own, own_kind), (other, other_kind)):
        require({segment.kind for segment in segments} == {kind}, f"{owner} lacks a {kind} side")
        inlets_C = [segment.t_in_C for segment in segments]
        require(inlets_C == sorted(inlets_C, reverse=kind == "hot"), f"the segments of {owner} are out of order")
    is_own = connection.partner in ("machine", "itself") and connection.stream == machine.name
    require(is_own == (connection.partner == "itself"), f"{owner} has the wrong kind of partner")
    figures = {
        "duty_kW": duty_of(own),
        "t_in_C": other[0].t_in_C,
        "t_out_C": other[-1].t_out_C,
        "machine_in_C": own[0].t_in_C,
        "machine_out_C": own[-1].t_out_C,
        "investment": exchanger_investment(study, connection.area_m2),
    }
    require_figures(owner, connection, figures, MONEY)
    # The slivers are those of all that the machine exchanges with this stream, of which this may be a small section.
    whole_kW = sum(
        each.duty_kW for each in machine.connections if (each.side, each.stream) == (connection.side, connection.stream)
    )
    round_off_kW = SLIVERS * whole_kW
    check_heat_flow((*own, *other), round_off_kW=round_off_kW)
    area_m2 = priced_area_m2(study, (*own, *other), round_off_kW)
    require_close(f"the area of {owner}", connection.area_m2, area_m2, _AREA * area_m2 * whole_kW / connection.duty_kW)


def _check_payers(machine: Machine, side: Side) -> None:
    """Heat from another machine comes through that one's exchanger. A price covers the largest of the others."""
    own = []
    for each in machine.connections:
        if each.side == side:
            is_given = side == "evaporator" and each.partner == "machine"
            is_right = is_given == (each.paid_with == "other machine")
            require(is_right, f"the wrong machine pays for the exchanger between {machine.name} and '{each.stream}'")
            if not is_given:
                own.append(each)
    covered_kW = [each.duty_kW for each in own if each.paid_with == "machine"]
    largest_kW = [max(each.duty_kW for each in own)] if own and machine.cost_law else []
    require(covered_kW == largest_kW, f"the price of {machine.name} covers the wrong exchangers at its {side}")


def _unused_heat_kW(machine: Machine) -> float:
    """What a heat pump gives to itself and to cooling. A chiller is there to do the latter, and so is an ORC."""
    condenser = [each for each in machine.connections if each.side == "condenser"]
    if machine.power_kW <= 0 or not condenser:
        return 0.0
    by_slice_kW: dict[str | None, float] = {None: 0.0}
    for each in condenser:
        if each.partner == "itself" or (each.partner == "cooling" and not machine.is_chiller):
            by_slice_kW[each.during] = by_slice_kW.get(each.during, 0.0) + each.duty_kW
    # Exchangers that were sized in different slices do not run at full load together.
    return max(by_slice_kW.values())


def check_payers_and_unused_heat(machine: Machine) -> None:
    """Confirm where each of a machine's exchangers is paid for, and how much of its heat serves nothing."""
    for side in get_args(Side):
        _check_payers(machine, side)
    require_figures(machine.name, machine, {"unused_heat_kW": _unused_heat_kW(machine)})
