"""Checks the pipes of a park: flows, velocities, pressures, losses and their cost."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.money import energy_cost_per_hour
from idaes_heatint.checks.park_accounts import mean_over_periods
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.results.park import BuiltNetwork, NetworkState, ParkResult, Pipe
from idaes_heatint.schema.park import Park, ParkNetwork

# By network and period, and then by node: what the sites give and what they take, kW or kg/s.
Trade = dict[tuple[str, int], dict[str, NDArray[np.float64]]]

# The relative tolerance on all figures of pipes.
_CLOSE = 1e-5
# Liquid water, unless the park asks for its real properties.
_CP_KJ_KGK = 4.18
_DENSITY_KG_M3 = 1000
_VISCOSITY_PA_S = 5e-4
# The Reynolds number below which the formula for turbulent flow is not used.
_LEAST_TURBULENT_REYNOLDS = 2300


def _water(key: str, t_C: float, vapour: int = 0) -> float:
    """A property of saturated water by CoolProp's key, in SI units; of the steam if ``vapour`` is 1."""
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI(key, "T", t_C + ZERO_C, "Q", vapour, "Water"))


class _Properties(NamedTuple):
    """A network's fluid: the heat that a kg carries, its mean and least density, kg/m³, and its viscosity, Pa s."""

    heat_kJ_kg: float
    density: float
    least_density: float
    viscosity: float


def _properties(park: Park, network: ParkNetwork, state: NetworkState) -> _Properties:
    supply_C, return_C = state.t_supply_C, state.t_return_C
    if network.medium == "steam":
        latent_kJ_kg = (_water("H", supply_C, vapour=1) - _water("H", supply_C)) / 1000
        least_density = _water("D", supply_C - network.drop_K, vapour=1)
        return _Properties(latent_kJ_kg, _water("D", supply_C, vapour=1), least_density, math.nan)
    if park.real_water:
        mean_C = (supply_C + return_C) / 2
        heat_kJ_kg = (_water("H", supply_C) - _water("H", return_C)) / 1000
        fluid = _Properties(heat_kJ_kg, _water("D", mean_C), _water("D", supply_C), _water("V", mean_C))
    else:
        fluid = _Properties(_CP_KJ_KGK * (supply_C - return_C), _DENSITY_KG_M3, _DENSITY_KG_M3, _VISCOSITY_PA_S)
    if fluid.heat_kJ_kg == 0:
        # A water network carries no heat, and its trade is in kg/s already.
        return fluid._replace(heat_kJ_kg=1.0)
    return fluid


def _drop_kPa(park: Park, network: ParkNetwork, fluid: _Properties, pipe: Pipe, flow_kg_s: float) -> float:
    """The pressure drop: of steam by the Babcock (Unwin) formula, and of a liquid by Darcy and Weisbach."""
    diameter_m = pipe.diameter_m or math.nan
    if network.medium == "steam":
        flow_kg_h = 3600 * flow_kg_s
        diameter_mm = 1000 * diameter_m
        return 675.3 * flow_kg_h**2 * pipe.length_m * (1 + 91.4 / diameter_mm) / fluid.density / diameter_mm**5
    velocity_m_s = flow_kg_s / fluid.density / (math.pi * diameter_m**2 / 4)
    friction = park.friction_factor
    if not friction:
        reynolds = max(fluid.density * velocity_m_s * diameter_m / fluid.viscosity, 1e-9)
        # Haaland's formula; 3700 is its 3.7, with the roughness in mm.
        roughness_term = (park.roughness_mm / 3700 / diameter_m) ** 1.11
        turbulent = (-1.8 * math.log10(roughness_term + 6.9 / max(reynolds, _LEAST_TURBULENT_REYNOLDS))) ** -2
        laminar = 64 / reynolds
        friction = max(turbulent, laminar)
    return friction * pipe.length_m / diameter_m * fluid.density * velocity_m_s**2 / 2 / 1000


def _check_pressures(park: Park, network: ParkNetwork, state: NetworkState, pipes: Sequence[Pipe], t: int) -> None:
    """There are pressures at the nodes whose differences are the drops of all pipes in period ``t``."""
    nodes = sorted({node for pipe in pipes for node in (pipe.start, pipe.end)})
    matrix = np.zeros((len(pipes), len(nodes)))
    for row, pipe in enumerate(pipes):
        matrix[row, nodes.index(pipe.start)] += 1
        matrix[row, nodes.index(pipe.end)] -= 1
    drops = np.array([math.copysign(pipe.pressure_drop_kPa[t], pipe.flow_kg_s[t]) for pipe in pipes])
    pressures = np.linalg.lstsq(matrix, drops)[0]
    if network.medium == "steam":
        top = _water("P", state.t_supply_C) / 1000
        pressures = np.array([_water("P", state.node_C[node]) / 1000 for node in nodes])
        if park.real_water:
            # The density falls with the pressure, so the drops add up in its square.
            pressures = pressures**2 / (2 * top)
        low_C = state.t_supply_C - network.drop_K - 1e-4
        high_C = state.t_supply_C + 1e-4
        require(
            all(low_C <= t_C <= high_C for t_C in state.node_C.values()), f"'{network.name}' loses too much pressure"
        )
    require(
        abs(matrix @ pressures - drops).max() <= _CLOSE * (drops.max() - drops.min() + abs(pressures).max()) + 1e-9,
        f"the pressures of '{network.name}' do not balance",
    )


