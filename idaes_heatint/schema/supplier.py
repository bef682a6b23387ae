"""What a supplier says of a machine: the map of its compressor, or a few rated points."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.records import Celsius, CelsiusRange, Finite, NotNegative, Positive, Record

TenCoefficients = Annotated[tuple[Finite, ...], Field(min_length=10, max_length=10)]


class CompressorMap(Record):
    """A compressor's cooling capacity and electric power at full speed, as cubics in its two dew points.

    With S the suction and D the discharge dew point, the terms are 1, S, D, S², S D, D², S³, D S², S D² and D³.

    Attributes:
        standard: By EN 12900, temperatures are in °C and both results in W. By AHRI 540 they are in °F, the capacity
            is in Btu/h and the power in W.
        t_evap_C: The range within which the map holds; likewise ``t_cond_C``. Both are in °C by either standard.
        superheat_K: At which the capacity is stated; or give ``suction_C``, a fixed temperature of the gas.
        subcooling_K: Likewise.
    """

    standard: Literal["EN 12900", "AHRI 540"]
    cooling: TenCoefficients
    power: TenCoefficients
    t_evap_C: CelsiusRange
    t_cond_C: CelsiusRange
    superheat_K: NotNegative | None = None
    suction_C: Celsius | None = None
    subcooling_K: NotNegative = 0.0

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.superheat_K is None) == (self.suction_C is None):
            raise ValueError("give the superheat_K or the suction_C at which the map is stated, but not both.")
        if self.t_evap_C[0] == self.t_evap_C[1] or self.t_cond_C[0] == self.t_cond_C[1]:
            raise ValueError("give t_evap_C and t_cond_C as ranges, [least, most].")
        if self.suction_C is not None and self.suction_C < self.t_evap_C[1]:
            raise ValueError(
                "suction_C is below the highest t_evap_C, where the gas would be liquid; narrow the range."
            )
        return self


class SupplierPoint(Record):
    """A whole machine at full speed: the inlet and outlet of source and sink, °C, its heat, kW, and its COP."""

    source_C: tuple[Celsius, Celsius]
    sink_C: tuple[Celsius, Celsius]
    heat_kW: Positive
    cop: Annotated[float, Field(gt=1, allow_inf_nan=False)]

    @model_validator(mode="after")
    def _inlets_come_first(self) -> Self:
        if self.source_C[1] > self.source_C[0] or self.sink_C[1] < self.sink_C[0]:
            raise ValueError("the source must cool and the sink warm; give each inlet first.")
        return self


class SupplierData(Record):
    """A ``map``, or ``rated_points``."""

    map: CompressorMap | None = None
    rated_points: tuple[SupplierPoint, ...] = ()

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.map is None) == (not self.rated_points):
            raise ValueError("give a map or rated_points, but not both.")
        return self


def supplier_record(given: object) -> SupplierData:
    """A supplier's data as a record, from a record or from its keys.

    Raises:
        InputError: Names the key that is wrong.
    """
    if isinstance(given, SupplierData):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"supplier: {given!r} is no map or rated points; read a file with load_supplier first.")
    try:
        return SupplierData(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(["supplier", *map(str, fault["loc"])])
        raise InputError(f"{place}: {fault['msg'].removeprefix('Value error, ')}") from None
