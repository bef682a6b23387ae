"""Finds CoolProp's name of a fluid from any of its aliases."""

from difflib import get_close_matches
from functools import cache

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError, suggestion


@cache
def _spellings() -> dict[str, str]:
    """Every name and alias that CoolProp knows, with the fluid's own name."""
    names = CoolProp.get_global_param_string("FluidsList").split(",")
    return {alias: name for name in names for alias in (*CoolProp.get_aliases(name), name)}


def pure_fluids() -> list[str]:
    """CoolProp's names of all the pure fluids."""
    return sorted(name for name in set(_spellings().values()) if _is_pure(name))


def _is_pure(name: str) -> bool:
    return CoolProp.get_fluid_param_string(name, "pure") == "true"


@cache
def coolprop_name(fluid: str, preferred: tuple[str, ...] = (), blends: bool = False) -> str:
    """CoolProp's own name of a pure fluid, given any of its names in any letter case.

    Args:
        fluid: A name or alias, such as ``"R717"`` or ``"ammonia"``.
        preferred: For a misspelt name, a close one among these is suggested before any other.
        blends: Also admit the blends that CoolProp treats like pure fluids, such as air.

    Raises:
        InputError: The name is unknown, or names a blend or a mixture.
    """
    folded = {alias.casefold(): name for alias, name in _spellings().items()}
    typed = fluid.strip().casefold()
    # CoolProp writes some isomers without their brackets, such as R1224yd(Z).
    name = _spellings().get(fluid) or folded.get(typed) or folded.get(typed.replace("(", "").replace(")", ""))
    if name and (blends or _is_pure(name)):
        return name
    mixtures = CoolProp.get_global_param_string("predefined_mixtures").casefold().split(",")
    if name or "&" in fluid or fluid.casefold().removesuffix(".mix") + ".mix" in mixtures:
        raise InputError(
            f"'{fluid}' is a blend or mixture. It boils over a range of temperatures, and the models here "
            "have one saturation temperature for each pressure; choose a pure fluid."
        )
    close = get_close_matches(fluid.upper(), [choice.upper() for choice in preferred], cutoff=0.7)
    raise InputError(f"unknown fluid '{fluid}'. {suggestion(fluid, preferred if close else _spellings())}")
