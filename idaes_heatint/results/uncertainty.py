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


def parameter_with_range(given: Uncertain, nominal: float | None, names: Iterable[str]) -> Parameter:
    """A parameter with its range.

    Args:
        given: As the study states it.
        nominal: Its value in the design; None if what it belongs to has no such value.
        names: All that a parameter could belong to, for the message.
    """
    if nominal is None:
        names = list(names)
        fault = f"{given.key} cannot vary there; choose another key."
        if given.of is not None and given.of not in names:
            fault = f"there is no '{given.of}'. {suggestion(given.of, names)}"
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
    """Whether a parameter of something, or without a name of the whole plant, moves a flow."""
    if not name:
        return flow.role in ("process", "water")
    return flow.answers_to(name) or name == flow.segments[0].unit


def source_temperatures(network: RatedNetwork) -> dict[str, float]:
    """The temperature of each source of a network's water, by its name."""
    sides = {flow.name for flow in network.flows}
    return {pipe.source: pipe.t_C for pipe in network.pipes if pipe.source not in sides}


def _nominal_in(network: RatedNetwork, given: Uncertain) -> float | None:
    """The value that a parameter has in a network; None if it cannot vary there."""
    if not given.of:
        return 1.0 if given.key == "load" else None
    own = [flow for flow in network.flows if flow.role in ("process", "supply") and _answers_to(flow, given.of)]
    # Of a utility only the inlet can move, and of several streams only their common load.
    can_move = bool(own) and (given.key == "t_in_C" or own[0].role == "process")
    is_one_value = given.key == "load" or len({flow.owner or flow.name for flow in own}) == 1
    if can_move and is_one_value:
        return stream_value(own[0].segments, given.key)
    return source_temperatures(network).get(given.of) if given.key == "t_in_C" else None


def network_parameter(network: RatedNetwork, given: Uncertain) -> Parameter:
    """A parameter with its range around the nominal value that it has in a network."""
    names = list(source_temperatures(network))
    for flow in network.flows:
        if flow.role in ("process", "supply"):
            names += [name for name in (flow.name, flow.segments[0].unit) if name]
    return parameter_with_range(given, _nominal_in(network, given), names)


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
        for n, flow in enumerate(flows):
            if _answers_to(flow, each.of):
                flows[n] = flow.model_copy(update={"segments": tuple(s.scaled(factor) for s in flow.segments)})
        if not each.of:
            pipes = [pipe.model_copy(update={"flow_kg_s": factor * pipe.flow_kg_s}) for pipe in pipes]
    return network.model_copy(update={"flows": tuple(flows), "pipes": tuple(pipes)})


def pipe_capacities(network: RatedNetwork, specific_heats: Mapping[str, float]) -> list[float]:
    """The heat capacity flow of each pipe of water, kW/K, given the specific heat of each source."""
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
