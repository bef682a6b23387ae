"""Proposes cycles of each layout between pairs of temperature levels, with the settings that usually suit them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from idaes_heatint.cascade.candidate_machines import approach_of
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C
from idaes_heatint.decomposition.grid import TemperatureGrid
from idaes_heatint.schema.cycles import LAYOUT_SETTINGS, CycleSpec, LayoutName
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.buildable import DRYING, DryingSetting, with_room_for_glide
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.ranges import MIN_LIFT_K, setting_ranges
from idaes_heatint.thermo.shortcut_cycles import Batch

# Layouts with more settings take only one in so many levels; the master NLP moves their temperatures anyway.
_COARSENESS = {"cascade": 6, "transcritical": 3, "internal_exchanger": 3, "orc": 3, "recuperated_orc": 4}
_DEFAULT_COARSENESS = 2
_SUPERHEATED_COARSENESS = 3
# A transcritical cycle is proposed at so many pressures.
_GAS_COOLER_PRESSURES = 7
# No cascade is proposed for a smaller lift, and no engine for a smaller drop.
_LEAST_CASCADE_LIFT_K = 40.0
_LEAST_ENGINE_DROP_K = 10 * MIN_LIFT_K
# More superheat, or an internal exchanger, is proposed only if it changes the suction by this much.
_WORTH_VARYING_K = 10.0


@dataclass(frozen=True)
class Proposal:
    """Cycles that are yet to be given a compressor and be tested.

    Attributes:
        batch: Their settings.
        drying: The settings that may be raised to keep a stage dry, in the order in which they are.
        vapour: The process stream that the cycles compress.
    """

    batch: Batch
    drying: tuple[DryingSetting, ...]
    vapour: str | None = None


def search_fluids(study: Study) -> list[str]:
    """The fluids of the search that the study's limits allow."""
    return [fluid for fluid in study.search.fluids if study.limits.allows(study.fluids[fluid])]


def proposals(study: Study, grid: TemperatureGrid) -> Iterator[Proposal]:
    """Cycles on a grid for every layout and fluid of the search, and for every process vapour on offer."""
    fluids = search_fluids(study)
    for layout, fluid in product(study.search.layouts, fluids):
        if layout != "cascade":
            yield from _Proposer(study, grid, layout, fluid).proposals()
            continue
        for high_fluid in fluids:
            if fluid_named(high_fluid).t_critical > fluid_named(fluid).t_critical:
                yield from _Proposer(study, grid, layout, fluid, high_fluid).proposals()
    for item in study.recompression:
        open_layout: LayoutName = "injected_recompression" if item.water_injection else "recompression"
        yield from _Proposer(study, grid, open_layout, item.fluid, vapour=item.stream).proposals()


