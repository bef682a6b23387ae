"""The kinds of equipment in a design, in words."""

from idaes_heatint.results.designs import Design
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.verdicts import technology_of
from idaes_heatint.results.water import WaterResult
from idaes_heatint.schema.study import Study


def new_technologies(design: Design | WaterResult | ParkResult, study: Study) -> tuple[str, ...]:
    """The kinds of machine that a design buys, and the names of the utilities that it buys, sorted."""
    if isinstance(design, ParkResult):
        names = {
            *(network.name for network in design.networks),
            *(name for site in design.sites for name in site.sizes),
        }
        return tuple(sorted(names, key=str.casefold))
    running = {use.name for use in design.utilities} if isinstance(design, Design) else design.utility_sizes.keys()
    names = {technology_of(machine, study.t_ambient_C) for machine in design.machines if machine.cost_law}
    names |= {use.name for use in getattr(design, "treatments", ())}
    for utility in study.utilities:
        if utility.cost_law and any(unit.name in running for unit in utility.nominal(study.t_ambient_C)):
            names.add(utility.name)
    return tuple(sorted(names, key=str.casefold))
