"""Made-to-order blends for a plant: which to try, and whether a design with them beats the one without."""

from collections.abc import Callable, Iterator

import numpy as np

from idaes_heatint.checks.designs import check_designs
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import with_approach
from idaes_heatint.decomposition.session import value_of
from idaes_heatint.pinch.problem_table import heat_above, least_utilities, polyline
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.verdicts import rounded_money
from idaes_heatint.schema.catalogue import Refrigerant
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.catalogue import allowed_blends
from idaes_heatint.thermo.glide_matching import LEAST_GLIDE_K, WORTHWHILE_GAIN, Glides, matched_blends

# Blends are matched to heat pumps of these shares of the largest that the plant can use, each of so many pairs.
_SIZE_SHARES = (0.3, 0.6, 0.95)
_PAIRS_PER_SIZE = 2
# A heat pump takes about this share of its heat from the source.
_SOURCE_SHARE = 0.78
# This share of the heat counts as none.
_TRACE = 1e-3
# No heat pump serves streams further than this from the pinch, K.
_REACH_K = 70.0
# The search without blends gets this share of the time, and the one with them at least the second.
_FIRST_SEARCH_SHARE = 0.5
_LEAST_SECOND_SHARE = 0.1


def plant_glides(study: Study) -> Iterator[Glides]:
    """What the grand composite curve, without its pockets, gives and needs next to the pinch; in shifted °C."""
    streams = with_approach(study.streams, study.dt_min_K)
    levels_C, above_kW, below_kW = heat_above((s.shifted_C for s in streams), (s.sign * s.duty_kW for s in streams))
    heat_kW, t_C = polyline(levels_C, above_kW, below_kW)
    heat_kW = heat_kW + least_utilities(above_kW, below_kW)[0]
    pinch = int(np.argmin(heat_kW))
    sink = np.minimum.accumulate(heat_kW[::-1])[::-1][pinch:], t_C[pinch:]
    source = np.minimum.accumulate(heat_kW)[pinch::-1], t_C[pinch::-1]
    needed_kW = np.interp(t_C[pinch] + _REACH_K, sink[1], sink[0])
    given_kW = np.interp(_REACH_K - t_C[pinch], -source[1], source[0])
    largest_kW = min(needed_kW, given_kW / _SOURCE_SHARE)
    for share in _SIZE_SHARES if largest_kW > 0 else ():
        # Each side starts where its curve leaves the axis.
        ends_kW = share * largest_kW * np.array([_TRACE, 1])
        source_in_C, source_out_C = np.interp(_SOURCE_SHARE * ends_kW, *source).tolist()
        sink_in_C, sink_out_C = np.interp(ends_kW, *sink).tolist()
        yield Glides((source_in_C, source_out_C), (sink_in_C, sink_out_C), study.cycles.dt_min_half_K)


def _blends_for(study: Study) -> list[str]:
    gliding = (glides for glides in plant_glides(study) if glides.smaller_K >= LEAST_GLIDE_K)
    return list(dict.fromkeys(name for glides in gliding for name in matched_blends(glides, _PAIRS_PER_SIZE)))


def _study_with(study: Study, blends: dict[str, Refrigerant], without: OptimizeResult) -> Study:
    """The study whose search has the blends, and of its own fluids only those that the first search found of use."""
    designs = [*without.designs, *(step.design for step in without.ladder)]
    machines = [machine for design in designs for machine in design.machines if machine.origin == "search"]
    used = [fluid for machine in machines for fluid in (machine.fluid, machine.high_fluid) if fluid]
    layouts = study.search.layouts
    if not any(machine.layout == "cascade" for machine in machines):
        # Every pair of fluids would make a family.
        layouts = tuple(layout for layout in layouts if layout != "cascade") or layouts
    fluids = (*(fluid for fluid in without.study.search.fluids if fluid in used), *blends)
    search = study.search.model_copy(update={"fluids": fluids, "layouts": layouts})
    return study.model_copy(update={"search": search, "fluids": study.fluids | blends})


def _with_warning(result: OptimizeResult, warning: str) -> OptimizeResult:
    return result.model_copy(update={"warnings": (*result.warnings, warning)})


def best_with_blends(
    study: Study, run: Callable[[Study, float], OptimizeResult], time_limit_s: float
) -> OptimizeResult:
    """The result with made-to-order blends, if they gain enough, and else that without.

    Args:
        study: Its search asks for blends.
        run: Optimises a study within a time limit, s.
        time_limit_s: For both searches.
    """
    deadline = Deadline(time_limit_s)
    matched = _blends_for(study)
    blends = allowed_blends(study, matched)
    if not blends:
        reason = "the limits on fluids rule out hydrocarbons" if matched else "none suits the glides next to the pinch"
        return _with_warning(run(study, time_limit_s), f"No made-to-order blend was tried: {reason}.")
    without = run(study, _FIRST_SEARCH_SHARE * time_limit_s)
    progress.info(f"Searching again, with the blends {', '.join(blends)}")
    try:
        result = run(
            _study_with(study, blends, without), max(deadline.seconds_left, _LEAST_SECOND_SHARE * time_limit_s)
        )
    except NoResultError as error:
        return _with_warning(without, f"The search with made-to-order blends gave no design: {error}")
    if "time_limit" in (without.status, result.status):
        without, result = (each.model_copy(update={"status": "time_limit"}) for each in (without, result))

    best, other = result.designs[0], without.designs[0]
    uses_blend = any(state.fluid in blends for machine in best.machines for state in machine.states)
    other_value = value_of(other, study.objective)
    if not uses_blend or other_value - value_of(best, study.objective) < WORTHWHILE_GAIN * abs(other_value):
        tried = f"No made-to-order blend was found to gain {WORTHWHILE_GAIN:.0%}; tried were {', '.join(blends)}."
        return _with_warning(without, tried)
    extra = rounded_money(other.total_cost_per_year - best.total_cost_per_year)
    summary = (
        f"{result.summary} A made-to-order blend is harder to buy; the best design without one costs {extra} "
        f"{study.economics.currency} a year more in all."
    )
    result = result.model_copy(update={"without_blends": other, "summary": summary})
    return result.model_copy(update={"checks": check_designs(result)})
