"""The names of working fluids: pure ones by any alias, and blends by their R number or by their components."""

import re
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.thermo.substance_data import CLASSES_BY_COMPOSITION

_EVERYDAY_NAMES = {
    "steam": "Water",
    "watervapour": "Water",
    "watervapor": "Water",
    "dryair": "Air",
    "propene": "Propylene",
}
_EXAMPLE = "R290[0.6]&R601[0.4]"
_COMPONENT = re.compile(r"(?P<name>[^\[\]]+)\[\s*(?P<share>[0-9]*\.?[0-9]+(?:e-?[0-9]+)?)\s*(?P<percent>%?)\s*\]")
_BASIS = re.compile(r"\s+\(?by\s+(mass|weight|mole)\)?$", re.IGNORECASE)
# Fractions may miss a sum of 1 by this much, as three times 0.333 do.
_SUM_TOLERANCE = 0.0015
_FRACTION_DECIMALS = 6
# In a shorter word, one slip may well make another substance.
_LEAST_LETTERS = 5


class Blend(NamedTuple):
    """A mixture of fixed composition. Its components have CoolProp's names."""

    components: tuple[str, ...]
    mole_fractions: tuple[float, ...]

    @property
    def mass_fractions(self) -> tuple[float, ...]:
        """The share of each component in the mass."""
        masses = [x * _molar_mass(name) for name, x in zip(self.components, self.mole_fractions, strict=True)]
        return tuple(mass / sum(masses) for mass in masses)


def _folded(name: str) -> str:
    """A name without the letter case, spaces, hyphens and brackets in which its spellings differ."""
    return re.sub(r"[\s\-\u2010-\u2013_()]", "", name.casefold().replace("₂", "2").replace("₃", "3"))


@cache
def _spellings() -> dict[str, str]:
    """Every name and alias that CoolProp knows, folded, with the fluid's own name."""
    names = CoolProp.get_global_param_string("FluidsList").split(",")
    return _EVERYDAY_NAMES | {_folded(alias): name for name in names for alias in (*CoolProp.get_aliases(name), name)}


@cache
def _listed_blends() -> dict[str, str]:
    """The R numbers of the blends whose composition CoolProp has, by their folded names."""
    files = CoolProp.get_global_param_string("predefined_mixtures").split(",")
    names = [file.removesuffix(".mix") for file in files if re.fullmatch(r"R\d+[A-Z]?\.mix", file)]
    return {_folded(name): name for name in names}


def pure_fluids() -> list[str]:
    """CoolProp's names of all the pure fluids."""
    return sorted(name for name in set(_spellings().values()) if _is_pure(name))


def _is_pure(name: str) -> bool:
    return CoolProp.get_fluid_param_string(name, "pure") == "true"


def _molar_mass(name: str) -> float:
    return float(CoolProp.PropsSI("molar_mass", name))


def short_name(name: str) -> str:
    """The R number of a pure fluid, given CoolProp's name; that name itself if it has none."""
    for alias in (name, *CoolProp.get_aliases(name)):
        if re.match(r"R\d", alias):
            return alias.replace("R600A", "R600a").replace("R227EA", "R227ea")
    return name


def _is_one_slip(typed: str, word: str) -> bool:
    """Whether a letter was dropped, added or swapped with the next. A changed one makes a pentene of a pentane."""
    if typed[0] != word[0]:
        return False
    shorter, longer = sorted((typed, word), key=len)
    if len(shorter) < len(longer):
        return any(longer[:at] + longer[at + 1 :] == shorter for at in range(len(longer)))
    return any(typed[:at] + typed[at + 1] + typed[at] + typed[at + 2 :] == word for at in range(len(typed) - 1))


