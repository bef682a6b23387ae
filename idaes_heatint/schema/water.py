"""Water of several qualities, cascaded like heat (Becker 2012, section 3.4.4.2)."""

from collections.abc import Iterator, Sequence
from typing import Literal

from idaes_heatint.core.records import Finite, NotNegative, Record
from idaes_heatint.core.units import Unit
from idaes_heatint.schema.time import Slice
from idaes_heatint.schema.utilities import UtilityBase

DRAIN = "water drain"
BALANCE = "the water balance"
_M3_PER_HOUR = 3.6


class WaterFlow(Record):
    """Water that a ``unit`` uses or gives. A consumer can take any water of its ``quality`` or a higher one.

    If ``unit`` names a utility, the flow is that at its size 1. Otherwise it follows that unit's schedule.
    """

    unit: str
    role: Literal["consumer", "producer"]
    quality: Finite
    flow_kg_s: NotNegative

    @property
    def given_kg_s(self) -> float:
        """The flow, negative for a consumer."""
        return self.flow_kg_s if self.role == "producer" else -self.flow_kg_s


class WaterSupply(UtilityBase):
    """Water of one quality that can be bought, sized in kg/s."""

    type: Literal["water"] = "water"
    quality: Finite
    price_per_m3: NotNegative = 0.0

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        yield Unit(self.name, (), cost_per_hour=_M3_PER_HOUR * self.price_per_m3)


def drain(price_per_m3: float) -> Unit:
    """The unit that takes all water which is left over, sized in kg/s."""
    return Unit(DRAIN, (), cost_per_hour=_M3_PER_HOUR * price_per_m3, uses=((BALANCE, -1.0),))


def quality_limit(quality: float) -> str:
    """The name of the limit that there be enough water of a quality."""
    return f"the water of quality {quality:g} or better"


def least_purchase_kg_s(flows: Sequence[WaterFlow], piece: Slice) -> float:
    """The least water of the best quality that must be bought in one slice: the largest deficit of its cascade."""
    given = [(flow.quality, flow.given_kg_s * piece.load_of(flow.unit, None)) for flow in flows]
    return max([0.0, *(-sum(amount for quality, amount in given if quality >= level) for level, _ in given)])
