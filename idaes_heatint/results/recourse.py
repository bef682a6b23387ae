"""The recourse of a study, as it applies to one network."""

from collections.abc import Sequence
from dataclasses import dataclass

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.schema.flexibility import Recourse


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
        """With the names checked."""
        flows = {flow.name: flow for flow in network.flows}
        valid = {
            "bypass": [each.name for each in network.exchangers],
            "splits": [flow.name for flow in network.flows if flow.role not in ("supply", "water")],
            "utility": [*dict.fromkeys(flow.owner or "" for flow in network.flows if flow.role == "supply")],
        }
        chosen: dict[str, set[str]] = {key: set() for key in valid}
        ranges: dict[str, dict[str, tuple[float, float]]] = {}
        for each in recourse:
            for key, names in valid.items():
                given = (each.utility,) * bool(each.utility) if key == "utility" else getattr(each, key)
                if unknown := next((name for name in given if name not in names and given != "all"), None):
                    fault = f"no {key} is possible for '{unknown}'. {suggestion(unknown, names)}"
                    raise InputError(f"flex.recourse: '{each.name}': {fault}")
                chosen[key] |= {*(names if given == "all" else given)}
            if each.utility:
                if each.is_of_loop != (each.utility in loops):
                    keys = (
                        "t_high_C, t_low_C, span_K and boiler_kW"
                        if each.utility in loops
                        else "t_in_C, t_out_C, duty_kW and cp_kW_K"
                    )
                    raise InputError(f"flex.recourse: '{each.name}': the keys of '{each.utility}' are {keys}.")
                ranges[each.utility] = ranges.get(each.utility, {}) | each.ranges
        flooding = {
            each.name
            for each in network.exchangers
            if any(
                flows[name].role != "supply" and flows[name].segments[-1].t_in_C == flows[name].segments[-1].t_out_C
                for name in (each.hot, each.cold)
            )
        }
        return cls(frozenset(chosen["bypass"] | flooding), frozenset(chosen["splits"]), ranges, frozenset(loops))
