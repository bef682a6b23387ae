"""A heated or cooled stream as segments whose temperatures and duties follow the model."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.core.segments import Segment
from idaes_heatint.embedding.extraction import PathCurve
from idaes_heatint.embedding.stretched_path import LEAST_SCALE_W, Piece, StretchedCurve, temperature_of
from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.regions import SMOOTHING
from idaes_heatint.properties.saturation import softplus
from idaes_heatint.solvers.constraints import indexed_constraint
from idaes_heatint.unit_models.common import ENTHALPY, WATT
from idaes_heatint.unit_models.foreign_states import heated_from, is_coolprop, states_like

# A pure fluid enters the dome if it gets further in than this share of its latent heat.
_LEAST_QUALITY = 1e-4
# An inlet within this many smoothing widths of the bubble or dew line is saturated.
_SATURATED_WIDTHS = 10
# A cut keeps this share of its region from both ends.
_LEAST_CUT_SHARE = 1e-3
# A segment's duty may be negative by this share of the whole, from round-off.
_ROUND_OFF_SHARE = 1e-6


class VariablePath:
    """Makes the segments of a heated or cooled stream follow the model. The stream stays hot or cold, as its curve is.

    A CoolProp fluid gets a state at each node, which is exact. The curve of any other package is stretched.

    Args:
        block: Gets the states and constraints.
        curve: The stream's present curve, whose nodes become the ends of the segments.
        dt_min_half_K: The stream's share of the minimum approach.

    Attributes:
        segments: The straight segments, from the cold end.
    """

    def __init__(self, block: Any, curve: PathCurve, dt_min_half_K: float) -> None:
        self.block = block
        self.curve = curve
        self.path = path = curve.path
        self._duty = path.heat if curve.kind == "cold" else -path.heat
        self._equations: dict[tuple[str, int, str], Any] = {}
        if path.isothermal:
            level = temperature_of(path.outlet)
            pieces = [Piece(level, level, self._duty)]
        elif not is_coolprop(path.outlet):
            pieces = StretchedCurve(block, curve, self._duty).pieces()
        elif self._enters_the_dome():
            pieces = self._pieces_through_the_dome()
        else:
            pieces = self._pieces_at_shares()
        block.state_lies_on_path = indexed_constraint(
            self._equations,
            doc="By state block, state and quantity: the outlet's p and flow, and h after the state's share of the "
            "duty; at a phase change, also T or h = its saturated value",
        )
        if not pyo.is_fixed(self._duty):
            scale = max(curve.duty_W, LEAST_SCALE_W) * WATT
            block.duty_keeps_sign = pyo.Constraint(expr=self._duty / scale >= 0, doc="duty >= 0, in its present sense")
        self.segments = [
            Segment(path.name, curve.kind, low, high, duty / (1e3 * WATT), dt_min_half_K, path.subsystem, path.unit)
            for low, high, duty in pieces
        ]

    def _pieces_at_shares(self) -> list[Piece]:
        """Add a state at each node of the curve that is not an end of the path already."""
        path, curve, block = self.path, self.curve, self.block
        outlet = path.outlet
        temperatures = {curve.outlet_share: outlet.temperature}
        if path.isobaric:
            temperatures[1 - curve.outlet_share] = path.inlet.temperature
        new_nodes = [node for node in curve.nodes if node not in temperatures]
        if new_nodes:
            block.properties = states_like(outlet, range(len(new_nodes)), phase="any")
        for number, node in enumerate(new_nodes):
            state = block.properties[number]
            for quantity, equation in heated_from(state, outlet, (node - curve.outlet_share) * self._duty).items():
                self._equations["properties", number, quantity] = equation
            enthalpy = outlet.enth_mass.value
            if curve.has_duty:
                enthalpy += curve.heat_at(node) / outlet.flow_mass.value
            state.start_at(outlet.pressure.value, enthalpy, outlet.flow_mass.value)
            temperatures[node] = state.temperature
        return [
            Piece(temperatures[low], temperatures[high], (high - low) * self._duty)
            for low, high in pairwise(curve.nodes)
        ]

    def _ends(self) -> tuple[Any, Any]:
        """The states at the cold and at the hot end."""
        path = self.path
        return (path.inlet, path.outlet) if self.curve.kind == "cold" else (path.outlet, path.inlet)

    def _enters_the_dome(self) -> bool:
        """Whether the stream is a CoolProp fluid that boils or condenses on its way."""
        if not (is_coolprop(self.path.inlet) and is_coolprop(self.path.outlet)):
            return False
        fluid = flash(self.path.outlet.params.fluid)
        pressure = self.path.outlet.pressure.value
        if not fluid.lowest_boiling_pressure <= pressure < fluid.highest_boiling_pressure:
            return False
        bubble, dew = (point.enthalpy for point in fluid.saturated(pressure))
        cold_quality, hot_quality = ((end.enth_mass.value - bubble) / (dew - bubble) for end in self._ends())
        return cold_quality < 1 - _LEAST_QUALITY and hot_quality > _LEAST_QUALITY

    def _add_states(self, phase: str, enthalpies: list[Any], name: str = "") -> list[Any]:
        """Add and start a state of one phase for each enthalpy, at the outlet's pressure and flow."""
        outlet = self.path.outlet
        name = name or f"properties_{phase}"
        states = states_like(outlet, range(len(enthalpies)), phase=phase)
        self.block.add_component(name, states)
        for number, enthalpy in enumerate(enthalpies):
            state = states[number]
            self._equations[name, number, "flow"] = state.flow_mass == outlet.flow_mass
            self._equations[name, number, "pressure"] = state.pressure == outlet.pressure
            self._equations[name, number, "enthalpy"] = state.enth_mass == enthalpy
            state.start_at(outlet.pressure.value, pyo.value(enthalpy), outlet.flow_mass.value)
        return list(states.values())

    def _pieces_through_the_dome(self) -> list[Piece]:
        """Liquid up to the bubble point, a plateau or a blend's glide, and vapour from the dew point."""
        block = self.block
        outlet = self.path.outlet
        block.enth_mass_sat = pyo.Var(["Liq", "Vap"], units=ENTHALPY, doc="Saturated enthalpy")
        bubble, dew = block.enth_mass_sat.values()
        bubble.value, dew.value = (
            point.enthalpy for point in flash(outlet.params.fluid).saturated(outlet.pressure.value)
        )
        (boiling,) = self._add_states("two_phase", [(bubble + dew) / 2])
        for phase, variable in block.enth_mass_sat.items():
            is_saturated = variable == boiling.enth_mass_sat_phase[phase]
            self._equations["properties_two_phase", 0, f"saturation_{phase}"] = is_saturated
        if boiling.region.dome and not boiling.region.dome.is_azeotrope:
            return self._pieces_of_a_blend(bubble, dew)
        cold_end, hot_end = self._ends()
        liquid = self._single_phase_pieces("liquid", cold_end, bubble, boiling.temperature)
        vapour = self._single_phase_pieces("vapour", hot_end, dew, boiling.temperature)
        latent_duty = self._duty - sum(piece.duty for piece in (*liquid, *vapour))
        return [*reversed(liquid), Piece(boiling.temperature, boiling.temperature, latent_duty), *vapour]

    def _pieces_of_a_blend(self, bubble: Any, dew: Any) -> list[Piece]:
        """The glide, from the bubble point or a wet end to the dew point or a wet end, and what lies beyond it."""
        cold_end, hot_end = self._ends()
        margin = _SATURATED_WIDTHS * SMOOTHING * flash(cold_end.params.fluid).enthalpy_scale
        is_subcooled = cold_end.enth_mass.value < bubble.value - margin
        is_superheated = hot_end.enth_mass.value > dew.value + margin
        start = bubble if is_subcooled else cold_end.enth_mass
        end = dew if is_superheated else hot_end.enth_mass
        shares = [0.0, *self._cuts_beyond(start.value, end.value, outwards=1)]
        states = self._add_states("two_phase", [start + share * (end - start) for share in shares], "properties_glide")
        temperatures = [state.temperature for state in states]
        liquid = self._single_phase_pieces("liquid", cold_end, bubble, temperatures[0]) if is_subcooled else []
        vapour = self._single_phase_pieces("vapour", hot_end, dew, temperatures[-1]) if is_superheated else []
        latent_duty = self._duty - sum(piece.duty for piece in (*liquid, *vapour))
        glide = [
            Piece(t_low, t_high, (high - low) * latent_duty)
            for (low, high), (t_low, t_high) in zip(pairwise(shares), pairwise(temperatures), strict=True)
        ]
        return [*reversed(liquid), *glide, *vapour]

    def _single_phase_pieces(self, phase: str, end: Any, saturated: Any, t_sat: Any) -> list[Piece]:
        """The pieces from a saturated enthalpy outwards to an end of the path. They are empty if that end is wet."""
        outlet = self.path.outlet
        outwards = 1 if phase == "vapour" else -1
        width = SMOOTHING * flash(outlet.params.fluid).enthalpy_scale
        # Should an inlet leave the dome later, counting its heat on the plateau errs on the safe side.
        if end is self.path.inlet and outwards * pyo.value(end.enth_mass - saturated) < _SATURATED_WIDTHS * width:
            return []
        sensible_heat = softplus(outwards * (end.enth_mass - saturated) / ENTHALPY, width) * ENTHALPY
        shares = self._cuts_beyond(pyo.value(saturated), pyo.value(end.enth_mass), outwards)
        states = self._add_states(phase, [saturated + outwards * share * sensible_heat for share in shares])
        temperatures = [t_sat, *(state.temperature for state in states)]
        pieces = []
        for (near, far), (t_near, t_far) in zip(pairwise([0.0, *shares]), pairwise(temperatures), strict=True):
            duty = (far - near) * outlet.flow_mass * sensible_heat
            pieces.append(Piece(t_near, t_far, duty) if phase == "vapour" else Piece(t_far, t_near, duty))
        return pieces

    def _cuts_beyond(self, saturated: float, end: float, outwards: int) -> list[float]:
        """The curve's nodes between a saturated enthalpy and that at an end of the path, as shares of that distance."""
        if outwards * (end - saturated) <= 0:
            return [1.0]
        cold, hot = (state.enth_mass.value for state in self._ends())
        shares = [(cold + node * (hot - cold) - saturated) / (end - saturated) for node in self.curve.nodes[1:-1]]
        return [*sorted(share for share in shares if _LEAST_CUT_SHARE < share < 1 - _LEAST_CUT_SHARE), 1.0]

    def deviation_K(self, curve: PathCurve) -> float:
        """How far the segments stray at present from a fresh curve of the same path; infinite if they cannot fit it."""
        duties_kW = np.array([pyo.value(segment.duty_kW) for segment in self.segments])
        if not curve.has_duty:
            return 0.0
        if duties_kW.min() < -_ROUND_OFF_SHARE * duties_kW.sum() or curve.kind != self.curve.kind:
            return np.inf
        ends = [self.segments[0].t_low_K, *(segment.t_high_K for segment in self.segments)]
        shares = np.concatenate([[0], np.cumsum(duties_kW.clip(0))]) / duties_kW.sum()
        on_segments_K = np.interp(list(curve.samples), shares, [pyo.value(end) for end in ends])
        return float(np.abs(on_segments_K - list(curve.samples.values())).max())
