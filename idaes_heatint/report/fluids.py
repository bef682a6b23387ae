"""The working fluids of machines: their hazards and GWP, and a blend's composition and glide."""

from collections.abc import Iterable, Mapping

from idaes_heatint.report.document import Facts
from idaes_heatint.results.cycles import CycleResult
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.fluid_facts import FluidFacts, fluid_in_words
from idaes_heatint.schema.catalogue import Refrigerant


def _facts_of(cycle: Machine | CycleResult, entries: Mapping[str, Refrigerant]) -> tuple[FluidFacts, ...]:
    if cycle.fluid_facts:
        return cycle.fluid_facts
    # An older result has none. Imported here, as CoolProp is slow to load.
    from idaes_heatint.thermo.substances import facts_of_fluids

    return facts_of_fluids(cycle, entries)


def fluids_in_words(cycle: Machine | CycleResult, entries: Mapping[str, Refrigerant]) -> dict[str, str]:
    """One line on each fluid of a cycle, by its name. ``entries`` is the study's catalogue of fluids."""
    return {facts.fluid: fluid_in_words(facts) for facts in _facts_of(cycle, entries)}


def fluid_block(machines: Iterable[tuple[str, Machine]], entries: Mapping[str, Refrigerant]) -> Facts:
    """A line on each fluid of some machines. Their labels are shown where a fluid's facts differ, as glides do."""
    users: dict[str, dict[str, list[str]]] = {}
    for label, machine in machines:
        for fluid, words in fluids_in_words(machine, entries).items():
            users.setdefault(fluid, {}).setdefault(words, []).append(label)
    lines = {}
    for fluid, labels_by_words in users.items():
        for words, labels in labels_by_words.items():
            lines[fluid if len(labels_by_words) == 1 else f"{fluid} in {', '.join(labels)}"] = words
    return Facts(lines)
