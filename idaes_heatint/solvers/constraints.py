"""Builds Pyomo constraints that tell their equation as their ``doc``, and whose rows keep their order."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo


def indexed_constraint(relations: Mapping[Any, Any], doc: str) -> Any:
    """A constraint with one relation for each key, which a solver gets in the order of the mapping."""
    return pyo.Constraint(list(relations), rule=relations, doc=doc)


def constraint(block: Any, *indexes: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like Pyomo's decorator ``@block.Constraint(*indexes)``, but the rule's docstring becomes the ``doc``."""

    def add(rule: Callable[..., Any]) -> Any:
        block.add_component(rule.__name__, pyo.Constraint(*indexes, rule=rule, doc=inspect.getdoc(rule)))
        return block.component(rule.__name__)

    return add
