"""The question that ``select`` answers: one source, one sink and a load."""

from typing import Any, Self

from pydantic import ValidationError, model_validator

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.records import Celsius, Efficiency, NotNegative, Positive, Record
from idaes_heatint.core.streams import Stream

# Large machines work this near to their water, K.
DEFAULT_APPROACH_K = 3.0
# Clean water in a plate exchanger, with an allowance for fouling, kW/(m² K); an assumption.
WATER_H_KW_M2K = 4.0


class HeatDuty(Record):
    """Heat to take from a source and give to a sink. Equal temperatures mean a change of phase.

    Attributes:
        source_C: Its inlet and outlet; likewise ``sink_C``.
        heat_kW: What the sink needs. The source is taken to have enough.
        approach_K: The whole difference between the working fluid and each of them, where that is least.
        efficiency: Of the compressors with their motors, in place of that of their type and size.
        h_kW_m2K: The film coefficient of source and sink.
        boiler_efficiency: Of the boiler whose heat the machine replaces.
    """

    source_C: tuple[Celsius, Celsius]
    sink_C: tuple[Celsius, Celsius]
    heat_kW: Positive
    approach_K: NotNegative = DEFAULT_APPROACH_K
    efficiency: Efficiency | None = None
    h_kW_m2K: Positive = WATER_H_KW_M2K
    boiler_efficiency: Positive = 0.9

    @model_validator(mode="after")
    def _needs_a_heat_pump(self) -> Self:
        (source_in_C, source_out_C), (sink_in_C, sink_out_C) = self.source_C, self.sink_C
        if source_out_C > source_in_C:
            raise ValueError(f"the source warms from {source_in_C:g} to {source_out_C:g} °C; give its inlet first.")
        if sink_out_C < sink_in_C:
            raise ValueError(f"the sink cools from {sink_in_C:g} to {sink_out_C:g} °C; give its inlet first.")
        if sink_out_C <= source_in_C:
            raise ValueError(
                f"the sink leaves at {sink_out_C:g} °C, no hotter than the source at {source_in_C:g} °C, so an "
                "exchanger can do this without a heat pump. If you swapped the two, the source is the one to be cooled."
            )
        return self

    @classmethod
    def of(cls, **fields: Any) -> "HeatDuty":
        """The duty with these fields.

        Raises:
            InputError: One is out of range, or the duty needs no heat pump.
        """
        try:
            return cls(**fields)
        except ValidationError as error:
            fault = error.errors()[0]
            place = "".join(f"{step}: " for step in fault["loc"][:1])
            raise InputError(place + fault["msg"].removeprefix("Value error, ")) from None

    def streams(self, source_kW: float) -> tuple[Stream, Stream]:
        """The source, with this duty, and the sink. Each has half the approach as its share."""
        share_K = self.approach_K / 2
        return (
            Stream("source", "hot", *self.source_C, source_kW, share_K, self.h_kW_m2K),
            Stream("sink", "cold", *self.sink_C, self.heat_kW, share_K, self.h_kW_m2K),
        )
