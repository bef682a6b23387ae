"""What the uncertain parameters of a study are, and what their values make of its streams."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.flexibility import Parameter, RatedNetwork
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.schema.flexibility import Uncertain


def stream_value(segments: Sequence[Stream], key: str) -> float | None:
    """The nominal value of a key for one physical stream; None if it has none."""
    first, duty_kW = segments[0], sum(s.duty_kW for s in segments)
    span_K = abs(first.t_in_C - first.t_out_C)
    cp_kW_K = duty_kW / span_K if span_K and len(segments) == 1 else None
    return {"load": 1.0, "duty_kW": duty_kW or None, "cp_kW_K": cp_kW_K or None, "t_in_C": first.t_in_C}.get(key)


def ranged(given: Uncertain, nominal: float | None, names: Iterable[str]) -> Parameter:
    """A parameter with its range.

    Args:
        nominal: None if what it is ``of``, which should be among ``names``, has no such value.
    """
    if nominal is None:
        known = given.of is None or given.of in (names := list(names))
        fault = (
            f"{given.key} cannot vary there; choose another key."
            if known
            else f"there is no '{given.of}'. {suggestion(given.of or '', names)}"
        )
        raise InputError(f"flex.parameters: '{given.name}': {fault}")
    low, high = given.range or (nominal - (given.minus or 0), nominal + (given.plus or 0))
    if not low <= nominal <= high or low == high:
        raise InputError(
            f"flex.parameters: the range of '{given.name}' must hold its nominal value, {nominal:g}, and more."
        )
    if low < 0 and not given.key.startswith("t_"):
        raise InputError(f"flex.parameters: '{given.name}' would fall below zero; narrow its range.")
    return Parameter(name=given.name, nominal=nominal, low=low, high=high)


def _answers_to(flow: Flow, name: str | None) -> bool:
    if not name:
        return flow.role in ("process", "water")
    return flow.answers_to(name) or name == flow.segments[0].unit


def source_temperatures(network: RatedNetwork) -> dict[str, float]:
    """Of the sources of its water."""
    sides = {flow.name for flow in network.flows}
    return {pipe.source: pipe.t_C for pipe in network.pipes if pipe.source not in sides}


def network_parameter(network: RatedNetwork, given: Uncertain) -> Parameter:
    """With the nominal value that a network has."""
    sources, varying = source_temperatures(network), [f for f in network.flows if f.role in ("process", "supply")]
    own = [flow for flow in varying if given.of and _answers_to(flow, given.of)]
    nominal = (
        1.0 if given.key == "load" and not given.of else sources.get(given.of or "") if given.key == "t_in_C" else None
    )
    if (
        own
        and (given.key == "t_in_C" or own[0].role == "process")
        and (len({flow.owner or flow.name for flow in own}) == 1 or given.key == "load")
    ):
        nominal = stream_value(own[0].segments, given.key)
    return ranged(given, nominal, [*sources, *(name for f in varying for name in (f.name, f.segments[0].unit) if name)])


def _with_inlet(flow: Flow, t_C: float) -> tuple[Stream, ...]:
    """A utility or a change of phase moves as a whole. A stream keeps its heat capacity and its target."""
    first, *others = flow.segments
    if flow.role == "supply" or first.t_in_C == first.t_out_C:
        change = t_C - first.t_in_C
        return tuple(replace(s, t_in_C=s.t_in_C + change, t_out_C=s.t_out_C + change) for s in flow.segments)
    if (share := (t_C - first.t_out_C) / (first.t_in_C - first.t_out_C)) <= 0:
        raise InputError(f"at {t_C:g} °C, '{flow.name}' would enter beyond {first.t_out_C:g} °C")
    return replace(first, t_in_C=t_C, duty_kW=share * first.duty_kW), *others


def disturbed(network: RatedNetwork, given: Sequence[Uncertain], values: Mapping[str, float]) -> RatedNetwork:
    """The network's flows and pipes at some values. Its exchangers stay as they were.

    Raises:
        InputError: No stream can have these values.
    """
    flows, pipes = list(network.flows), list(network.pipes)
    for each in (each for each in given if each.name in values):
        value, nominal = values[each.name], network_parameter(network, each).nominal
        if each.key == "t_in_C":
            flows = [
                f.model_copy(update={"segments": _with_inlet(f, value)}) if _answers_to(f, each.of) else f
                for f in flows
            ]
            pipes = [pipe.model_copy(update={"t_C": value}) if pipe.source == each.of else pipe for pipe in pipes]
            continue
        if value < 0:
            raise InputError(f"'{each.name}' would be below zero")
        # A stream that has stopped keeps a trace of flow, and so its temperatures.
        factor = max(value / nominal, 1e-6)
        for n, flow in ((n, flow) for n, flow in enumerate(flows) if _answers_to(flow, each.of)):
            flows[n] = flow.model_copy(update={"segments": tuple(s.scaled(factor) for s in flow.segments)})
        if not each.of:
            pipes = [pipe.model_copy(update={"flow_kg_s": factor * pipe.flow_kg_s}) for pipe in pipes]
    return network.model_copy(update={"flows": tuple(flows), "pipes": tuple(pipes)})


def pipe_capacities(network: RatedNetwork, specific_heats: Mapping[str, float]) -> list[float]:
    """Of each pipe of water, kW/K, given the specific heat of each source."""
    sides = {
        flow.name: flow.duty_kW / abs(flow.segments[0].t_in_C - flow.segments[-1].t_out_C)
        for flow in network.flows
        if flow.role == "water"
    }
    leaving = {name: sum(pipe.flow_kg_s for pipe in network.pipes if pipe.source == name) for name in sides}
    return [
        p.flow_kg_s * (sides[p.source] / leaving[p.source] if p.source in sides else specific_heats[p.source])
        for p in network.pipes
    ]
