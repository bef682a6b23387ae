"""The GWP, safety class and fluorine content of any fluid: the study's own, published, or from its parts."""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.fluid_facts import BlendPart, FluidFacts, flammability_of, toxicity_of
from idaes_heatint.schema.catalogue import Refrigerant, SafetyClass
from idaes_heatint.thermo.fluids import blend_of, coolprop_name, is_made_to_order, short_name
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.thermo.substance_data import CLASSES_BY_COMPOSITION, GWP_AR4_OF_HFCS, GWP_AR6, SAFETY_CLASSES

# Mass fractions this close are one blend: well within the tolerances of its manufacture.
_SAME_FRACTION = 0.002
# Fractions by mole give those by mass to about five digits. The rest of a sum's digits is noise.
_GWP_DIGITS = 5
_PA_PER_BAR = 1e5


class _Substance(NamedTuple):
    """The fields of ``FluidFacts`` that are looked up."""

    gwp: float | None
    gwp_ar6: float | None
    safety_class: SafetyClass | None
    fluorinated: bool | None
    class_from_parts: bool = False
    parts: tuple[BlendPart, ...] = ()


@cache
def _holds_fluorine(name: str) -> bool | None:
    """By CoolProp's formula of a pure fluid; None if it has none."""
    formula = CoolProp.get_fluid_param_string(name, "formula")
    if formula in ("", "N/A"):
        return None
    return re.search("F(?![a-z])", formula) is not None


@cache
def _mass_fractions(name: str) -> dict[str, float]:
    """Those of a blend's parts; none for a pure fluid."""
    blend = blend_of(name)
    return dict(zip(blend.components, blend.mass_fractions, strict=True)) if blend else {}


def _weighted(gwps: Mapping[str, float | None], fractions: Mapping[str, float]) -> float | None:
    total = 0.0
    for name, gwp in gwps.items():
        if gwp is None:
            return None
        total += fractions[name] * gwp
    return float(f"{total:.{_GWP_DIGITS}g}")


def _class_of_composition(fractions: Mapping[str, float]) -> SafetyClass | None:
    for safety_class, listed in CLASSES_BY_COMPOSITION.values():
        if listed.keys() == fractions.keys() and all(abs(listed[n] - fractions[n]) <= _SAME_FRACTION for n in listed):
            return safety_class
    return None


def _blend(name: str, entries: Mapping[str, Refrigerant]) -> _Substance:
    fractions = _mass_fractions(name)
    parts = {part: _substance(part, entries) for part in fractions}
    # A part's GWP that the study gives holds in both sums.
    by_ar6 = {part: each.gwp if each.gwp_ar6 is None else each.gwp_ar6 for part, each in parts.items()}
    safety_class = SAFETY_CLASSES.get(name) or _class_of_composition(fractions)
    classes = {each.safety_class for each in parts.values()}
    class_from_parts = safety_class is None and is_made_to_order(name) and len(classes) == 1 and None not in classes
    contents = {each.fluorinated for each in parts.values()}
    fluorinated: bool | None = True in contents
    if not fluorinated and None in contents:
        fluorinated = None
    return _Substance(
        gwp=_weighted({part: each.gwp for part, each in parts.items()}, fractions),
        gwp_ar6=_weighted(by_ar6, fractions),
        safety_class=classes.pop() if class_from_parts else safety_class,
        fluorinated=fluorinated,
        class_from_parts=class_from_parts,
        parts=tuple(
            BlendPart(fluid=short_name(part), mass_fraction=fractions[part], safety_class=each.safety_class)
            for part, each in parts.items()
        ),
    )


def _substance(name: str, entries: Mapping[str, Refrigerant]) -> _Substance:
    """What is known of a fluid. Its name and the keys of the study's ``entries`` are those of ``coolprop_name``."""
    if _mass_fractions(name):
        known = _blend(name, entries)
    else:
        gwp_ar6 = GWP_AR6.get(name)
        known = _Substance(GWP_AR4_OF_HFCS.get(name, gwp_ar6), gwp_ar6, SAFETY_CLASSES.get(name), _holds_fluorine(name))
    own = entries.get(name)
    if own is None:
        return known
    if own.gwp not in (None, known.gwp):
        known = known._replace(gwp=own.gwp, gwp_ar6=None)
    if own.safety_class not in (None, known.safety_class):
        known = known._replace(safety_class=own.safety_class, class_from_parts=False)
    if known.fluorinated is None:
        return known._replace(fluorinated=own.fluorinated)
    if own.fluorinated not in (None, known.fluorinated):
        content = "holds fluorine" if known.fluorinated else "holds no fluorine"
        raise InputError(f"by its formula, {name} {content}; remove 'fluorinated' from its entry in [fluids].")
    return known


def _by_coolprop_name(entries: Mapping[str, Refrigerant]) -> dict[str, Refrigerant]:
    return {coolprop_name(fluid): entry for fluid, entry in entries.items()}


def completed_entry(fluid: str, entries: Mapping[str, Refrigerant]) -> Refrigerant:
    """A fluid's entry, with its GWP, safety class and fluorine content where they are known. It gains no limits.

    Args:
        fluid: Any of its names.
        entries: A catalogue of fluids. What it says of the fluid, or of a blend's parts, wins.

    Raises:
        InputError: An entry contradicts the fluid's formula.
    """
    name, entries = coolprop_name(fluid), _by_coolprop_name(entries)
    known = _substance(name, entries)
    entry = entries.get(name) or Refrigerant()
    return entry.filled_in(gwp=known.gwp, safety_class=known.safety_class, fluorinated=known.fluorinated)


def _glide_K(fluid: str, p_bar: float) -> float:
    physical = fluid_named(fluid)
    return physical.glide_K(physical.saturation_temperature(_PA_PER_BAR * p_bar)).item()


def _glides_K(cycle: Cycle, fluid: str) -> tuple[float, float | None]:
    """The glides of a blend where it evaporates and where it condenses, which it does not in a gas cooler."""
    pressures_bar = [state.p_bar for state in cycle.states if state.fluid == fluid]
    low_bar, high_bar = min(pressures_bar), max(pressures_bar)
    if cycle.layout == "transcritical":
        return _glide_K(fluid, low_bar), None
    if cycle.layout.endswith("orc"):
        return _glide_K(fluid, high_bar), _glide_K(fluid, low_bar)
    return _glide_K(fluid, low_bar), _glide_K(fluid, high_bar)


def facts_of_fluids(cycle: Cycle, entries: Mapping[str, Refrigerant]) -> tuple[FluidFacts, ...]:
    """What a buyer should know of each fluid of a cycle, in the order of its states.

    Args:
        cycle: A solved cycle.
        entries: A catalogue of fluids, as for ``completed_entry``.
    """
    entries = _by_coolprop_name(entries)
    facts = []
    for fluid in dict.fromkeys(state.fluid for state in cycle.states):
        known = _substance(coolprop_name(fluid), entries)
        evaporator_K, condenser_K = _glides_K(cycle, fluid) if known.parts else (None, None)
        facts.append(
            FluidFacts(
                fluid=fluid,
                flammability=flammability_of(known.safety_class),
                toxicity=toxicity_of(known.safety_class),
                evaporator_glide_K=evaporator_K,
                condenser_glide_K=condenser_K,
                **known._asdict(),
            )
        )
    return tuple(facts)