def _line_temperatures_C(park: Park, network: ParkNetwork, state: NetworkState) -> list[float]:
    """The temperature of each line along a route: the supply, and a liquid's return if the park lays one."""
    if network.medium == "liquid" and park.return_lines:
        return [state.t_supply_C, state.t_return_C]
    return [state.t_supply_C]


def _heat_loss_kW(park: Park, pipe: Pipe, lines_C: Sequence[float], ambient_C: float) -> float:
    """The heat that the lines of a route conduct through their insulation."""
    radius_m = (pipe.diameter_m or math.nan) / 2
    resistance_K_W = math.log((radius_m + park.insulation_m) / radius_m) / (
        2 * math.pi * park.insulation_W_mK * pipe.length_m
    )
    return sum(max(t_C - ambient_C, 0) for t_C in lines_C) / resistance_K_W / 1000


def _checked_drop_kPa(park: Park, network: ParkNetwork, fluid: _Properties, pipe: Pipe, t: int) -> float:
    """Confirm the velocity and the pressure drop of a pipe that has a diameter, and return that drop."""
    flow_kg_s = abs(pipe.flow_kg_s[t])
    velocity_m_s = flow_kg_s / fluid.least_density / (math.pi * (pipe.diameter_m or math.nan) ** 2 / 4)
    drop_kPa = _drop_kPa(park, network, fluid, pipe, flow_kg_s)
    allowed_m_s = min(velocity_m_s, network.velocity_m_s)
    require_close(f"a velocity of '{network.name}'", pipe.velocity_m_s[t], allowed_m_s, _CLOSE * velocity_m_s)
    tolerance_kPa = _CLOSE * drop_kPa + 1e-12
    require_close(f"a pressure drop of '{network.name}'", pipe.pressure_drop_kPa[t], drop_kPa, tolerance_kPa)
    return drop_kPa


def _check_state(
    result: ParkResult, park: Park, network: ParkNetwork, state: NetworkState, t: int, trade: Trade
) -> None:
    """Confirm the temperatures, pipes, node balances and totals of one network in period ``t``."""
    period = park.periods[t]
    name = network.name
    fluid = _properties(park, network, state)
    temperatures_C = (state.t_supply_C, state.t_return_C)
    allowed_C = period.temperatures_C.get(name) or network.nearest(*temperatures_C)
    require(np.allclose(allowed_C or 0, temperatures_C), f"'{name}' leaves its temperatures")

    traded = trade[name, t]
    surplus_kg_s = defaultdict[str, float](float)
    for node, (given, taken) in traded.items():
        surplus_kg_s[node] = (given - taken) / fluid.heat_kJ_kg
    if state.boiler_kW:
        has_boiler = bool(park.boiler and park.boiler.feeds(network) and result.boiler_node in park.boiler.nodes)
        require(has_boiler, f"no boiler feeds '{name}'")
        surplus_kg_s[result.boiler_node or ""] += state.boiler_kW / fluid.heat_kJ_kg

    pipes = [pipe for pipe in result.pipes if pipe.network == name]
    lines_C = _line_temperatures_C(park, network, state)
    ambient_C = result.study.t_ambient_C if period.t_ambient_C is None else period.t_ambient_C
    hydraulic_kW = 0.0
    for pipe in pipes:
        flow_kg_s = pipe.flow_kg_s[t]
        loss_kW = 0.0
        if pipe.diameter_m:
            drop_kPa = _checked_drop_kPa(park, network, fluid, pipe, t)
            if network.medium != "steam":
                hydraulic_kW += len(lines_C) * drop_kPa * abs(flow_kg_s) / fluid.density
            if park.heat_losses and network.medium != "water":
                loss_kW = _heat_loss_kW(park, pipe, lines_C, ambient_C)
        require_close(f"a loss of '{name}'", pipe.loss_kW[t], loss_kW, _CLOSE * loss_kW)
        require(0 <= pipe.traced_kW[t] <= loss_kW * (1 + _CLOSE), f"'{name}' is traced by more than it loses")
        # Each end bears half of the loss that trace heating does not make up.
        lost_kg_s = (loss_kW - pipe.traced_kW[t]) / 2 / fluid.heat_kJ_kg
        surplus_kg_s[pipe.start] -= flow_kg_s + lost_kg_s
        surplus_kg_s[pipe.end] += flow_kg_s - lost_kg_s

    given, taken = sum(traded.values(), np.zeros(2))
    turnover_kg_s = (given + taken + state.boiler_kW + state.loss_kW) / fluid.heat_kJ_kg
    for node, left_kg_s in surplus_kg_s.items():
        require_close(f"the flow of '{name}' that is left at node {node}", left_kg_s, 0, _CLOSE * turnover_kg_s + 1e-6)
    sized = [pipe for pipe in pipes if pipe.diameter_m]
    if sized:
        _check_pressures(park, network, state, sized, t)
    carries_heat = network.medium != "water"
    expected = {
        "given_kW": given if carries_heat else 0.0,
        "taken_kW": taken if carries_heat else 0.0,
        "pumping_kW": hydraulic_kW / park.pump_efficiency,
        "flow_kg_s": (state.boiler_kW + given) / fluid.heat_kJ_kg,
        "loss_kW": sum(pipe.loss_kW[t] for pipe in pipes),
    }
    for key, value in expected.items():
        require_close(f"the {key} of '{name}'", getattr(state, key), value, _CLOSE * value + 1e-9)


