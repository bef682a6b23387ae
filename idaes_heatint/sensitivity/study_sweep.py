"""Optimises a study again for each combination of some of its values."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import product
from os import PathLike
from typing import Any, Literal

from idaes_heatint.checks.any_result import check_result
from idaes_heatint.core.budget import require_limits
from idaes_heatint.core.errors import CheckError, InfeasibleError, InputError, NoResultError, suggestion
from idaes_heatint.core.progress import progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.text import spelled
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.sweeps import SweepPoint, SweepResult
from idaes_heatint.results.water import Level, WaterResult
from idaes_heatint.schema.engine import EngineKeys
from idaes_heatint.schema.honoured_keys import OPTIMIZE, PARK, WATER_LEVELS
from idaes_heatint.schema.study import Study
from idaes_heatint.sensitivity.technologies import new_technologies
from idaes_heatint.solvers.choice import choosing_nlp_solver, chosen_nlp_solver
from idaes_heatint.study.keys import Steps, steps_to, with_values
from idaes_heatint.sweeps import Run, run_each

MAX_POINTS = 10_000
_APPROACH: Steps = ("dt_min_K",)


def place_of(values: Mapping[str, Any]) -> str:
    """A point in words."""
    return ", ".join(f"{key} = {spelled(value)}" for key, value in values.items())


def _plain(value: Any) -> Any:
    """A value with Python's numbers and tuples in place of NumPy's and of lists."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    return value


def _is_scalar_or_list(value: Any) -> bool:
    parts = value if isinstance(value, tuple) else (value,)
    return all(isinstance(part, int | float | str) for part in parts)


def _axis(key: str, values: Iterable[Any]) -> tuple[Any, ...]:
    """The different values to try for one key."""
    axis: tuple[Any, ...] = ()
    if isinstance(values, Iterable) and not isinstance(values, str):
        axis = tuple(map(_plain, values))
    if not axis or not all(map(_is_scalar_or_list, axis)):
        raise InputError(f"{key}: give a list of numbers or names to try.")
    return tuple(dict.fromkeys(axis))


def _has_own_shares(study: Study) -> bool:
    return any(stream.dt_min_half_K for stream in study.streams)


def _with_scaled_shares(study: Study, factor: float, fixed: set[Any]) -> Study:
    """The study with the streams' own approach shares scaled, apart from those at the ``fixed`` places in its list."""
    streams = (
        replace(s, dt_min_half_K=factor * s.dt_min_half_K) if s.dt_min_half_K and place not in fixed else s
        for place, s in enumerate(study.streams)
    )
    return study.model_copy(update={"streams": tuple(streams)})


def _without_turbines(study: Study) -> Study:
    """Drops the machines that the catalogues made from steam networks, whose pressures may be about to change."""
    prefixes = tuple(f"{network.name} " for network in study.steam_networks)
    kept = [m for m in study.machines if m.counted or not (m.name.startswith(prefixes) and m.name.endswith(" bar"))]
    return study.model_copy(update={"machines": tuple(kept)})


def _notes(study: Study, varied: Iterable[Steps]) -> Iterator[str]:
    """Sentences on how the varied keys are applied, where that is not plain."""
    for steps in varied:
        if steps == _APPROACH and _has_own_shares(study):
            yield (
                f"The process streams' own approach shares are scaled by dt_min_K / {study.dt_min_K:g} K, the study's "
                "value. Refrigerants, and utilities with a share of their own, keep theirs."
            )
        if steps == _APPROACH and study.exchangers is None and not (study.mass or study.park):
            yield "Exchangers cost nothing here, so the least approach always wins; add [exchangers] for the trade-off."
        inherited = steps == ("cycles", "motor_efficiency") or (steps[0], steps[-1]) == ("compressors", "efficiency")
        if inherited and (own := [m.name for m in study.machines if steps[-1] in m.model_fields_set]):
            yield f"These machines keep their own {steps[-1]}: {', '.join(own)}."


def _point(values: dict[str, Any], run: Run[Any]) -> SweepPoint:
    """The record of one run. A result that was read from the folder is checked again."""
    result = run.value
    if result is None:
        infeasible = isinstance(run.error, InfeasibleError)
        return SweepPoint(values=values, status="infeasible" if infeasible else "failed", error=run.message)
    try:
        if run.resumed:
            check_result(result)
    except CheckError as error:
        return SweepPoint(values=values, status="failed", error=f"{error} It was read from the folder; use a new one.")
    answer, fields = result, {"result": result}
    if isinstance(result, OptimizeResult):
        answer = result.designs[0]
        fields = {"design": answer, "baseline": result.baseline, "study": result.study}
    technologies = new_technologies(answer, result.study)
    return SweepPoint(
        values=values, status=result.status, technologies=technologies, warnings=result.warnings, **fields
    )


def _overall_status(statuses: set[str]) -> Literal["optimal", "feasible", "time_limit"]:
    if "time_limit" in statuses:
        return "time_limit"
    return "optimal" if statuses == {"optimal"} else "feasible"


