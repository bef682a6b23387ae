"""Checks a water result from its record alone: the balances of every source and sink, the heat and the money."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from idaes_heatint.checks.assertions import require, require_close, require_figures
from idaes_heatint.checks.bounds import check_bound
from idaes_heatint.checks.estimates import water_estimate_per_year
from idaes_heatint.checks.money import cost_by_convention
from idaes_heatint.checks.networks import check_network, check_pairs, check_same_heat, utility_streams
from idaes_heatint.checks.utility_use import heating_and_cooling, utility_costs
from idaes_heatint.checks.water_heat import check_extractions
from idaes_heatint.checks.water_pipes import FLOW, check_pipes, mixed
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.park import SiteState
from idaes_heatint.results.water import MassLink, Node, WaterResult
from idaes_heatint.schema.carnot_engines import CarnotEngines
from idaes_heatint.schema.mass import Treatment
from idaes_heatint.schema.mass_ports import Port, Ports

# The relative tolerances on the limit of a quality and on money.
_QUALITY = 1e-5
# A quality that is copied from the study, or computed from other listed figures, differs by round-off alone.
_COPIED_QUALITY = 1e-9
_COMPUTED_QUALITY = 1e-8
_MONEY = 1e-6
# 1 kg/s is so many t/h, and 1 g/s so many kg/h.
_PER_HOUR = 3.6


Allocated = WaterResult | SiteState


def _check_port(port: Port, name: str, links: Sequence[MassLink], tolerance_kg_s: float) -> None:
    flow_kg_s = sum(link.flow_kg_s for link in links)
    require_close(f"the flow of '{name}'", flow_kg_s, port.flow_kg_s or min(flow_kg_s, port.max_kg_s), tolerance_kg_s)
    require(len(links) <= (port.max_links or math.inf), f"'{name}' has too many links")


def _check_flows(result: Allocated, ports: Ports, tolerance_kg_s: float) -> None:
    flows = {(link.source, link.sink): link.flow_kg_s for link in result.links}
    allowed = {
        (a.name, b.name): ports.connections(a, b) for a in ports.origins for b in ports.ends if ports.may_link(a, b)
    }
    require(len(flows) == len(result.links) and all(flow > 0 for flow in flows.values()), "a link is empty or repeated")
    require(flows.keys() <= allowed.keys(), "a link joins two that may not be joined")
    for (source, sink), rules in allowed.items():
        flow = flows.get((source, sink), 0.0)
        for rule in rules:
            if rule.flow_kg_s is not None:
                nearest_kg_s = rule.flow_kg_s
            else:
                # The least flow holds only for a link that is built.
                least_kg_s = rule.min_kg_s if flow else 0.0
                nearest_kg_s = min(max(flow, least_kg_s), rule.max_kg_s)
            require_close(f"the flow from '{source}' to '{sink}'", flow, nearest_kg_s, tolerance_kg_s)
    for origin in ports.origins:
        _check_port(origin, origin.name, [link for link in result.links if link.source == origin.name], tolerance_kg_s)
    listed = {end.name: end.listed_as for end in ports.ends}
    for end in ports.ends:
        _check_port(
            end, end.listed_as, [link for link in result.links if listed[link.sink] == end.listed_as], tolerance_kg_s
        )
    for unit in (*ports.mass.operations, *ports.mass.treatments):
        given, taken = (math.fsum(flow for pair, flow in flows.items() if pair[n] == unit.name) for n in (0, 1))
        require_close(
            f"the flow out of '{unit.name}'", given, taken * getattr(unit, "outlet_per_inlet", 1), tolerance_kg_s
        )


def _check_fresh(result: WaterResult, ports: Ports, tolerance_kg_s: float) -> None:
    require(result.least_fresh_kg_s <= result.fresh_kg_s, "the least fresh flow is above the one used")
    fresh = {origin.name for origin in ports.origins if origin.kind == "fresh"}
    fresh_kg_s = sum(link.flow_kg_s for link in result.links if link.source in fresh)
    require_close("the fresh flow", result.fresh_kg_s, fresh_kg_s, tolerance_kg_s)
    if ports.mass.fresh_slack < math.inf:
        require(
            fresh_kg_s <= result.least_fresh_kg_s * (1 + ports.mass.fresh_slack) + tolerance_kg_s,
            "too much water is fresh",
        )


def _check_within(
    node: Node, low: Mapping[str, float], high: Mapping[str, float], spans: Mapping[str, float], room: float
) -> None:
    """A node's qualities keep their limits, within the share ``room`` of each limit, or of ``spans`` for a zero one."""
    for name, value in node.quality.items():
        kept = min(max(value, low.get(name, value)), high.get(name, value))
        require_close(f"the {name} at '{node.name}'", value, kept, room * (abs(kept) or spans[name]))


