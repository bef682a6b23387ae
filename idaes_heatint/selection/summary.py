"""What ``select`` says in words: its answer, its assumptions and warnings, and why there is no answer."""

from collections.abc import Iterator, Sequence

from idaes_heatint.cascade.machine_costs import exchangers_of
from idaes_heatint.results.operating_limits import search_fluids_in_words, why_no_fluid_is_left
from idaes_heatint.results.options import MachineOption
from idaes_heatint.results.verdicts import appraisal_in_words, break_even_in_words, rounded_money
from idaes_heatint.schema.basis import basis_in_words, price_warnings, prices_in_words
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.supplier import SupplierData
from idaes_heatint.selection.screening import ScreenedMachine
from idaes_heatint.thermo.fluids import is_blend
from idaes_heatint.thermo.glide_matching import WORTHWHILE_GAIN
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.thermo.ranges import saturation_range
from idaes_heatint.unit_models.machine_warnings import remarks_on

# A machine within this share of a supplier's size is that machine.
_SAME_SIZE = 0.005
# Of a compressor with its motor, by the survey in HeatPumpLab 0.1.1.
_BEST_EFFICIENCY = 0.81


def _span(ends_C: tuple[float, float]) -> str:
    inlet_C, outlet_C = ends_C
    return f"{inlet_C:g} °C" if inlet_C == outlet_C else f"{inlet_C:g} to {outlet_C:g} °C"


def duty_in_words(duty: HeatDuty) -> str:
    """Such as "1,000 kW at 60 to 80 °C, from 30 to 20 °C"."""
    return f"{duty.heat_kW:,.10g} kW at {_span(duty.sink_C)}, from a source at {_span(duty.source_C)}"


def summary(study: Study, best: MachineOption) -> str:
    """The best option, whether it pays, and if not, what would make it."""
    currency = study.economics.currency
    fluids = "/".join(fluid for fluid in (best.fluid, best.high_fluid) if fluid)
    text = (
        f"The best is a heat pump on {fluids} ({best.layout.replace('_', ' ')}, {best.compressor}) with a COP of "
        f"{best.cop_heating:.2f}, for {rounded_money(best.investment)} {currency}, installed. "
        f"It needs {best.heat_in_kW:,.0f} kW from the source. "
    )
    if not best.pays:
        return f"{text}It does not pay against the boiler. {break_even_in_words(best.break_even, currency)}"
    return text + appraisal_in_words(best.appraisal, study.economics)


def beside_blend(study: Study, options: Sequence[MachineOption], blends: Sequence[str]) -> str:
    """If the best option is on a blend that was matched to the duty, a sentence on the best that is not."""
    for_sale = next((option for option in options if option.fluid not in blends), None)
    if for_sale is None or for_sale is options[0]:
        return ""
    rival = "other fluid" if is_blend(for_sale.fluid) else "pure fluid"
    extra = rounded_money(for_sale.total_cost_per_year - options[0].total_cost_per_year)
    return (
        f" That blend is made to order, and harder to buy. The best {rival}, {for_sale.fluid}, has a COP of "
        f"{for_sale.cop_heating:.2f} and costs {extra} {study.economics.currency} a year more in all."
    )


def why_no_blend(blends: Sequence[str]) -> str:
    """The warning for a user who asked for made-to-order blends and gets none. ``blends`` are those that were tried."""
    if not blends:
        return "No made-to-order blend was tried: none suits these temperatures within the limits on fluids."
    return f"No made-to-order blend was found to gain {WORTHWHILE_GAIN:.0%}; tried were {', '.join(blends)}."


