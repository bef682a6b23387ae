"""Checks the pipes of a park: flows, velocities, pressures, losses and their cost."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.results.park import NetworkState, ParkResult, Pipe
from idaes_heatint.schema.park import Park, ParkNetwork

# By network and period, and then by node: what the sites give and what they take, kW or kg/s.
Trade = dict[tuple[str, int], dict[str, NDArray[np.float64]]]

_CLOSE = 1e-5


def _water(key: str, t_C: float, vapour: int = 0) -> float:
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI(key, "T", t_C + 273.15, "Q", vapour, "Water"))


class _Properties(NamedTuple):
    heat_kJ_kg: float
    density: float
    least_density: float
    viscosity: float


def _properties(park: Park, network: ParkNetwork, state: NetworkState) -> _Properties:
    hot, cold = state.t_supply_C, state.t_return_C
    if network.medium == "steam":
        latent = (_water("H", hot, 1) - _water("H", hot)) / 1000
        return _Properties(latent, _water("D", hot, 1), _water("D", hot - network.drop_K, 1), math.nan)
    if not park.real_water:
        return _Properties(4.18 * (hot - cold) or 1.0, 1000, 1000, 5e-4)
    heat = (_water("H", hot) - _water("H", cold)) / 1000 or 1.0
    return _Properties(heat, _water("D", (hot + cold) / 2), _water("D", hot), _water("V", (hot + cold) / 2))


def _drop_kPa(park: Park, network: ParkNetwork, fluid: _Properties, pipe: Pipe, flow_kg_s: float) -> float:
    d = pipe.diameter_m or math.nan
    if network.medium == "steam":
        return (
            675.3 * (3600 * flow_kg_s) ** 2 * pipe.length_m * (1 + 91.4 / (1000 * d)) / fluid.density / (1000 * d) ** 5
        )
    speed = flow_kg_s / fluid.density / (math.pi * d**2 / 4)
    reynolds = max(fluid.density * speed * d / fluid.viscosity, 1e-9)
    turbulent = (-1.8 * math.log10((park.roughness_mm / 3700 / d) ** 1.11 + 6.9 / max(reynolds, 2300))) ** -2
    return (park.friction_factor or max(turbulent, 64 / reynolds)) * pipe.length_m / d * fluid.density * speed**2 / 2000


def _check_pressures(park: Park, network: ParkNetwork, state: NetworkState, pipes: Sequence[Pipe], t: int) -> None:
    nodes = sorted({node for pipe in pipes for node in (pipe.start, pipe.end)})
    matrix = np.array([[(node == pipe.start) - (node == pipe.end) for node in nodes] for pipe in pipes], dtype=float)
    drops = np.array([math.copysign(pipe.pressure_drop_kPa[t], pipe.flow_kg_s[t]) for pipe in pipes])
    pressures = np.linalg.lstsq(matrix, drops)[0]
    if network.medium == "steam":
        top = _water("P", state.t_supply_C) / 1000
        pressures = np.array([_water("P", state.node_C[node]) / 1000 for node in nodes])
        pressures = pressures**2 / (2 * top) if park.real_water else pressures
        low_C = state.t_supply_C - network.drop_K - 1e-4
        high_C = state.t_supply_C + 1e-4
        require(
            all(low_C <= t_C <= high_C for t_C in state.node_C.values()), f"'{network.name}' loses too much pressure"
        )
    require(
        abs(matrix @ pressures - drops).max() <= _CLOSE * (drops.max() - drops.min() + abs(pressures).max()) + 1e-9,
        f"the pressures of '{network.name}' do not balance",
    )


def _check_state(
    result: ParkResult, park: Park, network: ParkNetwork, state: NetworkState, t: int, trade: Trade
) -> float:
    """Returns what an hour costs."""
    study = result.study
    period = park.periods[t]
    name = network.name
    fluid = _properties(park, network, state)
    pair = (state.t_supply_C, state.t_return_C)
    pipes = [pipe for pipe in result.pipes if pipe.network == network.name]
    require(
        np.allclose(period.temperatures_C.get(name) or network.nearest(*pair) or 0, pair),
        f"'{name}' leaves its temperatures",
    )
    lines = (1 + park.return_lines) if network.medium == "liquid" else 1
    ambient_C = study.t_ambient_C if period.t_ambient_C is None else period.t_ambient_C
    hydraulic_kW = 0.0
    surplus = defaultdict(
        float, {node: (given - taken) / fluid.heat_kJ_kg for node, (given, taken) in trade[name, t].items()}
    )
    if state.boiler_kW:
        require(
            bool(park.boiler and park.boiler.feeds(network) and result.boiler_node in park.boiler.nodes),
            f"no boiler feeds '{name}'",
        )
        surplus[result.boiler_node or ""] += state.boiler_kW / fluid.heat_kJ_kg
    for pipe in pipes:
        flow, loss_kW = pipe.flow_kg_s[t], 0.0
        if d := pipe.diameter_m:
            speed = abs(flow) / fluid.least_density / (math.pi * d**2 / 4)
            drop = _drop_kPa(park, network, fluid, pipe, abs(flow))
            require_close(
                f"a velocity of '{name}'", pipe.velocity_m_s[t], min(speed, network.velocity_m_s), _CLOSE * speed
            )
            require_close(f"a pressure drop of '{name}'", pipe.pressure_drop_kPa[t], drop, _CLOSE * drop + 1e-12)
            hydraulic_kW += (network.medium != "steam") * lines * drop * abs(flow) / fluid.density
            resistance = math.log((d / 2 + park.insulation_m) / (d / 2)) / (
                2 * math.pi * park.insulation_W_mK * pipe.length_m
            )
            lost_kW = sum(max(t_C - ambient_C, 0) for t_C in pair[:lines]) / resistance / 1000
            loss_kW = lost_kW * (park.heat_losses and network.medium != "water")
        require_close(f"a loss of '{name}'", pipe.loss_kW[t], loss_kW, _CLOSE * loss_kW)
        require(0 <= pipe.traced_kW[t] <= loss_kW * (1 + _CLOSE), f"'{name}' is traced by more than it loses")
        for node, sign in ((pipe.start, -1), (pipe.end, 1)):
            surplus[node] += sign * flow - (loss_kW - pipe.traced_kW[t]) / 2 / fluid.heat_kJ_kg
    given, taken = sum(trade[name, t].values(), np.zeros(2)) * (network.medium != "water")
    scale = (
        sum(sum(own) for own in trade[name, t].values()) / fluid.heat_kJ_kg
        + (state.boiler_kW + state.loss_kW) / fluid.heat_kJ_kg
    )
    for node, flow in surplus.items():
        require_close(f"the flow of '{name}' that is left at node {node}", flow, 0, _CLOSE * scale + 1e-6)
    if sized := [pipe for pipe in pipes if pipe.diameter_m]:
        _check_pressures(park, network, state, sized, t)
    entering = state.boiler_kW + sum(own[0] for own in trade[name, t].values())
    expected = {
        "given_kW": given,
        "taken_kW": taken,
        "pumping_kW": hydraulic_kW / park.pump_efficiency,
        "flow_kg_s": entering / fluid.heat_kJ_kg,
        "loss_kW": sum(pipe.loss_kW[t] for pipe in pipes),
    }
    for key, value in expected.items():
        require_close(f"the {key} of '{name}'", getattr(state, key), value, _CLOSE * value + 1e-9)
    fired = (
        state.boiler_kW * (park.boiler.price_per_kWh + park.boiler.price_per_kWh_K * pair[0]) if park.boiler else 0.0
    )
    return fired + study.economics.power_price_per_kWh * (state.pumping_kW + sum(pipe.traced_kW[t] for pipe in pipes))


def _investment(park: Park, network: ParkNetwork, pipe: Pipe) -> float:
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
    out = prices[pipe.diameter_m or 0.0]
    back = {"liquid": out, "steam": min(prices.values()), "water": 0.0}[network.medium]
    return pipe.length_m * (out + back * park.return_lines)


def check_park_pipes(result: ParkResult, park: Park, trade: Trade) -> tuple[float, float]:
    """Confirm that the networks carry what the sites trade. Returns their annual operating cost and investment."""
    built = {each.name: each for each in result.networks}
    weights = [period.weight for period in park.periods]
    require({pipe.network for pipe in result.pipes} <= built.keys(), "a pipe belongs to no network")
    for network in park.networks:
        if not (own := built.get(network.name)):
            idle = all(sum(each) < 1e-6 for t in range(len(weights)) for each in trade[network.name, t].values())
            require(idle, f"'{network.name}' is used but not built")
            continue
        hourly = [_check_state(result, park, network, state, t, trade) for t, state in enumerate(own.periods)]
        free = {
            (s.t_supply_C, s.t_return_C)
            for s, p in zip(own.periods, park.periods, strict=True)
            if own.name not in p.temperatures_C
        }
        require(network.by_period or len(free) <= 1, f"the temperatures of '{own.name}' differ between periods")
        expected = {
            key: np.average([getattr(s, key) for s in own.periods], weights=weights)
            for key in NetworkState.model_fields.keys() - {"node_C"}
        }
        expected["operating_cost_per_year"] = result.study.economics.hours_per_year * np.average(
            hourly, weights=weights
        )
        pipes = [pipe for pipe in result.pipes if pipe.network == own.name]
        for pipe in pipes:
            price = _investment(park, network, pipe)
            require_close(f"the price of a pipe of '{own.name}'", pipe.investment, price, _CLOSE * price)
        expected["investment"] = sum(pipe.investment for pipe in pipes)
        expected["length_m"] = sum(pipe.length_m for pipe in pipes)
        for key, value in expected.items():
            require_close(f"the {key} of '{own.name}'", getattr(own, key), float(value), _CLOSE * abs(value) + 1e-9)
    for t in range(len(weights)) if park.boiler else ():
        fired_kW = sum(each.periods[t].boiler_kW for each in result.networks)
        require(fired_kW <= getattr(park.boiler, "max_kW", 0) * (1 + _CLOSE), "the boiler is above its max_kW")
    return sum(each.operating_cost_per_year for each in result.networks), sum(
        each.investment for each in result.networks
    )
