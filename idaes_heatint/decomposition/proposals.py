"""Proposes cycles of each layout between pairs of levels, with the settings that usually suit them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from idaes_heatint.cascade.candidate_machines import approach_of
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C
from idaes_heatint.decomposition.grid import TemperatureGrid
from idaes_heatint.schema.cycles import LAYOUT_SETTINGS, CycleSpec, LayoutName
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.ranges import MIN_LIFT_K, setting_ranges
from idaes_heatint.thermo.shortcut_cycles import Batch

# Layouts with more settings get a coarser grid; the rigorous model moves their temperatures anyway.
_COARSENESS = {"cascade": 6, "transcritical": 3, "internal_exchanger": 3, "orc": 3, "recuperated_orc": 4}
_GAS_COOLER_PRESSURES = 7
_CASCADE_LIFT_K = 40.0
_WORTH_VARYING_K = 10.0


@dataclass(frozen=True)
class Proposal:
    """Cycles that are yet to be given a compressor and be tested.

    Attributes:
        drying: The settings that may be raised to keep a stage dry, each with the outlet that it dries.
        vapour: The process stream that the cycles compress.
    """

    batch: Batch
    drying: tuple[tuple[str, str], ...]
    vapour: str | None = None


def search_fluids(study: Study) -> list[str]:
    """The fluids of the search that the limits allow."""
    return [fluid for fluid in study.search.fluids if study.limits.allows(study.fluids[fluid])]


def proposals(study: Study, grid: TemperatureGrid) -> Iterator[Proposal]:
    """For every layout and fluid of the search, and every process vapour on offer."""
    fluids = search_fluids(study)
    for layout, fluid in product(study.search.layouts, fluids):
        hotter = [other for other in fluids if fluid_named(other).t_critical > fluid_named(fluid).t_critical]
        for high_fluid in hotter if layout == "cascade" else [None]:
            yield from _Proposer(study, grid, layout, fluid, high_fluid).proposals()
    for item in study.recompression:
        open_layout: LayoutName = "injected_recompression" if item.water_injection else "recompression"
        yield from _Proposer(study, grid, open_layout, item.fluid, vapour=item.stream).proposals()


class _Proposer:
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
        self.study, self.grid, self.layout, self.vapour = study, grid, layout, vapour
        self.engine = LAYOUTS[layout].generates_power
        own = {
            "inner_approach_K": 2 * cycles.dt_min_half_K,
            "pump_efficiency": cycles.pump_efficiency,
            "p_high_bar": 1,
        }
        self.spec = CycleSpec(
            layout=layout,
            fluid=fluid,
            high_fluid=high_fluid,
            t_evap_C=0,
            t_cond_C=0,
            efficiency=cycles.turbine_efficiency,
            motor_efficiency=cycles.motor_efficiency,
            **{key: value for key, value in own.items() if layout in LAYOUT_SETTINGS[key]},
        )
        self.approach, self.ranges = approach_of(study, self.spec, vapour), setting_ranges(study, self.spec)

    def _pairs(self, coarseness: int) -> Batch:
        """The cycles that take and release heat at two levels, or at the limits of their fluid."""
        levels = self.grid.levels(coarseness, hot=self.engine)

        def temperatures(key: str, shift: float) -> Array:
            return np.unique(np.clip(levels + shift, *self.ranges[key]).round(LEVEL_DECIMALS))

        if self.vapour:
            t_evap = np.array([self.study.vapour_stream(self.vapour).t_in_C])
        else:
            t_evap = temperatures("t_evap_C", -self.approach.heat_in)
        t_cond = temperatures("t_cond_C", self.approach.heat_out)
        lift = t_cond - t_evap[:, None]
        least = _CASCADE_LIFT_K if self.layout == "cascade" else max(sum(self.approach), 0) + MIN_LIFT_K
        low, high = np.nonzero(-lift >= 10 * MIN_LIFT_K if self.engine else lift >= least)
        batch = Batch.of(self.spec, t_evap_C=t_evap[low], t_cond_C=t_cond[high])
        least_superheat = self.ranges.get("superheat_K", (0, 0))[0]
        return batch.changed(superheat_K=np.full(len(batch), float(least_superheat)))

    def _subcooled(self, batch: Batch, down_to_C: Array) -> Batch:
        """The evaporator can always take the heat of subcooling, so more of it never does harm."""
        return batch.changed(subcooling_K=np.clip(batch["t_cond_C"] - down_to_C, *self.ranges["subcooling_K"]))

    def _between_stages(self, batch: Batch) -> Batch:
        """Both stages get about the same pressure ratio."""
        low, high = batch["t_evap_C"] + ZERO_C, batch["t_cond_C"] + ZERO_C
        middle = 2 / (1 / low + 1 / high) - ZERO_C
        return batch.changed(t_mid_C=np.clip(middle.round(), *self.ranges["t_mid_C"]))

    def proposals(self) -> Iterator[Proposal]:
        if any(low > high for low, high in self.ranges.values()):
            return
        layout = self.layout
        batch = self._pairs(1 if layout == "single_stage" or self.vapour else _COARSENESS.get(layout, 2))
        floor_C = batch["t_evap_C"] + max(sum(self.approach), 0)
        drying: tuple[tuple[str, str], ...] = (("superheat_K", "discharge"),)
        if self.engine:
            batch = batch.changed(subcooling_K=np.full(len(batch), self.ranges["subcooling_K"][0]))
            drying = (("superheat_K", "turbine_out"),)
        elif layout == "transcritical":
            pressures = np.linspace(*self.ranges["p_high_bar"], _GAS_COOLER_PRESSURES)
            batch = batch.take(np.repeat(np.arange(len(batch)), len(pressures)))
            batch, drying = batch.changed(p_high_bar=np.resize(pressures, len(batch))), ()
        elif "t_mid_C" in self.ranges:
            batch = self._between_stages(batch)
            # An economiser that is to have any duty must get the liquid hotter than it leaves it.
            batch = self._subcooled(batch, batch["t_mid_C"] + 2 * self.study.cycles.dt_min_half_K + MIN_LIFT_K)
            upper = {
                "cascade": [("high_superheat_K", "discharge")],
                "economiser": [("superheat_K", "discharge")],
            }
            drying = (("superheat_K", "low_discharge"), *upper.get(layout, ()))
        elif layout == "internal_exchanger":
            batch = self._subcooled(batch, floor_C + self.ranges["suction_heating_K"][1])
            room_K = batch["t_cond_C"] - batch["subcooling_K"] - batch["t_evap_C"] - batch["superheat_K"]
            rise_K = np.minimum(room_K - 2 * self.study.cycles.dt_min_half_K, self.ranges["suction_heating_K"][1])
            batch, drying = batch.changed(suction_heating_K=rise_K).take(rise_K >= _WORTH_VARYING_K), ()
        else:
            batch = self._subcooled(batch, floor_C)
        yield Proposal(batch, () if self.vapour else drying, self.vapour)

        # Much superheat takes heat on a glide and releases it hotter, which suits some plants.
        least, most = self.study.cycles.superheat_K
        if layout in ("single_stage", "orc") and most - least >= _WORTH_VARYING_K:
            batch = self._pairs(3)
            lift = np.abs(batch["t_cond_C"] - batch["t_evap_C"])
            batch = batch.changed(superheat_K=np.clip(lift - sum(self.approach), least, most))
            sink_C = batch["t_cond_C"] if self.engine else batch["t_evap_C"] + sum(self.approach)
            yield Proposal(self._subcooled(batch, sink_C), ())
