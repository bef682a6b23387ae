"""Checks a park from its record alone: every cluster in every period, its exchangers, and the money."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from idaes_heatint.checks.assertions import require, require_close, require_figures
from idaes_heatint.checks.heat_flow import HEAT, check_heat_flow, heat_above
from idaes_heatint.checks.money import investment_in
from idaes_heatint.checks.networks import check_network, check_network_result, check_same_heat
from idaes_heatint.checks.park_accounts import SiteTrade, check_accounts, mean_over_periods
from idaes_heatint.checks.park_pipes import Trade, check_park_pipes
from idaes_heatint.checks.utilities import Equipment, equipment_of
from idaes_heatint.checks.utility_use import heating_and_cooling, utility_costs
from idaes_heatint.checks.water import check_allocation, check_water, water_cost_per_hour
from idaes_heatint.core.streams import Kind, Stream, with_approach
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.network_graph import Exchanger
from idaes_heatint.results.park import ParkResult, SiteAccount, SiteState
from idaes_heatint.results.water import WaterResult, stream_name
from idaes_heatint.schema.clusters import Cluster, cluster_study, clusters_of
from idaes_heatint.schema.mass_ports import Ports
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.park import Park, ParkPeriod
from idaes_heatint.schema.study import Study

_MONEY = 1e-6
# No exchanger with a network comes closer than this, unless the network states its own approach.
_LEAST_APPROACH_K = 0.1


def _water_streams(state: SiteState, study: Study) -> list[Stream]:
    """Confirm the loads of a site's treatments, and return the heat streams of its links and treatments."""
    ports = Ports(study)
    origins = {origin.name: origin for origin in ports.origins}
    ends = {end.name: end for end in ports.ends}

    def heat_stream(source: str, sink: str | None, t_in_C: float, t_out_C: float, flow_kg_s: float) -> Stream:
        water = origins[source]
        kind: Kind = "hot" if t_in_C > t_out_C else "cold"
        duty_kW = flow_kg_s * abs(water.enthalpy_kJ_kg(t_in_C) - water.enthalpy_kJ_kg(t_out_C))
        name = stream_name(kind, source, sink) if sink else f"inside {source}"
        return Stream(name, kind, t_in_C, t_out_C, duty_kW, h_kW_m2K=water.h_kW_m2K)

    streams = [
        heat_stream(link.source, link.sink, origins[link.source].t_C, ends[link.sink].t_C, link.flow_kg_s)
        for link in state.links
    ]
    for unit in ports.mass.treatments:
        if unit.inner_stream:
            streams.append(heat_stream(unit.name, None, unit.t_in_C, unit.t_out_C, state.loads.get(unit.name, 0.0)))
    for unit in ports.mass.treatments:
        given_kg_s = sum(node.flow_kg_s for node in state.sources if node.name == unit.name)
        require_close(f"the load of '{unit.name}'", state.loads.get(unit.name, 0.0), given_kg_s, HEAT * given_kg_s)
    return streams


def _check_film_coefficients(state: SiteState, whole: Sequence[Stream], default_kW_m2K: float) -> None:
    """Every stream has the film coefficient that the study states, since the areas rest on it."""
    stated = {(stream.name, stream.h_kW_m2K or default_kW_m2K) for stream in whole}
    exchanged = [segment for flow in state.exchange.flows if not flow.is_utility for segment in flow.segments]
    for stream in (*state.streams, *exchanged):
        found = stream.name, stream.h_kW_m2K or default_kW_m2K
        require(found in stated, f"'{stream.name}' has another film coefficient than in the study")


def _check_whole(state: SiteState, whole: Sequence[Stream], where: str) -> None:
    """What the networks take of each stream, and what is left, make up the stream."""
    shares = {(s.name, s.kind, s.subsystem, s.dt_min_half_K) for s in whole}
    require(
        all((s.name, s.kind, s.subsystem, s.dt_min_half_K) in shares for s in state.streams),
        f"a stream {where} is foreign",
    )
    parts = [*state.streams, *(s for flow in state.exchange.flows if not flow.is_utility for s in flow.segments)]
    tolerance_kW = HEAT * sum(stream.duty_kW for stream in whole) + 1e-9
    for name, kind in {(stream.name, stream.kind) for stream in (*whole, *parts)}:
        given = [replace(s, dt_min_half_K=0) for s in whole if (s.name, s.kind) == (name, kind)]
        found = [replace(s, dt_min_half_K=0) for s in parts if (s.name, s.kind) == (name, kind)]
        ends_C = np.unique([t_C for s in given + found for t_C in (s.t_in_C, s.t_out_C)]).round(4)
        # A level on either side of each end, so that an isothermal stream has an interval of its own.
        levels_C = np.unique(np.add.outer(ends_C, [-1e-3, 1e-3]))
        # In each interval, the stream's heat that its parts do not account for.
        spare = -np.diff(heat_above(given, levels_C) - heat_above(found, levels_C))
        soft = any(stream.soft for stream in given)
        require(
            spare.min() >= -tolerance_kW and (soft or spare.max() <= tolerance_kW),
            f"the heat of '{name}' {where} does not add up",
        )


