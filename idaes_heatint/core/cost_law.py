"""The investment in an item as a function of its size."""

import math
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from idaes_heatint.core.records import Finite, NotNegative, Positive, Record, UpperLimit

_Size = TypeVar("_Size", float, NDArray[np.float64])


class CostTerm(Record):
    """``coefficient * x ** exponent``."""

    coefficient: Finite
    exponent: Positive = 1.0


class CostLaw(Record):
    """Installed cost of one item of size x: ``fixed`` plus the sum of ``terms``. It must be concave.

    Outside ``valid_min`` to ``valid_max`` the law is extrapolated, with a warning. A law with a negative
    term would peak and fall, so above ``valid_max`` it follows its tangent.

    For a heat pump or an ORC, x is its power in kW, and ``accounting.machine_price`` adds the further parts.

    Attributes:
        heat_terms: Of the heat that a machine releases, kW.
        volume_terms: Of the suction volume of each of its stages, m³/h.
        with_exchangers: The price includes a machine's own exchangers. Otherwise they are added by their area.
        price_year: The year of its prices. If given, an index brings them to the study's year.
    """

    fixed: NotNegative = 0.0
    terms: tuple[CostTerm, ...] = ()
    valid_min: NotNegative = 0.0
    valid_max: UpperLimit = math.inf
    heat_terms: tuple[CostTerm, ...] = ()
    volume_terms: tuple[CostTerm, ...] = ()
    with_exchangers: bool = True
    price_year: int | None = None

    @model_validator(mode="after")
    def _concave_and_rising(self) -> Self:
        if any(t.coefficient < 0 or t.exponent > 1 for t in (*self.heat_terms, *self.volume_terms)):
            raise ValueError("heat_terms and volume_terms need positive coefficients, and exponents of at most 1.")
        if any(t.coefficient * (t.exponent - 1) > 0 for t in self.terms):
            raise ValueError("the law is not concave; use exponents of at most 1, or a negative coefficient above 1.")
        if any(t.coefficient < 0 for t in self.terms) and not (
            0 < self.valid_max < math.inf and self.slope(self.valid_max) >= 0
        ):
            raise ValueError("the law falls at large sizes; set valid_max to a size where it still rises.")
        return self

    @cached_property
    def linear_above(self) -> float:
        """The size from which the law follows its tangent."""
        return self.valid_max if any(t.coefficient < 0 for t in self.terms) else math.inf

    @property
    def is_proportional(self) -> bool:
        """Whether each unit of size costs the same."""
        return self.fixed == 0 and all(term.exponent == 1 for term in self.terms)

    @property
    def follows_size_alone(self) -> bool:
        """Whether x is all that the price depends on."""
        return self.with_exchangers and not self.heat_terms and not self.volume_terms

    def times(self, factor: float, price_year: int) -> "CostLaw":
        """The law with all its prices multiplied, as those of another year."""
        changes: dict[str, Any] = {"fixed": factor * self.fixed, "price_year": price_year}
        for key in ("terms", "heat_terms", "volume_terms"):
            changes[key] = [
                CostTerm(coefficient=factor * t.coefficient, exponent=t.exponent) for t in getattr(self, key)
            ]
        return CostLaw(**self.model_dump() | changes)

    def cost(self, size: _Size) -> _Size:
        """The investment in an item that is bought, or in an array of them. Size zero still costs ``fixed``."""
        if self.linear_above == math.inf:
            return sum((t.coefficient * size**t.exponent for t in self.terms), self.fixed + 0 * size)
        curved: Any = np.minimum(size, self.linear_above)
        beyond = self.slope(self.linear_above) * (size - curved)
        return sum((t.coefficient * curved**t.exponent for t in self.terms), self.fixed + beyond)

    def expression(self, size: Any) -> Any:
        """The law as a smooth Pyomo expression of a dimensionless, positive size."""
        curved, beyond, knee = size, 0.0, self.linear_above
        if knee < math.inf:
            # A smooth min(size, knee).
            curved = (size + knee - ((size - knee) ** 2 + 1e-6) ** 0.5) / 2
            beyond = self.slope(knee) * (size - curved)
        # The offset keeps the slope finite at size zero.
        return self.fixed + beyond + sum(t.coefficient * (curved**2 + 1e-12) ** (t.exponent / 2) for t in self.terms)

    def formula(self, size: str = "x") -> str:
        """The law as text, with the given symbol for the size, Q for heat and V for suction volume."""
        parts = [f"{self.fixed:,.6g}"] if self.fixed else []
        for symbol, terms in ((size, self.terms), ("Q", self.heat_terms), ("V", self.volume_terms)):
            for term in terms:
                power = "" if term.exponent == 1 else f"^{term.exponent:g}"
                parts.append(f"{term.coefficient:,.6g} {symbol}{power}")
        if not self.with_exchangers:
            parts.append("its exchangers")
        return " + ".join(parts).replace("+ -", "- ") or "0"

    def slope(self, size: float) -> float:
        """The cost of one more unit of size, at a positive ``size``."""
        size = min(size, self.linear_above)
        return sum(t.coefficient * t.exponent * size ** (t.exponent - 1) for t in self.terms)
