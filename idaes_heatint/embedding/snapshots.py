"""Saves a model's values and the cut of its streams, so that a solve can go back to them."""

from typing import Any

import pyomo.environ as pyo

Values = list[tuple[Any, float | None]]


def values_of(model: Any) -> Values:
    """The present value of every variable."""
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore(values: Values) -> None:
    """Give variables the values from ``values_of``."""
    for variable, number in values:
        variable.set_value(number, skip_validation=True)


def _restore_components(block: Any, components: list[tuple[str, Any]]) -> None:
    """Make a block hold these components again, in this order."""
    present = list(block.component_map().items())
    kept = 0
    while kept < min(len(present), len(components)) and present[kept][1] is components[kept][1]:
        kept += 1
    for name, _ in present[kept:]:
        block.del_component(name)
    for name, component in components[kept:]:
        block.add_component(name, component)


class Snapshot:
    """The values of the model that holds a ``HeatIntegration`` block, and all that a solve replaces in that block."""

    def __init__(self, block: Any) -> None:
        self._block = block
        self._values = values_of(block.model())
        self._paths = block.paths
        self._cascade = block.design.cascade
        holders = block, block.sizing, block.sizing.cascade
        self._components = [(holder, list(holder.component_map().items())) for holder in holders]

    def restore(self) -> None:
        """Go back to the model as it was."""
        for holder, components in self._components:
            _restore_components(holder, components)
        self._block.paths = self._paths
        self._block.design.cascade = self._cascade
        restore(self._values)
        self._cascade.corners.refresh()
