"""Walks through the blocks of a user's model, and gives their names and time points."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.core.errors import InputError
from idaes_heatint.embedding.custom_units import rules_of
from idaes_heatint.embedding.ports import is_state
from idaes_heatint.unit_models.common import SelfInitializing


def members(blocks: Any) -> list[Any]:
    """The single blocks in a block, an indexed block or a list of them."""
    if isinstance(blocks, pyo.Block) or hasattr(blocks, "parent_component"):
        return list(blocks.values()) if blocks.is_indexed() else [blocks]
    if isinstance(blocks, str) or not hasattr(blocks, "__iter__"):
        raise InputError(f"{blocks!r} is no block; give a flowsheet, a unit or a list of units.")
    return [member for block in blocks for member in members(block)]


def ancestry(block: Any) -> Iterator[Any]:
    """The block, then each block that holds it, up to the model."""
    while block is not None:
        yield block
        block = block.parent_block()


def holds_a_cascade(block: Any) -> bool:
    """Whether a block is a ``HeatIntegration``."""
    return hasattr(type(block), "holds_a_cascade")


def walk(blocks: Sequence[Any], excluded: Sequence[Any] = ()) -> Iterator[Any]:
    """Each active block once, without the insides of machines, registered units and ``HeatIntegration`` blocks."""
    seen = {id(block) for block in excluded}
    waiting = list(blocks)[::-1]
    while waiting:
        block = waiting.pop()
        if id(block) in seen or not block.active or is_state(block):
            continue
        seen.add(id(block))
        yield block
        if not (isinstance(block, SelfInitializing) or holds_a_cascade(block) or rules_of(block)):
            waiting += list(block.component_data_objects(pyo.Block, descend_into=False))[::-1]


def _flowsheets_around(block: Any) -> list[Any]:
    return [each for each in ancestry(block) if hasattr(type(each), "is_flowsheet")]


def name_in_flowsheet(block: Any) -> str:
    """The name within the outermost flowsheet."""
    name = block.name
    if flowsheets := _flowsheets_around(block):
        name = name.removeprefix(f"{flowsheets[-1].name}.")
    return name.removesuffix(".control_volume")


def time_points(block: Any) -> list[float]:
    """The time points of the flowsheet that a block is in; only 0 if it is in none."""
    flowsheets = _flowsheets_around(block)
    return list(flowsheets[0].time) if flowsheets else [0.0]


def time_of(block: Any, time_point: float | None) -> float:
    """The time point that a user chose, or else the first of the block's flowsheet."""
    times = time_points(block)
    if time_point is not None and time_point not in times:
        raise InputError(f"{block.name} has no time point {time_point}; choose one of {times}.")
    return times[0] if time_point is None else time_point


def time_notes(units: Any, time_point: float | None) -> list[str]:
    """If the units have several time points, a sentence that says which one counts."""
    times = max((time_points(block) for block in walk(members(units))), key=len, default=[])
    if len(times) < 2:
        return []
    note = (
        f"The flowsheet has {len(times)} time points. Only the heat and power at t = "
        f"{times[0] if time_point is None else time_point:g} count, as if they lasted all the operating hours."
    )
    if time_point is None:
        note += " Give time_point to choose."
    return [note]
