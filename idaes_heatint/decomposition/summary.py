"""What a result says in words beside its headline: its assumptions, its warnings and the meaning of its bound."""

from collections.abc import Iterator
from itertools import product

from idaes_heatint.cascade.machine_costs import exchangers_of
from idaes_heatint.core.text import counted
from idaes_heatint.decomposition.part_load import rates_in_slices
from idaes_heatint.pinch.stacks import stack_warnings
from idaes_heatint.results.designs import Design
from idaes_heatint.results.operating_limits import empty_search_warnings, search_fluids_in_words
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.schema.basis import basis_in_words, price_warnings, prices_in_words
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.fuel_warnings import fuel_warnings
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import HOURS_IN_A_DAY
from idaes_heatint.schema.transfer import Storage
from idaes_heatint.schema.utilities import Boiler, ElectricBoiler, StreamUtility
from idaes_heatint.schema.utility_types import Utility
from idaes_heatint.thermo.catalogue import motor_efficiency_of
from idaes_heatint.unit_models.machine_warnings import machine_warnings

OBJECTIVES = {
    "total_cost": "total annual cost",
    "operating_cost": "operating cost",
    "co2": "CO2 emission",
    "primary_energy": "primary energy use",
    "exergy_loss": "exergy loss",
}

# A machine stands still below the first share of its size, and runs without a stop above the second of the time.
_IDLE_SHARE = 1e-6
_STEADY_SHARE = 0.99


def _utility_text(utility: Utility, study: Study) -> str:
    currency = study.economics.currency
    if isinstance(utility, Boiler) and utility.fuel:
        return f"{utility.name} ({utility.firing_in_words()})"
    if isinstance(utility, Boiler):
        stack = f", stack at {utility.t_stack_C:g} °C" if utility.flue_gas_cp_kW_K else ""
        return f"{utility.name} (efficiency {utility.efficiency:g}{stack})"
    if isinstance(utility, ElectricBoiler):
        return f"{utility.name} (efficiency {utility.efficiency:g}, steam at {utility.t_C:g} °C)"
    if isinstance(utility, StreamUtility):
        limit = ""
        if utility.outlet_is_limit and not study.network.whole_range:
            limit = "at least " if utility.kind == "hot" else "at most "
        span = f"{utility.t_in_C:g} to {limit}{utility.t_out_C:g} °C"
        return f"{utility.name} ({span}, {utility.price_per_kWh:g} {currency}/kWh)"
    if isinstance(utility, Storage):
        return f"{utility.name} (tanks at {', '.join(f'{t_C:g}' for t_C in utility.temperatures_C)} °C)"
    return utility.name


def _range_text(bounds_K: tuple[float, float]) -> str:
    low, high = bounds_K
    return f"{low:g} K" if low == high else f"{low:g} to {high:g} K"


def _investment_text(study: Study) -> str:
    """The cost law of all that the study may buy; empty if there is nothing."""
    search = study.search
    names = []
    if search.enabled:
        for layout, fluid, compressor in product(search.layouts, search.fluids, search.compressors or ()):
            names.append(study.cost_law_name(layout, fluid, compressor))
    for machine in study.machines:
        if not machine.existing:
            names.append(machine.cost_law or study.cost_law_name(machine.layout, machine.fluid, machine.compressor))
    names += [utility.cost_law for utility in study.utilities if utility.cost_law]
    if not names:
        return ""
    formulas = "; ".join(f"{name}: {study.cost_laws[name].formula()}" for name in dict.fromkeys(names))
    text = f"{formulas} {study.economics.currency}, where x is a machine's power in kW, a tank's m³ or a utility's kW"
    if any(study.cost_laws[name].heat_terms or study.cost_laws[name].volume_terms for name in names):
        text += ", Q a machine's heat in kW, and V the suction of each stage in m³/h"
    return text


