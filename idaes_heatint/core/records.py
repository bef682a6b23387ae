"""The base of study sections and result records."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Celsius = Annotated[float, Field(gt=-273.15, allow_inf_nan=False)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
# An upper limit, which `inf` lifts.
Limit = Annotated[float, Field(ge=0)]


class Record(BaseModel):
    """An immutable typed record that refuses unknown keys and survives a round trip through JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings", defer_build=True)