def _part_load(machine: Machine, state: SiteState) -> float:
    """The machine's load in one period, as a share of its size."""
    return state.loads.get(machine.name, 0.0) / machine.heat_out_kW


class _ClusterCheck:
    """Checks one cluster of a park, and adds what it gives to and takes from the networks to ``trade``."""

    def __init__(self, result: ParkResult, park: Park, cluster: Cluster, site: SiteAccount, trade: Trade) -> None:
        self._result, self._park, self._cluster, self._site, self._trade = result, park, cluster, site, trade
        # By network, and then by period: what this cluster gives and what it takes.
        self._own_trade = {network.name: np.zeros((len(park.periods), 2)) for network in park.networks}

    def _add_trade(self, network: str, t: int, given: float, taken: float) -> None:
        self._trade[network, t][self._site.node] += [given, taken]
        self._own_trade[network][t] += [given, taken]

    def mean_trade(self) -> SiteTrade:
        return {
            (network, self._site.name): [mean_over_periods(self._park, column) for column in by_period.T]
            for network, by_period in self._own_trade.items()
        }

    def _sales(self, state: SiteState, period: ParkPeriod) -> tuple[list[Stream], float]:
        """Confirm the heat that is sold. Returns the buyers' streams, and the income per hour as a negative cost."""
        streams, hourly = [], 0.0
        for demand in self._cluster.demands(self._park):
            sold_kW = state.loads.get(demand.name, 0.0)
            most_kW = period.demand_kW(demand, self._result.study.t_ambient_C)
            expected_kW = most_kW if demand.required else min(sold_kW, most_kW)
            require_close(f"the heat for '{demand.name}' in '{period.name}'", sold_kW, expected_kW, HEAT * expected_kW)
            streams.append(Stream(demand.name, "cold", demand.t_in_C, demand.t_out_C, sold_kW, None, demand.h_kW_m2K))
            hourly -= demand.price_per_kWh * sold_kW
        total_kW = sum(stream.duty_kW for stream in streams)
        require_close("the heat sold", state.sold_kW, total_kW, HEAT * total_kW)
        return streams, hourly

    def _check_exchange(self, t: int, state: SiteState, study: Study) -> None:
        """Confirm the exchangers between the site and the networks in period ``t``."""
        installed = {each.name: each for each in self._result.exchangers if each.site == self._site.name}
        flows = {flow.name: flow for flow in state.exchange.flows}
        passed_kW = defaultdict[str, float](float)
        check_network(state.exchange, study.model_copy(update={"exchangers": self._exchangers}))
        for each in state.exchange.exchangers:
            built = installed.get(each.name)
            require(built is not None and each.area_m2 <= built.area_m2 * (1 + HEAT), f"{each.name} lacks area")
            network = next(n for n in self._park.networks if built and n.name == built.network)
            running = next(n for n in self._result.networks if n.name == network.name).periods[t]
            if flows[each.hot].is_utility:
                network_flow, own = flows[each.hot], flows[each.cold]
            else:
                network_flow, own = flows[each.cold], flows[each.hot]
            (side,) = network_flow.segments
            steam_C = running.node_C.get(self._site.node)
            ends = [steam_C, steam_C] if steam_C else sorted((running.t_return_C, running.t_supply_C))
            require(
                np.allclose(sorted((side.t_in_C, side.t_out_C)), ends),
                f"{each.name} is not at its network's temperatures",
            )
            require(
                side.h_kW_m2K == (network.h_kW_m2K or self._exchangers.h_kW_m2K),
                f"{each.name} has another film coefficient",
            )
            # With these shares, the check of the exchangers has confirmed the approach.
            share_K = (network.approach_K or max(study.dt_min_K, _LEAST_APPROACH_K)) / 2
            shares_K = {segment.dt_min_half_K for segment in (side, *own.segments)}
            require(shares_K == {share_K}, f"{each.name} has another approach than its network")
            if own.kind == "hot":
                self._add_trade(network.name, t, given=each.duty_kW, taken=0.0)
            else:
                self._add_trade(network.name, t, given=0.0, taken=each.duty_kW)
            passed_kW[own.segments[0].name] += each.duty_kW
        fixed = self._park.periods[t].exchanges_kW
        if fixed is not None:
            for name in {*passed_kW, *(stream.name for stream in study.streams)}:
                require_close(
                    f"the heat that '{name}' exchanges",
                    passed_kW[name],
                    fixed.get(name, 0.0),
                    10 * HEAT * passed_kW[name],
                )

    @property
    def _exchangers(self) -> Exchangers:
        return (self._result.study.exchangers or Exchangers()).model_copy(
            update={"heater_law": None, "cooler_law": None}
        )

    def _check_sizes(self, state: SiteState, offered: Mapping[str, Equipment]) -> None:
        """Whatever runs has been bought, and runs at no more than its size."""
        site = self._site
        for machine in site.machines:
            require(_part_load(machine, state) <= 1 + HEAT, f"a machine at '{site.name}' runs above its size")
        for name, size in site.sizes.items():
            require(state.loads.get(name, 0) <= size * (1 + HEAT), "a load is above its size")
        for name in state.loads:
            if name in offered and offered[name].cost_law:
                require(name in site.sizes, "a utility runs that is not bought")

    def _add_water_trade(self, t: int, state: SiteState) -> None:
        for network in self._park.networks:
            if network.medium == "water":
                given_kg_s = sum(node.flow_kg_s for node in state.sinks if node.name == network.name)
                taken_kg_s = sum(node.flow_kg_s for node in state.sources if node.name == network.name)
                self._add_trade(network.name, t, given_kg_s, taken_kg_s)

    def check_period(self, t: int, state: SiteState) -> None:
        """Rebuild the site's streams in period ``t`` from its loads, and confirm their heat and its cost."""
        period = self._park.periods[t]
        site = self._site
        study = cluster_study(self._result.study, self._cluster, period)
        offered = equipment_of(study)
        self._check_sizes(state, offered)

        utility_loads = {name: load for name, load in state.loads.items() if name in offered}
        machine_power_kW = sum(machine.power_kW * _part_load(machine, state) for machine in site.machines)
        utilities = utility_costs(study, utility_loads, state.streams, machine_power_kW)
        streams, hourly = self._sales(state, period)
        streams += [*study.streams, *utilities.streams]
        for machine in site.machines:
            streams += [stream.scaled(_part_load(machine, state)) for stream in machine.streams]
        if study.mass and study.mass.sources and study.mass.sinks:
            check_allocation(state, Ports(study))
            streams += _water_streams(state, study)
            hourly += water_cost_per_hour(state, Ports(study))
            self._add_water_trade(t, state)

        _check_whole(state, with_approach(streams, study.dt_min_K), f"at '{site.name}' in '{period.name}'")
        _check_film_coefficients(state, streams, self._exchangers.h_kW_m2K)
        if state.streams:
            check_heat_flow(state.streams, ())
        self._check_exchange(t, state, study)
        if site.local:
            check_same_heat(site.local.flows, state.streams, study)
            check_network(site.local, study)
        hours = study.economics.hours_per_year
        expected = heating_and_cooling(utilities.running)
        require_figures(f"'{site.name}'", state, expected, _MONEY)
        cost = {"operating_cost_per_year": hours * (hourly + utilities.per_hour)}
        require_figures(f"'{site.name}'", state, cost, _MONEY, scale=abs(hourly) * hours + 1)

    def check_installed(self) -> None:
        """Each listed exchanger is one that runs, as it does in the period that needs most area; machines likewise."""
        site, periods = self._site, [period.name for period in self._park.periods]
        local = {f"{site.name} {each.name}": each for each in site.local.exchangers} if site.local else {}
        listed = [each for each in self._result.exchangers if each.site == site.name]
        require(local.keys() <= {each.name for each in listed}, f"an exchanger within '{site.name}' is not listed")
        for each in listed:
            if each.network is None:
                running = local.get(each.name)
            else:
                exchange = site.periods[periods.index(each.period)].exchange
                running = next((own for own in exchange.exchangers if own.name == each.name), None)
            require(running is not None, f"{each.name} does not run in '{each.period}'")
            for key in Exchanger.model_fields.keys() - {"name"}:
                require(getattr(each, key) == getattr(running, key), f"{each.name} runs with another {key}")
        for machine in site.machines:
            mean_kW = mean_over_periods(self._park, (state.loads.get(machine.name, 0.0) for state in site.periods))
            require_figures(machine.name, machine, {"mean_heat_out_kW": mean_kW})
            if machine.name in site.sizes:
                size_kW = site.sizes[machine.name]
                require_close(f"the size of {machine.name}", size_kW, machine.heat_out_kW, HEAT * machine.heat_out_kW)

    def investment(self) -> float:
        """What the site pays for its utilities, treatments, exchangers and machines."""
        study, site = self._result.study, self._site
        offered = equipment_of(study)
        total = sum(investment_in(study, offered[n].cost_law, size) for n, size in site.sizes.items() if n in offered)
        for unit in study.mass.treatments if study.mass else ():
            ran = any(unit.name in state.loads for state in site.periods)
            require(not ran or unit.name in site.sizes, f"'{unit.name}' runs but is not bought")
            require(sum(unit.name in each.sizes for each in self._result.sites) <= 1, f"'{unit.name}' is built twice")
            if ran:
                total += unit.cost_law(study.economics.lifetime_years).cost(site.sizes[unit.name])
        for each in (each for each in self._result.exchangers if each.site == site.name and each.network):
            total += investment_in(study, self._exchangers.cost_law, each.area_m2)
        total += sum(each.investment for each in site.local.exchangers) if site.local else 0.0
        return total + sum(machine.investment for machine in site.machines)


