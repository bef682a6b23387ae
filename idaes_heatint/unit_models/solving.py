"""Solves one given cycle on its IDAES model."""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError
from idaes_heatint.core.streams import AMBIENT_C
from idaes_heatint.results.cycles import Cycle, CycleResult
from idaes_heatint.results.fluid_facts import fluid_warnings
from idaes_heatint.results.operating_limits import fluid_breaches
from idaes_heatint.schema.catalogue import Refrigerant
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.solvers import Status, nlp_solver_name, solve_nlp
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S
from idaes_heatint.solvers.runs import solver_run
from idaes_heatint.thermo.catalogue import refrigerant
from idaes_heatint.thermo.exergy import exergy_balance
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.records import Approach
from idaes_heatint.thermo.segments import cuts_within
from idaes_heatint.thermo.substances import facts_of_fluids
from idaes_heatint.unit_models.machines import add_machine

# The heat released at which a cycle is solved. Its flows, duties and power are then scaled to any size.
NOMINAL_KW = 1000.0
_ATMOSPHERE_BAR = 1.01325
_TOLERANCE_K = CycleResult.SEGMENT_TOLERANCE_K


def new_flowsheet() -> Any:
    """A new Pyomo model with the empty steady-state flowsheet ``fs``."""
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    return model


def started_machine(flowsheet: Any, name: str, spec: CycleSpec, tolerance_K: float, **options: Any) -> Any:
    """Add a machine that releases ``NOMINAL_KW``, segmented within the tolerance, started and scaled."""
    unit = add_machine(flowsheet, name, spec, cuts=cuts_within(valid_sums(spec), tolerance_K), **options)
    unit.specify(heat_kW=NOMINAL_KW)
    unit.start()
    unit.default_scaler().scale_model(unit)
    return unit


def rigorous_cycle(spec: CycleSpec, tolerance_K: float, time_limit_s: float, approach: Approach | None = None) -> Cycle:
    """The cycle as its IDAES model solves it, releasing ``NOMINAL_KW``. Everything is linear in the size.

    Args:
        spec: The layout, fluids and settings.
        tolerance_K: How far the segments of its streams may be from the true temperature.
        time_limit_s: Limit on the solve.
        approach: The streams' contributions to the minimum approach.
    """
    model = new_flowsheet()
    unit = started_machine(model.fs, "machine", spec, tolerance_K)
    outcome = solve_nlp(model, time_limit_s, tol=1e-10)
    if outcome.status == Status.TIME_LIMIT:
        raise TimeLimitError("time ran out before the IDAES model of a cycle was solved; allow more time.")
    if not outcome.solved:
        given = ", ".join(f"{key} = {value}" for key, value in spec if value is not None)
        raise NoResultError(f"the IDAES model of a cycle was not solved ({outcome.message}): {given}.")
    return unit.record(approach=approach)


def cycle_warnings(cycle: Cycle, refrigerants: dict[str, Refrigerant]) -> Iterator[str]:
    """Warnings on a cycle: broken limits of its fluids, wet compression or expansion, vacuum, hazards and GWP."""
    yield from fluid_breaches(cycle, refrigerants)
    for stage in cycle.stages:
        if stage.wet:
            yield f"the {stage.name} ends wet; more superheat would keep it dry"
    if min(state.p_bar for state in cycle.states) < _ATMOSPHERE_BAR:
        yield "the low side is under vacuum, so air can leak in"
    for facts in facts_of_fluids(cycle, refrigerants):
        yield from fluid_warnings(facts)


@solver_run
def solve_cycle(
    spec: CycleSpec | None = None,
    *,
    heat_kW: float = NOMINAL_KW,
    t_ambient_C: float = AMBIENT_C,
    t_source_C: float | None = None,
    t_sink_C: float | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    nlp_solver: str | None = None,
    **settings: Any,
) -> CycleResult:
    """Solve one cycle on its IDAES model and check it. The catalogue's limits only give warnings.

    Args:
        spec: The cycle. Its fields can be given as ``settings`` instead, such as ``fluid="R717"``.
        heat_kW: The heat that a heat pump releases, or that an ORC takes, kW.
        t_ambient_C: Reference of the exergy balance, °C.
        t_source_C: Temperature of the heat source, °C, for the exergy balance; likewise ``t_sink_C``.
        time_limit_s: Limit on the solve, s.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: The cycle cannot exist.
        NoResultError: The solver failed, or the result failed its check.
    """
    spec = spec.spec(**settings) if spec else CycleSpec(**settings)
    if not 0 < heat_kW < math.inf:
        raise InputError(f"the heat is {heat_kW:g} kW; give a positive number.")
    cycle = rigorous_cycle(spec, _TOLERANCE_K, time_limit_s)
    cycle = cycle.scaled(heat_kW / (cycle.heat_out_kW if cycle.cop_heating else cycle.heat_in_kW))
    limits = {state.fluid: refrigerant(state.fluid) for state in cycle.states}
    return CycleResult(
        **dict(cycle),
        status="feasible",
        solvers={"nlp": nlp_solver_name()},
        exergy=exergy_balance(cycle, t_ambient_C, t_source_C, t_sink_C),
        fluid_facts=facts_of_fluids(cycle, limits),
        checks=check_cycle(cycle, _TOLERANCE_K),
        warnings=tuple(f"{phrase[0].upper()}{phrase[1:]}." for phrase in cycle_warnings(cycle, limits)),
    )
