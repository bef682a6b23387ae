"""A point of the uncertain range as a period of a park. The nominal point is the park's first period."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.results.flexibility import Parameter
from idaes_heatint.results.uncertainty import parameter_with_range, stream_value
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint, Uncertain
from idaes_heatint.schema.park import Park, ParkPeriod
from idaes_heatint.schema.study import Study


@dataclass(frozen=True)
class UncertainPark:
    """A study of a park, and the parameters of it that may move."""

    study: Study
    flex: Flexibility

    @property
    def _park(self) -> Park:
        assert self.study.park
        return self.study.park

    @property
    def _nominal_period(self) -> ParkPeriod:
        """The first period, all year and with nothing fixed that the park can choose."""
        return self._park.periods[0].model_copy(update={"weight": 1.0, "exchanges_kW": None, "temperatures_C": {}})

    @cached_property
    def _unit_of(self) -> dict[str, str]:
        """For each name that can have a load, the process unit whose load it follows unless it has its own."""
        mass = self.study.mass
        ports: list[Any] = [*mass.sources, *mass.sinks, *mass.operations] if mass else []
        units = {port.name: "" for port in ports}
        for stream in self.study.streams:
            if stream.unit:
                units[stream.unit] = stream.unit
            units[stream.name] = stream.unit or ""
        return units

    def _at_full_load(self, given: Uncertain) -> float | None:
        """The value of a stream's parameter at load 1; None if it has no such value that a load can change."""
        if given.key == "load":
            return 1.0
        segments = [stream for stream in self.study.streams if stream.name == given.of]
        if not segments or given.key == "t_in_C":
            return None
        return stream_value(segments, given.key)

    def _nominal(self, given: Uncertain) -> float | None:
        """The value of a parameter in the first period; None if it cannot vary in a park."""
        period = self._nominal_period
        if given.key == "t_ambient_C":
            return self.study.t_ambient_C if period.t_ambient_C is None else period.t_ambient_C
        for demand in self._park.demands:
            if demand.name == given.of:
                duty_kW = period.demand_kW(demand, self.study.t_ambient_C)
                return duty_kW if given.key == "duty_kW" and duty_kW < math.inf else None
        if not given.of:
            # The load of the whole park.
            return 1.0
        at_full_load = self._at_full_load(given)
        if at_full_load is None or given.of not in self._unit_of:
            return None
        return at_full_load * period.load_of(given.of, self._unit_of[given.of])

    @property
    def parameters(self) -> list[Parameter]:
        """Each parameter with its nominal value and its range."""
        names = [*self._unit_of, *(demand.name for demand in self._park.demands)]
        return [parameter_with_range(each, self._nominal(each), names) for each in self.flex.parameters]

    def _changed(self, period: ParkPeriod, given: Uncertain, value: float) -> ParkPeriod:
        if given.key == "t_ambient_C":
            following = {demand.name for demand in self._park.demands if demand.by_ambient}
            fixed_kW = {name: kW for name, kW in period.demands_kW.items() if name not in following}
            return period.model_copy(update={"t_ambient_C": value, "demands_kW": fixed_kW})
        if value < 0:
            raise InputError(f"'{given.name}' would be below zero")
        if given.of and given.of not in self._unit_of:
            return period.model_copy(update={"demands_kW": period.demands_kW | {given.of: value}})
        nominal = self._nominal(given)
        loads = {name: period.load_of(name, unit) for name, unit in self._unit_of.items()}
        for name, unit in self._unit_of.items():
            if given.of not in (None, name, unit):
                continue
            if nominal:
                loads[name] = loads[name] * value / nominal
            else:
                # No factor starts what stands still in the first period.
                loads[name] = value / (self._at_full_load(given) or 1.0)
        return period.model_copy(update={"loads": loads})

    def period(self, point: GivenPoint) -> ParkPeriod:
        """The first period with the values of a point, as the park's one operating case.

        Raises:
            InputError: A load or duty would be negative.
        """
        period = self._nominal_period.model_copy(update={"name": point.name})
        for given in self.flex.parameters:
            if given.name in point.values:
                period = self._changed(period, given, point.values[given.name])
        return period
