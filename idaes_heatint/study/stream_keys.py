"""From the values of one row, or of one entry in a study file, to streams."""

import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.streams import Stream
from idaes_heatint.media.keys import HUMIDITY_KEYS, MEDIUM_KEYS, SHARE_KEYS, VOLUME_KEYS
from idaes_heatint.tables.schema import letters

LOADS = ("duty_kW", "cp_kW_K")
# In place of those, a mass flow gives the load: with a specific heat or enthalpy, or with the states of a fluid.
FLOW_KEYS = ("flow_kg_s", "cp_kJ_kgK", "dh_kJ_kg")
FLUID_KEYS = ("fluid", "p_bar", "x_in", "x_out")
_TEXTS = ("name", "kind", "subsystem", "unit", "fluid", "case", "fuel", "flow_basis")
_STREAM_KEYS = tuple(field.name for field in fields(Stream) if field.name != "moisture")
_KEYS = (*_STREAM_KEYS, "cp_kW_K", *FLOW_KEYS, *VOLUME_KEYS, *FLUID_KEYS, *MEDIUM_KEYS)
_PERCENT = re.compile(r"(\d+(?:\.\d+)?) ?%")


def implied_fluid(values: Mapping[str, Any]) -> str | None:
    """The fluid that a humidity or a fuel shows, if none is named."""
    if "fuel" in values:
        return "flue gas"
    return "humid air" if values.keys() & HUMIDITY_KEYS else None


def with_loads(values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the values in which a mass flow times a specific heat or enthalpy has become a CP or a duty."""
    values = dict(values)
    if values.keys() & VOLUME_KEYS and ("fluid" not in values or values.keys() & {"cp_kJ_kgK", "dh_kJ_kg"}):
        raise InputError(
            "a volume flow needs a density; name the fluid and leave out any specific heat or enthalpy, or give a "
            "mass flow."
        )
    for specific, load in (("cp_kJ_kgK", "cp_kW_K"), ("dh_kJ_kg", "duty_kW")):
        if specific in values:
            if load in values or values.get("flow_kg_s", -1) < 0:
                raise InputError(f"{specific} needs a flow_kg_s that is not negative, and no {load}; correct that.")
            values[load] = values["flow_kg_s"] * values.pop(specific)
    if "fluid" not in values:
        values.pop("flow_kg_s", None)
    return values


def streams_of(values: Mapping[str, Any], warn: Callable[[str], None]) -> tuple[Stream, ...]:
    """One stream, or the segments of a fluid.

    Args:
        values: They have been through ``with_loads``.
        warn: Takes each sentence on what was assumed about a fluid.
    """
    if values.keys() & LOADS and (unused := [key for key in MEDIUM_KEYS if key in values]):
        raise InputError(f"it has a load or a heat capacity, so its {unused[0]} would have no effect; leave one out.")
    is_fluid = bool(values.keys() & {*FLUID_KEYS, *MEDIUM_KEYS})
    needed = ("name", "fluid") if is_fluid else ("name", "t_in_C", "t_out_C")
    if missing := [key for key in needed if key not in values]:
        raise InputError(f"{missing[0]} is missing; give it a value.")
    if is_fluid:
        from idaes_heatint.thermo.fluid_streams import cut_fluid

        if values.keys() & LOADS:
            raise InputError("it has both a fluid and a load; leave one out.")
        segments, notes = cut_fluid(values)
        for note in notes:
            warn(note)
        return segments
    if "kind" not in values and values["t_in_C"] == values["t_out_C"]:
        fix = "write 'hot' if it condenses or 'cold' if it boils"
        raise InputError(f"stream '{values['name']}' is isothermal, so it needs a kind; {fix}.")
    stated: dict[str, Any] = {"kind": "hot" if values["t_in_C"] > values["t_out_C"] else "cold", **values}
    return (Stream(**stated),)


def _key_advice(key: str) -> str:
    """What an unknown key may mean. It may be what a table would call that column, such as "rh"."""
    # That module reads this one's keys.
    from idaes_heatint.study.stream_table.columns import SCHEMA

    if meant := [field.key for field in SCHEMA.named(letters(key)) if field.key in _KEYS]:
        return f"Did you mean {' or '.join(map(repr, meant))}?"
    return suggestion(key, _KEYS)


def streams_from_keys(keys: Mapping[str, Any], warn: Callable[[str], None]) -> tuple[Stream, ...]:
    """The stream, or the segments of a fluid, that one ``[[streams]]`` entry of a study file describes."""
    values = dict(keys)
    for key, value in keys.items():
        if key not in _KEYS:
            raise InputError(f"unknown key '{key}'. {_key_advice(key)}")
        if key == "soft":
            if not isinstance(value, bool):
                raise InputError(f"soft is {value!r}; write true or false.")
        elif key == "case" and type(value) is int:
            values[key] = str(value)
        elif key in _TEXTS:
            if not isinstance(value, str):
                raise InputError(f"{key} is {value!r}; give text in quotation marks.")
            values[key] = value.casefold() if key == "kind" else value
        elif key in SHARE_KEYS and (percent := _PERCENT.fullmatch(str(value))):
            values[key] = float(percent[1]) / 100
        elif type(value) not in (int, float):
            raise InputError(f"{key} is {value!r}; give a number, without quotation marks.")
        else:
            # By way of text, a huge whole number becomes infinity, which is refused, and raises no OverflowError.
            values[key] = float(str(value))
    if "fluid" not in values and (fluid := implied_fluid(values)):
        values["fluid"] = fluid
        warn(f"It names no fluid, and is taken as {fluid}.")
    return streams_of(with_loads(values), warn)
