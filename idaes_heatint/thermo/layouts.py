"""The components and state points of each cycle layout, for both the shortcut calculation and the IDAES models.

A heat side is a component that exchanges heat with the process: an evaporator, a condenser or a gas cooler. A region
is the part of a heat side in which the working fluid keeps one phase.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from idaes_heatint.results.cycles import ComponentType
from idaes_heatint.schema.cycles import LayoutName

Phase = Literal["liquid", "two_phase", "vapour", "vapour_or_wet", "supercritical"]
Region = Literal["liquid", "two_phase", "vapour", "supercritical"]

_REGION_NAMES: dict[tuple[ComponentType, Region], str] = {
    ("heat_out", "vapour"): "desuperheating",
    ("heat_out", "two_phase"): "condensing",
    ("heat_out", "liquid"): "subcooling",
    ("heat_out", "supercritical"): "gas cooling",
    ("heat_in", "liquid"): "preheating",
    ("heat_in", "two_phase"): "evaporating",
    ("heat_in", "vapour"): "superheating",
}


class State(NamedTuple):
    """A state point: the pressure level that it lies on, and its phase in a valid cycle."""

    level: str
    phase: Phase


class Part(NamedTuple):
    """A component between named state points. An exchanger lists its hot side first."""

    name: str
    type: ComponentType
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]

    @property
    def cold_to_hot(self) -> tuple[str, str]:
        """The two ends of a heat side, in the order of rising enthalpy."""
        if self.type == "heat_in":
            return self.inlets[0], self.outlets[0]
        return self.outlets[0], self.inlets[0]


@dataclass(frozen=True)
class Layout:
    """State points in the order of flow, and the parts between them.

    Attributes:
        high_levels: The pressure levels that hold ``high_fluid``.
        closed: The fluid returns to the first state.
    """

    states: dict[str, State]
    parts: tuple[Part, ...]
    high_levels: tuple[str, ...] = ()
    closed: bool = True

    def of_type(self, *types: ComponentType) -> Iterator[Part]:
        """The parts of these types."""
        return (part for part in self.parts if part.type in types)

    @property
    def generates_power(self) -> bool:
        """Whether it is an engine rather than a heat pump."""
        return any(self.of_type("turbine"))

    def regions(self, side: Part) -> tuple[Region, ...]:
        """The regions that the fluid passes in a heat side, in the order of rising enthalpy."""
        cold, hot = (self.states[name].phase for name in side.cold_to_hot)
        if hot == "supercritical":
            return ("supercritical",)
        regions: list[Region] = []
        if cold == "liquid":
            regions.append("liquid")
        regions.append("two_phase")
        if hot != "two_phase":
            regions.append("vapour")
        return tuple(regions)


def region_name(side: Part, region: Region) -> str:
    """What the fluid does in one region of a heat side, such as ``desuperheating``."""
    return _REGION_NAMES[side.type, region]


def _layout(states: str, parts: str, high_levels: tuple[str, ...] = (), closed: bool = True) -> Layout:
    """Reads lines of ``state level phase`` and of ``part type: inlets > outlets``."""
    listed = []
    for line in parts.strip().splitlines():
        head, _, ends = line.partition(":")
        inlets, outlets = (tuple(names.split()) for names in ends.split(">"))
        name, kind = head.split()
        listed.append(Part(name, kind, inlets, outlets))  # type: ignore[arg-type]
    rows = (line.split() for line in states.strip().splitlines())
    points = {name: State(level, phase) for name, level, phase in rows}  # type: ignore[arg-type]
    return Layout(points, tuple(listed), high_levels, closed)


LAYOUTS: dict[LayoutName, Layout] = {
    "single_stage": _layout(
        """
        evaporator_out  low   vapour
        discharge       high  vapour_or_wet
        condenser_out   high  liquid
        evaporator_in   low   two_phase
        """,
        """
        compressor  compressor: evaporator_out > discharge
        condenser   heat_out:   discharge > condenser_out
        valve       valve:      condenser_out > evaporator_in
        evaporator  heat_in:    evaporator_in > evaporator_out
        """,
    ),
    "internal_exchanger": _layout(
        """
        evaporator_out  low   vapour
        suction         low   vapour
        discharge       high  vapour_or_wet
        condenser_out   high  liquid
        valve_in        high  liquid
        evaporator_in   low   two_phase
        """,
        """
        compressor          compressor: suction > discharge
        condenser           heat_out:   discharge > condenser_out
        internal_exchanger  exchanger:  condenser_out evaporator_out > valve_in suction
        valve               valve:      valve_in > evaporator_in
        evaporator          heat_in:    evaporator_in > evaporator_out
        """,
    ),
    "flash_tank": _layout(
        """
        evaporator_out  low   vapour
        low_discharge   mid   vapour_or_wet
        tank_vapour     mid   vapour
        discharge       high  vapour_or_wet
        condenser_out   high  liquid
        high_valve_out  mid   two_phase
        tank_liquid     mid   liquid
        evaporator_in   low   two_phase
        """,
        """
        low_compressor   compressor: evaporator_out > low_discharge
        tank             tank:       low_discharge high_valve_out > tank_vapour tank_liquid
        high_compressor  compressor: tank_vapour > discharge
        condenser        heat_out:   discharge > condenser_out
        high_valve       valve:      condenser_out > high_valve_out
        low_valve        valve:      tank_liquid > evaporator_in
        evaporator       heat_in:    evaporator_in > evaporator_out
        """,
    ),
    "economiser": _layout(
        """
        evaporator_out  low   vapour
        low_discharge   mid   vapour_or_wet
        high_suction    mid   vapour_or_wet
        discharge       high  vapour_or_wet
        condenser_out   high  liquid
        side_liquid     high  liquid
        side_valve_out  mid   two_phase
        side_vapour     mid   vapour
        main_liquid     high  liquid
        valve_in        high  liquid
        evaporator_in   low   two_phase
        """,
        """
        low_compressor   compressor: evaporator_out > low_discharge
        mixer            mixer:      low_discharge side_vapour > high_suction
        high_compressor  compressor: high_suction > discharge
        condenser        heat_out:   discharge > condenser_out
        splitter         splitter:   condenser_out > main_liquid side_liquid
        side_valve       valve:      side_liquid > side_valve_out
        economiser       exchanger:  main_liquid side_valve_out > valve_in side_vapour
        valve            valve:      valve_in > evaporator_in
        evaporator       heat_in:    evaporator_in > evaporator_out
        """,
    ),
    "cascade": _layout(
        """
        evaporator_out      low       vapour
        low_discharge       mid       vapour_or_wet
        low_condenser_out   mid       liquid
        evaporator_in       low       two_phase
        high_suction        high_mid  vapour
        discharge           high      vapour_or_wet
        condenser_out       high      liquid
        high_evaporator_in  high_mid  two_phase
        """,
        """
        low_compressor     compressor: evaporator_out > low_discharge
        cascade_exchanger  exchanger:  low_discharge high_evaporator_in > low_condenser_out high_suction
        low_valve          valve:      low_condenser_out > evaporator_in
        evaporator         heat_in:    evaporator_in > evaporator_out
        high_compressor    compressor: high_suction > discharge
        condenser          heat_out:   discharge > condenser_out
        high_valve         valve:      condenser_out > high_evaporator_in
        """,
        high_levels=("high_mid", "high"),
    ),
    "transcritical": _layout(
        """
        evaporator_out  low   vapour
        discharge       high  supercritical
        gas_cooler_out  high  supercritical
        evaporator_in   low   two_phase
        """,
        """
        compressor  compressor: evaporator_out > discharge
        gas_cooler  heat_out:   discharge > gas_cooler_out
        valve       valve:      gas_cooler_out > evaporator_in
        evaporator  heat_in:    evaporator_in > evaporator_out
        """,
    ),
    "recompression": _layout(
        """
        suction        low   vapour
        discharge      high  vapour_or_wet
        condenser_out  high  liquid
        """,
        """
        compressor  compressor: suction > discharge
        condenser   heat_out:   discharge > condenser_out
        """,
        closed=False,
    ),
    "injected_recompression": _layout(
        """
        suction        low   vapour
        discharge      high  vapour_or_wet
        condenser_in   high  two_phase
        condenser_out  high  liquid
        injection      high  liquid
        condensate     high  liquid
        """,
        """
        compressor  compressor: suction > discharge
        injector    mixer:      discharge injection > condenser_in
        condenser   heat_out:   condenser_in > condenser_out
        splitter    splitter:   condenser_out > condensate injection
        """,
        closed=False,
    ),
    "orc": _layout(
        """
        evaporator_out  high  vapour
        turbine_out     low   vapour_or_wet
        condenser_out   low   liquid
        evaporator_in   high  liquid
        """,
        """
        turbine     turbine:  evaporator_out > turbine_out
        condenser   heat_out: turbine_out > condenser_out
        pump        pump:     condenser_out > evaporator_in
        evaporator  heat_in:  evaporator_in > evaporator_out
        """,
    ),
    "recuperated_orc": _layout(
        """
        evaporator_out  high  vapour
        turbine_out     low   vapour
        condenser_in    low   vapour
        condenser_out   low   liquid
        pump_out        high  liquid
        evaporator_in   high  liquid
        """,
        """
        turbine      turbine:   evaporator_out > turbine_out
        recuperator  exchanger: turbine_out pump_out > condenser_in evaporator_in
        condenser    heat_out:  condenser_in > condenser_out
        pump         pump:      condenser_out > pump_out
        evaporator   heat_in:   evaporator_in > evaporator_out
        """,
    ),
}
