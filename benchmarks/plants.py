"""Time and memory of studies with slices, tanks and typical days: python benchmarks/plants.py [case ...]."""

import logging
import resource
import sys
import time

import numpy as np

from idaes_heatint import Study, load_example, optimize
from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.plant import Plant
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.thermo.catalogue import with_catalogues


def changed(**sections: object) -> Study:
    """The cheese factory through a day, with some sections replaced."""
    return Study(**load_example("cheese-day").model_dump(exclude_unset=True) | sections)


def fixed_heat_pump() -> None:
    """Slices, tanks and given machines: build, solve and check."""
    machines = [
        {"name": "chiller", "fluid": "R717", "t_evap_C": -7, "t_cond_C": 25, "existing": True},
        {"name": "heat pump", "fluid": "R717", "t_evap_C": 40, "t_cond_C": 90},
    ]
    study, start = changed(machines=machines, search={"enabled": False}), time.perf_counter()
    result = optimize(study)
    print(f"fixed heat pump: {time.perf_counter() - start:.1f} s, {result.status}. {result.summary}")


def hourly_year() -> Study:
    """A seeded year around the day's schedule, with weekends, seasons and a power price that varies."""
    study, random, hours = load_example("cheese-day"), np.random.default_rng(0), np.arange(8760)
    day = [piece for piece in slices_of(study) for _ in range(round(piece.hours))]
    season, weekday = 1 + 0.15 * np.cos(2 * np.pi * hours / 8760), np.where(hours // 24 % 7 < 5, 1.0, 0.6)
    hourly = {
        unit: np.tile([piece.loads[unit] > 0 for piece in day], 365)
        * season
        * weekday
        * random.uniform(0.9, 1.1, 365).repeat(24)
        for unit in day[0].loads
    }
    hourly["power_price_per_kWh"] = 0.062 * (1 + 0.4 * np.sin(2 * np.pi * (hours - 8) / 24)) * season
    time_section = study.time.model_dump() | {"hourly": {name: values.tolist() for name, values in hourly.items()}}
    return changed(periods=(), time=time_section)


def typical_days() -> None:
    """Twelve typical days of 24 hours, machines chosen by the driver, and the run through every hour."""
    study, start = hourly_year(), time.perf_counter()
    result = optimize(study, time_limit_s=180)
    design = result.designs[0]
    print(f"typical days: {time.perf_counter() - start:.1f} s, {result.status}, {len(design.operation)} slices")
    print(f"  {result.summary}")
    print(f"  every hour: {design.hourly_check}")


def building() -> None:
    """The time to build the model, at 24 slices and at ten times as many."""
    study, seconds = with_catalogues(hourly_year()), []
    plant = Plant.of(study)
    for count in (24, 240):
        problem, start = plant.during(plant.problem.slices[:count]).problem, time.perf_counter()
        build_cascade(problem)
        seconds.append(time.perf_counter() - start)
    print(f"building: {seconds[0]:.2f} s for 24 slices, {seconds[1] / seconds[0]:.1f} times that for 240")


if __name__ == "__main__":
    logging.basicConfig(format="%(relativeCreated)8.0f ms  %(message)s")
    logging.getLogger("idaes_heatint.progress").setLevel(logging.INFO)
    for case in (fixed_heat_pump, building, typical_days):
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            case()
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
