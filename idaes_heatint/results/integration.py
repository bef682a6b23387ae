"""The result of a flowsheet that was solved with its heat integration."""

from typing import Literal

from pydantic import Field

from idaes_heatint.core.streams import Stream
from idaes_heatint.results.base import Result
from idaes_heatint.schema.study import Study


class IntegrationResult(Result):
    """A checked local optimum of a model with a ``HeatIntegration`` block.

    Attributes:
        objective: The value of the model's objective, or of that of the settings.
        utilities_kW: The net heat that each utility releases or takes.
        approach_shortfall_K: At most this much of the minimum approach is missing anywhere among ``streams``.
        streams: All streams at their final size, as means over the slices; those of the units are extracted anew.
        utility_loads: The mean load of each utility, in the unit of its size.
        study: The assumptions, with the streams as they were when the block was built.
    """

    kind: Literal["integration"] = "integration"
    currency: str = "EUR"
    objective: float
    operating_cost_per_year: float
    investment: float
    total_cost_per_year: float
    fuel_kW: float
    power_import_kW: float
    power_export_kW: float
    utilities_kW: dict[str, float]
    approach_shortfall_K: float
    streams: tuple[Stream, ...]
    utility_loads: dict[str, float] = Field(default_factory=dict)
    study: Study | None = None
