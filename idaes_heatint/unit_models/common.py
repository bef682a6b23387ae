"""Configuration, scaling and initialisation that the unit models share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from idaes.core import UnitModelBlockData, useDefault
from idaes.core.base.costing_base import UnitModelCostingBlockData
from idaes.core.initialization import InitializationStatus, ModularInitializerBase
from idaes.core.scaling import CustomScalerBase
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.exceptions import ConfigurationError, InitializationError
from pyomo.common.config import ConfigDict, ConfigValue, In
from pyomo.common.numeric_types import native_types
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from idaes_heatint.core.errors import InputError, listed_name
from idaes_heatint.properties.parameters import CoolPropParameterData
from idaes_heatint.properties.state import CoolPropStateBlockData
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.solvers import solve_nlp
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S
from idaes_heatint.thermo.catalogue import COMPRESSORS

KELVIN = pyo.units.K
PASCAL = pyo.units.Pa
WATT = pyo.units.W
ENTHALPY = pyo.units.J / pyo.units.kg
VOLUME_FLOW = pyo.units.m**3 / pyo.units.s

# A compressor's suction is refused below this vapour quality.
LEAST_SUCTION_QUALITY = 1 - 1e-4
# The least size by which a variable is scaled, by its unit. Enthalpies have an arbitrary zero, and a temperature
# difference may start at zero.
_LEAST_SIZES = {"J/kg": 1e5, "K": 10.0}
# An inequality that is broken by less than this gives no warning.
_SLACK_TOLERANCE = 1e-5


class SpecificationError(InputError, InitializationError):
    """A unit's fixed values describe something that cannot exist."""


@contextmanager
def naming_the_unit(unit: Any) -> Iterator[None]:
    """Put the unit's name before the message of an error in its specification."""
    try:
        yield
    except InputError as error:
        raise SpecificationError(f"{unit.name}: {error}") from None


def steady_config() -> ConfigDict:
    """The options of a steady-state unit with a working fluid."""
    config = ConfigDict()
    for name in ("dynamic", "has_holdup"):
        config.declare(name, ConfigValue(default=False, domain=In([False]), description="Steady state only"))
    config.declare(
        "property_package",
        ConfigValue(
            default=useDefault,
            domain=is_physical_parameter_block,
            description="The CoolPropParameterBlock of the working fluid",
        ),
    )
    config.declare("property_package_args", ConfigDict(implicit=True, description="Arguments of its state blocks"))
    return config


def _compressor_type(value: str | CompressorType) -> CompressorType:
    return value if isinstance(value, CompressorType) else COMPRESSORS[listed_name(value, COMPRESSORS, "compressor")]


def declare_compressor_options(config: ConfigDict) -> None:
    """Add the options that describe a compressor."""
    config.declare(
        "compressor_type",
        ConfigValue(
            domain=_compressor_type,
            description="A catalogue name or a CompressorType: fixes the efficiency and adds the windows as limits",
        ),
    )
    config.declare(
        "efficiency_curve",
        ConfigValue(description="A function that gives the isentropic efficiency from the pressure ratio"),
    )


def require_coolprop(unit: Any, package: Any) -> None:
    """Refuse a working fluid that is not described by this plugin's property package."""
    if not isinstance(package, CoolPropParameterData):
        raise ConfigurationError(
            f"{unit.name}: the working fluid needs a CoolPropParameterBlock, but {package.name} is another package."
        )


def degrees_of_freedom(block: Any) -> int:
    """Free variables less equations, as IDAES counts them, but faster: each shared subexpression is visited once."""
    equations = [each for each in block.component_data_objects(pyo.Constraint, active=True) if each.equality]
    waiting = [equation.expr for equation in equations]
    seen = set()
    free_variables = 0
    while waiting:
        node = waiting.pop()
        if type(node) in native_types or id(node) in seen:
            continue
        seen.add(id(node))
        if node.is_expression_type():
            waiting += node.args
        elif node.is_variable_type() and not node.fixed:
            free_variables += 1
    return free_variables - len(equations)


class UnitScaler(CustomScalerBase):
    """Scales a unit's variables by their present values, and its equations by their largest term.

    Initialise the unit first.
    """

    def _scale_parts(self, model: Any, kind: Any, routine: str, overwrite: bool, scalers: Any) -> list[Any]:
        """Run the scalers of the sub-blocks that have one, and return the components of type ``kind`` that are left."""
        left = []
        for component in model.component_objects(kind, descend_into=False):
            if not component.is_reference():
                left += component.values()
        for part in model.component_objects(pyo.Block, descend_into=False):
            first = next(iter(part.values()), None)
            # Other packages' scalers demand default factors, which a unit cannot know.
            is_ours = isinstance(first, UnitModelBlockData | CoolPropStateBlockData)
            if is_ours or (scalers is not None and part in scalers):
                self.call_submodel_scaler_method(part, routine, scalers, overwrite)
            else:
                for member in part.values():
                    left += self._scale_parts(member, kind, routine, overwrite, scalers)
        return left

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        """Scale the variables."""
        for variable in self._scale_parts(model, pyo.Var, "variable_scaling_routine", overwrite, submodel_scalers):
            least = _LEAST_SIZES.get(str(variable.get_units()), 1.0)
            self.set_variable_scaling_factor(variable, 1 / max(abs(variable.value or 0), least), overwrite)

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        """Scale the constraints."""
        for constraint in self._scale_parts(
            model, pyo.Constraint, "constraint_scaling_routine", overwrite, submodel_scalers
        ):
            largest = max(_largest_term(side) for side in constraint.expr.args if side is not None)
            self.set_constraint_scaling_factor(constraint, 1 / max(largest, 1.0), overwrite)


