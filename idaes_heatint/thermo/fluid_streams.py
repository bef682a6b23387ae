"""A flow of a fluid at one pressure, as straight segments. The fluid's name says which of the ``media`` it is."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import progress
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.media.curve import (
    ATMOSPHERE_BAR,
    PA_PER_BAR,
    EnthalpyPoint,
    Medium,
    ideal_density_kg_m3,
    segments_of,
)
from idaes_heatint.media.flue_gas import Combustion, FlueGas
from idaes_heatint.media.humid_air import HumidAir
from idaes_heatint.media.keys import FLUE_GAS_KEYS, HUMIDITY_KEYS, MEDIUM_KEYS, VOLUME_KEYS
from idaes_heatint.media.liquid_names import liquid_named
from idaes_heatint.media.liquids import IncompressibleLiquid
from idaes_heatint.media.pure import PureFluid
from idaes_heatint.thermo.blend_medium import BlendMedium
from idaes_heatint.thermo.fluids import coolprop_name, has_pure_equation

# These patterns are for names in lower case, without spaces.
_HUMID_AIR = re.compile(r"(humid|moist|wet|damp|exhaust)air|air(humid|moist)e?|feuchte?luft|abluft|aireh[úu]medo")
_AIR = re.compile(r"(dry|drying|dryer|fresh|hot|ambient|outdoor)?air|luft|aire")
_FLUE_GAS = re.compile(r"(flue|stack|exhaust|combustion)gas(es)?|rauchgas|abgas|fum[ée]es|humos")
_STEAM = re.compile(r"steam|vapou?r", re.IGNORECASE)
_FLOW_KEYS = ("flow_kg_s", *VOLUME_KEYS, "fuel_kW")
_SECONDS_PER_HOUR = 3600
_WHOSE_KEY = {
    "concentration": "a brine or glycol",
    "flow_basis": "humid air or flue gas",
    **dict.fromkeys(HUMIDITY_KEYS, "humid air"),
    **dict.fromkeys(FLUE_GAS_KEYS, "flue gas"),
}
# A table may have a zero where one of these does not apply.
_NOTHING_IF_ZERO = ("concentration", "humidity_kg_kg", "relative_humidity", "excess_air", "oxygen", "fuel_moisture")


class FluidSegments(NamedTuple):
    """The segments of a flow, and what was assumed about it, as sentences for the user."""

    streams: tuple[Stream, ...]
    notes: tuple[str, ...]


def _own_keys(keys: Mapping[str, Any], *own: str) -> dict[str, Any]:
    """The values of the keys that a medium uses. Any key of another medium is refused."""
    for key in MEDIUM_KEYS:
        if key in keys and key not in own and not (key in _NOTHING_IF_ZERO and keys[key] == 0):
            fault = f"{key} is for {_WHOSE_KEY[key]}, and '{keys['fluid']}' cannot use it"
            raise InputError(f"{fault}; leave it out, or correct the fluid")
    return {key: keys[key] for key in own if key in keys}


def _flue_gas(keys: Mapping[str, Any]) -> FlueGas:
    own = _own_keys(keys, *FLUE_GAS_KEYS, "flow_basis")
    if "fuel" not in own:
        raise InputError("flue gas needs its fuel; give that, such as 'natural gas', and its excess_air")
    combustion = Combustion(own["fuel"], own.get("excess_air"), own.get("oxygen"), own.get("fuel_moisture"))
    # With the power of the fuel, either basis gives the same heat.
    flow_basis = own.get("flow_basis", "wet" if "fuel_kW" in own else None)
    return FlueGas(combustion, keys.get("p_bar", ATMOSPHERE_BAR), own.get("acid_dew_point_C"), flow_basis)


def _medium(keys: Mapping[str, Any]) -> Medium:
    fluid = keys["fluid"]
    word = re.sub(r"[\W_]", "", fluid.casefold())
    if _HUMID_AIR.fullmatch(word) or (_AIR.fullmatch(word) and keys.keys() & HUMIDITY_KEYS):
        own = _own_keys(keys, *HUMIDITY_KEYS, "flow_basis")
        takes_volume_as_wet = "flow_basis" not in own and bool(keys.keys() & VOLUME_KEYS)
        if takes_volume_as_wet:
            own["flow_basis"] = "wet"
        air = HumidAir(keys.get("p_bar", ATMOSPHERE_BAR), keys.get("t_in_C"), **own)
        if takes_volume_as_wet:
            air.notes.append("Its volume is taken to include the vapour. If it does not, give the flow_basis 'dry'.")
        return air
    if _FLUE_GAS.fullmatch(word):
        return _flue_gas(keys)
    if liquid := liquid_named(fluid, has_concentration=bool(keys.get("concentration"))):
        ends_C = keys.get("t_in_C"), keys.get("t_out_C")
        return IncompressibleLiquid(liquid, keys.get("p_bar"), ends_C, **_own_keys(keys, "concentration"))
    name = coolprop_name(fluid, pseudo_pure=True)
    if name == "Air" and keys.get("flow_basis") == "dry":
        _own_keys(keys, "flow_basis")
    else:
        _own_keys(keys)
    if "p_bar" not in keys:
        raise InputError("p_bar is missing; give it a value")
    return PureFluid(name, keys["p_bar"]) if has_pure_equation(name) else BlendMedium(name, keys["p_bar"])


def _density_kg_m3(medium: Medium, inlet: EnthalpyPoint, key: str) -> float:
    """The density by which the volume flow under ``key`` is converted. A note tells it."""
    if key == "flow_m3_h":
        density_kg_m3 = medium.density_kg_m3(inlet)
        state = f"at its inlet of {inlet.t_K - ZERO_C:z.4g} °C"
    else:
        kg_kmol = medium.gas_kg_kmol(inlet)
        if kg_kmol is None:
            raise InputError("Nm³ are for gases, and it enters as none; give its flow in m³/h or as a mass flow")
        density_kg_m3 = ideal_density_kg_m3(kg_kmol, PA_PER_BAR * ATMOSPHERE_BAR, ZERO_C)
        state = f"as an ideal gas at the normal state of 0 °C and {ATMOSPHERE_BAR} bar"
    medium.notes.append(f"Its volume flow is converted {state}, with {density_kg_m3:.5g} kg/m³.")
    return density_kg_m3


def _flow_key(keys: Mapping[str, Any]) -> str:
    """The one key that gives the flow."""
    given = [key for key in _FLOW_KEYS if key in keys]
    if not given:
        raise InputError("flow_kg_s is missing; give it a value, or give flow_m3_h or flow_Nm3_h")
    if len(given) > 1:
        raise InputError(f"it has both a {given[0]} and a {given[1]}; leave one out")
    (key,) = given
    if not 0 <= keys[key] < math.inf:
        raise InputError(f"{key} is {keys[key]:g}; give a finite number that is not negative")
    return key


def _flow_kg_s(medium: Medium, inlet: EnthalpyPoint, key: str, flow: float) -> float:
    """The mass flow, from the ``flow`` that is given under ``key``."""
    if key in VOLUME_KEYS:
        return float(flow / _SECONDS_PER_HOUR * _density_kg_m3(medium, inlet, key))
    if isinstance(medium, FlueGas) and key == "fuel_kW":
        return float(flow * medium.kg_per_kJ)
    return float(flow)


def _note_unexpected_phase(medium: Medium, keys: Mapping[str, Any], ends: tuple[EnthalpyPoint, EnthalpyPoint]) -> None:
    """Note steam that is liquid throughout, or water that is vapour throughout: its pressure is probably a slip."""
    if not (isinstance(medium, PureFluid) and medium.knees) or keys.keys() & {"x_in", "x_out"}:
        return
    bubble, dew = medium.knees
    boiling = f"at {keys['p_bar']:g} bar it boils at {bubble.t_K - ZERO_C:.1f} °C"
    if _STEAM.search(keys["fluid"]) and max(ends) < bubble:
        medium.notes.append(
            f"'{keys['fluid']}' is liquid at both ends, since {boiling}, so it has no latent heat. Check its pressure, "
            "or give a vapour fraction, x_in or x_out, in place of a temperature."
        )
    elif keys["fluid"].strip().casefold() == "water" and min(ends) > dew:
        medium.notes.append(f"'{keys['fluid']}' is steam at both ends, since {boiling}. Check its pressure.")


def _allowed_outlet_C(medium: Medium, keys: Mapping[str, Any]) -> float | None:
    """The outlet; or the medium's limit, if a soft stream would pass that."""
    limit, t_in_C, t_out_C = medium.cooling_limit, keys.get("t_in_C"), keys.get("t_out_C")
    if limit is None or t_in_C is None or t_out_C is None or t_out_C >= min(limit.t_C, t_in_C):
        return t_out_C
    fault = f"below {limit.t_C:z.4g} °C {limit.reason}"
    if t_in_C <= limit.t_C:
        raise InputError(f"it enters at {t_in_C:g} °C and cannot be cooled, since {fault}; {limit.fix}")
    if not keys.get("soft"):
        raise InputError(f"t_out_C is {t_out_C:g} °C, but {fault}; mark it as soft, or {limit.fix}")
    medium.notes.append(f"It stops short of {t_out_C:g} °C, since {fault}.")
    return limit.t_C


