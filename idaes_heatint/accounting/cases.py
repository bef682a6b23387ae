"""The weighted operating case: a steady state of the plant, and the share of the year that it stands for."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import Field

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.core.records import Finite, NotNegative, Record
from idaes_heatint.core.streams import Stream


def load_factor(loads: Mapping[str, float], stream_name: str, unit_name: str | None) -> float:
    """The factor on a stream's duty: its own entry in ``loads``, else that of its process unit, else 1."""
    if stream_name in loads:
        return loads[stream_name]
    return loads.get(unit_name or "", 1.0)


class Tariff(Record):
    """Prices that replace those of the study for a while. Power may have a negative price."""

    fuel_price_per_kWh: NotNegative | None = None
    power_price_per_kWh: Finite | None = None
    export_price_per_kWh: Finite | None = None
    power_co2_kg_kWh: NotNegative | None = None

    def tariff(self) -> dict[str, float]:
        """The prices that are set, by their key in ``Economics``."""
        prices = {key: getattr(self, key) for key in Tariff.model_fields}
        return {key: price for key, price in prices.items() if price is not None}


class WeightedCase(Tariff):
    """One steady state of the plant, with its own loads and prices.

    Attributes:
        share: The fraction of the year's operating hours that the case stands for.
        loads: Factors on the table's duties, by the name of a stream or of its process unit. Other streams have 1.
    """

    name: str = "steady"
    share: float = 1.0
    loads: dict[str, float] = Field(default_factory=dict)

    def load_of(self, name: str, unit: str | None) -> float:
        """The factor on the duty of the stream ``name``, which belongs to the process unit ``unit``."""
        return load_factor(self.loads, name, unit)

    def streams(self, streams: Iterable[Stream]) -> tuple[Stream, ...]:
        """The streams with the duties that they have in this case."""
        at_load = []
        for stream in streams:
            load = self.load_of(stream.name, stream.unit)
            at_load.append(stream if load == 1 else stream.scaled(load))
        return tuple(at_load)

    def economics(self, economics: Economics) -> Economics:
        """A study's economics with this case's prices and hours a year. Selling never earns more than buying costs."""
        prices = economics.model_copy(update=self.tariff() | {"hours_per_year": self.share * economics.hours_per_year})
        export_price = min(prices.export_price_per_kWh, prices.power_price_per_kWh)
        return prices.model_copy(update={"export_price_per_kWh": export_price})


def cases_by_weight(names: Sequence[str], weights: Sequence[float]) -> tuple[WeightedCase, ...]:
    """Cases that share the year in proportion to their weights."""
    total = sum(weights)
    return tuple(WeightedCase(name=name, share=weight / total) for name, weight in zip(names, weights, strict=True))


def weighted_mean(cases: Iterable[WeightedCase], values: Iterable[Any]) -> Any:
    """The mean over the year of a number, array or Pyomo expression that has one value in each case."""
    return sum(case.share * value for case, value in zip(cases, values, strict=True))