def _largest_term(expression: Any) -> float:
    """The largest absolute value among the terms of a sum, or that of any other expression."""
    if getattr(expression, "getname", None) and expression.is_expression_type() and expression.getname() == "sum":
        return max(map(_largest_term, expression.args))
    return abs(pyo.value(expression, exception=False) or 0.0)


def _inequalities(model: Any) -> list[Any]:
    return [c for c in model.component_data_objects(pyo.Constraint, active=True) if not c.equality]


@contextmanager
def _inequalities_set_aside(model: Any) -> Iterator[None]:
    limits = _inequalities(model)
    for limit in limits:
        limit.deactivate()
    try:
        yield
    finally:
        for limit in limits:
            limit.activate()


class UnitInitializer(ModularInitializerBase):
    """Starts a unit from direct calculations, then solves it with its limits set aside.

    It runs the solver of ``solvers.nlp_solver``, with ``solver_options``.
    """

    CONFIG = ModularInitializerBase.CONFIG()
    CONFIG.declare(
        "time_limit_s",
        ConfigValue(default=DEFAULT_TIME_LIMIT_S, domain=float, description="Limit on the solve"),
    )

    def initialize(self, model: Any, *arguments: Any, **options: Any) -> Any:
        """Initialise a unit. What was fixed before is fixed after, and nothing else, also if it fails."""
        try:
            return super().initialize(model, *arguments, **options)
        except Exception:
            self.restore_model_state(model)
            raise

    def precheck(self, model: Any) -> None:
        """Refuse a unit that is not square once its inlets and settings are held."""
        surplus = degrees_of_freedom(model)
        self._update_summary(model, "DoF", surplus)
        if surplus:
            self._update_summary(model, "status", InitializationStatus.DoF)
            advice = f"fix {surplus} more" if surplus > 0 else f"free {-surplus}"
            raise InitializationError(f"{model.name} has {surplus} degrees of freedom; {advice} of its variables.")

    def initialize_main_model(self, model: Any) -> SolverResults:
        """Start and solve the unit with its costing, but without other plug-ins."""
        with naming_the_unit(model):
            model.start()
        for block in model.component_data_objects(pyo.Block, active=True, descend_into=False):
            if isinstance(block, UnitModelCostingBlockData):
                block.initialize()
        return self._solve(model)

    def solve_full_model(self, model: Any, results: SolverResults) -> SolverResults:
        """Solve the unit together with its plug-ins."""
        return self._solve(model) if len(model.initialization_order) > 1 else results

    def postcheck(self, model: Any, *arguments: Any, **options: Any) -> Any:
        """Check the equations. A limit that is broken only gives a warning, since a solver may yet mend it."""
        status = super().postcheck(model, *arguments, **options)
        broken = {
            limit.parent_component().name: limit for limit in _inequalities(model) if limit.slack() < -_SLACK_TOLERANCE
        }
        for name, limit in broken.items():
            self.get_logger(model).warning(
                f"{name} is broken by {-limit.slack():.4g} at these values; free a setting or change it."
            )
        return status

    def _solve(self, model: Any) -> SolverResults:
        with _inequalities_set_aside(model):
            outcome = solve_nlp(model, self.config.time_limit_s, **self.config.solver_options.value())
        if not outcome.solved:
            fixed = (v for v in model.component_data_objects(pyo.Var) if v.fixed)
            listed = ", ".join(f"{v.getname(True, relative_to=model)} = {v.value:.6g}" for v in fixed)
            raise InitializationError(f"{model.name} did not converge ({outcome.message}) with {listed}.")
        results = SolverResults()
        results.solver.status = SolverStatus.ok
        results.solver.termination_condition = TerminationCondition.optimal
        return results


class SelfInitializing(UnitModelBlockData):
    """The base of this plugin's units. Each has a method ``start`` that sets its variables without a solver."""

    default_initializer = UnitInitializer
    default_scaler = UnitScaler

    def initialize(self, **_: Any) -> None:
        """Initialise through IDAES's older interface, whose arguments have no effect here."""
        self.default_initializer().initialize(self)
