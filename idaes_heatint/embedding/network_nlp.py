"""A network and its machines in one nonlinear model, so that cycle temperatures trade against areas."""

from collections.abc import Mapping, Sequence
from typing import Any

from idaes_heatint.cascade.candidate_machines import CandidateMachine
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.embedding.free_machine import FreeMachine
from idaes_heatint.hen.heating_curves import HeatingCurve, VariableMachine
from idaes_heatint.hen.model import NetworkModel, add_sizes
from idaes_heatint.hen.problem import NetworkLayout, NetworkProblem
from idaes_heatint.hen.synthesis import solved
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.unit_models.common import KELVIN
from idaes_heatint.unit_models.solving import new_flowsheet

# How far a machine's saturation temperatures may move in one solve, K, and its size, as multiples of the present one.
_REACH_K = 10.0
_LEAST_SIZE = 0.2
_MOST_SIZE = 5


def _heating_curve(flow: Flow, segments: Sequence[Segment]) -> HeatingCurve:
    """The curve of a machine's evaporator or condenser. The machine lists its segments from the cold end."""
    own = [segment for segment in segments if segment.kind == flow.kind]
    nodes_K = [own[0].t_low_K, *(segment.t_high_K for segment in own)]
    # Both ends of a plateau are one variable, and must also be one expression in °C.
    in_celsius: dict[int, Any] = {id(node): node / KELVIN - ZERO_C for node in nodes_K}
    nodes_C = [in_celsius[id(node)] for node in nodes_K]
    duties_kW = [segment.duty_kW for segment in own]
    if flow.kind == "hot":
        nodes_C.reverse()
        duties_kW.reverse()
    first = flow.segments[0]
    resistance = 1 / first.h_kW_m2K if first.h_kW_m2K else 1.0
    return HeatingCurve(nodes_C, duties_kW, [resistance] * len(own), [first.dt_min_half_K or 0.0] * len(own))


def moved_machines(
    problem: NetworkProblem, layout: NetworkLayout, offers: Mapping[int, CandidateMachine], deadline: Deadline
) -> tuple[dict[int, CandidateMachine], NetworkLayout] | None:
    """Optimise the settings of the machines that the search found, together with the duties and areas of a network.

    Args:
        problem: The flows, prices and rules of the network.
        layout: Its exchangers, which stay, and the starting values.
        offers: The machines, by the number of their unit.
        deadline: Limit on the solve.

    Returns:
        The moved machines by unit, and the layout with them. None if no machine is free to move, or the model was
        not solved.
    """
    study = problem.study
    model = new_flowsheet()
    add_sizes(model, problem, layout)
    machines = {}
    variable_machines = {}
    for unit, offer in offers.items():
        flows = [flow for flow, owner in zip(problem.flows, problem.owners, strict=True) if owner == unit]
        # A machine can move only if its evaporator and its condenser are each one flow of the network.
        if offer.origin != "search" or problem.is_limited(unit) or len(flows) != 2:
            continue
        size = model.size[unit]
        least_kW, most_kW = study.heat_range_kW(offer.spec.layout)
        if least_kW < most_kW:
            # Its compressor's window moves with its temperatures.
            size.unfix()
            size.bounds = max(least_kW, _LEAST_SIZE * size.value), min(most_kW, _MOST_SIZE * size.value)
        machine = FreeMachine(model.fs, f"machine_{unit}", study, offer, size, _REACH_K, coarse=False)
        segments = list(machine.segments(1.0))
        curves: dict[str, HeatingCurve] = {flow.kind: _heating_curve(flow, segments) for flow in flows}
        machines[unit] = machine
        variable_machines[unit] = VariableMachine(curves, machine.power)
    if not machines:
        return None
    network = NetworkModel(model, problem, layout, variable_machines)
    if not solved(model, deadline):
        return None
    # A network has no temperature levels to move onto, so the list holds only absolute zero.
    return {unit: machine.settled([-ZERO_C]) for unit, machine in machines.items()}, network.layout()
