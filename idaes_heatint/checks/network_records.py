"""Checks what every network states, whether designed or rated: its pipes, temperatures, exchangers and pinches."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.checks.assertions import ROUND_OFF, require, require_close
from idaes_heatint.checks.exchangers import KELVIN, Need, Side, check_exchanger, heat_above_kW, temperatures_C
from idaes_heatint.results.network_graph import Exchanger, Flow, Network
from idaes_heatint.schema.networks import INLET, OUTLET

# The shares of a flow that meet at a node add up this exactly.
_SHARE = 1e-9
# An isothermal stream at a pinch lies on one side of it, so a pinch is taken this far above or below its level.
_BESIDE_K = 1e-7
# A result rounds its pinches to five decimals.
_PINCH_K = 2e-5
# Shares of all duties: a level that less heat passes must be listed as a pinch, and one that more passes must not.
_SURELY_PINCH, _SURELY_NO_PINCH = 1e-10, 1e-8


class FollowedNetwork(NamedTuple):
    """What follows from a network's pipes and duties.

    Attributes:
        flows: By name.
        sides: By the names of a flow and of one of its nodes, the flow's passage through that node.
        needs: By the name of the exchanger.
    """

    flows: dict[str, Flow]
    sides: dict[str, dict[str, Side]]
    needs: dict[str, Need]


def _follow(flow: Flow, exchangers: Sequence[Exchanger]) -> dict[str, Side]:
    """Confirm a flow's pipes, and solve the balances of all its nodes at once."""
    own = {each.name: each for each in exchangers if getattr(each, flow.kind) == flow.name}
    nodes = list(dict.fromkeys([INLET, OUTLET, *own, *(n for link in flow.links for n in (link.source, link.target))]))
    pipes = np.zeros((len(nodes), len(nodes)))
    for link in flow.links:
        require(link.share >= 0, f"a pipe of '{flow.name}' carries a negative flow")
        pipes[nodes.index(link.target), nodes.index(link.source)] += link.share
    entering, leaving = pipes.sum(axis=1), pipes.sum(axis=0)
    entering[nodes.index(INLET)] += 1
    leaving[nodes.index(OUTLET)] += 1
    for node, into, out in zip(nodes, entering, leaving, strict=True):
        require_close(f"the share of '{flow.name}' that leaves {node}", out, into, _SHARE)
        if node in own and into > 0:
            stated = getattr(own[node], f"{flow.kind}_share")
            require_close(f"the share of '{flow.name}' in {node}", stated, into, _SHARE)
        elif node in own:
            require(own[node].duty_kW == 0, f"'{flow.name}' does not pass {node}")
    require(not np.linalg.matrix_power(pipes, len(nodes)).any(), f"'{flow.name}' runs in a circle")
    duties_kW = np.array([own[node].duty_kW if node in own else 0.0 for node in nodes])
    if flow.role == "supply":
        # Each exchanger draws what it needs, over the whole range.
        for name, each in own.items():
            drawn_kW = flow.duty_kW * entering[nodes.index(name)] if duties_kW.any() else 0.0
            require_close(f"what {name} draws of '{flow.name}'", each.duty_kW, drawn_kW, ROUND_OFF * drawn_kW)
        return dict.fromkeys(nodes, Side(flow, 0.0, flow.duty_kW))
    entering[entering == 0] = 1
    outlets_kW = np.linalg.solve(np.diag(entering) - pipes, duties_kW)
    inlets_kW = outlets_kW - duties_kW / entering
    return {node: Side(flow, inlets_kW[n], outlets_kW[n]) for n, node in enumerate(nodes)}


