"""The installed cost of a heat pump or an ORC, from its power, heat, suction volumes and areas."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from idaes_heatint.core.cost_law import CostLaw, CostTerm
from idaes_heatint.core.records import Record


class MachineSize(NamedTuple):
    """What the price of a machine follows. Each value may be a number, an array or a Pyomo expression.

    Attributes:
        power_kW: Drawn or generated; positive.
        heat_kW: Released.
        volumes_m3_h: At the low pressure of each stage.
        areas_m2: Of each exchanger that is bought with it.
    """

    power_kW: Any
    heat_kW: Any
    volumes_m3_h: Sequence[Any]
    areas_m2: Sequence[Any]


# For each kW of power: a COP of 4, the suction of ammonia at 15 °C, and 10 K across 0.75 kW/(m² K) on both sides.
TYPICAL_MACHINE = MachineSize(power_kW=1.0, heat_kW=4.0, volumes_m3_h=(1.8,), areas_m2=(0.4, 0.53))


class CostParts(Record):
    """The installed cost of a machine, split. ``compressor`` includes the drive; for an ORC it is the turbine set."""

    compressor: float
    exchangers: float
    installation: float

    @property
    def total(self) -> float:
        """The whole installed cost."""
        return self.compressor + self.exchangers + self.installation


class ScalingTerm(NamedTuple):
    """A part of a machine's price: it costs ``cost`` at one size, and ``cost * k ** exponent`` at k times that."""

    cost: Any
    exponent: float


def _scaling_terms(terms: Sequence[CostTerm], amounts: Sequence[Any]) -> list[ScalingTerm]:
    return [ScalingTerm(t.coefficient * amount**t.exponent, t.exponent) for amount in amounts for t in terms]


class MachinePrice(NamedTuple):
    """A machine's cost law, with the law of the exchangers that it may leave out."""

    law: CostLaw
    exchanger_law: CostLaw

    def _priced_areas_m2(self, size: MachineSize) -> Sequence[Any]:
        return () if self.law.with_exchangers else size.areas_m2

    def parts(self, size: MachineSize) -> CostParts:
        """The installed cost of one machine."""
        law = self.law
        of_volumes = sum(term.cost for term in _scaling_terms(law.volume_terms, size.volumes_m3_h))
        of_heat = sum(term.cost for term in _scaling_terms(law.heat_terms, [size.heat_kW]))
        return CostParts(
            compressor=law.cost(size.power_kW) - law.fixed + of_volumes,
            exchangers=sum(self.exchanger_law.cost(area_m2) for area_m2 in self._priced_areas_m2(size)),
            installation=law.fixed + of_heat,
        )

    def further_fixed(self, size: MachineSize) -> float:
        """The fixed cost of the machine's exchangers, which comes on top of the law's own."""
        return len(self._priced_areas_m2(size)) * self.exchanger_law.fixed

    def further_terms(self, size: MachineSize) -> list[ScalingTerm]:
        """The parts of the price that do not follow power, one for each exponent."""
        # A falling term holds only within its law's range, which a search may leave.
        rising = [term for term in self.exchanger_law.terms if term.coefficient > 0]
        terms = _scaling_terms(self.law.heat_terms, [size.heat_kW])
        terms += _scaling_terms(self.law.volume_terms, size.volumes_m3_h)
        terms += _scaling_terms(rising, self._priced_areas_m2(size))
        by_exponent: dict[float, Any] = {}
        for term in terms:
            by_exponent[term.exponent] = by_exponent.get(term.exponent, 0.0) + term.cost
        return [ScalingTerm(cost, exponent) for exponent, cost in by_exponent.items()]

    def law_of_power(self, size: MachineSize) -> CostLaw:
        """The whole price of larger and smaller copies of one machine, as a law of their power alone."""
        return with_further_parts(self.law, size.power_kW, self.further_fixed(size), self.further_terms(size))


def with_further_parts(law: CostLaw, power_kW: float, fixed: float, terms: Sequence[ScalingTerm]) -> CostLaw:
    """A law of power that also holds the further parts of the price of a machine of ``power_kW``."""
    if law.follows_size_alone:
        return law
    further = [CostTerm(coefficient=term.cost / power_kW**term.exponent, exponent=term.exponent) for term in terms]
    return CostLaw(
        fixed=law.fixed + fixed, terms=(*law.terms, *further), valid_min=law.valid_min, valid_max=law.valid_max
    )
