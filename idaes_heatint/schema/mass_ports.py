"""Every place where material starts or ends, with the study's defaults filled in."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from idaes_heatint.schema.mass import Connection, MassNetwork, Material
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study


@dataclass(frozen=True)
class Port:
    """What origins and ends share. ``kind`` is that of a source or sink, or else operation or treatment."""

    name: str
    kind: str
    t_C: float
    flow_kg_s: float | None = None
    max_kg_s: float = math.inf
    price_per_t: float = 0.0
    max_links: int | None = None


@dataclass(frozen=True)
class Origin(Port):
    """A source, or the outlet of an operation or treatment. An operation's ``quality`` is not known beforehand."""

    cp_kJ_kgK: float = 0.0
    cp_slope_kJ_kgK2: float = 0.0
    h_kW_m2K: float = 1.0
    quality: Mapping[str, float] = field(default_factory=dict)

    def enthalpy_kJ_kg(self, t_C: float) -> float:
        """The specific enthalpy at a temperature, counted from 0 °C."""
        return t_C * (self.cp_kJ_kgK + self.cp_slope_kJ_kgK2 * t_C / 2)


@dataclass(frozen=True)
class End(Port):
    """A sink, or the inlet of an operation or treatment.

    Attributes:
        listed_as: Its name in the study, which the parts of a separate discharge share, with their limits.
        only: The one origin that may feed it.
    """

    listed_as: str = ""
    min: Mapping[str, float] = field(default_factory=dict)
    max: Mapping[str, float] = field(default_factory=dict)
    only: str | None = None


class Ports:
    """The origins and ends of a study, and the rules on the links between them."""

    def __init__(self, study: Study) -> None:
        assert study.mass
        self._study = study
        self.mass: MassNetwork = study.mass
        self._fed = {unit.feed: unit for unit in self.mass.treatments if unit.feed}
        self.origins = list(self._origins())
        self.ends = [end for listed in self._ends() for end in self._parts(listed)]

    def _origin(self, name: str, kind: str, t_C: float, material: Material, **more: Any) -> Origin:
        # A membrane's recycle is heated with its feed, as if the feed had that much more heat capacity.
        factor = self._fed[name].circulation if name in self._fed else 1.0
        cp, slope = (factor * value for value in self.mass.specific_heat(material))
        h_kW_m2K = material.h_kW_m2K or self.mass.h_kW_m2K or (self._study.exchangers or Exchangers()).h_kW_m2K
        given = {key: value for key, value in material if key in ("flow_kg_s", "max_kg_s", "max_links", "quality")}
        return Origin(name, kind, t_C, cp_kJ_kgK=cp, cp_slope_kJ_kgK2=slope, h_kW_m2K=h_kW_m2K, **given | more)

    def _origins(self) -> Iterator[Origin]:
        for source in self.mass.sources:
            yield self._origin(source.name, source.kind, source.t_C, source, price_per_t=source.price_per_t)
        for use in self.mass.operations:
            yield self._origin(use.name, "operation", use.t_C if use.t_out_C is None else use.t_out_C, use)
        for unit in self.mass.treatments:
            price = unit.running_cost_per_t(self._study.economics.hours_per_year)
            yield self._origin(unit.name, "treatment", unit.t_out_C, unit, price_per_t=price)

    def _ends(self) -> Iterator[End]:
        for sink in self.mass.sinks:
            yield End(**{key: value for key, value in sink if key not in ("separate", "site")}, listed_as=sink.name)
        for use in self.mass.operations:
            yield End(use.name, "operation", use.t_C, listed_as=use.name, max=use.inlet_max, max_links=use.max_links)
        for unit in self.mass.treatments:
            yield End(
                unit.name,
                "treatment",
                unit.t_in_C,
                listed_as=unit.name,
                min=unit.min,
                max=unit.max,
                only=unit.feed,
                max_links=unit.max_links,
            )

    def _parts(self, end: End) -> list[End]:
        """An end itself; or for a separate discharge, one end for each origin that may feed it."""
        if not any(sink.separate for sink in self.mass.sinks if sink.name == end.name):
            return [end]
        feeding = (origin.name for origin in self.origins if self.may_link(origin, end))
        return [replace(end, name=f"{end.name} ({name})", only=name) for name in feeding]

    def may_link(self, origin: Origin, end: End) -> bool:
        """Whether the kinds of the two allow a link."""
        if origin.name in self._fed:
            return end.kind == "treatment" and end.only == origin.name
        if origin.kind == "fresh" and end.kind == "waste" and not self.mass.fresh_to_waste:
            return False
        return end.only in (None, origin.name) and not (origin.kind == "operation" and origin.name == end.name)

    def connections(self, origin: Origin, end: End) -> list[Connection]:
        """The study's connections that limit the link from an origin to an end."""
        listed = self.mass.connections
        return [c for c in listed if c.source in (None, origin.name) and c.sink in (None, end.listed_as)]