def _check_nodes(
    what: str,
    nodes: Mapping[str, Node],
    ports: Iterable[Port],
    linked_kg_s: Mapping[str, float],
    tolerance_kg_s: float,
) -> None:
    """The listed sources, or sinks, are those of the links, with the links' flows and the study's temperatures."""
    require(nodes.keys() == linked_kg_s.keys(), f"the list of the {what}s does not fit the links")
    for port in ports:
        if port.name not in nodes:
            continue
        node = nodes[port.name]
        require_close(f"the flow listed for '{port.name}'", node.flow_kg_s, linked_kg_s[port.name], tolerance_kg_s)
        require((node.t_C, node.kind) == (port.t_C, port.kind), f"'{port.name}' has changed")


def _check_qualities(result: Allocated, ports: Ports, tolerance_kg_s: float) -> None:
    """Each sink gets the mixture of its links, each operation adds its load, and both keep their limits."""
    sources = {node.name: node for node in result.sources}
    sinks = {node.name: node for node in result.sinks}
    given_kg_s = defaultdict[str, float](float)
    taken_kg_s = defaultdict[str, float](float)
    for link in result.links:
        given_kg_s[link.source] += link.flow_kg_s
        taken_kg_s[link.sink] += link.flow_kg_s
    _check_nodes("source", sources, ports.origins, given_kg_s, tolerance_kg_s)
    _check_nodes("sink", sinks, ports.ends, taken_kg_s, tolerance_kg_s)

    qualities = ports.mass.qualities
    # Tolerances are shares of each quality's largest value.
    spans = {q.name: max((abs(node.quality[q.name]) for node in result.sources), default=0.0) for q in qualities}

    def limit_tolerance(sink: Node) -> float:
        # The solver's round-off in a flow shifts the mixture of a small sink more than that of a large one.
        return _QUALITY + tolerance_kg_s / sink.flow_kg_s / 10

    for origin in ports.origins:
        if origin.name in sources:
            _check_within(sources[origin.name], origin.quality, origin.quality, spans, _COPIED_QUALITY)
    ends = {end.name: end for end in ports.ends}
    for name, sink in sinks.items():
        parts = [(link.flow_kg_s, sources[link.source].quality) for link in result.links if link.sink == name]
        mixture = mixed(qualities, parts)
        _check_within(sink, mixture, mixture, spans, _COMPUTED_QUALITY)
        _check_within(sink, ends[name].min, ends[name].max, spans, limit_tolerance(sink))
    for operation in ports.mass.operations:
        require(operation.name in sinks and operation.name in sources, f"'{operation.name}' gets no water")
        inlet = sinks[operation.name]
        outlet = sources[operation.name]
        loaded = {}
        for quality in qualities:
            load_kg_s = operation.load_g_s.get(quality.name, 0.0) / 1000
            rise = load_kg_s / inlet.flow_kg_s / (quality.fraction or 1)
            loaded[quality.name] = inlet.quality[quality.name] + rise
        _check_within(outlet, loaded, loaded, spans, _COMPUTED_QUALITY)
        _check_within(outlet, {}, operation.outlet_max, spans, limit_tolerance(inlet))


def check_allocation(result: Allocated, ports: Ports) -> float:
    """Confirm the links, and the flows and qualities at their ends. Returns the tolerance on flows, kg/s."""
    tolerance_kg_s = FLOW * sum(link.flow_kg_s for link in result.links) + 1e-12
    _check_flows(result, ports, tolerance_kg_s)
    _check_qualities(result, ports, tolerance_kg_s)
    return tolerance_kg_s


def _removed_g_s(result: Allocated, ports: Ports, name: str) -> dict[str, float]:
    """The mass flow of each contaminant that enters a treatment and does not leave with its water."""
    ends = [
        (sign, node) for sign, nodes in ((1, result.sinks), (-1, result.sources)) for node in nodes if node.name == name
    ]
    return {
        q.name: sum(sign * 1000 * q.fraction * node.flow_kg_s * node.quality[q.name] for sign, node in ends)
        for q in ports.mass.qualities
        if q.fraction
    }


def _removal_per_hour(result: Allocated, ports: Ports, unit: Treatment) -> float:
    return sum(
        _PER_HOUR * unit.price_per_kg_removed.get(n, 0.0) * g_s
        for n, g_s in _removed_g_s(result, ports, unit.name).items()
    )


def water_cost_per_hour(result: Allocated, ports: Ports) -> float:
    """What all water that is bought, drained and treated costs in an hour."""
    given, taken = ({port.name: port.price_per_t for port in side} for side in (ports.origins, ports.ends))
    hourly = sum(_PER_HOUR * link.flow_kg_s * (given[link.source] + taken[link.sink]) for link in result.links)
    return hourly + sum(_removal_per_hour(result, ports, unit) for unit in ports.mass.treatments)


def _by_convention(result: WaterResult, operating: float, investment: float) -> float:
    return cost_by_convention(result.study, result.cost_convention, operating, investment)