def assumptions(study: Study, duty: HeatDuty, supplier: SupplierData | None = None) -> dict[str, str]:
    """All that the result rests on, in words, by topic."""
    economics, search = study.economics, study.search
    efficiency = "by compressor type, size and pressure ratio, with the losses of motor and drive"
    if supplier:
        efficiency = (
            f"{duty.efficiency:.3f} by the supplier's {'map' if supplier.map else 'rated points'}, with the motor"
        )
    elif duty.efficiency is not None:
        efficiency = f"{duty.efficiency:g} as given, for compressor and motor together"
    elif study.basis != "2025":
        efficiency = "by compressor type"
    laws = {study.cost_law_name("", fluid, name) for fluid in search.fluids for name in search.compressors or ()}
    formulas = "; ".join(f"{name}: {study.cost_laws[name].formula()}" for name in sorted(laws))
    return {
        "Basis": basis_in_words(study),
        "Prices": prices_in_words(study),
        "Financing": economics.financing_in_words(),
        "Emissions": f"fuel {economics.fuel_co2_kg_kWh:g} and power {economics.power_co2_kg_kWh:g} kg CO2/kWh",
        "Baseline": f"a boiler of efficiency {duty.boiler_efficiency:g} that is paid for; the source is free, and its "
        "cooling earns nothing",
        "Approach": f"{duty.approach_K:g} K at the outlets of source and sink",
        "Efficiency": efficiency,
        "Investment": f"{formulas} {economics.currency}, where x is the power and Q the heat in kW, and V the suction "
        "of each stage in m³/h",
        "Exchangers": f"{study.cost_laws[exchangers_of(study).cost_law].formula('A')} {economics.currency} each "
        f"(A in m²), with a film coefficient of {duty.h_kW_m2K:g} kW/(m² K) for source and sink",
        "Layouts": ", ".join(layout.replace("_", " ") for layout in search.layouts),
        "Fluids": search_fluids_in_words(study),
        "Compressors": ", ".join(search.compressors or ()),
    }


def warnings(study: Study, duty: HeatDuty, best: MachineOption) -> Iterator[str]:
    """What a buyer of the best option should know."""
    yield from price_warnings(study)
    if duty.source_C[0] > duty.sink_C[0] + duty.approach_K:
        yield (
            "The source is hotter than the sink's inlet, so an exchanger ahead of the heat pump could do part of the "
            "duty. 'heatint optimize' on the two streams weighs that."
        )
    curves = best.hardware.supplier if best.hardware else None
    if curves and abs(curves.scale - 1) > _SAME_SIZE:
        yield f"This duty needs {curves.scale:.3g} times the supplier's size, and all figures are for that."
    if curves and best.efficiency > _BEST_EFFICIENCY:
        yield (
            f"The supplier's data mean an efficiency of {best.efficiency:.2f} with the motor, at this approach. The "
            f"best compressors reach about {_BEST_EFFICIENCY}, so ask how that is achieved."
        )
    for remark in remarks_on(study, best):
        yield f"For the best option, {remark}."


def why_none_is_sold(study: Study, duty: HeatDuty, screened: Sequence[ScreenedMachine]) -> str:
    """The message for a duty that no machine serves. ``screened`` holds those that would in another size."""
    search = study.search
    fixed = [names[0] for names in (search.fluids, search.layouts, search.compressors or ()) if len(names) == 1]
    such = f" with {' and '.join(fixed)}" if fixed else ""
    if screened:
        least_kW, most_kW = min(each.heat_min_kW for each in screened), max(each.heat_max_kW for each in screened)
        advice = "split the load between several machines" if duty.heat_kW > least_kW else "check the load's unit"
        if fixed:
            advice += ", or leave the choice open"
        return (
            f"no heat pump{such} is sold for {duty.heat_kW:,.10g} kW at these temperatures. Sizes run from "
            f"{least_kW:,.0f} to {most_kW:,.0f} kW; {advice}."
        )
    if message := why_no_fluid_is_left(study):
        return message
    fluids = [fluid for fluid in search.fluids if study.limits.allows(study.fluids[fluid])]
    kinds = [study.compressors[name] for name in search.compressors or ()]
    if all(fluid in kind.unsuited_fluids for fluid in fluids for kind in kinds):
        return f"the {' or '.join(search.compressors or ())} type is not built for {fluids[0]}; change one of the two."
    domes = [fluid_named(fluid).dome for fluid in fluids]
    if search.layouts == ("flash_tank",) and all(dome and not dome.is_azeotrope for dome in domes):
        return f"a flash tank would separate the blend {fluids[0]}; choose the economiser layout, or a pure fluid."
    reach = ""
    if len(fluids) == 1:
        low_C, high_C = saturation_range(study, fluids[0])
        reach = f" {fluids[0]} evaporates and condenses between {low_C:.0f} and {high_C:.0f} °C."
    return (
        f"no heat pump{such} reaches from {duty.source_C[1]:g} to {duty.sink_C[1]:g} °C within the limits of "
        f"temperature, pressure ratio and dry compression.{reach} "
        f"{'Leave the choice open, or reduce' if fixed else 'Reduce'} the lift."
    )