def _solver(study: Study, level: Level | None) -> tuple[Callable[..., Any], type, EngineKeys]:
    """The function that solves a study, the type of its result, and its declaration of keys."""
    if level == "fresh" or (level and (study.park or not study.mass)):
        raise InputError("a sweep compares costs, and takes a level only for water; leave it out, or choose 'cost'.")
    if study.park:
        from idaes_heatint.park.design import design_park

        return design_park, ParkResult, PARK
    if study.mass:
        from idaes_heatint.mass.design import design_water

        level = level or "network"
        if level not in WATER_LEVELS:
            raise InputError(f"unknown level '{level}'. {suggestion(level, WATER_LEVELS)}")
        return partial(design_water, level=level), WaterResult, WATER_LEVELS[level]
    from idaes_heatint.decomposition import optimize

    return optimize, OptimizeResult, OPTIMIZE


def _studies(study: Study, complete: Study, steps: dict[str, Steps], places: list[dict[str, Any]]) -> Iterator[Study]:
    """The study of each point. ``complete`` has the catalogues, and ``steps`` leads to each key within it."""
    from idaes_heatint.thermo.catalogue import with_catalogues

    scaled = _APPROACH in steps.values() and _has_own_shares(study)
    if scaled and study.dt_min_K == 0:
        raise InputError("dt_min_K: it is 0 in the study, so own shares cannot be scaled; give what they stand for.")
    fixed = {path[1] for path in steps.values() if (path[0], path[-1]) == ("streams", "dt_min_half_K")}
    if any(path[0] == "steam_networks" for path in steps.values()):
        study = _without_turbines(study)
    for values in places:
        try:
            changed = with_catalogues(with_values(study, complete, {steps[key]: values[key] for key in steps}))
        except InputError as error:
            raise InputError(f"with {place_of(values)}: {error}") from None
        yield _with_scaled_shares(changed, changed.dt_min_K / study.dt_min_K, fixed) if scaled else changed


def sweep(
    study: Study | Iterable[Stream],
    vary: Mapping[str, Iterable[Any]],
    *,
    level: Level | None = None,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    folder: str | PathLike[str] | None = None,
    nlp_solver: str | None = None,
) -> SweepResult:
    """The best design for each combination of values. A point that fails carries its error.

    Args:
        vary: The values to try, by dotted key, such as ``economics.fuel_price_per_kWh``. Entries of a list go
            by name, or by number from 1. ``dt_min_K`` also scales the process streams' own approach shares.
        level: For a water study, as in ``design_water``.
        time_limit_s: For each point, s. ``work_limit``, ``seed`` and ``nlp_solver`` also go to each ``optimize``.
        executor: Where the points are solved; by default, local processes.
        folder: Keeps each finished point, so that a later sweep need not solve the same study again.

    Raises:
        InputError: A key or value is wrong. This is raised before any point is solved.
        NoResultError: No point has a design.
    """
    from idaes_heatint.thermo.catalogue import with_catalogues

    study = study if isinstance(study, Study) else Study(streams=tuple(study))
    if not vary:
        raise InputError("name at least one value to vary, such as economics.fuel_price_per_kWh.")
    require_limits(time_limit_s, work_limit, seed)
    complete = with_catalogues(study)
    steps = {key: steps_to(complete, key) for key in vary}
    axes = {key: _axis(key, vary[key]) for key in vary}
    if len(set(steps.values())) < len(steps):
        raise InputError(f"two of the keys {', '.join(steps)} name the same value; leave one out.")
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"these values make {count:,} points; give fewer, for at most {MAX_POINTS:,}.")
    places = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    studies = list(_studies(study, complete, steps, places))
    notes = tuple(_notes(study, steps.values()))
    for note in notes:
        progress.info(note)

    function, returns, engine = _solver(study, level)
    solve = partial(function, time_limit_s=float(time_limit_s), work_limit=work_limit, seed=seed)
    with choosing_nlp_solver(nlp_solver):
        if (choice := chosen_nlp_solver()) != "auto":
            # As an argument, it keeps the points of one solver from being resumed with the other.
            solve = partial(solve, nlp_solver=choice)
    runs = run_each(solve, studies, executor=executor, folder=folder, returns=returns, label="Points")
    points = [_point(values, run) for values, run in zip(places, runs, strict=True)]
    results = [run.value for run, point in zip(runs, points, strict=True) if run.value and point.answer]
    failures = [f"No design with {place_of(point.values)}: {point.error}" for point in points if point.error]
    statuses = {point.status for point in points}
    if not results:
        message = f"no point has a design. {failures[0]}"
        if all(isinstance(run.error, InputError) for run in runs):
            raise InputError(message)
        raise InfeasibleError(message) if statuses == {"infeasible"} else NoResultError(message)
    return SweepResult(
        status=_overall_status({*statuses}),
        solvers={kind: name for result in results for kind, name in result.solvers.items()},
        checks=tuple(dict.fromkeys(check for result in results for check in result.checks)),
        warnings=(*failures, *dict.fromkeys(warning for each in studies for warning in engine.warnings(each))),
        varied=axes,
        points=tuple(points),
        notes=notes,
        study=complete,
    )
