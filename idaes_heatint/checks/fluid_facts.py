"""Checks what a record says of its fluids, against CoolProp's formulas and compositions and against the study."""

import re
from collections.abc import Mapping, Sequence

from CoolProp import CoolProp

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.fluid_states import mass_fractions, states_of
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.fluid_facts import FluidFacts, flammability_of, toxicity_of
from idaes_heatint.schema.catalogue import Refrigerant

_GLIDE_K = 0.01
_MASS_FRACTION = 1e-5


def has_fluorine_in_formula(fluid: str) -> bool:
    """Whether CoolProp's formula of a fluid, or of any part of a blend, has fluorine."""
    formulas = (CoolProp.get_fluid_param_string(name, "formula") for name in mass_fractions(fluid))
    return any("F" in re.findall("[A-Z][a-z]?", formula) for formula in formulas)


def _check_blend(cycle: Cycle, facts: FluidFacts) -> None:
    fluid = facts.fluid
    fractions = mass_fractions(fluid)
    if len(fractions) == 1:
        is_pure = not facts.parts and facts.evaporator_glide_K is None and facts.condenser_glide_K is None
        require(is_pure, f"{fluid} is described as a blend")
        return
    listed = {CoolProp.get_fluid_param_string(part.fluid, "name"): part.mass_fraction for part in facts.parts}
    require(listed.keys() == fractions.keys(), f"the parts of {fluid} are not those listed")
    for name, fraction in fractions.items():
        require_close(f"the share of {name} in {fluid}", listed[name], fraction, _MASS_FRACTION)
    pressures_Pa = sorted(1e5 * state.p_bar for state in cycle.states if state.fluid == fluid)
    if any(part.type == "turbine" for part in cycle.components):
        pressures_Pa.reverse()
    glides = [(facts.evaporator_glide_K, pressures_Pa[0])]
    if cycle.p_high_bar is None:
        glides.append((facts.condenser_glide_K, pressures_Pa[-1]))
    states = states_of(fluid)
    for glide_K, p_Pa in glides:
        require(glide_K is not None, f"a glide of {fluid} is not given")
        require_close(f"a glide of {fluid}", glide_K or 0.0, states.dew(p_Pa).t_K - states.bubble(p_Pa).t_K, _GLIDE_K)


def check_fluid_facts(cycle: Cycle, listed: Sequence[FluidFacts], entries: Mapping[str, Refrigerant] | None) -> None:
    """Confirm the facts of a cycle's fluids. An older record has none.

    Args:
        entries: The study's catalogue of fluids, if there is a study.
    """
    if not listed:
        return
    fluids = {state.fluid for state in cycle.states}
    require({facts.fluid for facts in listed} == fluids, "the fluids that are described are not those of the cycle")
    for facts in listed:
        fluid, safety_class = facts.fluid, facts.safety_class
        words = (flammability_of(safety_class), toxicity_of(safety_class))
        require((facts.flammability, facts.toxicity) == words, f"the hazards of {fluid} are not those of its class")
        require(bool(facts.fluorinated) or not has_fluorine_in_formula(fluid), f"{fluid} holds fluorine")
        if entries is not None:
            entry = entries[fluid]
            is_as_listed = (facts.gwp, safety_class) == (entry.gwp, entry.safety_class)
            require(is_as_listed, f"the GWP or the safety class of {fluid} is not that of the study")
        _check_blend(cycle, facts)
