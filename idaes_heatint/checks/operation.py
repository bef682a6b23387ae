"""Checks how a design runs in each slice: its streams, loads, tanks, water and limits."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from idaes_heatint.checks.assertions import at_most, require, require_close
from idaes_heatint.checks.heat_flow import HEAT, check_heat_flow
from idaes_heatint.checks.slice_ratings import check_ratings
from idaes_heatint.checks.utilities import Equipment
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.designs import Design, Machine, Operation
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Storage
from idaes_heatint.schema.utilities import Technology
from idaes_heatint.schema.water import DRAIN, WaterSupply


def operation_of(design: Design, study: Study) -> Sequence[Operation]:
    """The slices of a design, which must be the study's. A steady design has one."""
    slices = slices_of(study)
    if study.varies:
        require(tuple(each.slice for each in design.operation) == slices, "the slices are not those of the study")
        return design.operation
    loads = {use.name: use.size for use in design.utilities} | {m.name: m.heat_out_kW for m in design.machines}
    soft = tuple(stream for stream in design.process_streams if stream.soft)
    power_kW = design.power_import_kW - design.power_export_kW
    return [Operation(slice=slices[0], loads=loads, soft_streams=soft, fuel_kW=design.fuel_kW, power_kW=power_kW)]


def check_process(found: Sequence[Stream], offered: Sequence[Stream], dt_min_K: float) -> None:
    """Every hard stream is there unchanged, and every soft one runs from its inlet at its own rate."""

    def identity(stream: Stream) -> tuple[object, ...]:
        share = dt_min_K / 2 if stream.dt_min_half_K is None else stream.dt_min_half_K
        return stream.name, stream.kind, stream.t_in_C, share, stream.soft, stream.subsystem

    left = list(found)
    for stream in offered:
        if not left or identity(left[0]) != identity(stream):
            require(stream.soft, f"the process stream '{stream.name}' is missing or changed")
            continue
        listed = left.pop(0)
        require(listed.h_kW_m2K == stream.h_kW_m2K, f"the film coefficient of '{stream.name}' has changed")
        require(listed.moisture == stream.moisture, f"the condensate of '{stream.name}' has changed")
        used = listed.duty_kW / stream.duty_kW if stream.duty_kW else 1.0
        require(used <= 1 + 1e-9 and (stream.soft or used >= 1 - 1e-9), f"the duty of '{stream.name}' has changed")
        if stream.duty_kW:
            outlet_C = stream.t_in_C + used * (stream.t_out_C - stream.t_in_C)
            require_close(f"the outlet of '{stream.name}'", listed.t_out_C, outlet_C, 1e-4)
    require(not left, "the design has a process stream that the study lacks")


class _UnitAtLoad(NamedTuple):
    """A utility or a machine of a design, with its fuel and power at its mean load."""

    name: str
    size: float
    mean_load: float
    fuel_kW: float
    power_kW: float
    least_load: float
    rigid: bool = False


def _running(design: Design, study: Study, offered: Mapping[str, Equipment]) -> list[_UnitAtLoad]:
    items = []
    for use in design.utilities:
        item = offered[use.name]
        items.append(
            _UnitAtLoad(use.name, use.size, use.mean_load, use.fuel_kW, use.power_kW, item.least_load, item.rigid)
        )
    for machine in design.machines:
        size_kW, mean_kW = machine.heat_out_kW, machine.mean_heat_out_kW
        least_load = 0.0 if machine.origin == "baseline" else study.cycles.min_part_load
        # Its power may differ from slice to slice, and is counted there.
        items.append(_UnitAtLoad(machine.name, size_kW, mean_kW, 0.0, 0.0, least_load))
    return items


def _check_loads(items: Sequence[_UnitAtLoad], machines: Sequence[Machine], operation: Sequence[Operation]) -> None:
    """The loads average to each mean load, keep the sizes and least loads, and give each slice's fuel and power."""
    for item in items:
        name = item.name
        mean_load = sum(each.slice.share * each.loads[name] for each in operation)
        require_close(f"the mean load of {name}", item.mean_load, mean_load, HEAT * item.size)
        for each in operation:
            load, when = each.loads[name], each.slice.name
            at_most(f"the load of {name} during '{when}'", load, item.size)
            if load != 0 or item.rigid:
                enough = load >= (item.least_load - 10 * HEAT) * item.size
                require(enough, f"{name} is below its least load during '{when}'")
    for each in operation:
        for key in ("fuel_kW", "power_kW"):
            terms = [getattr(item, key) * each.loads[item.name] / item.mean_load for item in items if item.mean_load]
            if key == "power_kW":
                terms += [each.power_of(machine) for machine in machines]
            what = f"the {key} during '{each.slice.name}'"
            require_close(what, getattr(each, key), sum(terms), HEAT * sum(map(abs, terms)))


def _check_sizes(design: Design, offered: Mapping[str, Equipment], operation: Sequence[Operation]) -> None:
    """No utility is larger than its peak load or its least size asks."""
    for use in design.utilities:
        peak_load = max(each.loads[use.name] for each in operation)
        at_most(f"the size of {use.name}", use.size, max(peak_load, offered[use.name].size_min), scale=0.0)


