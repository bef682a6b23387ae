"""Units as people write them. They are looked up without their punctuation, which is where they differ most."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from idaes_heatint.aliases import former_names
from idaes_heatint.core.streams import ZERO_C

Factors = dict[str, float]


class MeasurementUnit(NamedTuple):
    """A unit, as the conversion ``value * factor + offset`` into kW, °C, kg/s, bar, s and so on."""

    factor: float
    offset: float = 0.0


def _named(factors: Factors) -> Factors:
    """Give each spelling an entry of its own; the keys list them apart by spaces."""
    return {name: factor for names, factor in factors.items() for name in names.split()}


def _per(numerator: Factors, *denominators: Factors) -> Factors:
    """All quotients of some units, spelt without a stroke: kJ per h is "kjh"."""
    units = numerator
    for denominator in denominators:
        units = {
            name + per_name: factor / per_factor
            for name, factor in units.items()
            for per_name, per_factor in denominator.items()
        }
    return units


_BTU_KJ = 1.05505585262
_POUND_KG = 0.45359237
_FOOT_M = 0.3048
_ATMOSPHERE_BAR = 1.01325
# Each of the following tables gives its units in the one that it is named after.
_CELSIUS = "c oc celsius centigrade"
_FAHRENHEIT = "f of fahrenheit"
_KELVIN = _named({f"k kelvin {_CELSIUS}": 1, _FAHRENHEIT: 5 / 9})
_SECONDS = _named(
    {"s sec": 1, "min": 60, "h hr hrs hour hours std stunde heure hora uur ч": 3600, "d day days": 86_400}
)
# No MBtu, which is a thousand to some and a million to others.
_KJ = _named(
    {
        "j": 1e-3,
        "kj": 1,
        "mj": 1e3,
        "gj": 1e6,
        "kcal": 4.1868,
        "mcal": 4186.8,
        "gcal mmkcal": 4.1868e6,
        "btu": _BTU_KJ,
        "kbtu": 1e3 * _BTU_KJ,
        "mmbtu": 1e6 * _BTU_KJ,
        "kwh": 3600,
        "mwh": 3.6e6,
        "therm therms": 1e5 * _BTU_KJ,
        "ккал": 4.1868,
        "гкал": 4.1868e6,
    }
)
# A ton of refrigeration is 12,000 Btu/h, and MBH is always a thousand Btu/h.
_KW = _named(
    {
        "w watt watts вт": 1e-3,
        "kw kwt kwth kilowatt kilowatts квт": 1,
        "mw mwt mwth megawatt megawatts мвт": 1e3,
        "btuh": _BTU_KJ / 3600,
        "mbh": 1e3 * _BTU_KJ / 3600,
        "mmbh": 1e6 * _BTU_KJ / 3600,
        "gw": 1e6,
        "tr tonsofrefrigeration": 12_000 * _BTU_KJ / 3600,
    }
)
_KG = _named({"mg": 1e-6, "g": 1e-3, "kg": 1, "t tonne tonnes": 1e3, "lb lbs lbm": _POUND_KG})
_METRES = _named({"mm": 1e-3, "m": 1, "km": 1e3, "ft": _FOOT_M})
_CUBIC_METRES = _named({"m3": 1, "l dm3 litre litres liter liters": 1e-3, "ft3": _FOOT_M**3})
_BAR = _named({"pa": 1e-5, "kpa": 0.01, "mpa": 10, "mbar": 1e-3, "bar": 1, "psi": 0.0689475729})
_MONEY = {"": 1.0} | _named({"eur usd chf gbp": 1, "ct cent cents": 0.01})

# The fraction that a value of 1 stands for, by the letters of its unit.
SHARES = _named({"fraction massfraction": 1.0, "% wt% %wt mass% %ww %rh": 1e-2, "gkg": 1e-3, "mgkg ppm": 1e-6})
_YEARS = _named({"a y yr year annum jahr an año": 1})
# The quantities whose units tell, even under an unknown title, what a column holds.
_RECOGNISED_QUANTITIES = (
    *("temperature", "power", "capacity", "film", "flow", "specific heat", "enthalpy", "pressure", "time", "length"),
    *("energy", "volume flow", "normal volume flow"),
)


@cache
def _units(quantity: str) -> dict[str, MeasurementUnit]:
    """All units of a quantity, by their spellings in lower case and without punctuation."""
    if quantity == "temperature":
        fahrenheit = dict.fromkeys(_FAHRENHEIT.split(), MeasurementUnit(5 / 9, -160 / 9))
        return (
            dict.fromkeys(_CELSIUS.split(), MeasurementUnit(1))
            | fahrenheit
            | dict.fromkeys(("k", "kelvin"), MeasurementUnit(1, -ZERO_C))
        )
    if quantity == "pressure":
        offsets = {"": 0.0, "a": 0.0, "abs": 0.0, "g": _ATMOSPHERE_BAR, "gauge": _ATMOSPHERE_BAR}
        units = {name + end: MeasurementUnit(factor, offsets[end]) for name, factor in _BAR.items() for end in offsets}
        return units | {"atm": MeasurementUnit(_ATMOSPHERE_BAR)}
    power = _KW | _per(_KJ, _SECONDS)
    area = _named({"m2": 1, "ft2": _FOOT_M**2})
    # Each way to write a unit is a numerator and its denominators.
    ways: dict[str, list[tuple[Factors, ...]]] = {
        "difference": [(_KELVIN,)],
        "power": [(power,)],
        "capacity": [(power, _KELVIN), (_KJ, _KELVIN, _SECONDS)],
        "film": [(power, area, _KELVIN), (power, _KELVIN, area), (_KJ, area, _SECONDS, _KELVIN)],
        "flow": [(_KG, _SECONDS), ({"tph": 1 / 3.6},)],
        "specific heat": [(_KJ, _KG, _KELVIN), (_KJ, _KELVIN, _KG)],
        "enthalpy": [(_KJ, _KG)],
        "humidity": [(_KG, _KG), (_KG, _KG, _named({"da dry dryair air": 1}))],
        "length": [(_METRES,)],
        "time": [(_SECONDS,)],
        "yearly time": [(_SECONDS, _YEARS), ({"h": 3600, "hr": 3600, "hrs": 3600, "hours": 3600},)],
        "energy": [(_KJ,), (_KJ, _YEARS)],
        "volume flow": [(_CUBIC_METRES, _SECONDS), ({"cfm": _FOOT_M**3 / 60},)],
        "normal volume flow": [(_named({"nm3 m3n": 1, "nl": 1e-3}), _SECONDS)],
        "energy price": [(_MONEY, _KJ)],
        "mass price": [(_MONEY, _KG)],
        "length price": [(_MONEY, _METRES)],
    }
    return {name: MeasurementUnit(factor) for way in ways.get(quantity, ()) for name, factor in _per(*way).items()}


def folded(text: str) -> str:
    """A text in lower case, with a d for a delta and plain digits for raised ones."""
    return re.sub("delta|[δ∆]", "d", unicodedata.normalize("NFKC", text).casefold().replace("\u2212", "-"))


def _without_punctuation(text: str) -> str:
    text = re.sub(r"^[\W_]*[ie]n |per(?![a-z])|deg(rees?)?|grad|\^?-1(?!\d)", "", text)
    # A sign such as % or ¢ changes the meaning, so it stays.
    return re.sub(r"[\s_/()\[\]{}.,:*^·⋅∙°˚€$£̊-]", "", text)


def choices(text: str, quantity: str) -> set[MeasurementUnit | None]:
    """The unit of ``quantity`` for each alternative in a text such as "C or K"; None for one that is unknown."""
    # Only its case tells a megagram from a milligram.
    names = [
        _without_punctuation(part) for part in folded(re.sub(r"(?<![A-Za-z])Mg(?![a-z])", "t", text)).split(" or ")
    ]
    return {_units(quantity).get(name) for name in names}


@lru_cache(maxsize=4096)
def unit_of(text: str, quantity: str) -> MeasurementUnit | None:
    """The unit of a quantity, such as "power", that a text names; None if it names none, or several."""
    found = choices(text, quantity)
    return found.pop() if len(found) == 1 else None


@lru_cache(maxsize=4096)
def quantities_of(text: str) -> tuple[str, ...]:
    """The physical quantities of which a text names a unit."""
    return tuple(quantity for quantity in _RECOGNISED_QUANTITIES if text and unit_of(text, quantity))


if not TYPE_CHECKING:
    __getattr__ = former_names(__name__)
