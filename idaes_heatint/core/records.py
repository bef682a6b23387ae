"""The base of study sections and result records."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

Celsius = Annotated[float, Field(gt=-273.15, allow_inf_nan=False)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
# An upper limit, which `inf` lifts.
UpperLimit = Annotated[float, Field(ge=0)]


def _number_is_a_range(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("write the range as [least, most].")
    return bounds


Range = Annotated[tuple[NotNegative, UpperLimit], BeforeValidator(_number_is_a_range), AfterValidator(_ordered)]
CelsiusRange = Annotated[tuple[Celsius, Celsius], BeforeValidator(_number_is_a_range), AfterValidator(_ordered)]
# A name, which may be written as a whole number.
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class Record(BaseModel):
    """An immutable typed record that refuses unknown keys and survives a round trip through JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings", defer_build=True)

    def filled_in(self, **values: Any) -> Self:
        """A copy with some values completed. Those that the user did not give still count as not given."""
        copy = self.model_copy(update=values)
        copy.model_fields_set.intersection_update(self.model_fields_set)
        return copy

    def with_defaults(self, **defaults: Any) -> Self:
        """A copy with these values for the keys that the user did not give."""
        return self.filled_in(**{key: value for key, value in defaults.items() if key not in self.model_fields_set})