class _Proposer:
    """Proposes the cycles of one layout and fluid."""

    def __init__(
        self,
        study: Study,
        grid: TemperatureGrid,
        layout: LayoutName,
        fluid: str,
        high_fluid: str | None = None,
        vapour: str | None = None,
    ) -> None:
        cycles = study.cycles
        self._study = study
        self._grid = grid
        self._layout = layout
        self._vapour = vapour
        self._is_engine = LAYOUTS[layout].generates_power
        self._inner_approach_K = 2 * cycles.dt_min_half_K
        # The temperatures and the pressure here are placeholders, which each batch replaces.
        optional = {
            "inner_approach_K": self._inner_approach_K,
            "pump_efficiency": cycles.pump_efficiency,
            "p_high_bar": 1,
        }
        self._template = CycleSpec(
            layout=layout,
            fluid=fluid,
            high_fluid=high_fluid,
            t_evap_C=0,
            t_cond_C=0,
            efficiency=cycles.turbine_efficiency,
            motor_efficiency=cycles.motor_efficiency,
            **{key: value for key, value in optional.items() if layout in LAYOUT_SETTINGS[key]},
        )
        self._approach = approach_of(study, self._template, vapour)
        self._ranges = setting_ranges(study, self._template)
        # The part of the lift that the approaches of evaporator and condenser use up.
        self._approaches_K = max(sum(self._approach), 0)

    def _saturation_temperatures(self, key: str, temperatures_C: Array) -> Array:
        return np.unique(np.clip(temperatures_C, *self._ranges[key]).round(LEVEL_DECIMALS))

    def _between_levels(self, coarseness: int) -> Batch:
        """The cycles that take and release heat at two levels, or at their fluid's limits, with the least superheat."""
        levels_C = self._grid.levels(coarseness, hot=self._is_engine)
        if self._vapour:
            t_evap_C = np.array([self._study.vapour_stream(self._vapour).t_in_C])
        else:
            t_evap_C = self._saturation_temperatures("t_evap_C", levels_C - self._approach.heat_in)
        t_cond_C = self._saturation_temperatures("t_cond_C", levels_C + self._approach.heat_out)
        lift_K = t_cond_C - t_evap_C[:, None]
        if self._is_engine:
            is_useful = -lift_K >= max(_LEAST_ENGINE_DROP_K, self._study.cycles.orc_drop_min_K)
        elif self._layout == "cascade":
            is_useful = lift_K >= _LEAST_CASCADE_LIFT_K
        else:
            is_useful = lift_K >= self._approaches_K + MIN_LIFT_K
        evaporating, condensing = np.nonzero(is_useful)
        batch = Batch.of(self._template, t_evap_C=t_evap_C[evaporating], t_cond_C=t_cond_C[condensing])
        least_superheat_K, _ = self._ranges.get("superheat_K", (0, 0))
        return batch.changed(superheat_K=np.full(len(batch), float(least_superheat_K)))

    def _bubble_C(self, batch: Batch) -> Array:
        """Where condensation ends."""
        return batch["t_cond_C"] - batch.glide_K("low" if self._is_engine else "high")

    def _subcooled(self, batch: Batch, down_to_C: Array) -> Batch:
        """The batch with its liquid cooled to these temperatures, as far as the limits allow.

        The machine's own evaporator can always take the heat of subcooling, so more of it never does harm.
        """
        return batch.changed(subcooling_K=np.clip(self._bubble_C(batch) - down_to_C, *self._ranges["subcooling_K"]))

    def _engines(self, batch: Batch) -> Proposal:
        least_subcooling_K, _ = self._ranges["subcooling_K"]
        batch = batch.changed(subcooling_K=np.full(len(batch), least_subcooling_K))
        return Proposal(with_room_for_glide(batch), DRYING[self._layout])

    def _transcritical(self, batch: Batch) -> Proposal:
        pressures_bar = np.linspace(*self._ranges["p_high_bar"], _GAS_COOLER_PRESSURES)
        batch = batch.take(np.repeat(np.arange(len(batch)), len(pressures_bar)))
        return Proposal(batch.changed(p_high_bar=np.resize(pressures_bar, len(batch))), ())

    def _two_stages(self, batch: Batch) -> Proposal:
        # The harmonic mean of the temperatures gives both stages about the same pressure ratio.
        low_K = batch["t_evap_C"] + ZERO_C
        high_K = batch["t_cond_C"] + ZERO_C
        middle_C = 2 / (1 / low_K + 1 / high_K) - ZERO_C
        batch = batch.changed(t_mid_C=np.clip(middle_C.round(), *self._ranges["t_mid_C"]))
        # An economiser that is to have any duty must get the liquid hotter than it leaves it.
        batch = self._subcooled(batch, batch["t_mid_C"] + self._inner_approach_K + MIN_LIFT_K)
        return Proposal(with_room_for_glide(batch), DRYING[self._layout])

    def _with_internal_exchanger(self, batch: Batch) -> Proposal:
        """The liquid is left warm enough to heat the suction gas as much as is allowed."""
        _, most_heating_K = self._ranges["suction_heating_K"]
        batch = self._subcooled(batch, batch["t_evap_C"] + self._approaches_K + most_heating_K)
        liquid_above_gas_K = self._bubble_C(batch) - batch["subcooling_K"] - batch["t_evap_C"] - batch["superheat_K"]
        heating_K = np.minimum(liquid_above_gas_K - self._inner_approach_K, most_heating_K)
        return Proposal(batch.changed(suction_heating_K=heating_K).take(heating_K >= _WORTH_VARYING_K), ())

    def _with_usual_settings(self, batch: Batch) -> Proposal:
        if self._is_engine:
            return self._engines(batch)
        if self._layout == "transcritical":
            return self._transcritical(batch)
        if "t_mid_C" in self._ranges:
            return self._two_stages(batch)
        if self._layout == "internal_exchanger":
            return self._with_internal_exchanger(batch)
        return Proposal(self._subcooled(batch, batch["t_evap_C"] + self._approaches_K), DRYING[self._layout])

    def _with_much_superheat(self) -> Proposal:
        """Much superheat takes heat on a glide and releases it hotter, which suits some plants."""
        batch = self._between_levels(_SUPERHEATED_COARSENESS)
        lift_K = np.abs(batch["t_cond_C"] - batch["t_evap_C"])
        batch = batch.changed(superheat_K=np.clip(lift_K - sum(self._approach), *self._study.cycles.superheat_K))
        liquid_C = batch["t_cond_C"] if self._is_engine else batch["t_evap_C"] + sum(self._approach)
        return Proposal(self._subcooled(batch, liquid_C), ())

    def proposals(self) -> Iterator[Proposal]:
        """The usual cycles, and for the simplest layouts a variant with much superheat."""
        if any(low > high for low, high in self._ranges.values()):
            return
        if self._layout == "single_stage" or self._vapour:
            coarseness = 1
        else:
            coarseness = _COARSENESS.get(self._layout, _DEFAULT_COARSENESS)
        yield replace(self._with_usual_settings(self._between_levels(coarseness)), vapour=self._vapour)

        least_K, most_K = self._study.cycles.superheat_K
        if self._layout in ("single_stage", "orc") and most_K - least_K >= _WORTH_VARYING_K:
            yield self._with_much_superheat()
