"""A study's limits, links, vapours, tanks and water as rows of the cascade."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.problem import Limit
from idaes_heatint.core.units import Unit
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Storage
from idaes_heatint.schema.utilities import Technology, alternatives_limit
from idaes_heatint.schema.water import BALANCE, WaterSupply, quality_limit

# An excess is priced like unserved heat. These make it the dearer, so that a message can name the heat.
_PER_KW = 0.1
_WATER_PER_KW = 1e-3


def vapour_limit(stream: str) -> str:
    """The name of the limit on how much of a process vapour is compressed (Becker 2012, eq. 3.34)."""
    return f"the vapour of '{stream}'"


def _qualities(study: Study) -> list[float]:
    return sorted({flow.quality for flow in study.water if flow.role == "consumer"}) if study.buys_water else []


def with_uses(study: Study, unit: Unit) -> Unit:
    """A unit that the study names, with what it adds to the links and to the water cascade."""
    water = [(flow.quality, flow.given_kg_s) for flow in study.water if flow.unit == unit.name and study.buys_water]
    water += [(u.quality, 1.0) for u in study.utilities if isinstance(u, WaterSupply) and u.name == unit.name]
    uses = [(BALANCE, amount) for _, amount in water]
    uses += [
        (quality_limit(level), amount) for level in _qualities(study) for quality, amount in water if quality >= level
    ]
    return replace(unit, uses=(*unit.uses, *study.link_terms(unit.name), *uses))


def storage_limits(study: Study) -> Iterator[Limit]:
    """All the liquid fits its limit, or its one vessel."""
    for store in study.utilities:
        if isinstance(store, Storage):
            yield Limit(store.volume_limit, high=0 if store.stratified else store.volume_max_m3, per_kW=_WATER_PER_KW)


def study_limits(study: Study, units: Sequence[Unit]) -> Iterator[Limit]:
    """All but the payback, which needs the baseline. ``units`` are the utilities, from ``with_uses``."""
    limits = study.limits
    if limits.budget < math.inf:
        yield Limit.budget(limits.budget)
    if limits.power_import_kW < math.inf:
        yield Limit("the power import", high=limits.power_import_kW, weights=Weights(power_import=1), per_kW=_PER_KW)
    if limits.power_export_kW < math.inf:
        yield Limit("the power export", high=limits.power_export_kW, weights=Weights(power_export=-1), per_kW=_PER_KW)

    def linked(name: str, low: float, high: float) -> Limit:
        amounts = (abs(amount) / u.throughput_kW for u in units for used, amount in u.uses if used == name and amount)
        return Limit(name, low, high, per_kW=_PER_KW * min(amounts, default=1.0))

    for link in study.links:
        yield linked(link.name, link.min, link.max)
    for demand in dict.fromkeys(u.alternative_of for u in study.utilities if isinstance(u, Technology)):
        if demand is not None:
            yield linked(alternatives_limit(demand), 1, 1)
    for vapour in map(study.vapour_stream, dict.fromkeys(item.stream for item in study.recompression)):
        yield Limit(
            vapour_limit(vapour.name), high=0, per_kW=_PER_KW, given=((vapour.name, vapour.unit, -vapour.duty_kW),)
        )
    yield from storage_limits(study)
    sized = {unit.name for unit in units} | {machine.name for machine in study.machines}
    process = [flow for flow in study.water if flow.unit not in sized]
    for level in [-math.inf, *_qualities(study)] if study.buys_water else ():
        given = tuple((flow.unit, None, flow.given_kg_s) for flow in process if flow.quality >= level)
        name, high = (BALANCE, 0.0) if level == -math.inf else (quality_limit(level), math.inf)
        yield Limit(name, 0, high, per_kW=_WATER_PER_KW, given=given)
