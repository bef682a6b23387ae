"""The mass balances of a layout, and its flows as multiples of the first, which hold even when the machine is off."""

from functools import cache
from typing import NamedTuple

import numpy as np

from idaes_heatint.schema.cycles import LayoutName
from idaes_heatint.thermo.layouts import LAYOUTS, Part


class PartPassage(NamedTuple):
    """A way through a part, by the names of its state points. An exchanger has two, and any other part one."""

    part: Part
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]


class LayoutFlows(NamedTuple):
    """How the flows of a layout depend on each other.

    Attributes:
        passages: Those whose mass balances are independent: all, less one for each closed circuit.
        free: The states whose flows these balances leave open, starting with the layout's first.
        multiples: By state, its flow as a sum of multiples of the free flows.
    """

    passages: list[PartPassage]
    free: list[str]
    multiples: dict[str, dict[str, int]]


def _passages(part: Part) -> list[PartPassage]:
    if part.type == "exchanger":
        return [PartPassage(part, (inlet,), (outlet,)) for inlet, outlet in zip(part.inlets, part.outlets, strict=True)]
    return [PartPassage(part, part.inlets, part.outlets)]


@cache
def flows_of(layout_name: LayoutName) -> LayoutFlows:
    """Find the independent mass balances and the free flows of a layout."""
    layout = LAYOUTS[layout_name]
    names = list(layout.states)
    rows: list[np.ndarray] = []

    def added_if_independent(inlets: tuple[str, ...], outlets: tuple[str, ...]) -> bool:
        row = np.isin(names, inlets).astype(float) - np.isin(names, outlets)
        if np.linalg.matrix_rank([*rows, row]) == len(rows):
            return False
        rows.append(row)
        return True

    # Compressors have balances of their own, so they come first and are never the redundant one.
    parts = sorted(layout.parts, key=lambda part: part.type != "compressor")
    passages = [each for part in parts for each in _passages(part) if added_if_independent(each.inlets, each.outlets)]
    free = [name for name in names if added_if_independent((name,), ())]
    by_free_flow = np.rint(np.linalg.inv(rows)[:, len(passages) :]).astype(int).tolist()
    multiples = {
        name: {flow: multiple for flow, multiple in zip(free, row, strict=True) if multiple}
        for name, row in zip(names, by_free_flow, strict=True)
    }
    return LayoutFlows(passages, free, multiples)
