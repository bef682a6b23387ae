"""Turns machines into a design: each is solved on its IDAES model, and the cascade sizes them once more."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from idaes_heatint.cascade.offers import Offer, approach_of, machine_unit
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.problem import Problem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.cycles import Cycle
from idaes_heatint.core.designs import Design, ExchangerEstimate, Machine, Savings, UtilityUse
from idaes_heatint.core.economics import Economics
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study
from idaes_heatint.pinch.area import area_target, unit_target
from idaes_heatint.unit_models.solving import rigorous_cycle


class Validator:
    """Solves cycles on their IDAES models, each once."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._cycles: dict[tuple[str, str | None], Cycle] = {}

    def _cycle(self, offer: Offer, deadline: Deadline) -> Cycle:
        study, key = self.study, (offer.spec.model_dump_json(), offer.vapour)
        if key not in self._cycles:
            tolerance_K, approach = (
                study.cycles.segment_tolerance_K,
                approach_of(study, offer.spec, offer.vapour),
            )
            self._cycles[key] = rigorous_cycle(offer.spec, tolerance_K, deadline.seconds_left, approach)
        return self._cycles[key]

    def size(
        self,
        problem: Problem,
        offers: Sequence[tuple[Offer, float]],
        deadline: Deadline,
        likely: Mapping[int, float] | None = None,
    ) -> Choice:
        """The best sizes of a problem's units and of these machines, each given with a likely size or zero."""
        units = (machine_unit(self.study, offer, self._cycle(offer, deadline)) for offer, _ in offers)
        likely = {**(likely or {}), **{u: size for u, (_, size) in enumerate(offers, len(problem.units))}}
        sizing = size_units(problem.with_units(*units), deadline, likely=likely)
        return Choice(tuple(offer for offer, _ in offers), sizing)

    def design(self, choice: Choice, deadline: Deadline) -> Design:
        """The record of a choice from ``size``. Machines from the search are numbered from the coldest."""
        study, sizing = self.study, choice.sizing
        economics, hours = study.economics, study.economics.hours_per_year
        taken = {item.name for item in (*study.machines, *study.utilities)}
        names = (name for number in range(1, 999) if (name := f"machine {number}") not in taken)
        machines = []
        for offer, size in sorted(choice.running, key=lambda pair: (pair[0].spec.t_evap_C, pair[0].spec.t_cond_C)):
            name = next(names) if offer.origin == "search" else offer.name
            cycle = self._cycle(offer, deadline)
            cycle = _named(cycle.scaled(size / cycle.heat_out_kW), name)
            investment = study.cost_laws[offer.cost_law].cost(abs(cycle.power_kW)) if offer.cost_law else 0.0
            labels = {key: getattr(offer, key) for key in ("compressor", "origin", "cost_law", "vapour")}
            machines.append(Machine(**dict(cycle), **labels, name=name, investment=investment))
        utilities = [
            UtilityUse(
                name=unit.name,
                size=size,
                heat_out_kW=unit.heat_out_kW * size,
                heat_in_kW=unit.heat_in_kW * size,
                fuel_kW=unit.fuel_kW * size,
                power_kW=unit.power_kW * size,
                cost_per_year=hours * unit.cost_per_hour * size,
                investment=unit.investment(size),
                streams=tuple(stream.scaled(size) for stream in unit.streams),
            )
            for unit, size in zip(sizing.problem.units[: choice.utility_count], sizing.sizes, strict=False)
            if size > 0
        ]
        items: list[Machine | UtilityUse] = [*utilities, *machines]
        fuel_kW, power_kW = sum(u.fuel_kW for u in utilities), sum(item.power_kW for item in items)
        price = economics.power_price_per_kWh if power_kW > 0 else economics.export_price_per_kWh
        operating = hours * (economics.fuel_price_per_kWh * fuel_kW + price * power_kW)
        operating += sum(utility.cost_per_year for utility in utilities)
        exchangers = _exchangers(study, sizing.process_streams, utilities, machines)
        investment = sum(item.investment for item in items) + (exchangers.investment if exchangers else 0.0)
        # What a soft stream vents is lost too; a soft demand gains only what it gets.
        given = [s for s in study.streams if s.kind == "hot"] + [s for s in sizing.process_streams if s.kind == "cold"]
        exergy_kW = sum(stream.exergy_kW(study.t_ambient_C) for stream in given)
        exergy_kW += sum(unit.exergy_kW * size for unit, size in zip(sizing.problem.units, sizing.sizes, strict=True))
        return Design(
            operating_cost_per_year=operating,
            investment=investment,
            total_cost_per_year=operating + economics.annuity * investment,
            fuel_kW=fuel_kW,
            power_import_kW=max(power_kW, 0.0),
            power_export_kW=max(-power_kW, 0.0),
            co2_t_per_year=hours * (economics.fuel_co2_kg_kWh * fuel_kW + economics.power_co2_kg_kWh * power_kW) / 1e3,
            primary_energy_GJ_per_year=hours
            * (economics.fuel_primary_MJ_kWh * fuel_kW + economics.power_primary_MJ_kWh * power_kW)
            / 1e3,
            exergy_loss_kW=exergy_kW + fuel_kW + power_kW,
            exchangers=exchangers,
            machines=tuple(machines),
            utilities=tuple(utilities),
            process_streams=sizing.process_streams,
            streams=(*sizing.process_streams, *(stream for item in items for stream in item.streams)),
        )


