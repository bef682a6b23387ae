"""A source or sink stream of any property package, in counter-current with one heat side of a cycle."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from idaes.core.util.math import smooth_max, smooth_min

from idaes_heatint.core.errors import InputError
from idaes_heatint.solvers.nonlinear import fallback_ipopt
from idaes_heatint.unit_models.common import KELVIN, WATT, put
from idaes_heatint.unit_models.foreign_states import enthalpy_flow, heated_from, is_coolprop, isobar, kelvins
from idaes_heatint.unit_models.heat_side import HeatSide

_BETWEEN = (0.25, 0.5, 0.75)


class ExternalSide:
    """Adds the block ``source`` or ``sink`` to a cycle, with its ports and its limit on the approach.

    The limit holds at every node of the working fluid's path, and between them on a cubic through the nearest
    nodes. The point where a pure sink starts to boil, or a source to condense, is a further node.
    """

    def __init__(self, cycle: Any, role: str, side: HeatSide) -> None:
        self.cycle, self.role, self.side = cycle, role, side
        self.sign = 1 if role == "sink" else -1
        self.block = block = pyo.Block()
        cycle.add_component(role, block)
        time, package = cycle.flowsheet().time, cycle.config[f"{role}_property_package"]
        arguments = {
            "has_phase_equilibrium": len(package.phase_list) > 1,
            **cycle.config[f"{role}_property_package_args"],
        }
        block.properties_in = package.build_state_block(time, defined_state=True, **arguments)
        block.properties_out = package.build_state_block(time, defined_state=False, **arguments)
        cycle.add_port(f"{role}_inlet", block.properties_in)
        cycle.add_port(f"{role}_outlet", block.properties_out)
        block.delta_temperature_min = pyo.Param(
            initialize=cycle.config.delta_temperature_min, mutable=True, units=KELVIN, doc="Least approach"
        )

        self._bends = self._bend_enthalpy_flow(block.properties_in[time.first()]) is not None
        if self._bends:
            block.bend_share = pyo.Var(time, initialize=0.5, doc="Share of the duty before the stream changes phase")
            block.properties_at_bend = cycle.new_states(side.level, "any")
        count = len(self._path(time.first()))
        block.properties_along = package.build_state_block(time, range(1, count - 1), defined_state=False, **arguments)
        block.balances = pyo.ConstraintList()
        approaches = {}
        for t in time:
            if self._bends:
                for equation in self._bend_equations(t):
                    block.balances.add(equation)
            for number, (state, (temperature, heat)) in enumerate(zip(self._states(t), self._path(t), strict=True)):
                approaches[t, number] = self.sign * (temperature - pyo.units.convert(state.temperature, KELVIN))
                for equation in heated_from(state, block.properties_in[t], heat) if number else ():
                    block.balances.add(equation)
        block.delta_temperature = pyo.Expression(time, range(count), rule=approaches, doc="Approach at each node")
        block.approach_limit = pyo.Constraint(
            time, range(count), rule=lambda b, t, n: b.delta_temperature[t, n] >= b.delta_temperature_min
        )
        between = {(t, n): approach for t in time for n, approach in enumerate(self._approaches_between(t))}
        block.approach_limit_between = pyo.Constraint(
            list(between), rule=lambda b, t, n: between[t, n] >= b.delta_temperature_min
        )

    def _approaches_between(self, t: float) -> Iterator[Any]:
        """The approach on the chord between two nodes, corrected by the bulge of the working fluid's curve."""
        at_nodes = [approach for (when, _), approach in self.block.delta_temperature.items() if when == t]
        if self._bends:
            del at_nodes[-2]
        at_nodes = at_nodes[:: self.sign]
        for region, nodes in self.side.nodes(t).items():
            shares = np.array([0, *self.side.cuts[region], 1])
            for n in range(len(shares) - 1 if len(shares) > 2 else 0):
                first = max(0, min(n - 1, len(shares) - 4))
                near = shares[first : first + 4]
                for part in _BETWEEN:
                    place = shares[n] + part * (shares[n + 1] - shares[n])
                    weights = (np.prod([(place - x) / (own - x) for x in near if x != own]) for own in near)
                    curve = sum(float(weight) * nodes[first + k][0] for k, weight in enumerate(weights))
                    bulge = curve - (1 - part) * nodes[n][0] - part * nodes[n + 1][0]
                    yield (1 - part) * at_nodes[n] + part * at_nodes[n + 1] + self.sign * bulge
            at_nodes = at_nodes[len(nodes) - 1 :]

    def _bend_enthalpy_flow(self, inlet: Any) -> Any:
        """The enthalpy flow, W, at which a pure sink starts to boil or a source to condense; None if unknown."""
        if is_coolprop(inlet) and inlet.config.phase != "any":
            return None
        phase = "Liq" if self.role == "sink" else "Vap"
        for basis in ("mass", "mol"):
            if is_coolprop(inlet) or inlet.component(f"enth_{basis}_sat_phase") is not None:
                flow = getattr(inlet, f"flow_{basis}") * getattr(inlet, f"enth_{basis}_sat_phase")[phase]
                return pyo.units.convert(flow, WATT)
        return None

    def _working_ends(self, t: float) -> tuple[Any, Any]:
        """The working fluid's states where the external stream enters and where it leaves."""
        ends = self.side.cold[t], self.side.hot[t]
        return ends if self.role == "sink" else ends[::-1]

    def _bend_share(self, t: float) -> Any:
        inlet, (first, last) = self.block.properties_in[t], self._working_ends(t)
        share = (self._bend_enthalpy_flow(inlet) - enthalpy_flow(inlet)) / (
            first.flow_mass * (last.enth_mass - first.enth_mass)
        )
        # Off the ends, so that this node never repeats another.
        return smooth_min(smooth_max(share, 1e-4, 1e-5), 1 - 1e-4, 1e-5)

    def _bend_equations(self, t: float) -> list[Any]:
        state, share, (first, last) = (
            self.block.properties_at_bend[t],
            self.block.bend_share[t],
            self._working_ends(t),
        )
        return [
            share == self._bend_share(t),
            state.enth_mass == first.enth_mass + share * (last.enth_mass - first.enth_mass),
            state.pressure == first.pressure,
            state.flow_mass == first.flow_mass,
        ]

    def _path(self, t: float) -> list[tuple[Any, Any]]:
        """The working fluid's temperature, and the heat that the stream has received, from the stream's inlet."""
        regions = list(self.side.nodes(t).values())
        nodes = [regions[0][0], *(node for region in regions for node in region[1:])][:: self.sign]
        if self._bends:
            bend = self.block.properties_at_bend[t]
            nodes.insert(-1, (bend.temperature, bend.enth_mass))
        flow = self.side.hot[t].flow_mass
        return [(temperature, flow * (enthalpy - nodes[0][1])) for temperature, enthalpy in nodes]

    def _states(self, t: float) -> list[Any]:
        along = [state for (when, _), state in self.block.properties_along.items() if when == t]
        return [self.block.properties_in[t], *along, self.block.properties_out[t]]

    def start_inlet(self, t: float) -> float:
        """Initialise the inlet, and return its temperature, K."""
        inlets = self.block.properties_in
        if is_coolprop(inlets[t]):
            inlets[t].start_at()
        elif t == self.cycle.flowsheet().time.first():
            with fallback_ipopt():
                inlets.default_initializer().initialize(inlets)
        return kelvins(inlets[t])

    def demanded_heat(self, t: float) -> float | None:
        """The duty, W, if a fixed outlet decides it."""
        inlet, outlet = self.block.properties_in[t], self.block.properties_out[t]
        if is_coolprop(outlet) and outlet.enth_mass.fixed:
            duty = self.sign * inlet.flow_mass.value * (outlet.enth_mass.value - inlet.enth_mass.value)
        elif outlet.temperature.is_variable_type() and outlet.temperature.fixed:
            duty = self.sign * isobar(inlet).heat_to(kelvins(outlet))
        else:
            return None
        if duty <= 0:
            raise InputError(
                f"the {self.role}'s outlet must be {'hotter' if self.sign > 0 else 'colder'} than its inlet."
            )
        return float(duty)

    def start(self, t: float, refuse_cross: bool) -> None:
        """Set the states along the exchanger, once the cycle and the inlet are set."""
        inlet = self.block.properties_in[t]
        if self._bends:
            put(self.block.bend_share[t], self._bend_share(t))
            first, last = self._working_ends(t)
            enthalpy = first.enth_mass + self.block.bend_share[t] * (last.enth_mass - first.enth_mass)
            self.block.properties_at_bend[t].start_at(first.pressure.value, pyo.value(enthalpy), first.flow_mass.value)
        stream = isobar(inlet)
        for number, (state, (temperature, heat)) in enumerate(zip(self._states(t), self._path(t), strict=True)):
            if number:
                stream.start(state, pyo.value(heat))
            approach, least = (
                pyo.value(self.block.delta_temperature[t, number]),
                self.block.delta_temperature_min.value,
            )
            if refuse_cross and approach < least - 1e-3:
                raise InputError(
                    f"{'temperature cross' if approach < 0 else 'too close an approach'} in the {self.side.part.name}: "
                    f"where the working fluid is at {pyo.value(temperature):.2f} K, the {self.role} is at "
                    f"{pyo.value(temperature) - self.sign * approach:.2f} K, and the least approach is {least:g} K; "
                    "move the cycle's temperatures apart, or reduce the duty."
                )