def check_park(result: ParkResult) -> tuple[str, ...]:
    """Confirm a park in every period, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    study, park = result.study, result.study.park
    assert park
    trade: Trade = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    traded: SiteTrade = {}
    checks = list[str]()
    keys = ("hot_utility_kW", "cold_utility_kW", "sold_kW", "operating_cost_per_year")
    require([s.name for s in result.sites] == [c.name for c in clusters_of(park)], "the sites are not the study's")
    for cluster, site in zip(clusters_of(park), result.sites, strict=True):
        check = _ClusterCheck(result, park, cluster, site, trade)
        require((len(site.periods), site.node) == (len(park.periods), cluster.node), f"'{site.name}' has changed")
        for t, state in enumerate(site.periods):
            check.check_period(t, state)
        means = {key: mean_over_periods(park, (getattr(state, key) for state in site.periods)) for key in keys}
        require_figures(f"'{site.name}'", site, means | {"investment": check.investment()}, _MONEY)
        check.check_installed()
        traded |= check.mean_trade()
        if site.machines:
            # CoolProp takes seconds to load.
            from idaes_heatint.checks.machines import check_machines

            checks += check_machines(site.machines, cluster_study(study, cluster, park.periods[0]))
    count = sum(each.network is not None for each in result.exchangers)
    require(
        count <= (math.inf if park.max_exchangers is None else park.max_exchangers), "there are too many exchangers"
    )
    check_park_pipes(result, park, trade)
    expected = {key: sum(getattr(site, key) for site in result.sites) for key in (*keys, "investment")}
    expected["operating_cost_per_year"] += sum(network.operating_cost_per_year for network in result.networks)
    expected["investment"] += sum(network.investment for network in result.networks)
    require(result.cost_convention == park.cost_convention, "the cost convention is not the study's")
    expected["boiler_kW"] = sum(network.boiler_kW for network in result.networks)
    require_figures("the park", result, expected, _MONEY)
    check_accounts(result, park, traded)
    for step in result.first_step:
        if isinstance(step, WaterResult):
            check_water(step)
        else:
            check_network_result(step)
    if study.mass:
        checks.insert(0, "Mass and qualities balance at every source and sink.")
    return (
        "In every period each site's streams add up, and its heat flows within the minimum approach.",
        "Every exchanger keeps its approach, and needs at most the area that is installed.",
        "Flows balance at every node and pressures around every mesh, within the limits of the pipes.",
        *dict.fromkeys(checks),
        "The costs add up.",
    )
