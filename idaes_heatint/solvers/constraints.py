"""Builds Pyomo constraints whose rows keep their order."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo


def indexed_constraint(relations: Mapping[Any, Any], doc: str) -> Any:
    """A constraint with one relation for each key, which a solver gets in the order of the mapping."""
    return pyo.Constraint(list(relations), rule=relations, doc=doc)