def _exchangers_text(study: Study) -> str:
    if study.prices_connections:
        given = exchangers_of(study)
        others = "all other exchangers count as a difference from the baseline's, by area and unit targets"
        if study.varies or study.restrictions().bind(study.streams):
            others = "exchangers between other streams are not counted"
        return (
            f"{study.cost_laws[given.cost_law].formula('A')} {study.economics.currency} each, installed with its "
            f"pipework (A in m²), with a default film coefficient of {given.h_kW_m2K:g} kW/(m² K). A machine's price "
            f"covers one evaporator and one condenser, each further stream adds an exchanger, and {others}"
        )
    if not study.exchangers:
        return "neither they nor pipes are counted in the investment"
    return (
        f"estimated from area and unit targets at {study.cost_laws[study.exchangers.cost_law].formula()} "
        f"{study.economics.currency} each (x in m²), with a default film coefficient of "
        f"{study.exchangers.h_kW_m2K:g} kW/(m² K)"
    )


def _time_text(study: Study) -> str:
    count = len(slices_of(study))
    if study.time.hourly:
        days = count // int(HOURS_IN_A_DAY)
        text = f"{count} slices of {days} typical days, from {study.time.day_count} days of hourly data"
    else:
        periods = ", ".join(f"{period.name} ({period.cycles_per_year:g} a year)" for period in study.periods)
        text = f"{count} slices in {periods}"
    text += "; machines are rated in each slice" if rates_in_slices(study) else "; machines keep their COP"
    if study.cycles.min_part_load:
        return f"{text}, down to {study.cycles.min_part_load:.0%} load"
    return text if rates_in_slices(study) else f"{text} at any load"


def _rating_warnings(study: Study, design: Design) -> Iterator[str]:
    """Where a machine of a design over time keeps the COP of its design point, or starts and stops."""
    if not rates_in_slices(study):
        return
    for machine in design.machines:
        running = [each for each in design.operation if each.loads[machine.name] > _IDLE_SHARE * machine.heat_out_kW]
        ratings = [(each.slice.share, each.ratings.get(machine.name)) for each in running]
        unrated_h = study.hours_per_year * sum(share for share, rating in ratings if rating is None)
        cycling_h = study.hours_per_year * sum(share for share, r in ratings if r and r.running_share < _STEADY_SHARE)
        if unrated_h:
            yield f"{machine.name} could not be rated for {unrated_h:,.0f} h a year, and has its design COP there."
        if cycling_h:
            yield (
                f"{machine.name} is below its least load for {cycling_h:,.0f} h a year, and then starts and stops. "
                "That needs a buffer tank, or two smaller compressors."
            )


def _loops_text(study: Study) -> str:
    loops = study.loops
    or_steam = ", or steam" if loops.steam else ""
    return (
        f"at most {loops.max_loops}; water from {loops.water_C[0]:g} to {loops.water_C[1]:g} °C{or_steam}; "
        f"pumped against {loops.pressure_drop_bar:g} bar; investment {loops.cost_law or 'not counted'}"
    )


def _machines_text(study: Study) -> str:
    cycles = study.cycles
    dry = ", with dry compression" if cycles.dry_compression else ""
    kinds = [study.compressors[name] for name in study.search.compressors or ()] or [CompressorType()]
    motors = " or ".join(dict.fromkeys(f"{motor_efficiency_of(study, kind):g}" for kind in kinds))
    least_kW, _ = study.limits.machine_heat_kW
    least = f", each of {least_kW:g} kW or more" if least_kW and study.basis == "2025" else ""
    by_size = "" if all(kind.has_one_efficiency for kind in kinds) else "; efficiency by size and pressure ratio"
    return (
        f"at most {study.search.max_machines}{least}; superheat {_range_text(cycles.superheat_K)}{dry}; "
        f"subcooling {_range_text(cycles.subcooling_K)}; motor efficiency {motors}{by_size}"
    )


