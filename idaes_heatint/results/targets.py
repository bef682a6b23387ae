"""Results: plain records that can be saved as JSON and loaded again."""

from typing import Literal

from pydantic import computed_field

from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.exhausts import Exhaust, ResultWithExhausts, exhausts_of
from idaes_heatint.schema.slicing import mean_streams
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice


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


class TargetResult(ResultWithExhausts):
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

    @computed_field  # type: ignore[prop-decorator]
    @property
    def exhausts(self) -> tuple[Exhaust, ...]:
        """Each humid exhaust and flue gas, with its outlet and condensate if all streams may meet at mean loads."""
        if len(self.cases) < 2:
            return tuple(exhausts_of(self._offered(self.study), self.streams))
        found = []
        for case in self.cases:
            study = self.study.of_case(case.name) if self.study else None
            found += exhausts_of(case._offered(study), case.streams, case.name)
        return tuple(found)

    def _offered(self, study: Study | None) -> tuple[Stream, ...]:
        """The streams at their mean loads, before the soft ones were cut."""
        if study is None:
            return self.streams
        return mean_streams(study.streams, [each.slice for each in self.time.slices] if self.time else [])


class CaseTargets(TargetResult):
    """The targets of one operating case alone. ``hours_per_year`` is None if they were not given."""

    name: str
    hours_per_year: float | None = None
