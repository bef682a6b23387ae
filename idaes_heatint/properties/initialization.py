"""Initialisation of state blocks from CoolProp, through IDAES's present and older interfaces."""

from typing import Any

from idaes.core import StateBlock
from idaes.core.initialization.initializer_base import InitializerBase
from idaes.core.util.exceptions import InitializationError
from pyomo.environ import Constraint, value

from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.points import set_start
from idaes_heatint.properties.scaling import CoolPropScaler

# The residual up to which a state's dimensionless equations count as satisfied.
_TOLERANCE = 1e-5
# A guess that is too cold moves to this multiple of the fluid's lowest temperature.
_ABOVE_LOWEST_TEMPERATURE = 1.01
# The older initialisation of IDAES's Valve reads its outlet pressure before anything has set it.
# The odd value tells this placeholder from a pressure that a user gave, Pa.
PLACEHOLDER_PRESSURE = 100_000.0625


def block_members(block: Any) -> list[Any]:
    """The single blocks of an indexed block, or a list of the block itself."""
    return list(block.values()) if block.is_indexed() else [block]


def _move_guess_into_range(state: Any) -> None:
    """Move a free enthalpy into the fluid's range. IDAES's guess for an outlet can lie outside it."""
    fluid = flash(state.params.fluid)
    pressure = state.pressure.value
    if state.enth_mass.fixed or fluid.range_fault(pressure):
        return
    if fluid.state_fault(pressure, state.enth_mass.value):
        too_cold = state.enth_mass.value < fluid.saturated(pressure)[1].enthalpy
        temperature = (
            _ABOVE_LOWEST_TEMPERATURE * fluid.lowest_temperature(pressure) if too_cold else fluid.temperature_max
        )
        set_start(state.enth_mass, state.params.enth_mass_at(pressure=pressure, temperature=temperature))


def _fix_state_variables(state: Any) -> list[Any]:
    """Fix the state variables that are free and that no fixed temperature decides, and return them."""
    if state.pressure.value == PLACEHOLDER_PRESSURE and not state.pressure.fixed:
        state.pressure.set_value(None)
        if hasattr(state.parent_block(), "estimate_outlet_state"):
            state.parent_block().estimate_outlet_state()
    state.complete_state()
    _move_guess_into_range(state)
    decided = state.set_by_temperature()
    held = [each for each in state.define_state_vars().values() if not each.fixed and each is not decided]
    for variable in held:
        variable.fix()
    return held


def _is_satisfied(constraint: Any) -> bool:
    body = value(constraint.body)
    low, high = constraint.lb, constraint.ub
    return (low is None or body >= low - _TOLERANCE) and (high is None or body <= high + _TOLERANCE)


class CoolPropInitializer(InitializerBase):
    """Sets each state from CoolProp. It calls no solver."""

    CONFIG = InitializerBase.CONFIG()

    def fix_initialization_states(self, model: Any) -> None:
        """Fix the state variables of one state or of an indexed block of them."""
        for state in block_members(model):
            _fix_state_variables(state)

    def initialization_routine(self, model: Any) -> None:
        """Start every state at its state variables."""
        for state in block_members(model):
            state.start_at()


class StateMethods(StateBlock):
    """The methods that IDAES calls on an indexed state block as a whole."""

    default_initializer = CoolPropInitializer
    default_scaler = CoolPropScaler

    def fix_initialization_states(self) -> None:
        """Fix the state variables."""
        for state in self.values():
            _fix_state_variables(state)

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
                        set_start(variable, value(guess))
                held += _fix_state_variables(state)
                state.start_at()
                self._require_satisfied(state)
        except InitializationError:
            self.release_state(held)
            raise
        if hold_state:
            return held
        self.release_state(held)
        return None

    def _require_satisfied(self, state: Any) -> None:
        for constraint in state.component_data_objects(Constraint, active=True):
            if not _is_satisfied(constraint):
                raise InitializationError(
                    f"{self.name} failed to initialize successfully. Please check the output logs "
                    f"for more information. {constraint.name} does not hold at the given state."
                )

    def release_state(self, flags: list[Any] | None, outlvl: int | None = None) -> None:
        """Free the variables that ``initialize(hold_state=True)`` fixed."""
        for variable in flags or ():
            variable.unfix()
