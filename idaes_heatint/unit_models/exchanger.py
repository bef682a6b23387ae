"""A source or sink stream of any property package, in counter-current with one heat side of a cycle."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from idaes.core.util.math import smooth_max, smooth_min

from idaes_heatint.core.errors import InputError
from idaes_heatint.properties.points import set_start
from idaes_heatint.solvers.nonlinear import fallback_ipopt
from idaes_heatint.unit_models.common import KELVIN, WATT
from idaes_heatint.unit_models.foreign_states import enthalpy_flow, heated_from, is_coolprop, isobar, kelvins
from idaes_heatint.unit_models.heat_side import HeatSide, PathNode
from idaes_heatint.unit_models.periods import by_time_and_name, is_off, nonzero_when_off

# Between two nodes, the approach is also limited at these fractions of the way.
_FRACTIONS_BETWEEN_NODES = (0.25, 0.5, 0.75)
_CUBIC_NODES = 4
# The node at the stream's phase change keeps this share of the duty from both ends, so that it never repeats another.
# The corners of that limit are rounded over a tenth of it.
_LEAST_SHARE = 1e-4
_SHARE_SMOOTHING = 1e-5
# Initialisation accepts an approach that is too close by this much, K.
_ROUND_OFF_K = 1e-3
# An outlet that is fixed at the inlet's temperature asks for less heat than this, W.
_ROUND_OFF_W = 0.1
# While the machine is off, the approach limits are lifted by more than any temperature cross, K.
_LIFTED_K = 1e3
# While it is off, the stream's balances count this much more flow, kg/s. So a stream that stops has defined states.
_TRICKLE_KG_S = 1e-8


class _CrossSection(NamedTuple):
    """A place in the exchanger: the working fluid's temperature, and the heat that the stream has received so far."""

    working_temperature: Any
    heat: Any


def _on_cubic(shares: list[float], nodes: list[PathNode], segment: int, share: float) -> Any:
    """The temperature at a share of a region's duty, on the Lagrange polynomial through the nodes nearest a segment."""
    first = max(0, min(segment - 1, len(shares) - _CUBIC_NODES))
    nearest = slice(first, first + _CUBIC_NODES)
    terms = []
    for own, node in zip(shares[nearest], nodes[nearest], strict=True):
        weight = np.prod([(share - other) / (own - other) for other in shares[nearest] if other != own])
        terms.append(float(weight) * node.temperature)
    return sum(terms)


