"""The heating curve of a stream of any property package, stretched between temperatures that the model has already.

A state block at each node would be exact. But in IDAES's packages a superheated or subcooled state holds a trace of
the other phase, and a state at a bubble or dew point sits on a kink; with dozens of those, a solver loses a flowsheet
that it solves alone. So the curve keeps the shape that was traced, and ``solving`` traces it again after a move.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core.util.math import smooth_max

from idaes_heatint.embedding.extraction import FLAT_K, PathCurve
from idaes_heatint.solvers.constraints import constraint
from idaes_heatint.unit_models.common import KELVIN, WATT
from idaes_heatint.unit_models.foreign_states import component_flow, saturation_points

# A temperature of the model that is this near to a point of the traced curve belongs to that point, K.
_ON_CURVE_K = 0.05
# A section whose end passes its bubble or dew point vanishes over this width, K.
_VANISHING_K = 1e-3
# The least duty by which a path's equations are scaled, W.
LEAST_SCALE_W = 1e3


class Piece(NamedTuple):
    """A straight piece of a path, as Pyomo expressions: its ends in K, and its duty in W."""

    t_low: Any
    t_high: Any
    duty: Any


class _CurveSection(NamedTuple):
    """The part of a curve between two knees or ends, which are shares of its duty."""

    low: float
    high: float


def temperature_of(state: Any) -> Any:
    """The temperature of a state, as an expression in K."""
    return pyo.units.convert(state.temperature, KELVIN)


def _knees(curve: PathCurve) -> list[float]:
    """The nodes inside a curve at which a phase appears or vanishes: bubble and dew points, and ends of a plateau."""
    is_flat = [curve.samples[high] - curve.samples[low] < FLAT_K for low, high in pairwise(curve.nodes)]
    inner_nodes = zip(curve.nodes[1:-1], pairwise(is_flat), strict=True)
    return [node for node, (below, above) in inner_nodes if below != above or node in curve.phase_changes]


class StretchedCurve:
    """Lets a traced curve follow the ends of its path, with a variable for each knee and section but no state.

    The knees cut the curve into sections. The one that takes most heat for each kelvin is the *main* one, where the
    stream boils or condenses. Each other section keeps its mean specific heat, and the main one gets the rest of the
    duty. Within a section, a node keeps its share of the duty and of the span.

    Args:
        block: Gets the variables and constraints.
        curve: Traced at the model's present values.
        duty: The heat that the stream releases or takes, as an expression in W.
    """

    def __init__(self, block: Any, curve: PathCurve, duty: Any) -> None:
        self._curve = curve
        self._path = path = curve.path
        self._bounds = [0.0, *_knees(curve), 1.0]
        self._sections = [_CurveSection(*ends) for ends in pairwise(self._bounds)]
        self._main = min(self._sections, key=lambda section: self._span_K(section) / (section.high - section.low))
        flow = sum(component_flow(path.outlet, component) for component in path.outlet.component_list)
        self._flow_ratio = 1.0
        if present_flow := pyo.value(flow, exception=False):
            self._flow_ratio = flow / (present_flow * pyo.units.get_units(flow))

        self._temperatures: dict[float, Any] = {}
        self._duties: dict[_CurveSection, Any] = {}
        place = self._sections.index(self._main)
        self._write_outer_sections(self._sections[:place], end=0.0)
        self._write_outer_sections(self._sections[:place:-1], end=1.0)
        others = [self._duties[section] for section in self._sections if section != self._main]
        self._duties[self._main] = duty - sum(others)
        self._write_main_section()
        self._add_variables(block)

    def _add_variables(self, block: Any) -> None:
        """Replace the expressions by variables, which keep the many rows of the cascade sparse."""
        distinct = {id(temperature): temperature for temperature in self._temperatures.values()}
        temperatures = list(distinct.values())
        duties = [self._duties[section] for section in self._sections]
        scale = max(self._curve.duty_W, LEAST_SCALE_W) * WATT
        block.temperature = pyo.Var(
            range(len(temperatures)), initialize=[pyo.value(each) for each in temperatures], units=KELVIN
        )
        block.scaled_duty = pyo.Var(range(len(duties)), initialize=[pyo.value(each / scale) for each in duties])

        @constraint(block, range(len(temperatures)))
        def knee_follows(b: Any, number: int) -> Any:
            """T of an end or knee = the model's temperature that it follows, + their traced difference"""
            return b.temperature[number] == temperatures[number]

        @constraint(block, range(len(duties)))
        def section_follows(b: Any, number: int) -> Any:
            """Q = traced Q * flow ratio * span ratio; in the main section, Q = the path's duty - the others"""
            return b.scaled_duty[number] == duties[number] / scale

        variables = dict(zip(distinct, block.temperature.values(), strict=True))
        self._temperatures = {node: variables[id(temperature)] for node, temperature in self._temperatures.items()}
        self._duties = {section: scale * block.scaled_duty[n] for n, section in enumerate(self._sections)}

    def _span_K(self, section: _CurveSection) -> float:
        return self._curve.samples[section.high] - self._curve.samples[section.low]

    def _traced_duty(self, section: _CurveSection) -> Any:
        """The duty that a section had when it was traced, at the flow of the model."""
        return (section.high - section.low) * self._curve.duty_W * WATT * self._flow_ratio

    def _following(self, temperature: Any, node: float) -> Any:
        """A temperature that moves with another, and is at present that of a node."""
        return temperature + (self._curve.samples[node] - pyo.value(temperature)) * KELVIN

    def _end_temperature(self, end: float) -> Any:
        if end == self._curve.outlet_share:
            return temperature_of(self._path.outlet)
        return self._following(temperature_of(self._path.inlet), end)

    def _knee_temperature(self, knee: float) -> Any:
        """The outlet has the pressure and composition of the whole curve, and so its bubble and dew points."""
        traced_K = self._curve.samples[knee]
        outlet = self._path.outlet
        for point in (*saturation_points(outlet), outlet.temperature):
            temperature = pyo.units.convert(point, KELVIN)
            if abs(pyo.value(temperature) - traced_K) < _ON_CURVE_K:
                return self._following(temperature, knee)
        return traced_K * KELVIN

    def _write_outer_sections(self, sections: list[_CurveSection], end: float) -> None:
        """Write the temperatures and duties from one end of the curve inwards, up to the main section."""
        self._temperatures[end] = self._end_temperature(end)
        inwards = 1 if end == 0 else -1
        for section in sections:
            outer, inner = section if end == 0 else section[::-1]
            if self._span_K(section) < FLAT_K:
                self._temperatures[inner] = self._temperatures[outer]
                self._duties[section] = self._traced_duty(section)
                continue
            distance_K = inwards * (self._knee_temperature(inner) - self._temperatures[outer]) / KELVIN
            span_K = smooth_max(distance_K, 0, _VANISHING_K)
            self._temperatures[inner] = self._temperatures[outer] + inwards * span_K * KELVIN
            self._duties[section] = self._traced_duty(section) * span_K / pyo.value(span_K)

    def _write_main_section(self) -> None:
        """Tie the main section's two temperatures together where the model does not give both."""
        curve, main = self._curve, self._main
        near, far = main if curve.outlet_share == 0 else main[::-1]
        if not curve.has_duty:
            return
        inlet_K = pyo.value(temperature_of(self._path.inlet))
        if self._span_K(main) < FLAT_K:
            self._temperatures[far] = self._temperatures[near]
        elif far == 1 - curve.outlet_share and abs(inlet_K - curve.samples[far]) > _ON_CURVE_K:
            # The inlet is at another pressure, or out of equilibrium, so its temperature says little of the curve.
            rise = (curve.samples[far] - curve.samples[near]) * KELVIN
            stretch = self._duties[main] / self._traced_duty(main)
            self._temperatures[far] = self._temperatures[near] + rise * stretch

    def pieces(self) -> list[Piece]:
        """The straight pieces, from the cold end."""
        samples = self._curve.samples
        pieces = []
        for section in self._sections:
            bottom, top = self._temperatures[section.low], self._temperatures[section.high]
            nodes = [section.low]
            temperatures = [bottom]
            for node in self._curve.nodes:
                if section.low < node < section.high and self._span_K(section) >= FLAT_K:
                    height = (samples[node] - samples[section.low]) / self._span_K(section)
                    nodes.append(node)
                    temperatures.append((1 - height) * bottom + height * top)
            ends = zip(pairwise([*nodes, section.high]), pairwise([*temperatures, top]), strict=True)
            for (low, high), (t_low, t_high) in ends:
                pieces.append(Piece(t_low, t_high, (high - low) / (section.high - section.low) * self._duties[section]))
        return pieces
