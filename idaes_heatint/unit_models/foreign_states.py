"""States of any property package, placed along a stream by the heat that it has received."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core import MaterialBalanceType
from idaes.core.util.exceptions import PropertyPackageError
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import identify_variables
from pyomo.util.calc_var_value import calculate_variable_from_constraint

from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.points import set_start
from idaes_heatint.solvers import solve_nlp
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S
from idaes_heatint.unit_models.common import KELVIN, WATT, degrees_of_freedom

# A step along an isobar that the solver fails on is halved, up to this many times.
_HALVINGS = 5
_ITERATIONS = 100
# The heat balance is scaled by this share of the stream's enthalpy flow.
_HEAT_SCALE_SHARE = 1e-3
# The weight of the squared relative distance from a state's values, when its missing properties are solved for.
_DISTANCE_WEIGHT = 1e6
# IDAES's packages round a phase boundary over about this much, so a saturated end may miss it.
_NEAR_K = 0.02
# What packages raise if they have no enthalpy, and what Pyomo does if one cannot be calculated or converted.
_NO_ENTHALPY = (PropertyPackageError, AttributeError, KeyError, TypeError, ValueError, RuntimeError, UnitsError)


def enthalpy_flow(state: Any) -> Any:
    """The enthalpy flow of all phases, W."""
    return pyo.units.convert(sum(state.get_enthalpy_flow_terms(phase) for phase in state.phase_list), WATT)


def component_flow(state: Any, component: str) -> Any:
    """The flow of one component in all phases, in the package's own unit."""
    return sum(state.get_material_flow_terms(p, j) for p, j in state.phase_component_set if j == component)


def kelvins(state: Any) -> float:
    """The present temperature of a state, K."""
    return float(pyo.value(pyo.units.convert(state.temperature, KELVIN)))


def saturation_points(state: Any) -> list[Any]:
    """The bubble, dew and saturation temperatures that a state has built."""
    groups = (state.component(f"temperature_{name}") for name in ("bubble", "dew", "sat"))
    return [point for group in groups if group is not None for point in group.values()]


def is_coolprop(state: Any) -> bool:
    """Whether the state belongs to this plugin's package, which needs no solver to start."""
    return hasattr(type(state), "start_at")


def _balances_each_phase(state: Any) -> bool:
    """Whether nothing passes between the phases of a state when it is heated."""
    by_phase = state.default_material_balance_type() == MaterialBalanceType.componentPhase
    return by_phase and not state.config.has_phase_equilibrium


def conserved_flows(state: Any, by_phase: bool) -> dict[str, Any]:
    """By name, the flow of each component: in each phase, or else in all together."""
    if by_phase:
        return {f"flow_{p}_{j}": state.get_material_flow_terms(p, j) for p, j in state.phase_component_set}
    return {f"flow_{component}": component_flow(state, component) for component in state.component_list}


def heated_from(state: Any, origin: Any, heat: Any) -> dict[str, Any]:
    """By quantity, the equations that make ``state`` the ``origin`` after receiving ``heat``, W, at its pressure."""
    equations = {"pressure": state.pressure == origin.pressure}
    if is_coolprop(state):
        equations["flow"] = state.flow_mass == origin.flow_mass
        equations["enthalpy"] = origin.flow_mass * (state.enth_mass - origin.enth_mass) == heat
        return equations
    by_phase = _balances_each_phase(state)
    flows = conserved_flows(state, by_phase)
    original_flows = conserved_flows(origin, by_phase)
    for name, flow in flows.items():
        equations[name] = flow == original_flows[name]
    equations["enthalpy"] = enthalpy_flow(state) == enthalpy_flow(origin) + heat
    return equations


def states_like(state: Any, *index: Any, **changes: Any) -> Any:
    """A state block of the same package and options, for states that balances decide."""
    options = {key: value for key, value in state.config.items() if key != "parameters"}
    return state.params.build_state_block(*index, **options | {"defined_state": False} | changes)


def _variables_by_name(state: Any) -> dict[str, Any]:
    return {v.getname(True, relative_to=state): v for v in state.component_data_objects(pyo.Var)}


def _values(variables: dict[str, Any]) -> dict[str, float | None]:
    return {name: variable.value for name, variable in variables.items()}


def _load(variables: dict[str, Any], values: dict[str, float | None]) -> None:
    for name, variable in variables.items():
        if (number := values.get(name)) is not None:
            set_start(variable, number)


def _widen_bounds(target: Any, source: Any) -> None:
    """Let the variables of ``target`` take any value that their namesakes in ``source`` have, or may have."""
    variables = _variables_by_name(target)
    for name, wide in _variables_by_name(source).items():
        if name not in variables or wide.value is None:
            continue
        variable = variables[name]
        if variable.has_lb():
            variable.setlb(min(variable.lb, wide.lb, wide.value) if wide.has_lb() else None)
        if variable.has_ub():
            variable.setub(max(variable.ub, wide.ub, wide.value) if wide.has_ub() else None)


