"""A study's limits, links, process vapours, tanks and water, each as a ``Limit`` of the cascade."""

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

# An excess over a limit is priced like so many kW of unserved heat. These small values of ``Limit.per_kW`` make it
# the dearer of the two, so that an infeasible study leaves heat unserved, which a message can name.
_PER_KW = 0.1
_WATER_PER_KW = 1e-3


def vapour_limit(stream: str) -> str:
    """The name of the limit on how much of a process vapour is compressed (Becker 2012, eq. 3.34)."""
    return f"the vapour of '{stream}'"


def _water_qualities(study: Study) -> list[float]:
    """The qualities that consumers ask for, which are the levels of the water cascade."""
    return sorted({flow.quality for flow in study.water if flow.role == "consumer"})


def _water_uses(study: Study, unit_name: str) -> list[tuple[str, float]]:
    """The kg/s that a unit gives at size 1 to the water balance, and to each quality level that it reaches."""
    if not study.buys_water:
        return []
    flows = [(flow.quality, flow.given_kg_s) for flow in study.water if flow.unit == unit_name]
    for utility in study.utilities:
        if isinstance(utility, WaterSupply) and utility.name == unit_name:
            flows.append((utility.quality, 1.0))
    uses = [(BALANCE, kg_s) for _, kg_s in flows]
    for level in _water_qualities(study):
        uses += [(quality_limit(level), kg_s) for quality, kg_s in flows if quality >= level]
    return uses


def with_uses(study: Study, unit: Unit) -> Unit:
    """A unit that the study names, with what it adds to the links and to the water cascade."""
    return replace(unit, uses=(*unit.uses, *study.link_terms(unit.name), *_water_uses(study, unit.name)))


def storage_limits(study: Study) -> Iterator[Limit]:
    """For each storage, the limit on all its liquid: its largest volume, or the size of its one stratified vessel."""
    for store in study.utilities:
        if isinstance(store, Storage):
            yield Limit(store.volume_limit, high=0 if store.stratified else store.volume_max_m3, per_kW=_WATER_PER_KW)


def _link_limit(name: str, low: float, high: float, units: Sequence[Unit]) -> Limit:
    """A limit on a sum of sizes, scaled by the unit that adds least to it for each kW."""
    per_kW = []
    for unit in units:
        per_kW += [abs(amount) / unit.throughput_kW for used, amount in unit.uses if used == name and amount]
    return Limit(name, low, high, per_kW=_PER_KW * min(per_kW, default=1.0))


def _water_limits(study: Study, units: Sequence[Unit]) -> Iterator[Limit]:
    """All water balances, and at each quality at least as much is given as is taken."""
    sized = {unit.name for unit in units} | {machine.name for machine in study.machines}
    of_process = [flow for flow in study.water if flow.unit not in sized]
    given = tuple((flow.unit, None, flow.given_kg_s) for flow in of_process)
    yield Limit(BALANCE, 0, 0.0, per_kW=_WATER_PER_KW, given=given)
    for level in _water_qualities(study):
        given = tuple((flow.unit, None, flow.given_kg_s) for flow in of_process if flow.quality >= level)
        yield Limit(quality_limit(level), 0, math.inf, per_kW=_WATER_PER_KW, given=given)


def study_limits(study: Study, units: Sequence[Unit]) -> Iterator[Limit]:
    """All limits of a study but the payback, which needs the baseline. ``units`` are its utilities, ``with_uses``."""
    limits = study.limits
    if limits.budget < math.inf:
        yield Limit.budget(limits.budget)
    if limits.power_import_kW < math.inf:
        yield Limit("the power import", high=limits.power_import_kW, weights=Weights(power_import=1), per_kW=_PER_KW)
    if limits.power_export_kW < math.inf:
        yield Limit("the power export", high=limits.power_export_kW, weights=Weights(power_export=-1), per_kW=_PER_KW)
    for link in study.links:
        yield _link_limit(link.name, link.min, link.max, units)
    for demand in dict.fromkeys(each.alternative_of for each in study.utilities if isinstance(each, Technology)):
        if demand is not None:
            # The alternatives together meet the demand exactly once.
            yield _link_limit(alternatives_limit(demand), 1, 1, units)
    for name in dict.fromkeys(item.stream for item in study.recompression):
        vapour = study.vapour_stream(name)
        available = ((vapour.name, vapour.unit, -vapour.duty_kW),)
        yield Limit(vapour_limit(vapour.name), high=0, per_kW=_PER_KW, given=available)
    yield from storage_limits(study)
    if study.buys_water:
        yield from _water_limits(study, units)