def _same_substances(typed: str) -> list[str]:
    """The fluids that a folded name can only mean: a misspelt word, or an R number without its isomer."""
    if typed.isalpha() and len(typed) >= _LEAST_LETTERS:
        misspelt = {name for alias, name in _spellings().items() if alias.isalpha() and _is_one_slip(typed, alias)}
        return list(misspelt) if len(misspelt) == 1 else []
    # No refrigerant has such a number, so a doubled digit is a slip.
    if re.fullmatch(r"r[2-9]\d{3}[a-z]*", typed):
        undoubled = re.sub(r"(\d)\1", r"\1", typed, count=1)
        return [short_name(_spellings()[undoubled])] if undoubled in _spellings() else []
    if re.fullmatch(r"r1\d{3}[a-z]+", typed):
        return [_spellings()[typed + isomer] for isomer in "ez" if typed + isomer in _spellings()]
    return []


def _unknown(fluid: str) -> InputError:
    typed = _folded(fluid)
    for name, (_, by_mass) in CLASSES_BY_COMPOSITION.items():
        if typed == _folded(name):
            components = "&".join(f"{short_name(part)}[{share:g}]" for part, share in by_mass.items()) + " by mass"
            return InputError(f"CoolProp does not list the blend {name}. Give it by its components: '{components}'.")
    if meant := _same_substances(typed):
        names = " or ".join(f"'{name}'" for name in meant)
        return InputError(f"unknown fluid '{fluid}'. Did you mean {names}?")
    return InputError(
        f"unknown fluid '{fluid}'. Give a name or R number that CoolProp has, such as ammonia, R290 or R454C, or a "
        f"blend by its components, such as '{_EXAMPLE}'."
    )


def _pure_name(fluid: str) -> str:
    name = _spellings().get(_folded(fluid))
    if _folded(fluid) in _listed_blends() or (name and not _is_pure(name)):
        raise InputError(f"'{fluid}' is itself a mixture; list its pure components.")
    if name is None:
        raise _unknown(fluid)
    return name


def _given_fractions(fluid: str, listed: str) -> dict[str, float]:
    """The fractions in a text such as ``R290[0.6]&R601[0.4]``, by CoolProp's name of each component."""
    fractions: dict[str, float] = {}
    for part in listed.split("&"):
        found = _COMPONENT.fullmatch(part.strip())
        if not found:
            raise InputError(
                f"in the blend '{fluid}', '{part.strip()}' is not a fluid with its fraction. Write '{_EXAMPLE}' for "
                "mole fractions, and add ' by mass' for mass fractions."
            )
        name = _pure_name(found["name"].strip())
        if name in fractions:
            raise InputError(f"the blend '{fluid}' has {short_name(name)} twice; list each component once.")
        fractions[name] = float(found["share"]) / (100 if found["percent"] else 1)
    total = sum(fractions.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"the fractions of the blend '{fluid}' sum to {total:.6g}; make them sum to 1, or to 100 %.")
    return fractions


def blend_name(fractions: dict[str, float], by_mass: bool = False) -> str:
    """The one name of a mixture: its mole fractions, by rising critical temperature.

    Args:
        fractions: By CoolProp's name of each component; by mole, unless ``by_mass``.
        by_mass: They are mass fractions.
    """
    amounts = {name: share / _molar_mass(name) if by_mass else share for name, share in fractions.items()}
    shares = {name: round(amount / sum(amounts.values()), _FRACTION_DECIMALS) for name, amount in amounts.items()}
    present = sorted((name for name in shares if shares[name]), key=lambda name: CoolProp.PropsSI("Tcrit", name))
    if len(present) == 1:
        return present[0]
    shares[present[-1]] = 1 - sum(shares[name] for name in present[:-1])
    written = {name: f"{shares[name]:.{_FRACTION_DECIMALS}f}".rstrip("0") for name in present}
    return "&".join(f"{short_name(name)}[{written[name]}]" for name in present)


