"""What a buyer should know of a machine's working fluid: its hazards, its GWP, and a blend's composition and glide."""

import math
from collections.abc import Iterator
from typing import Literal

from idaes_heatint.core.records import Record
from idaes_heatint.schema.catalogue import SafetyClass

Flammability = Literal["not flammable", "mildly flammable", "flammable", "highly flammable", "unknown"]
Toxicity = Literal["lower toxicity", "higher toxicity", "unknown"]

# From this GWP on, a fluid gets a warning.
HIGH_GWP = 150.0
# A GWP below this is shown with its decimals.
_WHOLE_GWP = 10.0
# In ASHRAE Standard 34, the letter of a class rates toxicity, and the rest flammability.
_TOXICITIES: dict[str, Toxicity] = {"A": "lower toxicity", "B": "higher toxicity"}
_FLAMMABILITIES: dict[str, Flammability] = {
    "1": "not flammable",
    "2L": "mildly flammable",
    "2": "flammable",
    "3": "highly flammable",
}


class BlendPart(Record):
    """One component of a blend."""

    fluid: str
    mass_fraction: float
    safety_class: SafetyClass | None


class FluidFacts(Record):
    """One working fluid of a cycle. A GWP, a class or a fluorine content of None is unknown.

    Attributes:
        gwp: Over 100 years: by IPCC AR4 for HFCs and by AR6 for the rest, unless the study gives it.
        gwp_ar6: By AR6 throughout. None also if the study gives the fluid's GWP.
        safety_class: Of ASHRAE Standard 34.
        class_from_parts: The blend has no class of its own, and counts as the one that all its parts have.
        parts: Those of a blend.
        evaporator_glide_K: A blend's dew point less its bubble point, at the pressure at which it evaporates.
        condenser_glide_K: Likewise where it condenses; None in a gas cooler.
    """

    fluid: str
    gwp: float | None
    gwp_ar6: float | None
    safety_class: SafetyClass | None
    class_from_parts: bool = False
    flammability: Flammability
    toxicity: Toxicity
    fluorinated: bool | None
    parts: tuple[BlendPart, ...] = ()
    evaporator_glide_K: float | None = None
    condenser_glide_K: float | None = None


def flammability_of(safety_class: SafetyClass | None) -> Flammability:
    """What a safety class says of flammability."""
    return _FLAMMABILITIES[safety_class[1:]] if safety_class else "unknown"


def toxicity_of(safety_class: SafetyClass | None) -> Toxicity:
    """What a safety class says of toxicity."""
    return _TOXICITIES[safety_class[0]] if safety_class else "unknown"


def _hazards(safety_class: SafetyClass) -> str:
    """Such as "toxic and flammable"; empty for the class A1."""
    hazards = []
    if toxicity_of(safety_class) == "higher toxicity":
        hazards.append("toxic")
    if flammability_of(safety_class) != "not flammable":
        hazards.append("flammable")
    return " and ".join(hazards)


def _hazards_of_parts(facts: FluidFacts) -> str:
    """A clause on the parts that are or may be hazardous, to follow a statement that the class is unknown."""
    phrases = []
    for part in facts.parts:
        if part.safety_class is None:
            phrases.append(f"{part.fluid} has no known class")
        elif hazards := _hazards(part.safety_class):
            phrases.append(f"{part.fluid} is {hazards}")
    return f" (of its parts, {', '.join(phrases)})" if phrases else ""


def _class_in_words(facts: FluidFacts) -> str:
    if facts.class_from_parts:
        return f"counted as class {facts.safety_class}, like all its parts"
    return f"class {facts.safety_class}"


def _shown(gwp: float) -> str:
    if gwp < _WHOLE_GWP:
        return f"{gwp:.3g}"
    if gwp < HIGH_GWP <= round(gwp):
        # Rounding must not carry it over the threshold of the warning.
        return f"{math.floor(10 * gwp) / 10:g}"
    return f"{gwp:.0f}"


def _gwp_in_words(facts: FluidFacts) -> str:
    if facts.gwp is None:
        return "GWP unknown"
    if facts.gwp_ar6 is None or _shown(facts.gwp_ar6) == _shown(facts.gwp):
        return f"GWP {_shown(facts.gwp)}"
    return f"GWP {_shown(facts.gwp)} ({_shown(facts.gwp_ar6)} by IPCC AR6)"


def fluid_in_words(facts: FluidFacts) -> str:
    """All the facts of a fluid as one line, without its name."""
    phrases = [_gwp_in_words(facts)]
    if facts.safety_class:
        phrases.append(f"{facts.flammability}, {facts.toxicity} ({_class_in_words(facts)})")
    else:
        phrases.append(f"safety class, flammability and toxicity unknown{_hazards_of_parts(facts)}")
    phrases.append({True: "fluorinated", False: "no fluorine", None: "fluorine content unknown"}[facts.fluorinated])
    if facts.parts:
        shares = ", ".join(f"{100 * part.mass_fraction:.3g} % {part.fluid}" for part in facts.parts)
        phrases.append(f"by mass {shares}")
    glides_K = {"evaporator": facts.evaporator_glide_K, "condenser": facts.condenser_glide_K}
    glides = [f"{glide_K:z.1f} K in the {side}" for side, glide_K in glides_K.items() if glide_K is not None]
    if glides:
        phrases.append(f"glide {' and '.join(glides)}")
    return "; ".join(phrases)


def fluid_warnings(facts: FluidFacts) -> Iterator[str]:
    """Phrases on a fluid that is flammable, toxic or of unknown class, or that has a high GWP."""
    name = facts.fluid
    if facts.safety_class is None:
        yield f"the flammability and toxicity of {name} are unknown{_hazards_of_parts(facts)}; ask its supplier"
    elif hazards := _hazards(facts.safety_class):
        yield f"{name} is {hazards} ({_class_in_words(facts)})"
    if facts.gwp is None:
        return
    is_high_by_ar6 = facts.gwp_ar6 is not None and facts.gwp_ar6 >= HIGH_GWP
    if facts.gwp >= HIGH_GWP:
        yield f"{name} has a GWP of {HIGH_GWP:g} or more: {_gwp_in_words(facts).removeprefix('GWP ')}"
    elif is_high_by_ar6:
        yield (
            f"{name} has a GWP of {HIGH_GWP:g} or more by IPCC AR6 ({_shown(facts.gwp_ar6 or 0.0)}), "
            f"though not as data sheets quote it ({_shown(facts.gwp)})"
        )