def _check_treatments(result: WaterResult, ports: Ports) -> list[Stream]:
    """Confirm the flow, costs and removal of each treatment that is built, and return their inner heat streams."""
    flows = {node.name: node.flow_kg_s for node in result.sources}
    economics = result.study.economics
    streams = []
    uses = {use.name: use for use in result.treatments}
    origins = {origin.name: origin for origin in ports.origins}
    built = [unit for unit in ports.mass.treatments if unit.name in flows]
    require(uses.keys() == {unit.name for unit in built}, "the list of treatments does not fit the links")
    for unit in built:
        flow_kg_s = flows[unit.name]
        use = uses[unit.name]
        own = origins[unit.name]
        tonnes = _PER_HOUR * economics.hours_per_year * flow_kg_s
        price = unit.cost_law(economics.lifetime_years).cost(flow_kg_s)
        operating = tonnes * own.price_per_t + economics.hours_per_year * _removal_per_hour(result, ports, unit)
        expected = {"flow_kg_s": flow_kg_s, "investment": price, "operating_cost_per_year": operating}
        expected |= {"gross_cost_per_t": _by_convention(result, operating, price) / tonnes}
        if use.with_exchangers_per_t is not None:
            with_exchangers = price + _investment_at_inlet(result, unit.name)
            expected["with_exchangers_per_t"] = _by_convention(result, operating, with_exchangers) / tonnes
        found = dict(use) | use.removed_g_s
        for key, value in (expected | _removed_g_s(result, ports, unit.name)).items():
            require_close(f"the {key} of '{unit.name}'", found[key], value, _MONEY * abs(value) + 1e-9)
        if unit.inner_stream and (gain := own.enthalpy_kJ_kg(unit.t_out_C) - own.enthalpy_kJ_kg(unit.t_in_C)):
            ends, duty_kW = (unit.t_in_C, unit.t_out_C), abs(gain) * flow_kg_s
            streams.append(
                Stream(f"inside {unit.name}", "cold" if gain > 0 else "hot", *ends, duty_kW, None, own.h_kW_m2K)
            )
    return streams


def _check_money(result: WaterResult, ports: Ports) -> None:
    study, machines = result.study, result.machines
    machine_power_kW = sum(machine.power_kW for machine in machines)
    utilities = utility_costs(study, result.utility_sizes, utility_streams(result), machine_power_kW)
    streams = _check_treatments(result, ports)
    streams += [*study.streams, *utilities.streams, *(s for machine in machines for s in machine.streams)]
    check_same_heat([flow for flow in result.flows if flow.role != "water"], streams, study)
    for machine in machines:
        require_figures(machine.name, machine, {"mean_heat_out_kW": machine.heat_out_kW})
    investment = utilities.investment + sum(x.investment for x in result.treatments)
    investment += sum(x.investment for x in result.exchangers) + sum(x.investment for x in machines)
    operating = study.economics.hours_per_year * (utilities.per_hour + water_cost_per_hour(result, ports))
    estimate = water_estimate_per_year(result)
    require(result.cost_convention == ports.mass.cost_convention, "the cost convention is not the study's")
    totals = {
        "operating_cost_per_year": operating,
        "total_cost_per_year": _by_convention(result, operating + estimate, investment),
    }
    require_figures("the plant", result, totals, _MONEY, scale=abs(operating) + 1)
    plain = [(item, size) for item, size in utilities.running if not isinstance(item.utility, CarnotEngines)]
    figures = {"investment": investment, "estimate_per_year": estimate, "power_kW": utilities.power_kW}
    require_figures("the plant", result, figures | heating_and_cooling(plain), _MONEY)
    check_bound(result.bound, result.total_cost_per_year or 0.0)


def _investment_at_inlet(result: WaterResult, name: str) -> float:
    """The investment in the exchangers with a side whose water all goes to one sink or treatment."""
    sides = {flow.name for flow in result.flows if flow.role == "water"}

    def share_arriving(node: str) -> float:
        if node not in sides:
            return 1.0 if node == name else 0.0
        leaving = [pipe for pipe in result.pipes if pipe.source == node]
        arriving_kg_s = sum(pipe.flow_kg_s * share_arriving(pipe.target) for pipe in leaving)
        return arriving_kg_s / sum(pipe.flow_kg_s for pipe in leaving)

    feeding = {side for side in sides if share_arriving(side) > 1 - 1e-9}
    return sum(each.investment for each in result.exchangers if each.hot in feeding or each.cold in feeding)


def check_water(result: WaterResult) -> tuple[str, ...]:
    """Confirm a result as far as its level goes, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    study, ports = result.study, Ports(result.study)
    tolerance_kg_s = check_allocation(result, ports)
    _check_fresh(result, ports, tolerance_kg_s)
    checks = ["Mass, contaminants and properties balance at every source, sink and unit, and keep their limits."]
    if result.level == "fresh":
        return tuple(checks)
    if result.level == "network":
        check_pipes(result, ports, tolerance_kg_s)
        checks += ["Mass, qualities and energy balance wherever pipes meet.", *check_network(result, study)]
    else:
        check_extractions(result, ports, tolerance_kg_s)
        check_pairs({flow.name: flow for flow in result.flows}, result.matches or (), study)
        checks.append("Every sink reaches its temperature, and no heat flows against the minimum approach.")
    _check_money(result, ports)
    if result.machines:
        # CoolProp takes seconds to load.
        from idaes_heatint.checks.machines import check_machines

        checks += check_machines(result.machines, study)
    return *checks, "The streams are those of the study, and the costs add up."
