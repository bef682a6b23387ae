"""Results: plain records that can be saved as JSON and loaded again."""

from functools import cache
from importlib import metadata
from typing import ClassVar, Literal

from pydantic import Field

from idaes_heatint import __version__
from idaes_heatint.core.cycles import Cycle, Exergy
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study
from idaes_heatint.core.time import Slice


@cache
def _versions() -> dict[str, str]:
    libraries = ("idaes-pse", "pyomo", "CoolProp")
    return {"idaes_heatint": __version__} | {name: metadata.version(name) for name in libraries}


class Result(Record):
    """What every result carries.

    Attributes:
        status: ``optimal`` only when proven; ``time_limit`` if the work was cut short; else ``feasible``.
        solvers: Name and version of each solver that ran, by the kind of model.
        checks: What the independent checker confirmed.
    """

    format: Literal[1] = 1
    status: Literal["optimal", "feasible", "time_limit"]
    solvers: dict[str, str] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=lambda: dict(_versions()))
    checks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    rejected_candidates: int = 0

    def to_json(self) -> str:
        """The result as JSON text."""
        return self.model_dump_json(indent=1)


class ProposedLoop(Record):
    """A water loop that fits between the envelope curves; a steam level if its temperatures are equal."""

    t_low_C: float
    t_high_C: float
    duty_kW: float


class RestrictedTargets(Record):
    """Minimum utilities if only the allowed streams meet, and what would remove the penalty.

    Attributes:
        envelope_kW: The least heat that loops must carry to remove the penalty.
        pickup: Points (kW, shifted °C) of the hottest curve along which they can take it. ``delivery`` is the
            coldest along which they can give it.
        penalty_with_loops_kW: What is left of the penalty with the proposed ``loops``.
    """

    hot_utility_kW: float
    cold_utility_kW: float
    penalty_kW: float
    envelope_kW: float
    pickup: tuple[tuple[float, float], ...]
    delivery: tuple[tuple[float, float], ...]
    loops: tuple[ProposedLoop, ...]
    penalty_with_loops_kW: float


class MeanUtilities(Record):
    """Utilities as means over the operating hours, and for each tonne of product if the production is known."""

    hot_utility_kW: float
    cold_utility_kW: float
    hot_kWh_per_t: float | None = None
    cold_kWh_per_t: float | None = None


class SliceTargets(Record):
    """The minimum utilities of one slice on its own."""

    slice: Slice
    hot_utility_kW: float
    cold_utility_kW: float


class TimeTargets(Record):
    """Targets of a plant whose streams do not all run at once. They keep to the restrictions.

    Attributes:
        time_average: As if storage were free and perfect.
        enlarged_approach: The same, with each approach share times the stream's peak over its mean load
            (Becker 2012, eq. 3.8).
        time_slice: With no storage.
        with_storage: With the study's storage, whatever it costs.
    """

    time_average: MeanUtilities
    enlarged_approach: MeanUtilities
    time_slice: MeanUtilities
    with_storage: MeanUtilities | None
    slices: tuple[SliceTargets, ...]


class TargetResult(Result):
    """Minimum utilities of a set of streams if all may meet, at their mean loads.

    With several operating cases, the two utilities are the largest that any case needs, the recovery is the
    least, and there are no pinches or streams but those of each case.

    Attributes:
        cases: The targets of each operating case, in the table's order.
        pinch_shifted_C: Every pinch, ascending. Empty for a threshold problem that has none.
        threshold: At least one of the two utilities is not needed.
        streams: The streams with their approach shares; soft ones only as far as they are used.
        water_kg_s: The least water to buy, as a mean, if the study lists water flows.
        study: As it was given; none within another result, which has its own.
    """

    kind: Literal["target"] = "target"
    hot_utility_kW: float
    cold_utility_kW: float
    heat_recovery_kW: float
    pinch_shifted_C: tuple[float, ...]
    threshold: bool
    dt_min_K: float
    streams: tuple[Stream, ...]
    restricted: RestrictedTargets | None = None
    time: TimeTargets | None = None
    water_kg_s: float | None = None
    cases: tuple["CaseTargets", ...] = ()
    study: Study | None = None


class CaseTargets(TargetResult):
    """The targets of one operating case alone. ``hours_per_year`` is None if they were not given."""

    name: str
    hours_per_year: float | None = None


class CycleResult(Cycle, Result):
    """One given cycle, solved on the IDAES model."""

    SEGMENT_TOLERANCE_K: ClassVar[float] = 0.1
    kind: Literal["cycle"] = "cycle"
    exergy: Exergy


class IntegrationResult(Result):
    """A checked local optimum of a model with a ``HeatIntegration`` block.

    Attributes:
        objective: The value of the model's objective, or of that of the settings.
        utilities_kW: The net heat that each utility releases or takes.
        approach_shortfall_K: At most this much of the minimum approach is missing anywhere among ``streams``.
        streams: All streams at their final size, as means over the slices; those of the units are extracted anew.
        utility_loads: The mean load of each utility, in the unit of its size.
        study: The assumptions, with the streams as they were when the block was built.
    """

    kind: Literal["integration"] = "integration"
    currency: str = "EUR"
    objective: float
    operating_cost_per_year: float
    investment: float
    total_cost_per_year: float
    fuel_kW: float
    power_import_kW: float
    power_export_kW: float
    utilities_kW: dict[str, float]
    approach_shortfall_K: float
    streams: tuple[Stream, ...]
    utility_loads: dict[str, float] = Field(default_factory=dict)
    study: Study | None = None