def copy_values(source: Any, target: Any) -> None:
    """Give the free variables of ``target`` the values of their namesakes in ``source``."""
    _load(_variables_by_name(target), _values(_variables_by_name(source)))


@contextmanager
def nothing_built_on(*states: Any) -> Iterator[None]:
    """Remove the properties that are built on demand within the ``with`` block."""
    before = [set(state.component_map()) for state in states]
    try:
        yield
    finally:
        for state, names in zip(states, before, strict=True):
            for name in set(state.component_map()) - names:
                state.del_component(name)


def _calculate(unknown: set[int], equations: list[Any]) -> bool:
    """Calculate the variables with these ids one after another, each from an equation. Tell whether all were found."""
    while unknown:
        for equation in equations:
            variables = [each for each in identify_variables(equation.body) if id(each) in unknown]
            if len(variables) == 1:
                calculate_variable_from_constraint(variables[0], equation)
                unknown.remove(id(variables[0]))
                break
        else:
            return False
    return True


def present_enthalpy_W(state: Any) -> float | None:
    """The enthalpy flow of a state, even if its unit never needed that; None if its package cannot tell."""
    known = set(state.component_map())

    def built(kind: Any) -> list[Any]:
        components = (each for name, each in state.component_map(kind).items() if name not in known)
        return [member for component in components for member in component.values()]

    with nothing_built_on(state):
        try:
            enthalpy = enthalpy_flow(state)
            if not _calculate({id(variable) for variable in built(pyo.Var)}, built(pyo.Constraint)):
                return None
            return float(pyo.value(enthalpy))
        except _NO_ENTHALPY:
            return None


class CoolPropIsobar:
    """A pure fluid at the present pressure and flow of a state. Heat, W, counts from that state."""

    keeps_phases = False

    def __init__(self, origin: Any) -> None:
        self._name = origin.name
        self._params = origin.params
        self._flash = flash(origin.params.fluid)
        self._flow = origin.flow_mass.value
        self._pressure = origin.pressure.value
        self._enthalpy = origin.enth_mass.value

    def temperature(self, heat: float) -> float:
        """The temperature after receiving this heat, K."""
        enthalpy = self._enthalpy + heat / self._flow
        if fault := self._flash.state_fault(self._pressure, enthalpy):
            raise InputError(f"{self._name}, after {heat / 1e3:+.6g} kW: {fault}. Reduce the duty or raise the flow.")
        return float(self._flash.equilibrium(self._pressure, enthalpy).temperature)

    def heat_to(self, temperature: float) -> float:
        """The heat that leads to a temperature, K."""
        enthalpy = self._params.enth_mass_at(pressure=self._pressure, temperature=temperature)
        return float(self._flow * (enthalpy - self._enthalpy))

    def phase_changes(self, low: float, high: float) -> list[float]:
        """The heats between two others at which the stream is at its bubble or dew point."""
        if not self._flash.lowest_boiling_pressure <= self._pressure < self._flash.highest_boiling_pressure:
            return []
        heats = (self._flow * (point.enthalpy - self._enthalpy) for point in self._flash.saturated(self._pressure))
        return [heat for heat in heats if low < heat < high]

    def start(self, state: Any, heat: float) -> None:
        """Set a state to the stream after receiving this heat."""
        state.start_at(self._pressure, self._enthalpy + heat / self._flow, self._flow)


class _SolvedState(NamedTuple):
    """A state that a ``SolvedIsobar`` has found, with the values of its variables by name."""

    temperature_K: float
    values: dict[str, float | None]