def cut_fluid(keys: Mapping[str, Any]) -> FluidSegments:
    """The work of ``fluid_streams``, for a caller that shows the notes itself. ``keys`` are the arguments given."""
    name = keys["name"]
    if not (0 < keys.get("p_bar", ATMOSPHERE_BAR) < math.inf and 0 <= keys.get("flow_kg_s", 0) < math.inf):
        raise InputError(f"stream '{name}': give a positive p_bar, and a flow_kg_s that is not negative.")
    try:
        medium = _medium(keys)
        flow_key = _flow_key(keys)
        inlet = medium.end("in", keys.get("t_in_C"), keys.get("x_in"))
        outlet = medium.end("out", _allowed_outlet_C(medium, keys), keys.get("x_out"))
        flow_kg_s = _flow_kg_s(medium, inlet, flow_key, keys[flow_key])
        _note_unexpected_phase(medium, keys, (inlet, outlet))
        used = ("name", "kind", "fluid", "p_bar", *_FLOW_KEYS, "t_in_C", "t_out_C", "x_in", "x_out", *MEDIUM_KEYS)
        fields = {key: value for key, value in keys.items() if key not in used}
        segments = segments_of(name, medium, flow_kg_s, inlet, outlet, **fields)
    except InputError as error:
        reason = str(error).removeprefix(f"stream '{name}': ")
        if not reason.endswith((".", "?")):
            reason += "."
        raise InputError(f"stream '{name}': {reason}") from None
    except ValueError:
        fault = f"CoolProp has no such state of {keys['fluid']}; check its pressure."
        raise InputError(f"stream '{name}': {fault}") from None
    kind = segments[0].kind
    if keys.get("kind", kind) != kind:
        raise InputError(f"stream '{name}': its states make it {kind}; swap them or correct the kind.")
    return FluidSegments(segments, tuple(medium.notes))