class ExternalSide:
    """Adds the block ``source`` or ``sink`` to a cycle, with its ports and its limit on the approach.

    The limit holds at every node of the working fluid's path, and between them on a cubic through the nearest
    nodes. The point where a pure sink starts to boil, or a source to condense, is a further node.
    No limit holds while the machine is off.

    Args:
        cycle: The cycle's block.
        role: ``"source"`` or ``"sink"``.
        side: The evaporator or condenser that the stream passes.

    Attributes:
        sign: 1 if the stream is heated, and -1 if it is cooled.
    """

    def __init__(self, cycle: Any, role: str, side: HeatSide) -> None:
        self.cycle, self.role, self.side = cycle, role, side
        self.sign = 1 if role == "sink" else -1
        self.block = block = pyo.Block()
        cycle.add_component(role, block)
        time = cycle.flowsheet().time
        package = cycle.config[f"{role}_property_package"]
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

        self._may_change_phase = self._saturated_enthalpy_flow(block.properties_in[time.first()]) is not None
        if self._may_change_phase:
            block.phase_change_share = pyo.Var(
                time, initialize=0.5, doc="Share of the duty before the stream changes phase"
            )
            block.properties_at_phase_change = cycle.new_states(side.level, "any")
        self._node_count = len(self._cross_sections(time.first()))
        block.properties_along = package.build_state_block(
            time, range(1, self._node_count - 1), defined_state=False, **arguments
        )
        self._add_equations()

    def _add_equations(self) -> None:
        block = self.block
        time = self.cycle.flowsheet().time
        if self._may_change_phase:
            block.phase_change_position = by_time_and_name(
                pyo.Constraint,
                time,
                self._phase_change_equations,
                doc="By time and quantity: share = the stream's heat up to saturation / duty; the working fluid's h "
                "is at that share of its change, with the side's p and flow",
            )
        block.stream_balance = by_time_and_name(
            pyo.Constraint,
            time,
            self._balances,
            doc="By time, node and quantity: H = H_inlet + the heat so far, at the inlet's p and flow",
        )
        block.delta_temperature = by_time_and_name(pyo.Expression, time, self._approaches, doc="Approach at each node")
        block.approach_limit = by_time_and_name(
            pyo.Constraint, time, self._limits, doc="T_hot - T_cold >= delta_temperature_min, at each node"
        )
        block.approach_limit_between = by_time_and_name(
            pyo.Constraint,
            time,
            self._limits_between,
            doc="T_hot - T_cold >= delta_temperature_min, interpolated between the nodes",
        )

    def _balances(self, t: float) -> Iterator[tuple[tuple[int, str], Any]]:
        states = self._states(t)
        sections = self._cross_sections(t)
        trickle = self.cycle.is_off[t] * _TRICKLE_KG_S * pyo.units.kg / pyo.units.s
        for node in range(1, len(states)):
            heat = sections[node].heat
            if is_coolprop(states[node]):
                heat = heat - trickle * (states[node].enth_mass - states[0].enth_mass)
            for quantity, equation in heated_from(states[node], states[0], heat).items():
                yield (node, quantity), equation

    def _approaches(self, t: float) -> Iterator[tuple[int, Any]]:
        for node, (state, section) in enumerate(zip(self._states(t), self._cross_sections(t), strict=True)):
            yield node, self.sign * (section.working_temperature - pyo.units.convert(state.temperature, KELVIN))

    def _limit(self, t: float, approach: Any) -> Any:
        return approach + self.cycle.is_off[t] * _LIFTED_K * KELVIN >= self.block.delta_temperature_min

    def _limits(self, t: float) -> Iterator[tuple[int, Any]]:
        for node in range(self._node_count):
            yield node, self._limit(t, self.block.delta_temperature[t, node])

    def _limits_between(self, t: float) -> Iterator[tuple[int, Any]]:
        for point, approach in enumerate(self._approaches_between(t)):
            yield point, self._limit(t, approach)

    def approaches_from_cold_end(self, t: float) -> list[Any]:
        """T_hot - T_cold at each node of the working fluid's path, from its cold end."""
        approaches = [self.block.delta_temperature[t, node] for node in range(self._node_count)]
        if self._may_change_phase:
            del approaches[-2]  # The stream's phase change is no node of the working fluid's regions.
        return approaches[::-1] if self.role == "source" else approaches

    def _approaches_between(self, t: float) -> Iterator[Any]:
        """The approach on the chord between two nodes, corrected by the bulge of the working fluid's curve."""
        approaches = self.approaches_from_cold_end(t)
        for region, nodes in self.side.nodes(t).items():
            cuts = self.side.cuts[region]
            if cuts:
                yield from self._approaches_in_region([0.0, *cuts, 1.0], nodes, approaches)
            approaches = approaches[len(nodes) - 1 :]

    def _approaches_in_region(self, shares: list[float], nodes: list[PathNode], approaches: list[Any]) -> Iterator[Any]:
        """The same within one region. Each list starts at the region's cold end, and has an item for each node."""
        for n in range(len(nodes) - 1):
            for fraction in _FRACTIONS_BETWEEN_NODES:
                on_curve = _on_cubic(shares, nodes, n, shares[n] + fraction * (shares[n + 1] - shares[n]))
                bulge = on_curve - (1 - fraction) * nodes[n].temperature - fraction * nodes[n + 1].temperature
                yield (1 - fraction) * approaches[n] + fraction * approaches[n + 1] + self.sign * bulge

    def _saturated_enthalpy_flow(self, inlet: Any) -> Any:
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

    def _phase_change_share(self, t: float) -> Any:
        """The share of the duty, from the stream's inlet, at which the stream starts to change phase."""
        inlet = self.block.properties_in[t]
        first, last = self._working_ends(t)
        heat_to_saturation = self._saturated_enthalpy_flow(inlet) - enthalpy_flow(inlet)
        duty = self.sign * first.flow_mass * (last.enth_mass - first.enth_mass)
        share = self.sign * heat_to_saturation / nonzero_when_off(self.cycle, t, duty)
        return smooth_min(smooth_max(share, _LEAST_SHARE, _SHARE_SMOOTHING), 1 - _LEAST_SHARE, _SHARE_SMOOTHING)

    def _phase_change_equations(self, t: float) -> Iterator[tuple[str, Any]]:
        """The equations of the working fluid's state opposite the stream's phase change, by quantity."""
        state = self.block.properties_at_phase_change[t]
        share = self.block.phase_change_share[t]
        first, last = self._working_ends(t)
        yield "share", share == self._phase_change_share(t)
        yield "enthalpy", state.enth_mass == first.enth_mass + share * (last.enth_mass - first.enth_mass)
        yield "pressure", state.pressure == first.pressure
        yield "flow", state.flow_mass == first.flow_mass

    def _cross_sections(self, t: float) -> list[_CrossSection]:
        """The cross-sections from the stream's inlet to its outlet. That of its phase change is listed last but one."""
        nodes: list[PathNode] = []
        for region in self.side.nodes(t).values():
            # Each region starts at the node where the one before it ends.
            nodes += region[1:] if nodes else region
        if self.role == "source":
            nodes.reverse()
        if self._may_change_phase:
            state = self.block.properties_at_phase_change[t]
            nodes.insert(-1, PathNode(state.temperature, state.enth_mass))
        flow = self.side.hot[t].flow_mass
        return [_CrossSection(node.temperature, flow * (node.enthalpy - nodes[0].enthalpy)) for node in nodes]

    def _states(self, t: float) -> list[Any]:
        """The stream's state at each cross-section."""
        along = [self.block.properties_along[t, node] for node in range(1, self._node_count - 1)]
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
        if abs(duty) < _ROUND_OFF_W:
            return 0.0
        if duty < 0:
            raise InputError(
                f"the {self.role}'s outlet must be {'hotter' if self.sign > 0 else 'colder'} than its inlet."
            )
        return float(duty)

    def start(self, t: float, refuse_cross: bool) -> None:
        """Set the states along the exchanger, once the cycle and the inlet are set.

        Raises:
            InputError: With ``refuse_cross``, the approach is too close at some node.
        """
        inlet = self.block.properties_in[t]
        if self._may_change_phase:
            set_start(self.block.phase_change_share[t], self._phase_change_share(t))
            first, last = self._working_ends(t)
            enthalpy = first.enth_mass + self.block.phase_change_share[t] * (last.enth_mass - first.enth_mass)
            self.block.properties_at_phase_change[t].start_at(
                first.pressure.value, pyo.value(enthalpy), first.flow_mass.value
            )
        running = not is_off(self.cycle, t)
        if is_coolprop(inlet) and inlet.flow_mass.value == 0:
            if running:
                raise InputError(f"the {self.role} has no flow at time {t:g}; give it one, or set the duty to 0.")
            for state in self._states(t)[1:]:
                state.start_at(inlet.pressure.value, inlet.enth_mass.value, 0.0)
            return
        stream = isobar(inlet)
        for node, (state, section) in enumerate(zip(self._states(t), self._cross_sections(t), strict=True)):
            if node > 0:
                stream.start(state, pyo.value(section.heat))
            if refuse_cross and running:
                approach_K = pyo.value(self.block.delta_temperature[t, node])
                self._require_approach(approach_K, pyo.value(section.working_temperature))

    def _require_approach(self, approach_K: float, working_K: float) -> None:
        least_K = self.block.delta_temperature_min.value
        if approach_K < least_K - _ROUND_OFF_K:
            fault = "temperature cross" if approach_K < 0 else "too close an approach"
            raise InputError(
                f"{fault} in the {self.side.part.name}: where the working fluid is at {working_K:.2f} K, the "
                f"{self.role} is at {working_K - self.sign * approach_K:.2f} K, and the least approach is "
                f"{least_K:g} K; move the cycle's temperatures apart, or reduce the duty."
            )