class SolvedIsobar:
    """A stream of any property package at the present pressure and flows of a state. Heat, W, counts from that state.

    Each state along it is solved in a scratch model, starting from the nearest one that has been solved.

    Attributes:
        keeps_phases: The package has no phase equilibrium, so the stream neither boils nor condenses.
    """

    def __init__(self, origin: Any, deadline: Deadline, far_end: Any = None) -> None:
        self._name = origin.name
        self._deadline = deadline
        self._model = model = pyo.ConcreteModel()
        model.states = states_like(origin, [0])
        self._state = state = model.states[0]
        self.keeps_phases = _balances_each_phase(state)
        conserved = conserved_flows(state, self.keeps_phases)
        enthalpy = enthalpy_flow(state)
        self._temperature = pyo.units.convert(state.temperature, KELVIN)
        # A user may have widened the package's own bounds.
        for end in (origin, far_end):
            if end is not None:
                _widen_bounds(state, end)
        copy_values(origin, state)
        if _variables_by_name(state).keys() - _variables_by_name(origin).keys():
            self._solve_missing_properties()
        self._conserve(conserved)
        self._heat = enthalpy - pyo.value(enthalpy)
        model.target = pyo.Param(initialize=0.0, mutable=True, doc="The heat, W, or the temperature, K, to solve for")
        size_W = _HEAT_SCALE_SHARE * abs(pyo.value(enthalpy)) + 1
        model.heat_at_target = pyo.Constraint(
            expr=(self._heat - model.target) / size_W == 0, doc="H - H_origin = target"
        )
        if degrees_of_freedom(model) > 0 and not self.keeps_phases:
            self.keeps_phases = True
            self._conserve(conserved_flows(state, by_phase=True))
        if surplus := degrees_of_freedom(model):
            raise InputError(
                f"{origin.name}: flows, pressure and enthalpy leave {surplus} degrees of freedom in a state of this "
                "package, so its heating curve is unknown; exclude the unit, and give its heat as streams."
            )
        model.temperature_at_target = pyo.Constraint(expr=self._temperature == model.target, doc="T = target")
        self._variables = _variables_by_name(state)
        # By the heat received, W.
        self._solved = {0.0: _SolvedState(kelvins(state), _values(self._variables))}

    def _conserve(self, flows: dict[str, Any]) -> None:
        """Keep these flows and the pressure at their present values."""
        conserved = flows | {"pressure": self._state.pressure}
        self._model.del_component("unchanged_by_heating")

        @self._model.Constraint(list(conserved), doc="Each flow and the pressure = its value in the origin")
        def unchanged_by_heating(_: Any, name: str) -> Any:
            present = pyo.value(conserved[name])
            size = abs(present) if present else 1.0
            return conserved[name] / size == present / size

    def _solve_missing_properties(self) -> None:
        """Find the properties that the origin never built, while the state variables stay as near as they can."""
        squares = []
        for group in self._state.define_state_vars().values():
            for variable in group.values():
                size = abs(variable.value) if variable.value else 1.0
                squares.append(((variable - variable.value) / size) ** 2)
        self._model.distance = pyo.Objective(expr=sum(squares) * _DISTANCE_WEIGHT)
        outcome = solve_nlp(self._model, self._deadline.seconds_left)
        self._model.del_component("distance")
        if not outcome.solved:
            raise NoResultError(f"{self._name}: a copy of this state was not solved ({outcome.message}).")

    def _solve(self, target: float, by_heat: bool, halvings: int = _HALVINGS) -> float:
        """Solve the state at a heat, W, or else at a temperature, K. Return its heat, which is its key."""
        model = self._model
        places = {heat: heat if by_heat else state.temperature_K for heat, state in self._solved.items()}
        nearest = min(places, key=lambda heat: abs(places[heat] - target))
        if places[nearest] == target:
            return nearest
        _load(self._variables, self._solved[nearest].values)
        model.target = target
        if by_heat:
            model.heat_at_target.activate()
            model.temperature_at_target.deactivate()
        else:
            model.temperature_at_target.activate()
            model.heat_at_target.deactivate()
        outcome = solve_nlp(model, self._deadline.seconds_left, max_iter=_ITERATIONS)
        if outcome.solved:
            heat = target if by_heat else float(pyo.value(self._heat))
            self._solved[heat] = _SolvedState(float(pyo.value(self._temperature)), _values(self._variables))
            return heat
        if self._deadline.passed:
            raise TimeLimitError(f"{self._name}: time ran out while its heating curve was traced; allow more time.")
        if not halvings:
            where = f"{target / 1e3:+.6g} kW" if by_heat else f"{target:.6g} K"
            raise NoResultError(
                f"{self._name}: its package was not solved at {where} ({outcome.message}); "
                "check that the state lies within the package's bounds."
            )
        self._solve((places[nearest] + target) / 2, by_heat, halvings - 1)
        return self._solve(target, by_heat, halvings - 1)

    def temperature(self, heat: float) -> float:
        """The temperature after receiving this heat, K."""
        return self._solved[self._solve(heat, by_heat=True)].temperature_K

    def heat_to(self, temperature: float) -> float:
        """The heat that leads to a temperature, K."""
        return self._solve(temperature, by_heat=False)

    def phase_changes(self, low: float, high: float) -> list[float]:
        """The heats between two others at which a mixture is at its bubble or dew point, if its package tells."""
        coldest, hottest = self.temperature(low), self.temperature(high)
        points = [pyo.value(pyo.units.convert(point, KELVIN)) for point in saturation_points(self._state)]
        if len(self._state.component_list) == 1:
            return []
        return sorted(self.heat_to(point) for point in points if coldest + _NEAR_K < point < hottest - _NEAR_K)

    def start(self, state: Any, heat: float) -> None:
        """Set a state to the stream after receiving this heat."""
        _load(_variables_by_name(state), self._solved[self._solve(heat, by_heat=True)].values)


Isobar = CoolPropIsobar | SolvedIsobar


def isobar(origin: Any, deadline: Deadline | None = None, far_end: Any = None) -> Isobar:
    """The stream through a state that has been solved, as it would be after heating or cooling.

    Args:
        origin: The state from which heat counts.
        deadline: Limit on solving other states.
        far_end: Another state of the stream, whose bounds it may use too.
    """
    if is_coolprop(origin):
        return CoolPropIsobar(origin)
    return SolvedIsobar(origin, deadline or Deadline(DEFAULT_TIME_LIMIT_S), far_end)