def is_dry_state(fluid: str, p_bar: float, t_C: float, vapour: float) -> bool:
    """Whether a state of a pure fluid is subcooled with a vapour fraction of 0, or superheated with one of 1."""
    try:
        return PureFluid(coolprop_name(fluid, pseudo_pure=True), p_bar).is_dry_state(t_C, vapour)
    except ValueError:
        # The fault is told when the stream is made.
        return False


def fluid_streams(
    name: str,
    fluid: str,
    p_bar: float | None = None,
    flow_kg_s: float | None = None,
    t_in_C: float | None = None,
    t_out_C: float | None = None,
    *,
    flow_m3_h: float | None = None,
    flow_Nm3_h: float | None = None,
    x_in: float | None = None,
    x_out: float | None = None,
    concentration: float | None = None,
    humidity_kg_kg: float | None = None,
    relative_humidity: float | None = None,
    dew_point_C: float | None = None,
    flow_basis: str | None = None,
    fuel: str | None = None,
    fuel_kW: float | None = None,
    excess_air: float | None = None,
    oxygen: float | None = None,
    fuel_moisture: float | None = None,
    acid_dew_point_C: float | None = None,
    **fields: Any,
) -> tuple[Stream, ...]:
    """The segments of a flow of a fluid, in its direction, within 0.1 K of its true temperature.

    What is assumed about it goes to the progress log, as a warning. Shares are of 1: 0.3 is 30 %.

    Args:
        name: The name that all the segments get.
        fluid: A pure fluid or a blend; a brine, glycol or oil, such as ``"ethylene glycol 30%"`` or
            ``"INCOMP::T66"``; ``"humid air"``; or ``"flue gas"``.
        p_bar: Absolute pressure, bar. Only a pure fluid needs it; gases are atmospheric by default.
        flow_kg_s: Mass flow, kg/s.
        t_in_C: Supply temperature, °C; not needed with ``x_in``.
        t_out_C: Target temperature, °C; not needed with ``x_out``.
        flow_m3_h: In place of the mass flow: the volume flow at the inlet, m³/h.
        flow_Nm3_h: In its place, that of a gas at 0 °C and 1.01325 bar, m³/h.
        x_in: The vapour fraction at the inlet, for a pure fluid at saturation. Likewise ``x_out``.
        concentration: Of a brine or glycol whose name gives none.
        humidity_kg_kg: Of humid air: kg of water for each kg of dry air.
        relative_humidity: In its place, that at the inlet.
        dew_point_C: In its place, the dew point, °C.
        flow_basis: ``"wet"`` if the flow includes the water vapour, or ``"dry"``. By default a mass flow of air is
            dry, and any other flow is wet.
        fuel: Of flue gas, such as ``"natural gas"`` or ``"wood chips"``.
        fuel_kW: In place of the flow: the fuel that is burnt, kW, by its net calorific value.
        excess_air: The air beyond what the fuel needs, as a share of that.
        oxygen: In its place, the share of O2 in the volume of the dry flue gas.
        fuel_moisture: The share of water in the mass of the fuel as it is fired.
        acid_dew_point_C: Flue gas is not cooled below this, °C. Oil and coal have a default.
        fields: Further arguments of ``Stream``.

    Raises:
        InputError: The fluid is unknown or cannot use an argument, or a state is out of its range or does not tell
            its phase.
    """
    stated = {
        "p_bar": p_bar,
        "flow_kg_s": flow_kg_s,
        "flow_m3_h": flow_m3_h,
        "flow_Nm3_h": flow_Nm3_h,
        "t_in_C": t_in_C,
        "t_out_C": t_out_C,
        "x_in": x_in,
        "x_out": x_out,
        "concentration": concentration,
        "humidity_kg_kg": humidity_kg_kg,
        "relative_humidity": relative_humidity,
        "dew_point_C": dew_point_C,
        "flow_basis": flow_basis,
        "fuel": fuel,
        "fuel_kW": fuel_kW,
        "excess_air": excess_air,
        "oxygen": oxygen,
        "fuel_moisture": fuel_moisture,
        "acid_dew_point_C": acid_dew_point_C,
    }
    given = {key: value for key, value in stated.items() if value is not None}
    segments, notes = cut_fluid({"name": name, "fluid": fluid, **given, **fields})
    for note in notes:
        progress.warning("stream '%s': %s", name, note)
    return segments
