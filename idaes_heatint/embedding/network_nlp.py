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

_REACH_K = 10.0


def _curve(flow: Flow, segments: Sequence[Segment]) -> HeatingCurve:
    """A machine lists its segments from the cold end."""
    own, first = [segment for segment in segments if segment.kind == flow.kind], flow.segments[0]
    nodes, step = [own[0].t_low_K, *(segment.t_high_K for segment in own)], 1 if flow.kind == "cold" else -1
    celsius: dict[int, Any] = {id(node): node / KELVIN - ZERO_C for node in nodes}
    return HeatingCurve(
        [celsius[id(node)] for node in nodes][::step],
        [segment.duty_kW for segment in own][::step],
        [1 / (first.h_kW_m2K or 1)] * len(own),
        [first.dt_min_half_K or 0.0] * len(own),
    )


def moved_machines(
    problem: NetworkProblem, layout: NetworkLayout, offers: Mapping[int, CandidateMachine], deadline: Deadline
) -> tuple[dict[int, CandidateMachine], NetworkLayout] | None:
    """The machines that the search found at their best settings, by unit, and the layout with them.

    None if no machine is free to move, or the model was not solved.
    """
    study, model, machines, moving = problem.study, new_flowsheet(), {}, {}
    add_sizes(model, problem, layout)
    for u, offer in offers.items():
        flows = [flow for flow, owner in zip(problem.flows, problem.owners, strict=True) if owner == u]
        if offer.origin == "search" and not problem.is_limited(u) and len(flows) == 2:
            size, (least, most) = model.size[u], study.limits.machine_heat_kW
            if least < most:
                # Its compressor's window moves with its temperatures.
                size.unfix()
                size.bounds = max(least, 0.2 * size.value), min(most, 5 * size.value)
            machines[u] = machine = FreeMachine(model.fs, f"machine_{u}", study, offer, size, _REACH_K, coarse=False)
            segments = list(machine.segments(1.0))
            moving[u] = VariableMachine({flow.kind: _curve(flow, segments) for flow in flows}, machine.power)
    if not machines:
        return None
    network = NetworkModel(model, problem, layout, moving)
    if not solved(model, deadline):
        return None
    return {u: machine.settled([-ZERO_C]) for u, machine in machines.items()}, network.layout()
