"""The recourse of a study, as it applies to one network."""

from collections.abc import Sequence
from dataclasses import dataclass

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.schema.flexibility import Recourse

_LOOP_KEYS = "t_high_C, t_low_C, span_K and boiler_kW"
_UTILITY_KEYS = "t_in_C, t_out_C, duty_kW and cp_kW_K"


def is_level(flow: Flow) -> bool:
    """Whether a flow keeps one temperature."""
    return flow.segments[0].t_in_C == flow.segments[-1].t_out_C


@dataclass(frozen=True)
class Controls:
    """What may move.

    Attributes:
        bypassed: The exchangers that may use less than their area. One that condenses or boils all of a flow floods.
        ranges: By utility and key.
        loops: The utilities that only pass on what they collect.
    """

    bypassed: frozenset[str]
    splits: frozenset[str]
    ranges: dict[str, dict[str, tuple[float, float]]]
    loops: frozenset[str]

    @classmethod
    def of(cls, network: Network, recourse: Sequence[Recourse], loops: Sequence[str]) -> "Controls":
        """The controls that some recourse gives a network.

        Args:
            network: Its exchangers, flows and utilities.
            recourse: The entries of the study that are allowed.
            loops: The names of the utilities that are loops.

        Raises:
            InputError: An entry names something that the network lacks, or has the keys of another kind of utility.
        """
        exchangers = [each.name for each in network.exchangers]
        streams = [flow.name for flow in network.flows if flow.role not in ("supply", "water")]
        utilities = list(dict.fromkeys(flow.owner or "" for flow in network.flows if flow.role == "supply"))
        bypassed, splits = _flooding(network), set[str]()
        ranges: dict[str, dict[str, tuple[float, float]]] = {}
        for each in recourse:
            bypassed |= _named(each, "bypass", each.bypass, exchangers)
            splits |= _named(each, "splits", each.splits, streams)
            if each.utility:
                _named(each, "utility", (each.utility,), utilities)
                if each.is_of_loop != (each.utility in loops):
                    keys = _LOOP_KEYS if each.utility in loops else _UTILITY_KEYS
                    raise InputError(f"flex.recourse: '{each.name}': the keys of '{each.utility}' are {keys}.")
                ranges[each.utility] = ranges.get(each.utility, {}) | each.ranges
        return cls(frozenset(bypassed), frozenset(splits), ranges, frozenset(loops))


def _named(recourse: Recourse, key: str, given: str | tuple[str, ...], valid: Sequence[str]) -> set[str]:
    """The names that one key of a recourse gives, which may be "all" that are valid."""
    if given == "all":
        return set(valid)
    for name in given:
        if name not in valid:
            fault = f"no {key} is possible for '{name}'. {suggestion(name, valid)}"
            raise InputError(f"flex.recourse: '{recourse.name}': {fault}")
    return set(given)


def _flooding(network: Network) -> set[str]:
    """The exchangers on a stream that ends by condensing or boiling. They turn themselves down by flooding."""
    changing_phase = {
        flow.name
        for flow in network.flows
        if flow.role != "supply" and flow.segments[-1].t_in_C == flow.segments[-1].t_out_C
    }
    return {each.name for each in network.exchangers if {each.hot, each.cold} & changing_phase}