def _check_limits(
    design: Design, study: Study, offered: Mapping[str, Equipment], each: Operation, duty_kW: float
) -> None:
    """One slice keeps the limits on power, linked sizes, alternatives, vapour and water."""
    loads, piece = each.loads, each.slice
    at_most("the power import", each.power_kW, study.limits.power_import_kW, duty_kW)
    at_most("the power export", -each.power_kW, study.limits.power_export_kW, duty_kW)
    for link in study.links:
        terms = [factor * loads.get(name, 0.0) for name, factor in link.sizes.items()]
        at_most(f"the sum of link '{link.name}'", sum(terms), link.max, sum(map(abs, terms)))
        at_most(f"the negative sum of link '{link.name}'", -sum(terms), -link.min, sum(map(abs, terms)))
    alternatives = [
        (u.alternative_of, u.name) for u in study.utilities if isinstance(u, Technology) and u.alternative_of
    ]
    for demand, _ in alternatives:
        require(
            sum(name in loads for of, name in alternatives if of == demand) == 1,
            f"'{demand}' has not exactly one alternative",
        )
    for vapour in piece.streams(study.vapour_stream(item.stream) for item in study.recompression):
        taken = sum(m.heat_in_kW * loads[m.name] / m.heat_out_kW for m in design.machines if m.vapour == vapour.name)
        at_most(f"the vapour taken from '{vapour.name}'", taken, vapour.duty_kW)
    if study.buys_water:
        _check_water(study, offered, each)


def _check_water(study: Study, offered: Mapping[str, Equipment], operation: Operation) -> None:
    """In one slice, the water balances, and no consumer needs better water than there is."""
    loads = operation.loads
    sized = {*offered, *(machine.name for machine in study.machines)}
    # Pairs of a quality and a flow, kg/s, which is negative for a consumer.
    water = []
    for flow in study.water:
        load = loads.get(flow.unit, 0) if flow.unit in sized else operation.slice.load_of(flow.unit, None)
        water.append((flow.quality, flow.given_kg_s * load))
    for utility in study.utilities:
        if isinstance(utility, WaterSupply):
            water.append((utility.quality, loads.get(utility.name, 0.0)))
    scale = sum(abs(kg_s) for _, kg_s in water)
    require_close("the water drained", loads.get(DRAIN, 0.0), sum(kg_s for _, kg_s in water), 10 * HEAT * scale)
    for level, _ in water:
        spare_kg_s = sum(kg_s for quality, kg_s in water if quality >= level)
        at_most(f"the lack of water of quality {level:g}", -spare_kg_s, 0, 10 * scale)


def _check_tanks_in_slice(store: Storage, before: Operation, now: Operation) -> None:
    """Each tank's content follows from that before and the flows in and out, and all fit into the storage."""
    levels_C = sorted(store.temperatures_C)
    slack_m3 = 10 * HEAT * max(store.volume_max_m3, 1)
    drawn_m3 = dict.fromkeys(levels_C, 0.0)
    filled_m3 = dict.fromkeys(levels_C, 0.0)
    for low_C, high_C in pairwise(levels_C):
        for from_C, to_C in ((low_C, high_C), (high_C, low_C)):
            flow_kg_s = now.loads.get(store.flow_name(from_C, to_C), 0.0)
            moved_m3 = flow_kg_s * 3600 * now.slice.hours / store.density_kg_m3
            drawn_m3[from_C] += moved_m3
            filled_m3[to_C] += moved_m3
    for t_C in levels_C:
        name = store.tank_name(t_C)
        start_m3 = before.loads.get(name, 0.0)
        require_close(
            f"the content of {name} after '{now.slice.name}'",
            now.loads.get(name, 0.0),
            start_m3 + filled_m3[t_C] - drawn_m3[t_C],
            slack_m3 + HEAT * filled_m3[t_C],
        )
        require(store.pass_through or drawn_m3[t_C] <= start_m3 + slack_m3, f"{name} gives more than it holds")
    held_m3 = sum(now.loads.get(store.tank_name(t_C), 0.0) for t_C in levels_C)
    room_m3 = now.loads.get(store.name, 0.0) if store.stratified else store.volume_max_m3
    require(held_m3 <= room_m3 + slack_m3, f"'{store.name}' holds {held_m3:.6g} m³, more than its {room_m3:.6g} m³")


def _check_tanks(store: Storage, operation: Sequence[Operation]) -> None:
    """Check the tanks in every slice. A period repeats, so its last slice comes before its first."""
    for _, of_period in groupby(operation, key=lambda each: each.slice.period):
        slices = list(of_period)
        for before, now in pairwise([slices[-1], *slices]):
            _check_tanks_in_slice(store, before, now)


def check_operation(
    design: Design, study: Study, offered: Mapping[str, Equipment], operation: Sequence[Operation], restricted: bool
) -> None:
    """Confirm every slice of a design.

    Args:
        offered: The utilities, by name.
        restricted: Heat must keep to the sub-systems and avoid the forbidden pairs.
    """
    forbidden = study.restrictions().forbidden if restricted else None
    _check_loads(_running(design, study, offered), design.machines, operation)
    check_ratings(design.machines, operation)
    for each in operation:
        check_process(each.soft_streams, each.slice.streams(s for s in study.streams if s.soft), study.dt_min_K)
        streams = design.streams_during(each, study)
        # A network may have an approach of its own, and has its own check.
        if design.network is None:
            check_heat_flow(streams, forbidden)
        _check_limits(design, study, offered, each, sum(stream.duty_kW for stream in streams))
    for store in study.utilities:
        if isinstance(store, Storage):
            _check_tanks(store, operation)
    _check_sizes(design, offered, operation)
