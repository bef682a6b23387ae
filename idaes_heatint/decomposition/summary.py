"""What a result says in words: its summary, assumptions and warnings."""

import math
from collections.abc import Iterable, Iterator
from itertools import product

from idaes_heatint.core.text import counted
from idaes_heatint.results.designs import Design, Machine
from idaes_heatint.results.operating_limits import window_breaches
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Storage
from idaes_heatint.schema.utilities import Boiler, StreamUtility
from idaes_heatint.schema.utility_types import Utility
from idaes_heatint.unit_models.solving import cycle_warnings

OBJECTIVES = {
    "total_cost": "total annual cost",
    "operating_cost": "operating cost",
    "co2": "CO2 emission",
    "primary_energy": "primary energy use",
    "exergy_loss": "exergy loss",
}


def summary(study: Study, design: Design, searched: bool) -> str:
    """The answer in a sentence or two."""
    currency, savings = study.economics.currency, design.savings
    machines = sum(machine.cost_law is not None for machine in design.machines)
    tanks = [use for use in design.utilities if use.investment > 0 and use.name in study.tank_names()]
    loops = sum(use.loop is not None for use in design.utilities)
    others = [use.name for use in design.utilities if use.investment > 0 and not use.loop and use not in tanks]
    others += [counted(len(tanks), "tank")] * bool(tanks) + [counted(loops, "loop")] * bool(loops)
    others += (
        [counted(len(design.network.exchangers), "exchanger")] if design.network and design.network.exchangers else []
    )
    operating = f"{design.operating_cost_per_year:,.0f} {currency} a year"
    if not machines and not others:
        offered = searched or any(not machine.existing for machine in study.machines)
        useless = "pays at these prices" if study.objective == "total_cost" else "helps with these assumptions"
        verdict = f"No machine {useless} and limits" if offered else "No new machine is on offer"
        return f"{verdict}. With full heat recovery and the existing equipment, the plant runs for {operating}."
    bought = " and ".join([counted(machines, "machine")] * bool(machines) + others)
    text = f"Buy {bought} for {design.investment:,.0f} {currency}" if design.investment else f"Add {bought}"
    text += f". The plant then runs for {operating}"
    if savings is None:
        return f"{text}."
    if savings.annual_profit > 0:
        payback = "" if savings.payback_years is None else f": a payback of {savings.payback_years:.1f} years"
        if payback and design.exchangers:
            payback += " on what it costs beyond the baseline's exchangers"
        return f"{text}, {savings.money_per_year:,.0f} less than the baseline{payback}."
    if design.network and not machines and len(others) == 1:
        return f"No machine pays. {text}."
    return (
        f"{text}. This does not pay against the baseline: it costs {-savings.annual_profit:,.0f} {currency} a year "
        "more in all, and is bought because the streams, the objective or the study call for it."
    )


def _utility(utility: Utility, study: Study) -> str:
    currency, is_limited = study.economics.currency, not study.network.whole_range
    if isinstance(utility, Boiler):
        return f"{utility.name} (efficiency {utility.efficiency:g}, stack at {utility.t_stack_C:g} °C)"
    if isinstance(utility, StreamUtility):
        limit = {"hot": "at least ", "cold": "at most "}[utility.kind] if is_limited and utility.outlet_is_limit else ""
        span = f"{utility.t_in_C:g} to {limit}{utility.t_out_C:g} °C"
        return f"{utility.name} ({span}, {utility.price_per_kWh:g} {currency}/kWh)"
    if isinstance(utility, Storage):
        return f"{utility.name} (tanks at {', '.join(f'{t_C:g}' for t_C in utility.temperatures_C)} °C)"
    return utility.name


def _span(bounds: tuple[float, float]) -> str:
    return f"{bounds[0]:g} K" if bounds[0] == bounds[1] else f"{bounds[0]:g} to {bounds[1]:g} K"


