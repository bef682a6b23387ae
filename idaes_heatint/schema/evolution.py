"""The settings of the evolutionary method."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from idaes_heatint.core.records import Record

_Share = Annotated[float, Field(ge=0, le=1)]


class Evolution(Record):
    """How the evolutionary master searches (Becker 2012, sections 4.3.4 to 4.4).

    Attributes:
        copies: Machines on offer for each pair of a fluid and a compressor type.
        k_range: Of k1 and k2, which place a machine's two temperatures within its fluid's range.
        interest_range: Of the interest rate with which the slave weighs the investment along a front.
        population: Individuals in each generation.
        node_limit: Branch-and-bound nodes of the slave in each evaluation.
    """

    copies: Annotated[int, Field(ge=1)] = 4
    k_range: tuple[_Share, _Share] = (0.0, 0.99)
    interest_range: tuple[_Share, _Share] = (0.0, 0.2)
    population: Annotated[int, Field(ge=4)] = 40
    node_limit: Annotated[int, Field(ge=1)] = 200

    @model_validator(mode="after")
    def _ranges_are_ordered(self) -> Self:
        for key in ("k_range", "interest_range"):
            if getattr(self, key)[0] > getattr(self, key)[1]:
                raise ValueError(f"write {key} as [least, most].")
        return self
