"""The heat side of a water study: its ordinary streams and the units on offer, in the terms of the cascade."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.hen.flows import named_apart, prepared, process_flows, unit_flows
from idaes_heatint.hen.outlets import as_far_as_sure
from idaes_heatint.mass.problem import MassProblem
from idaes_heatint.results.network_graph import Flow, Role
from idaes_heatint.schema.mass_ports import Origin

# A utility of one stream that glides by no more than this is drawn on over its whole range, K.
_NARROW_K = 10.0


class Carrier(NamedTuple):
    """A flow other than water, at size 1 of its ``unit``, which is -1 for the process."""

    flow: Flow
    unit: int

    @property
    def cp_kW_K(self) -> float:
        """Its heat capacity flow, if it slopes."""
        return self.flow.duty_kW / abs(self.flow.segments[0].t_in_C - self.flow.segments[-1].t_out_C)


def approach_share_K(problem: MassProblem) -> float:
    """The water's share of the minimum approach."""
    study = problem.study
    return (study.dt_min_K if study.network.approach_K is None else study.network.approach_K) / 2


def water_streams(
    problem: MassProblem, name: str, origin: Origin, flow_kg_s: float, t_in_C: float, t_out_C: float
) -> Iterator[Stream]:
    """The segments of some water between two temperatures; none if they are equal."""
    kind: Kind = "hot" if t_in_C > t_out_C else "cold"
    low, high = sorted((t_in_C, t_out_C))
    inner = [t_C for t_C in problem.steps_C if low + 1e-6 < t_C < high - 1e-6 and origin.cp_slope_kJ_kgK2]
    for start, end in pairwise(sorted((low, *inner, high), reverse=kind == "hot")) if high - low > 1e-7 else ():
        heat_kJ_kg = abs(problem.stepped_enthalpy(origin, start) - problem.stepped_enthalpy(origin, end))
        yield Stream(name, kind, start, end, float(flow_kg_s * heat_kJ_kg), approach_share_K(problem), origin.h_kW_m2K)


def treatment_units(problem: MassProblem) -> Iterator[Unit]:
    """Sized in the kg/s that they give."""
    for unit, j, _ in problem.treatments:
        origin, streams = problem.origins[j], []
        if unit.inner_stream and unit.t_in_C != unit.t_out_C:
            first, *_ = water_streams(problem, f"inside {unit.name}", origin, 1.0, unit.t_in_C, unit.t_out_C)
            duty_kW = abs(origin.enthalpy_kJ_kg(unit.t_in_C) - origin.enthalpy_kJ_kg(unit.t_out_C))
            streams = [replace(first, t_out_C=unit.t_out_C, duty_kW=duty_kW)]
        law = unit.cost_law(problem.study.economics.lifetime_years)
        yield Unit(unit.name, tuple(streams), size_max=problem.largest_kg_s(origin), cost_law=law)


def heat_problem(problem: MassProblem, machines: Sequence[Unit] = ()) -> CascadeProblem:
    """All but the water. The units are the treatments, sized in kg/s, then the utilities, then the machines."""
    study, (low_C, high_C) = problem.study, problem.mass.temperatures_C
    units = [replace(unit, streams=prepared(unit.streams, study)) for unit in (*study.utility_units(), *machines)]
    cp = min(origin.enthalpy_kJ_kg(high_C + 1) - origin.enthalpy_kJ_kg(low_C) for origin in problem.origins)
    return CascadeProblem(
        prepared(study.streams, study),
        (*treatment_units(problem), *units),
        Weights.of("total_cost", study.economics),
        study.search.max_machines,
        restrictions=study.restrictions(),
        further_kW=problem.flow_kg_s * cp,
    )


def other_flows(problem: MassProblem, heat: CascadeProblem) -> list[Carrier]:
    """Each stream of the process and of the units as a flow of its own; a machine keeps its segments together."""
    study, treatments = problem.study, len(problem.treatments)
    found = [Carrier(flow, -1) for stream in heat.streams for flow in process_flows([stream], study)]
    first_machine = treatments + len(study.utility_units())
    low_C, high_C = problem.mass.temperatures_C
    share_K = approach_share_K(problem)
    partners = [
        *heat.all_streams,
        Stream("", "hot", high_C, low_C, 1, share_K),
        Stream("", "cold", low_C, high_C, 1, share_K),
    ]
    for u, unit in enumerate(heat.units):
        # The search takes the outlet that every exchanger can have; the result gives each its own.
        unit = as_far_as_sure(unit, partners)
        if u >= first_machine:
            found += [Carrier(flow, u) for flow in unit_flows(unit, "machine", study)]
            continue
        for stream in unit.streams:
            narrow = abs(stream.t_in_C - stream.t_out_C) <= _NARROW_K or study.network.whole_range
            narrow |= unit.outlet_limit_C is not None
            role: Role = "process" if u < treatments else "supply" if len(unit.streams) == 1 and narrow else "utility"
            found += [Carrier(flow, u) for flow in unit_flows(replace(unit, streams=(stream,)), role, study)]
    return [Carrier(flow, u) for flow, (_, u) in zip(named_apart([flow for flow, _ in found]), found, strict=True)]