def _cost_per_hour(result: ParkResult, park: Park, state: NetworkState, pipes: Sequence[Pipe], t: int) -> float:
    """What a network's boiler, pumps and trace heating cost in period ``t``."""
    fuel = 0.0
    if park.boiler:
        fuel = state.boiler_kW * (park.boiler.price_per_kWh + park.boiler.price_per_kWh_K * state.t_supply_C)
    power_kW = state.pumping_kW + sum(pipe.traced_kW[t] for pipe in pipes)
    return fuel + energy_cost_per_hour(result.study.economics, power_kW=power_kW)


def _investment(park: Park, network: ParkNetwork, pipe: Pipe) -> float:
    """Confirm that a pipe lies on an allowed path and is in the catalogue, and return its price."""
    path = next((path for path in park.paths if (path.start, path.end) == (pipe.start, pipe.end)), None)
    allowed = network.routes is None or {pipe.start, pipe.end} in map(set, network.routes)
    require(
        path is not None and allowed and pipe.length_m == park.length_m(path),
        f"a pipe of '{network.name}' leaves the paths",
    )
    if network.price_per_m is not None:
        return pipe.length_m * network.price_per_m
    prices = {size.diameter_m: size.price_per_m for size in park.pipes}
    require(pipe.diameter_m in prices, f"a pipe of '{network.name}' is not in the catalogue")
    supply_per_m = prices[pipe.diameter_m or 0.0]
    return_per_m = 0.0
    if park.return_lines:
        # Condensate returns in the cheapest pipe, and water does not return.
        return_per_m = {"liquid": supply_per_m, "steam": min(prices.values()), "water": 0.0}[network.medium]
    return pipe.length_m * (supply_per_m + return_per_m)


def _check_network(result: ParkResult, park: Park, network: ParkNetwork, built: BuiltNetwork, trade: Trade) -> None:
    """Confirm a network in every period, and its yearly means and costs."""
    name = built.name
    pipes = [pipe for pipe in result.pipes if pipe.network == name]
    costs_per_hour = []
    for t, state in enumerate(built.periods):
        _check_state(result, park, network, state, t, trade)
        costs_per_hour.append(_cost_per_hour(result, park, state, pipes, t))
    chosen_C = {
        (state.t_supply_C, state.t_return_C)
        for state, period in zip(built.periods, park.periods, strict=True)
        if name not in period.temperatures_C
    }
    require(network.by_period or len(chosen_C) <= 1, f"the temperatures of '{name}' differ between periods")
    expected = {}
    for key in NetworkState.model_fields.keys() - {"node_C"}:
        expected[key] = mean_over_periods(park, (getattr(state, key) for state in built.periods))
    hours = result.study.economics.hours_per_year
    expected["operating_cost_per_year"] = hours * mean_over_periods(park, costs_per_hour)
    for pipe in pipes:
        price = _investment(park, network, pipe)
        require_close(f"the price of a pipe of '{name}'", pipe.investment, price, _CLOSE * price)
    expected["investment"] = sum(pipe.investment for pipe in pipes)
    expected["length_m"] = sum(pipe.length_m for pipe in pipes)
    for key, value in expected.items():
        require_close(f"the {key} of '{name}'", getattr(built, key), value, _CLOSE * abs(value) + 1e-9)


def check_park_pipes(result: ParkResult, park: Park, trade: Trade) -> None:
    """Confirm that the networks carry what the sites give and take, and what they cost."""
    built = {network.name: network for network in result.networks}
    periods = range(len(park.periods))
    require({pipe.network for pipe in result.pipes} <= built.keys(), "a pipe belongs to no network")
    for network in park.networks:
        if network.name in built:
            _check_network(result, park, network, built[network.name], trade)
        else:
            idle = all(sum(traded) < 1e-6 for t in periods for traded in trade[network.name, t].values())
            require(idle, f"'{network.name}' is used but not built")
    if park.boiler:
        for t in periods:
            fired_kW = sum(network.periods[t].boiler_kW for network in result.networks)
            require(fired_kW <= park.boiler.max_kW * (1 + _CLOSE), "the boiler is above its max_kW")