def _require_data(fluid: str, components: tuple[str, ...]) -> None:
    for pair in combinations(components, 2):
        try:
            CoolProp.AbstractState("HEOS", "&".join(pair))
        except ValueError:
            raise InputError(
                f"CoolProp has no data on mixtures of {short_name(pair[0])} with {short_name(pair[1])}, so the blend "
                f"'{fluid}' cannot be computed; choose other components."
            ) from None


def _listed_blend(name: str) -> Blend:
    try:
        state = CoolProp.AbstractState("HEOS", f"{name}.mix")
    except ValueError as error:
        # CoolProp names the pair that it lacks by CAS numbers, which are among the aliases.
        numbers = re.findall(r"\d+-\d\d-\d", str(error))[:2]
        pair = " with ".join(short_name(CoolProp.get_fluid_param_string(each, "name")) for each in numbers)
        lacking = f"mixtures of {pair}" if pair else "one of its components"
        raise InputError(
            f"CoolProp has no data on {lacking}, so the blend {name} cannot be computed; choose another fluid."
        ) from None
    return Blend(tuple(map(_pure_name, state.fluid_names())), tuple(state.get_mole_fractions()))


@cache
def blend_of(name: str) -> Blend | None:
    """The composition of a fluid, given its ``coolprop_name``; None if it is pure."""
    if "&" in name:
        fractions = _given_fractions(name, name)
        return Blend(tuple(fractions), tuple(fractions.values()))
    if name in _listed_blends().values():
        return _listed_blend(name)
    return None


@cache
def coolprop_name(fluid: str, pseudo_pure: bool = False) -> str:
    """The one name of a fluid, given any of its names in any letter case.

    That is CoolProp's own for a pure fluid, the R number for a listed blend, and else as from ``blend_name``.

    Args:
        fluid: Such as ``"R717"``, ``"ammonia"``, ``"R454C"`` or ``"R290[0.5]&R601[0.5] by mass"``.
        pseudo_pure: Also admit the mixtures that CoolProp only treats like pure fluids, such as air.

    Raises:
        InputError: The name is unknown, its fractions do not sum to 1, or CoolProp has no data on the mixture.
    """
    text = fluid.strip().removeprefix("HEOS::")
    if "&" in text or "[" in text:
        basis = _BASIS.search(text)
        if "%" in text and basis is None:
            raise InputError(
                f"add ' by mass' or ' by mole' to the blend '{fluid}'. Data sheets give percentages by mass."
            )
        fractions = _given_fractions(fluid, _BASIS.sub("", text))
        name = blend_name(fractions, by_mass=basis is not None and basis[1].casefold() != "mole")
        if blend := blend_of(name):
            _require_data(fluid, blend.components)
        return name
    typed = _folded(text).removesuffix(".mix")
    if typed in _listed_blends():
        blend_of(_listed_blends()[typed])
        return _listed_blends()[typed]
    if typed not in _spellings():
        raise _unknown(fluid)
    name = _spellings()[typed]
    if not (pseudo_pure or _is_pure(name)):
        raise InputError(f"'{fluid}' is a mixture that CoolProp only approximates; give a blend by its components.")
    return name


def has_pure_equation(name: str) -> bool:
    """Whether CoolProp has one equation for a ``coolprop_name``, as it has for pure fluids, air and R410A."""
    return name in _spellings().values()


def is_blend(fluid: str) -> bool:
    """Whether a fluid, by any of its names, is a mixture."""
    return blend_of(coolprop_name(fluid)) is not None


def is_made_to_order(name: str) -> bool:
    """Whether a ``coolprop_name`` is that of a blend with no R number."""
    return "&" in name


def new_state(name: str) -> Any:
    """A new ``AbstractState`` of CoolProp for a fluid, given its ``coolprop_name``."""
    blend = blend_of(name)
    if blend is None:
        return CoolProp.AbstractState("HEOS", name)
    state = CoolProp.AbstractState("HEOS", "&".join(blend.components))
    state.set_mole_fractions(list(blend.mole_fractions))
    return state