def _pinch_levels_C(network: Network) -> tuple[list[float], list[float]]:
    """The shifted temperatures that are surely pinches of the flows other than utilities, and those that may be."""
    streams = [segment for flow in network.flows if not flow.is_utility for segment in flow.segments]
    if not streams:
        return [], []
    low_C, high_C = np.array([stream.shifted_C for stream in streams]).T
    levels_C = np.union1d(low_C, high_C)
    shares = np.clip((high_C - levels_C[:, None]) / np.maximum(high_C - low_C, 1e-12), 0, 1)
    at_level = (low_C == high_C) & (low_C == levels_C[:, None])
    released_kW = np.array([stream.sign * stream.duty_kW for stream in streams])
    surplus_kW = np.concatenate([shares @ released_kW, (shares + at_level) @ released_kW])
    beside_C = np.concatenate([levels_C + _BESIDE_K, levels_C - _BESIDE_K])
    passed = (surplus_kW - surplus_kW.min()) / np.abs(released_kW).sum()
    return beside_C[passed <= _SURELY_PINCH].tolist(), beside_C[passed <= _SURELY_NO_PINCH].tolist()


def _across_kW(each: Exchanger, hot: Side, cold: Side, pinch_C: float) -> float:
    """What the hot side gives above a pinch, less what the cold side takes there.

    A hot utility counts as above every pinch, and a cold one as below.
    """
    if each.duty_kW == 0 or (hot.flow.is_utility and cold.flow.is_utility):
        return 0.0
    given_kW = each.duty_kW if hot.flow.is_utility else heat_above_kW(each, hot, pinch_C)
    taken_kW = 0.0 if cold.flow.is_utility else heat_above_kW(each, cold, pinch_C)
    return given_kW - taken_kW


def _check_pinches(network: Network, sides: Mapping[str, Mapping[str, Side]]) -> None:
    sure_C, possible_C = _pinch_levels_C(network)
    for level_C in sure_C:
        listed = any(abs(level_C - pinch_C) <= _PINCH_K for pinch_C in network.pinch_shifted_C)
        require(listed, f"{level_C:.2f} °C (shifted) is a pinch that the network does not list")
    for each in network.exchangers:
        require(len(each.across_pinch_kW) == len(network.pinch_shifted_C), f"{each.name} has other pinches")
    for number, pinch_C in enumerate(network.pinch_shifted_C):
        levels_C = [level_C for level_C in possible_C if abs(level_C - pinch_C) <= _PINCH_K]
        require(bool(levels_C), f"{pinch_C:g} °C (shifted) is no pinch of the network")
        for each in network.exchangers:
            hot, cold = sides[each.hot][each.name], sides[each.cold][each.name]
            found_kW = each.across_pinch_kW[number]
            candidates_kW = [_across_kW(each, hot, cold, level_C) for level_C in levels_C]
            nearest_kW = min(candidates_kW, key=lambda kW: abs(kW - found_kW))
            what = f"the heat that {each.name} passes across {pinch_C:g} °C"
            require_close(what, found_kW, nearest_kW, ROUND_OFF * each.duty_kW)


def check_records(network: Network) -> FollowedNetwork:
    """Confirm that a network's temperatures, parts and pinches follow from its flows and duties."""
    flows = {flow.name: flow for flow in network.flows}
    require(len(flows) == len(network.flows), "two flows have one name")
    require(len({each.name for each in network.exchangers}) == len(network.exchangers), "two exchangers have one name")
    for each in network.exchangers:
        kinds = [flows[name].kind if name in flows else None for name in (each.hot, each.cold)]
        require(
            kinds == ["hot", "cold"] and each.duty_kW >= 0,
            f"{each.name} does not pass heat from a hot flow to a cold one",
        )
    sides = {name: _follow(flow, network.exchangers) for name, flow in flows.items()}
    for name, flow in flows.items():
        for before, after in pairwise(flow.segments):
            require_close(f"the start of a segment of '{name}'", after.t_in_C, before.t_out_C, KELVIN)
        require(flow.t_out_C is not None, f"the outlet of '{name}' is missing")
        reached_C = float(temperatures_C(flow, sides[name][OUTLET].outlet_kW))
        require_close(f"the outlet of '{name}'", flow.t_out_C or 0.0, reached_C, KELVIN)
    needs = {
        each.name: check_exchanger(each, sides[each.hot][each.name], sides[each.cold][each.name])
        for each in network.exchangers
    }
    if network.exchangers:
        _check_pinches(network, sides)
    return FollowedNetwork(flows, sides, needs)
