"""Recomputes the installed cost of a machine from its power, heat, suction volumes and areas."""

from collections.abc import Sequence

from idaes_heatint.checks.assertions import require, require_close, require_figures
from idaes_heatint.checks.money import MONEY, exchanger_investment, investment_in
from idaes_heatint.core.cost_law import CostTerm
from idaes_heatint.results.connections import NOMINAL_DIFFERENCE_K
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study


def _nominal_area_m2(study: Study, duty_kW: float) -> float:
    """The area between the refrigerant and an unknown stream."""
    stream_h_kW_m2K = (study.exchangers or Exchangers()).h_kW_m2K
    refrigerant_h_kW_m2K = study.cycles.h_kW_m2K or stream_h_kW_m2K
    u_kW_m2K = stream_h_kW_m2K * refrigerant_h_kW_m2K / (stream_h_kW_m2K + refrigerant_h_kW_m2K)
    return duty_kW / (u_kW_m2K * NOMINAL_DIFFERENCE_K)


def _areas_m2(machine: Machine, study: Study, nominal_sides: bool) -> list[float]:
    """The exchangers that are bought with a machine: evaporator and condenser, and then those inside it."""
    if nominal_sides:
        areas_m2 = [_nominal_area_m2(study, abs(part.heat_kW)) for part in machine.components if part.streams]
    else:
        areas_m2 = [each.area_m2 for each in machine.connections if each.paid_with == "machine"]
    states = {state.name: state for state in machine.states}
    for part in machine.components:
        if part.type == "exchanger":
            hot_in, hot_out = states[part.inlets[0]], states[part.outlets[0]]
            areas_m2.append(_nominal_area_m2(study, hot_in.flow_kg_s * abs(hot_in.h_kJ_kg - hot_out.h_kJ_kg)))
    return areas_m2


def _sum_of(terms: Sequence[CostTerm], size: float) -> float:
    return sum(term.coefficient * size**term.exponent for term in terms)


def check_price(machine: Machine, study: Study, nominal_sides: bool) -> None:
    """Confirm a machine's investment, its split, and the areas that it covers.

    Args:
        nominal_sides: Its evaporator and condenser are priced at nominal areas, and not by its connections.
    """
    name = machine.name
    investment = investment_in(study, machine.cost_law, abs(machine.power_kW))
    areas_m2: list[float] = []
    law = study.cost_laws[machine.cost_law] if machine.cost_law else None
    if law and (law.heat_terms or law.volume_terms or not law.with_exchangers):
        if not law.with_exchangers:
            areas_m2 = _areas_m2(machine, study, nominal_sides)
        of_volumes = sum(_sum_of(law.volume_terms, stage.volume_m3_h) for stage in machine.stages)
        parts = {
            "compressor": investment - law.fixed + of_volumes,
            "exchangers": sum(exchanger_investment(study, area_m2) for area_m2 in areas_m2),
            "installation": law.fixed + _sum_of(law.heat_terms, machine.heat_out_kW),
        }
        require(machine.cost_parts is not None, f"the price of {name} is not split")
        require_figures(f"the price of {name}", machine.cost_parts, parts, MONEY)
        investment = sum(parts.values())
    else:
        require(machine.cost_parts is None, f"the price of {name} is split, although no law gives its parts")
    require(len(machine.priced_areas_m2) == len(areas_m2), f"the price of {name} covers the wrong exchangers")
    for found_m2, area_m2 in zip(machine.priced_areas_m2, areas_m2, strict=True):
        require_close(f"a priced area of {name}", found_m2, area_m2, MONEY * area_m2)
    require_close(f"the investment in {name}", machine.investment, investment, MONEY * investment)
