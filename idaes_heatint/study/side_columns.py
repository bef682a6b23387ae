"""The columns of the tables that a study names beside its stream table."""

from collections.abc import Iterable
from typing import Any, get_args

from pydantic import BaseModel

from idaes_heatint.study.days import (
    END_NAMES,
    START_NAMES,
)
from idaes_heatint.tables import activity
from idaes_heatint.tables.schema import Field, Schema

# Keys that hold names, and keys that hold one of a few words, whose letter case does not matter.
_TEXTS = ("name", "unit", "start", "end", "node", "cluster", "source", "sink", "site")
WORD_KEYS = ("kind", "role", "grey_box", "separate")
_OTHER_NAMES = {
    "t_C": "temp temperature",
    "flow_kg_s": "massflow flowrate massflowrate",
    "length_m": "distance",
    "start": "from",
    "end": "to",
    "start_h": START_NAMES,
    "end_h": END_NAMES,
    "unit": "processunit stream anlage einheit unité unidad",
    "load": "loadfactor last auslastung charge carga",
    "kind": "type",
    "power_price_per_kWh": "electricityprice electricitytariff strompreis prixélectricité precioelectricidad",
    "fuel_price_per_kWh": "gasprice naturalgasprice gaspreis brennstoffpreis",
    "export_price_per_kWh": "feedinprice feedintariff einspeisevergütung",
}
_FRACTIONS = ("load",)


def _field(key: str, annotation: Any, what: str) -> Field:
    names = _OTHER_NAMES.get(key, "")
    if key == "name":
        names += f" {what.removesuffix('s')}"
    if key in (*_TEXTS, *WORD_KEYS):
        return Field.text(key, names, words=[word for word in get_args(annotation) if isinstance(word, str)])
    if key in _FRACTIONS:
        return Field.fraction(key, names)
    return Field.number(key, names)


def schema_of(record: type[BaseModel], what: str, further: Iterable[Field] = (), without: Iterable[str] = ()) -> Schema:
    """The schema of a table with a column for each key of a record.

    Args:
        record: The class of one row.
        what: What messages call the rows, in the plural.
        further: Columns that are no keys of the record.
        without: Keys of the record that are no columns.
    """
    keys = {key: info for key, info in record.model_fields.items() if key not in without}
    fields = [_field(key, info.annotation, what) for key, info in keys.items()]
    fields += further
    required: tuple[tuple[str, ...], ...] = tuple((key,) for key, info in keys.items() if info.is_required())
    if not required:
        required = (tuple(field.key for field in fields),)
    return Schema(what, (*fields, *activity.FIELDS), required)