def _exchangers(
    study: Study, process: Sequence[Stream], utilities: Sequence[UtilityUse], machines: Sequence[Machine]
) -> ExchangerEstimate | None:
    """Becker 2012, eqs. 3.28 and 3.29: the fewest exchangers, each with an equal share of the least area."""
    if study.exchangers is None:
        return None
    groups: list[Sequence[Stream]] = []
    for stream in process:
        if taken := sum(m.heat_in_kW for m in machines if m.vapour == stream.name and stream.t_in_C == stream.t_out_C):
            stream = replace(stream, duty_kW=max(0.0, stream.duty_kW - taken))
        groups.append([stream])
    groups += [[stream] for utility in utilities for stream in utility.streams]
    groups += [part.streams for machine in machines for part in machine.components if part.streams]
    area_m2 = area_target([stream for group in groups for stream in group], study.exchangers.h_kW_m2K)
    count = unit_target(groups)
    law = study.cost_laws[study.exchangers.cost_law]
    return ExchangerEstimate(
        area_m2=area_m2, count=count, investment=count * law.cost(area_m2 / count) if count else 0.0
    )


def _named(cycle: Cycle, name: str) -> Cycle:
    """The cycle with a machine's name before those of its streams."""
    parts = (
        part.model_copy(update={"streams": tuple(replace(s, name=f"{name} {s.name}") for s in part.streams)})
        for part in cycle.components
    )
    taken = cycle.vapour_taken and replace(cycle.vapour_taken, name=f"{name} {cycle.vapour_taken.name}")
    return cycle.model_copy(update={"components": tuple(parts), "vapour_taken": taken})


def with_savings(design: Design, baseline: Design | None, economics: Economics) -> Design:
    """The design with what it saves against the baseline (Becker 2012, eqs. 3.31 to 3.33)."""
    if baseline is None:
        return design
    money = baseline.operating_cost_per_year - design.operating_cost_per_year
    power_kW = (baseline.power_import_kW - baseline.power_export_kW) - (design.power_import_kW - design.power_export_kW)
    added = design.investment - baseline.investment
    savings = Savings(
        money_per_year=money,
        fuel_MWh_per_year=economics.hours_per_year * (baseline.fuel_kW - design.fuel_kW) / 1e3,
        power_MWh_per_year=economics.hours_per_year * power_kW / 1e3,
        co2_t_per_year=baseline.co2_t_per_year - design.co2_t_per_year,
        primary_energy_GJ_per_year=baseline.primary_energy_GJ_per_year - design.primary_energy_GJ_per_year,
        payback_years=added / money if added > 0 and money > 0 else None,
        annual_profit=money - economics.annuity * added,
    )
    return design.model_copy(update={"savings": savings})
