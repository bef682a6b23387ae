"""A heated or cooled stream as segments whose temperatures and duties follow the model."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.core.segments import Segment
from idaes_heatint.embedding.extraction import PathCurve
from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.regions import SMOOTHING
from idaes_heatint.properties.saturation import softplus
from idaes_heatint.unit_models.common import ENTHALPY, WATT
from idaes_heatint.unit_models.foreign_states import (
    copy_values,
    heated_from,
    is_coolprop,
    kelvins,
    saturation_points,
    states_like,
)

# A pure fluid this near to the dome, as a share of its latent heat, counts as touching it.
_TOUCH = 1e-4
_NO_DUTY_KW = 1e-6
_ON_CURVE_K = 0.01


class VariablePath:
    """Adds states along a curve's path to a block, and keeps the sign of its duty.

    Attributes:
        segments: From the cold end.
        phase_changes: How many bubble and dew points of a mixture it must keep between its ends.
    """

    def __init__(self, block: Any, curve: PathCurve, dt_min_half_K: float) -> None:
        self.block, self.curve, self.path = block, curve, curve.path
        path, sign = curve.path, 1 if curve.kind == "cold" else -1
        self._duty = sign * path.heat
        self.phase_changes = 0
        self._scale_W = max(curve.duty_W, 1e3)
        block.placement = pyo.ConstraintList()
        if not pyo.is_fixed(self._duty):
            block.direction = pyo.Constraint(expr=self._duty / (self._scale_W * WATT) >= 0)
        if path.isothermal:
            pieces = [(path.outlet.temperature, path.outlet.temperature, self._duty)]
        else:
            pieces = list(self._through_the_dome() if self._touches_the_dome() else self._at_shares())
        self.segments = [
            Segment(path.name, curve.kind, low, high, duty / (1e3 * WATT), dt_min_half_K, path.subsystem, path.name)
            for low, high, duty in pieces
        ]

    def _at_shares(self) -> Iterator[tuple[Any, Any, Any]]:
        """States at the curve's nodes. Bubble and dew points follow the model; the others keep their share between."""
        path, curve, block = self.path, self.curve, self.block
        self.phase_changes = 0 if is_coolprop(path.outlet) else len(curve.phase_changes)
        anchors: dict[float, Any] = {0.0: 0.0, 1.0: 1.0}
        block.share = pyo.VarList(bounds=(0, 1), doc="Share of the duty below a bubble or dew point")
        for node in curve.phase_changes[: self.phase_changes]:
            anchors[node] = block.share.add()
            anchors[node].value = node
        shares = dict(anchors)
        for low, high in pairwise(sorted(anchors)):
            parts = {node: (node - low) / (high - low) for node in curve.nodes if low < node < high}
            shares |= {node: (1 - part) * anchors[low] + part * anchors[high] for node, part in parts.items()}
        at_outlet = float(curve.kind == "cold")
        temperatures = {at_outlet: path.outlet.temperature}
        # A package may let an inlet be out of equilibrium, and so off the curve.
        if path.isobaric and abs(kelvins(path.inlet) - curve.samples[1 - at_outlet]) < _ON_CURVE_K:
            temperatures[1 - at_outlet] = path.inlet.temperature
        if placed := [node for node in curve.nodes if node not in temperatures]:
            block.properties = states_like(path.outlet, range(len(placed)), **self._any_phase())
        for number, node in enumerate(placed):
            state = block.properties[number]
            for equation in heated_from(state, path.outlet, (shares[node] - at_outlet) * self._duty):
                block.placement.add(equation)
            self._start(state, node)
            if node in anchors and 0 < node < 1:
                gaps = (state.temperature - point for point in saturation_points(state))
                block.placement.add(min(gaps, key=lambda gap: abs(pyo.value(gap))) == 0)
            temperatures[node] = state.temperature
        for low, high in pairwise(curve.nodes):
            yield temperatures[low], temperatures[high], (shares[high] - shares[low]) * self._duty

    def _start(self, state: Any, node: float) -> None:
        outlet = self.path.outlet
        if self.curve.isobar:
            self.curve.isobar.start(state, self.curve.heat_at(node))
        elif is_coolprop(state):
            state.start_at(outlet.pressure.value, outlet.enth_mass.value, outlet.flow_mass.value)
        else:
            copy_values(outlet, state)

    def _any_phase(self) -> dict[str, str]:
        return {"phase": "any"} if is_coolprop(self.path.outlet) else {}

    def _ends(self) -> tuple[Any, Any]:
        path = self.path
        return (path.inlet, path.outlet) if self.curve.kind == "cold" else (path.outlet, path.inlet)

    def _touches_the_dome(self) -> bool:
        if not (is_coolprop(self.path.inlet) and is_coolprop(self.path.outlet)):
            return False
        fluid, pressure = flash(self.path.outlet.params.fluid), self.path.outlet.pressure.value
        if not fluid.lowest_boiling_pressure <= pressure < fluid.pressure_crit:
            return False
        bubble, dew = (point.enthalpy for point in fluid.saturated(pressure))
        cold, hot = ((end.enth_mass.value - bubble) / (dew - bubble) for end in self._ends())
        return cold < 1 - _TOUCH and hot > _TOUCH

    def _states(self, phase: str, enthalpies: list[Any]) -> list[Any]:
        outlet, block = self.path.outlet, self.block
        block.add_component(f"properties_{phase}", states := states_like(outlet, range(len(enthalpies)), phase=phase))
        for state, enthalpy in zip(states.values(), enthalpies, strict=True):
            block.placement.add(state.flow_mass == outlet.flow_mass)
            block.placement.add(state.pressure == outlet.pressure)
            block.placement.add(state.enth_mass == enthalpy)
            state.start_at(outlet.pressure.value, pyo.value(enthalpy), outlet.flow_mass.value)
        return list(states.values())

    def _through_the_dome(self) -> Iterator[tuple[Any, Any, Any]]:
        """Liquid up to the bubble point, a plateau, and vapour from the dew point. The outlet's may be empty."""
        block, outlet, (cold, hot) = self.block, self.path.outlet, self._ends()
        fluid = flash(outlet.params.fluid)
        block.enth_mass_sat = pyo.Var(["Liq", "Vap"], units=ENTHALPY, doc="Saturated enthalpy")
        bubble, dew = block.enth_mass_sat.values()
        bubble.value, dew.value = (point.enthalpy for point in fluid.saturated(outlet.pressure.value))
        (saturated,) = self._states("two_phase", [(bubble + dew) / 2])
        for phase, variable in block.enth_mass_sat.items():
            block.placement.add(variable == saturated.enth_mass_sat_phase[phase])
        level, flow, width = saturated.temperature, outlet.flow_mass, SMOOTHING * fluid.enthalpy_scale
        regions: dict[str, list[tuple[Any, Any, Any]]] = {"liquid": [], "vapour": []}
        for phase, end, edge, outwards in (("liquid", cold, bubble, -1), ("vapour", hot, dew, 1)):
            # Should an inlet leave the dome later, counting its heat on the plateau errs on the safe side.
            if end is self.path.inlet and outwards * pyo.value(end.enth_mass - edge) < 10 * width:
                continue
            beyond = softplus(outwards * (end.enth_mass - edge) / ENTHALPY, width) * ENTHALPY
            shares = self._cuts_beyond(pyo.value(edge), pyo.value(end.enth_mass), outwards)
            states = self._states(phase, [edge + outwards * share * beyond for share in shares])
            nodes = [(0.0, level), *zip(shares, (state.temperature for state in states), strict=True)]
            for (near, t_near), (far, t_far) in pairwise(nodes):
                regions[phase].append((*(t_near, t_far)[::outwards], (far - near) * flow * beyond))
        yield from reversed(regions["liquid"])
        yield level, level, self._duty - sum(duty for pieces in regions.values() for *_, duty in pieces)
        yield from regions["vapour"]

    def _cuts_beyond(self, edge: float, end: float, outwards: int) -> list[float]:
        """The curve's nodes between the dome's edge and an end of the path, as shares of that distance."""
        cold, hot = (state.enth_mass.value for state in self._ends())
        if outwards * (end - edge) <= 0:
            return [1.0]
        shares = ((cold + node * (hot - cold) - edge) / (end - edge) for node in self.curve.nodes[1:-1])
        return [*sorted(share for share in shares if 1e-3 < share < 1 - 1e-3), 1.0]

    def deviation_K(self, curve: PathCurve) -> float:
        """How far the segments stray at present from a fresh curve of the same path."""
        duties = np.array([pyo.value(segment.duty_kW) for segment in self.segments])
        if curve.duty_W / 1e3 < _NO_DUTY_KW:
            return 0.0
        if duties.min() < -1e-6 * duties.sum() or self.phase_changes > len(curve.phase_changes):
            return np.inf
        kelvin = [pyo.value(t) for t in (self.segments[0].t_low_K, *(s.t_high_K for s in self.segments))]
        shares = np.concatenate([[0], np.cumsum(duties.clip(0))]) / duties.sum()
        return float(np.abs(np.interp(list(curve.samples), shares, kelvin) - list(curve.samples.values())).max())