def assumptions(study: Study) -> dict[str, str]:
    """All that the result rests on, by topic."""
    money, cycles, search = study.economics, study.cycles, study.search
    laws = dict.fromkeys(
        [
            study.cost_law_name(*kind)
            for kind in product(search.layouts, search.fluids, search.compressors or ())
            if search.enabled
        ]
        + [m.cost_law or study.cost_law_name(m.layout, m.fluid, m.compressor) for m in study.machines if not m.existing]
        + [utility.cost_law for utility in study.utilities if utility.cost_law]
    )
    stated = {
        "Notes": study.notes,
        "Prices": f"fuel {money.fuel_price_per_kWh:g}, power {money.power_price_per_kWh:g} and exported power "
        f"{money.export_price_per_kWh:g} {money.currency}/kWh; {money.hours_per_year:g} hours a year",
        "Financing": f"{100 * money.interest_rate:g} % over {money.lifetime_years:g} years",
        "Emissions": f"fuel {money.fuel_co2_kg_kWh:g} and power {money.power_co2_kg_kWh:g} kg CO2/kWh; "
        f"primary energy {money.fuel_primary_MJ_kWh:g} and {money.power_primary_MJ_kWh:g} MJ/kWh",
        "Utilities": "; ".join(_utility(utility, study) for utility in study.utilities) or "none",
        "Approach": f"{study.dt_min_K / 2:g} K for each stream without a share of its own; "
        f"{cycles.dt_min_half_K:g} K for a refrigerant without one",
        "Investment": "; ".join(f"{name}: {study.cost_laws[name].formula()}" for name in laws)
        + f" {money.currency}, where x is a machine's power in kW, a tank's m³ or a utility's kW" * bool(laws),
    }
    stated["Exchangers"] = "neither they nor pipes are counted in the investment"
    if study.exchangers:
        stated["Exchangers"] = (
            f"estimated from area and unit targets at {study.cost_laws[study.exchangers.cost_law].formula()} "
            f"{money.currency} each (x in m²), with a default film coefficient of "
            f"{study.exchangers.h_kW_m2K:g} kW/(m² K)"
        )
    if study.varies:
        count = len(slices_of(study))
        stated["Time"] = (
            f"{count} slices of {count // 24} typical days, from {study.time.day_count} days of hourly data"
            if study.time.hourly
            else f"{count} slices in " + ", ".join(f"{p.name} ({p.cycles_per_year:g} a year)" for p in study.periods)
        ) + (
            f"; machines keep their COP, down to {cycles.min_part_load:.0%} load"
            if cycles.min_part_load
            else "; machines keep their COP at any load"
        )
    if study.restrictions().bind(study.streams) and search.enabled:
        loops = study.loops
        stated["Loops"] = (
            f"at most {loops.max_loops}; water from {loops.water_C[0]:g} to {loops.water_C[1]:g} °C"
            f"{', or steam' * loops.steam}; pumped against {loops.pressure_drop_bar:g} bar; "
            f"investment {loops.cost_law or 'not counted'}"
        )
    stated["Objective"] = f"least {OBJECTIVES[study.objective]}"
    set_limits = study.limits.model_dump(exclude_defaults=True)
    stated["Limits"] = "; ".join(f"{key} = {value}" for key, value in set_limits.items())
    if search.enabled and search.max_machines:
        stated["Layouts"] = ", ".join(layout.replace("_", " ") for layout in search.layouts)
        stated["Fluids"] = ", ".join(search.fluids)
        stated["Compressors"] = ", ".join(search.compressors or ())
        stated["Machines"] = (
            f"at most {search.max_machines}; superheat {_span(cycles.superheat_K)}"
            f"{', with dry compression' * cycles.dry_compression}; subcooling {_span(cycles.subcooling_K)}; "
            f"motor efficiency {cycles.motor_efficiency:g}"
        )
    return {topic: text for topic, text in stated.items() if text}


def warnings(study: Study, design: Design, baseline: Design | None) -> Iterator[str]:
    """What a buyer of this design should know."""
    if study.time.hourly and design.hourly_check is None:
        yield "Time ran out before the design was run through every hour of the year."
    if design.hourly_check and (days := design.hourly_check.failing_days):
        yield (
            f"The design leaves heat unserved or breaks a limit on {counted(len(days), 'day')} of the year, "
            f"worst on day {days[0]}; add that day to time.extra_days, or allow more typical days."
        )
    yield from machine_warnings(study, design.machines)
    own = list(outlet_warnings(study, design.streams))
    yield from own
    for warning in outlet_warnings(study, baseline.streams if baseline else ()):
        if warning not in own:
            yield f"In the baseline, {warning}"


def machine_warnings(study: Study, machines: Iterable[Machine]) -> Iterator[str]:
    """Machines that share a warning share a sentence."""
    remarks: dict[str, list[str]] = {}
    for machine in machines:
        phrases = list(cycle_warnings(machine, study.fluids))
        for stage in machine.stages if machine.compressor else ():
            phrases += window_breaches(stage, machine.compressor or "", study.compressors[machine.compressor or ""])
        law = study.cost_laws.get(machine.cost_law or "")
        if law and not law.valid_min <= abs(machine.power_kW) <= law.valid_max:
            valid = (
                f"{law.valid_min:g} to {law.valid_max:g}" if law.valid_max < math.inf else f"{law.valid_min:g} or more"
            )
            phrases.append(f"the cost law '{machine.cost_law}' is extrapolated; it holds for {valid} kW of power")
        for phrase in phrases:
            remarks.setdefault(phrase, []).append(machine.name)
    for phrase, names in remarks.items():
        yield f"{', '.join(names)}: {phrase}."


def screened_bound(candidates: int | None, objective: str, investment: float | None = None) -> str:
    """What the bound of a search bounds."""
    lower = f"a lower {OBJECTIVES[objective]}"
    lower += "" if investment is None else f" for an investment of at most {investment:,.0f}"
    if not candidates:
        return f"No sizes of the utilities and machines that the study lists have {lower}."
    return (
        f"No design made of the {candidates:,} screened candidates has {lower}, even if any share of a machine "
        "could be bought at the unit price of the largest."
    )
