"""How far a plant can cool the flue gas of a boiler that names its fuel, without buying cooling for it."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

from idaes_heatint.core.streams import AMBIENT_C, Stream, with_approach
from idaes_heatint.pinch.problem_table import heat_surplus, least_utilities
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import Boiler
from idaes_heatint.schema.utility_types import Utility

# The stack is sought in steps of a tenth of a kelvin, to which the flue gas's segments are true.
_STEPS_PER_K = 10
# Heat below this share of the duties is round-off.
_ROUND_OFF = 1e-9
# A design whose stack is too cold by less than this is not worth a warning, K.
_NOTICEABLE_K = 1.0


def _heating_kW(streams: Sequence[Stream]) -> float:
    return least_utilities(*heat_surplus(streams)[1:])[0]


def coldest_stack_C(boiler: Boiler, streams: Sequence[Stream]) -> float:
    """The coldest stack, °C, at which some streams take all the heat of a boiler that meets their whole demand.

    It is ``t_stack_C`` if they need no heat, or if no stack would do.

    Args:
        boiler: One that names its fuel.
        streams: They run at once, and have their approach shares.
    """
    demand_kW = _heating_kW(streams)
    round_off_kW = _ROUND_OFF * sum(stream.duty_kW for stream in streams)

    def is_all_taken(t_C: float) -> bool:
        trial = boiler.filled_in(t_stack_reached_C=t_C)
        (unit,) = trial.nominal(AMBIENT_C)
        return _heating_kW([*streams, *(stream.scaled(demand_kW) for stream in unit.streams)]) <= round_off_kW

    def is_warm_enough(step: int) -> bool:
        t_C = step / _STEPS_PER_K
        return not boiler.gives_heat_at(t_C) or is_all_taken(t_C)

    if demand_kW <= round_off_kW or is_all_taken(boiler.t_stack_C):
        return boiler.t_stack_C
    steps = range(math.ceil(_STEPS_PER_K * boiler.t_stack_C), math.ceil(_STEPS_PER_K * boiler.t_radiation_C))
    t_C = (steps.start + bisect_left(steps, True, key=is_warm_enough)) / _STEPS_PER_K
    return t_C if boiler.gives_heat_at(t_C) else boiler.t_stack_C


def _simultaneous_streams(study: Study) -> Iterator[list[Stream]]:
    """The streams of each case and time slice. Soft cold ones are left out, since no fuel is burnt for them."""
    cases = [study.of_case(name) for name in study.case_names] if study.has_streams_by_case else [study]
    for case in cases:
        streams = [s for s in with_approach(case.streams, case.dt_min_K) if not (s.soft and s.kind == "cold")]
        for time_slice in slices_of(case):
            yield [stream.scaled(time_slice.load_of(stream.name, stream.unit)) for stream in streams]


def with_reached_stacks(study: Study) -> Study:
    """The study with the ``t_stack_reached_C`` of each boiler that names its fuel and does not state that key."""

    def completed(utility: Utility) -> Utility:
        if not (isinstance(utility, Boiler) and utility.fuel):
            return utility
        if "t_stack_reached_C" in utility.model_fields_set and utility.t_stack_reached_C is not None:
            return utility
        stacks_C = (coldest_stack_C(utility, streams) for streams in _simultaneous_streams(study))
        return utility.filled_in(t_stack_reached_C=max(stacks_C))

    return study.filled_in(utilities=tuple(map(completed, study.utilities)))


def stack_warnings(study: Study, streams: Sequence[Stream]) -> Iterator[str]:
    """Tell of each running boiler whose flue gas leaves warmer than ``t_stack_C``, or colder than is of use.

    Args:
        study: It lists the utilities.
        streams: All streams of a result: those of the process, the machines and the utilities.
    """
    names = {stream.name for stream in streams if stream.duty_kW > 0}
    of_utilities = {
        stream.name
        for utility in study.utilities
        if utility.type in ("boiler", "stream", "surroundings")
        for unit in utility.nominal(study.t_ambient_C)
        for stream in unit.streams
    }
    served = with_approach((stream for stream in streams if stream.name not in of_utilities), study.dt_min_K)
    for boiler in study.utilities:
        if not (isinstance(boiler, Boiler) and boiler.fuel and f"{boiler.name} flue gas" in names):
            continue
        useful_C = coldest_stack_C(boiler, served)
        if useful_C > boiler.stack_C + _NOTICEABLE_K:
            yield (
                f"The flue gas of '{boiler.name}' is cooled to {boiler.stack_C:g} °C, but this design can use its heat "
                f"only down to {useful_C:g} °C. For the real efficiency, set t_stack_reached_C = {useful_C:g} on it."
            )
        elif boiler.stack_C > boiler.t_stack_C and "t_stack_reached_C" not in boiler.model_fields_set:
            yield (
                f"The flue gas of '{boiler.name}' leaves at {boiler.stack_C:g} °C, not {boiler.t_stack_C:g} °C, since "
                f"the process cannot use colder heat; its efficiency is then {boiler.real_efficiency:.3f}. To offer "
                f"the rest to a heat pump, set t_stack_reached_C = {boiler.t_stack_C:g} on it."
            )
