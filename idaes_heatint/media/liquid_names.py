"""Which of CoolProp's incompressible liquids a name means, and the concentration that the name states."""

import re
from functools import cache
from typing import Literal, NamedTuple

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError

_PREFIX = "incomp::"
# By CoolProp's name: what it is, and what else it is called, without spaces.
_EVERYDAY = {
    "MPG": ("propylene glycol", "glycol monopropyleneglycol pg propylenglykol glykol"),
    "MEG": ("ethylene glycol", "monoethyleneglycol eg ethylenglykol"),
    "MCA": ("calcium chloride", "cacl2"),
    "MNA": ("sodium chloride", "nacl salt"),
    "MMG": ("magnesium chloride", "mgcl2"),
    "MLI": ("lithium chloride", "licl"),
    "LiBr": ("lithium bromide", ""),
    "MKA": ("potassium acetate", ""),
    "MKC": ("potassium carbonate", "k2co3"),
    "MKF": ("potassium formate", ""),
    "MGL": ("glycerol", "glycerine glycerin"),
    "MEA": ("ethanol", ""),
    "MMA": ("methanol", ""),
    "MAM": ("ammonia", ""),
    "MITSW": ("sea water", "sea seawater"),
    "T66": ("Therminol 66", ""),
    "T72": ("Therminol 72", ""),
    "TD12": ("Therminol D12", ""),
    "TVP1": ("Therminol VP-1", ""),
    "DowJ": ("Dowtherm J", ""),
    "DowQ": ("Dowtherm Q", ""),
    "S800": ("Syltherm 800", ""),
    "XLT": ("Syltherm XLT", ""),
    "TX22": ("Texatherm 22", ""),
}
# The same substances, with their concentration by volume.
_BY_VOLUME = {"MPG": "APG", "MEG": "AEG"}
# Without a concentration or CoolProp's prefix, these name a pure fluid with an equation of state.
_ALSO_PURE = ("water", "air", "acetone", "hexane", "ethanol", "methanol", "ammonia", "propyleneglycol", "pg")
# In a plant these stand for other substances, such as MEA for an amine, so they need CoolProp's prefix.
_MISLEADING = ("mea", "mma", "an", "al", "deb")
_PERCENT = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)?)[ -]*(?:(?:wt|mass|vol)\.?[ -]*)?%")
_SHARE = re.compile(r"\[(\d*\.?\d+)\]")
_VOLUME = re.compile(r"vol\.?(?=[ -]*%)|\b(by )?vol(ume)?\b|v/v")
_MASS = re.compile(r"(wt|mass)\.?(?=[ -]*%)|\b(by )?(wt|mass|weight)\b|w/w")
_FILLERS = re.compile(r"\b(brine|solution|aqueous|mixture|in|water)\b")
_SOME_LIQUID = re.compile(
    r"brine|gl[yi][ck]ol|\boil\b|thermo?[öo]l|therminol|dowtherm|syltherm|chloride\b.*%|^incomp::"
)


class LiquidName(NamedTuple):
    """CoolProp's name of a liquid, the concentration in the name that was given, and what that name leaves open.

    Attributes:
        basis: How the name says that the concentration is measured, if it does.
        is_any_glycol: The name does not say which glycol.
        has_prefix: It is written as CoolProp writes it.
    """

    code: str
    concentration: float | None
    basis: Literal["mass", "volume"] | None
    is_any_glycol: bool
    has_prefix: bool


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def _listed(kind: str) -> list[str]:
    names = CoolProp.get_global_param_string(f"incompressible_list_{kind}").split(",")
    return [name for name in names if not name.startswith("Example")]


def is_solution(code: str) -> bool:
    """Whether a liquid has a concentration."""
    return code in _listed("solution")


def in_words(code: str) -> str:
    """What a liquid is called, by CoolProp's name of it."""
    by_mass = next((mass for mass, volume in _BY_VOLUME.items() if volume == code), code)
    return _EVERYDAY[by_mass][0] if by_mass in _EVERYDAY else f"INCOMP::{code}"


@cache
def _codes() -> dict[str, str]:
    return {code.casefold(): code for code in (*_listed("pure"), *_listed("solution"))}


@cache
def _everyday_codes() -> dict[str, str]:
    names = {word: code for word, code in _codes().items() if word not in (*_MISLEADING, *_ALSO_PURE)}
    for code, (name, others) in _EVERYDAY.items():
        names |= dict.fromkeys((_squeezed(name), *others.split()), code)
    return names


def _unknown_liquid(fluid: str) -> InputError:
    """No nearest name is offered, since that would be another substance."""
    solutions = ", ".join(name for code, (name, _) in _EVERYDAY.items() if is_solution(code))
    oils = ", ".join(name for code, (name, _) in _EVERYDAY.items() if not is_solution(code))
    return InputError(
        f"'{fluid}' names no one liquid that is known. Known in water, with a concentration, are {solutions}; "
        f"the oils are {oils}; and CoolProp's others go by names such as INCOMP::ZM. For any other, give its "
        "specific heat in place of the fluid"
    )


def liquid_named(fluid: str, has_concentration: bool) -> LiquidName | None:
    """The liquid that a name means; None if it is not meant as one.

    Args:
        fluid: Such as "INCOMP::MEG[0.3]", "30% propylene glycol" or "Therminol 66".
        has_concentration: One is given beside the name.

    Raises:
        InputError: It is meant as a liquid, but as none that is known.
    """
    typed = fluid.strip().casefold()
    if "&" in typed:
        return None
    concentration = None
    if found := _PERCENT.search(typed):
        concentration = float(found[1].replace(",", ".")) / 100
    elif found := _SHARE.search(typed):
        concentration = float(found[1])
    elif typed in _ALSO_PURE and not has_concentration:
        return None
    rest = typed.replace(found[0], " ") if found else typed
    rest = _MASS.sub(" ", _VOLUME.sub(" ", rest))
    has_prefix = typed.startswith(_PREFIX)
    if has_prefix:
        word = _squeezed(rest.removeprefix(_PREFIX))
        code = _codes().get(word)
    else:
        word = _squeezed(_FILLERS.sub(" ", rest))
        code = _everyday_codes().get(word)
    if code is None:
        # A name such as MEG30 may mean 30 %, or a freezing point of -30 °C.
        if (stem := word.rstrip("0123456789")) != word and is_solution(_everyday_codes().get(stem, "")):
            raise InputError(f"'{fluid}' does not say what its number is; give a concentration with %, as in 'MEG 20%'")
        if found or _SOME_LIQUID.search(typed) or (has_concentration and word in _MISLEADING):
            raise _unknown_liquid(fluid)
        return None
    is_any_glycol = word in ("glycol", "glykol")
    if _VOLUME.search(typed):
        return LiquidName(_BY_VOLUME.get(code, code), concentration, "volume", is_any_glycol, has_prefix)
    return LiquidName(code, concentration, "mass" if _MASS.search(typed) else None, is_any_glycol, has_prefix)
