"""From the values of one row, or of one entry in a study file, to streams."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.streams import Stream

LOADS = ("duty_kW", "cp_kW_K")
# What gives a load in place of those.
OF_FLOW = ("flow_kg_s", "cp_kJ_kgK", "dh_kJ_kg")
OF_FLUID = ("fluid", "p_bar", "x_in", "x_out")
_TEXTS = ("name", "kind", "subsystem", "unit", "fluid", "case")
_KEYS = (*(field.name for field in fields(Stream)), "cp_kW_K")


def with_loads(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with a flow times a specific heat or an enthalpy as the load."""
    values = dict(values)
    for specific, load in (("cp_kJ_kgK", "cp_kW_K"), ("dh_kJ_kg", "duty_kW")):
        if specific in values:
            if load in values or values.get("flow_kg_s", -1) < 0:
                raise InputError(f"{specific} needs a flow_kg_s that is not negative, and no {load}; correct that.")
            values[load] = values["flow_kg_s"] * values.pop(specific)
    if "fluid" not in values:
        values.pop("flow_kg_s", None)
    return values


def streams_of(values: Mapping[str, Any]) -> tuple[Stream, ...]:
    """One stream, or the segments of a fluid. The values have been through ``with_loads``."""
    of_fluid = bool(values.keys() & OF_FLUID)
    needed = ("name", "fluid", "p_bar", "flow_kg_s") if of_fluid else ("name", "t_in_C", "t_out_C")
    if missing := [key for key in needed if key not in values]:
        raise InputError(f"{missing[0]} is missing; give it a value.")
    if of_fluid:
        from idaes_heatint.thermo.fluid_streams import fluid_streams

        if values.keys() & LOADS:
            raise InputError("it has both a fluid and a load; leave one out.")
        return fluid_streams(**values)
    if "kind" not in values and values["t_in_C"] == values["t_out_C"]:
        fix = "write 'hot' if it condenses or 'cold' if it boils"
        raise InputError(f"stream '{values['name']}' is isothermal, so it needs a kind; {fix}.")
    stated: dict[str, Any] = {"kind": "hot" if values["t_in_C"] > values["t_out_C"] else "cold", **values}
    return (Stream(**stated),)


def streams_from_keys(keys: Mapping[str, Any]) -> tuple[Stream, ...]:
    """From an entry of a study file, whose keys are the columns of a stream table."""
    values = dict(keys)
    for key, value in keys.items():
        if key not in (valid := (*_KEYS, *OF_FLOW, *OF_FLUID)):
            raise InputError(f"unknown key '{key}'. {suggestion(key, valid)}")
        if key == "soft":
            if not isinstance(value, bool):
                raise InputError(f"soft is {value!r}; write true or false.")
        elif key == "case" and type(value) is int:
            values[key] = str(value)
        elif key in _TEXTS:
            if not isinstance(value, str):
                raise InputError(f"{key} is {value!r}; give text in quotation marks.")
            values[key] = value.casefold() if key == "kind" else value
        elif type(value) not in (int, float):
            raise InputError(f"{key} is {value!r}; give a number, without quotation marks.")
        else:
            values[key] = float(str(value))
    return streams_of(with_loads(values))