def assumptions(study: Study) -> dict[str, str]:
    """All that the result rests on, in words, by topic."""
    money, search = study.economics, study.search
    stated = {
        "Notes": study.notes,
        "Basis": basis_in_words(study),
        "Prices": prices_in_words(study),
        "Financing": money.financing_in_words(),
        "Emissions": f"fuel {money.fuel_co2_kg_kWh:g} and power {money.power_co2_kg_kWh:g} kg CO2/kWh; "
        f"primary energy {money.fuel_primary_MJ_kWh:g} and {money.power_primary_MJ_kWh:g} MJ/kWh",
        "Utilities": "; ".join(_utility_text(utility, study) for utility in study.utilities) or "none",
        "Approach": f"{study.dt_min_K / 2:g} K for each stream without a share of its own; "
        f"{study.cycles.dt_min_half_K:g} K for a refrigerant without one",
        "Investment": _investment_text(study),
        "Exchangers": _exchangers_text(study),
    }
    if study.varies:
        stated["Time"] = _time_text(study)
    if study.restrictions().bind(study.streams) and search.enabled:
        stated["Loops"] = _loops_text(study)
    stated["Objective"] = f"least {OBJECTIVES[study.objective]}"
    set_limits = study.limits.model_dump(exclude_defaults=True, exclude_unset=True)
    stated["Limits"] = "; ".join(f"{key} = {value}" for key, value in set_limits.items())
    if search.enabled and search.max_machines:
        stated["Layouts"] = ", ".join(layout.replace("_", " ") for layout in search.layouts)
        stated["Fluids"] = search_fluids_in_words(study)
        stated["Compressors"] = ", ".join(search.compressors or ())
        stated["Machines"] = _machines_text(study)
    return {topic: text for topic, text in stated.items() if text}


def _is_bought_heat_without_co2(utility: Utility) -> bool:
    if not isinstance(utility, StreamUtility) or utility.kind != "hot":
        return False
    return utility.price_per_kWh > 0 and not (utility.fuel_per_kWh or utility.power_per_kWh)


def warnings(study: Study, design: Design, baseline: Design | None) -> Iterator[str]:
    """What a buyer of this design should know."""
    if study.time.hourly and design.hourly_check is None:
        yield "Time ran out before the design was run through every hour of the year."
    if design.hourly_check and design.hourly_check.failing_days:
        days = design.hourly_check.failing_days
        yield (
            f"The design leaves heat unserved or breaks a limit on {counted(len(days), 'day')} of the year, "
            f"worst on day {days[0]}; add that day to time.extra_days, or allow more typical days."
        )
    yield from price_warnings(study)
    yield from fuel_warnings(study)
    yield from stack_warnings(study, design.streams)
    if design.appraisal:
        for utility in study.utilities:
            if _is_bought_heat_without_co2(utility):
                yield f"'{utility.name}' counts as free of CO2. If fuel makes it, give it a fuel_per_kWh."
    yield from empty_search_warnings(study)
    yield from machine_warnings(study, design.machines)
    yield from _rating_warnings(study, design)
    own = list(outlet_warnings(study, design.streams))
    yield from own
    for warning in outlet_warnings(study, baseline.streams if baseline else ()):
        if warning not in own:
            yield f"In the baseline, {warning}"


def bound_description(candidate_count: int | None, objective: str, budget: float | None = None) -> str:
    """A sentence that says which designs a lower bound holds for.

    Args:
        candidate_count: How many candidates the search had; None if there was no search.
        objective: What is bounded.
        budget: The investment within which the bound holds.
    """
    lower = f"a lower {OBJECTIVES[objective]}"
    if budget is not None:
        lower += f" for an investment of at most {budget:,.0f}"
    if not candidate_count:
        return f"No sizes of the utilities and machines that the study lists have {lower}."
    return (
        f"No design made of the {candidate_count:,} screened candidates has {lower}, even if any share of a machine "
        "could be bought at the unit price of the largest."
    )
