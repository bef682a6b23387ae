"""Initialisation of state blocks from CoolProp, through IDAES's present and older interfaces."""

from typing import Any

from idaes.core import StateBlock
from idaes.core.initialization.initializer_base import InitializerBase
from idaes.core.util.exceptions import InitializationError
from pyomo.environ import Constraint, value

from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.points import put
from idaes_heatint.properties.scaling import CoolPropScaler

_TOLERANCE = 1e-5
# The older initialisation of IDAES's Valve reads its outlet pressure before anything has set it.
PLACEHOLDER_PRESSURE = 100_000.0625


def _members(block: Any) -> list[Any]:
    return list(block.values()) if block.is_indexed() else [block]


def _mend_guess(state: Any) -> None:
    """Move a free enthalpy into the fluid's range. IDAES's guess for an outlet can lie outside it."""
    limits, pressure = flash(state.params.fluid), state.pressure.value
    if state.enth_mass.fixed or limits.range_fault(pressure):
        return
    if limits.state_fault(pressure, state.enth_mass.value):
        too_cold = state.enth_mass.value < limits.saturated(pressure)[1].enthalpy
        temperature = 1.01 * limits.lowest_temperature(pressure) if too_cold else limits.temperature_max
        put(state.enth_mass, state.params.enth_mass_at(pressure=pressure, temperature=temperature))


def _hold(state: Any) -> list[Any]:
    """Fix the state variables that are free and that no fixed temperature decides, and return them."""
    if state.pressure.value == PLACEHOLDER_PRESSURE and not state.pressure.fixed:
        state.pressure.set_value(None)
        if hasattr(state.parent_block(), "estimate_outlet_state"):
            state.parent_block().estimate_outlet_state()
    state.complete_state()
    _mend_guess(state)
    decided = state.set_by_temperature()
    held = [each for each in state.define_state_vars().values() if not each.fixed and each is not decided]
    for variable in held:
        variable.fix()
    return held


def _holds(constraint: Any) -> bool:
    body = value(constraint.body)
    low, high = constraint.lb, constraint.ub
    return (low is None or body >= low - _TOLERANCE) and (high is None or body <= high + _TOLERANCE)


class CoolPropInitializer(InitializerBase):
    """Sets each state from CoolProp. It calls no solver."""

    CONFIG = InitializerBase.CONFIG()

    def fix_initialization_states(self, model: Any) -> None:
        """Fix the state variables of one state or of an indexed block of them."""
        for state in _members(model):
            _hold(state)

    def initialization_routine(self, model: Any) -> None:
        """Start every state at its state variables."""
        for state in _members(model):
            state.start_at()


class StateMethods(StateBlock):
    """What applies to all the states of an indexed block."""

    default_initializer = CoolPropInitializer
    default_scaler = CoolPropScaler

    def fix_initialization_states(self) -> None:
        """Fix the state variables."""
        for state in self.values():
            _hold(state)

    def initialize(
        self,
        state_args: dict[str, Any] | None = None,
        hold_state: bool = False,
        state_vars_fixed: bool = False,
        outlvl: int | None = None,
        solver: str | None = None,
        optarg: dict[str, Any] | None = None,
    ) -> list[Any] | None:
        """Start every state from CoolProp. The last four arguments are IDAES's, and have no effect.

        Args:
            state_args: Guesses for the state variables that are not fixed, by name, in SI units.
            hold_state: Leave the state variables fixed, and return what ``release_state`` takes.
        """
        held = []
        try:
            for state in self.values():
                for name, variable in state.define_state_vars().items():
                    if (guess := (state_args or {}).get(name)) is not None:
                        put(variable, value(guess))
                held += _hold(state)
                state.start_at()
                for constraint in state.component_data_objects(Constraint, active=True):
                    if not _holds(constraint):
                        raise InitializationError(
                            f"{self.name} failed to initialize successfully. Please check the output logs "
                            f"for more information. {constraint.name} does not hold at the given state."
                        )
        except InitializationError:
            self.release_state(held)
            raise
        if hold_state:
            return held
        self.release_state(held)
        return None

    def release_state(self, flags: list[Any] | None, outlvl: int | None = None) -> None:
        """Free the variables that ``initialize(hold_state=True)`` fixed."""
        for variable in flags or ():
            variable.unfix()
