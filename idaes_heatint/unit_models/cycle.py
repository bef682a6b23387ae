"""The IDAES model of a cycle: state blocks and balances for any layout."""

from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from idaes.core.util.tables import create_stream_table_dataframe

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.segments import Segment
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.schema.cycles import CycleSpec, LayoutName
from idaes_heatint.thermo.layouts import LAYOUTS, Layout, Part
from idaes_heatint.thermo.records import Approach, assemble, state_point
from idaes_heatint.thermo.shortcut_cycles import saturation_temperatures
from idaes_heatint.unit_models import compressor, initialization, rated_cycles
from idaes_heatint.unit_models.common import WATT, SelfInitializing, naming_the_unit, require_coolprop
from idaes_heatint.unit_models.exchanger import ExternalSide
from idaes_heatint.unit_models.flows import flows_of
from idaes_heatint.unit_models.heat_side import HeatSide
from idaes_heatint.unit_models.periods import TimeVar, add_off_indicator, by_time_and_name, is_off
from idaes_heatint.unit_models.settings import SETTINGS, settings_of


class CycleData(SelfInitializing):
    """A cycle on one of the layouts. Its variables are indexed by time and have SI units.

    Attributes:
        heat_out: Heat released, W. Fix this, ``heat_in``, ``work_electrical`` or a flow to set the size.
        heat_in: Heat taken, W; in an open cycle, the enthalpy that the process vapour gives up.
        work_electrical: Net electric power drawn, W; negative for an ORC.
        is_off: 1 at a time when the power is zero, and else 0.
        states: The time-indexed state block of each state point, by name.
    """

    @property
    def layout_name(self) -> LayoutName:
        """The layout that the configuration selects."""
        return self.config.layout

    @property
    def layout(self) -> Layout:
        """The parts and state points."""
        return LAYOUTS[self.layout_name]

    def build(self) -> None:
        """Add the states, parts, balances and heat sides."""
        super().build()
        self._get_property_package()
        time = self.flowsheet().time
        for key in settings_of(self.layout_name):
            setting = SETTINGS[key]
            self.add_component(
                setting.name, TimeVar(time, initialize=setting.start, units=setting.unit, doc=setting.doc)
            )
        self.efficiency_motor.fix()
        self.temperatures_given = False
        self.heat_out = TimeVar(time, initialize=1e6, units=WATT, doc="Heat released")
        self.heat_in = TimeVar(time, initialize=1e6, units=WATT, doc="Heat taken")
        self.work_electrical = TimeVar(time, initialize=1e5, units=WATT, doc="Net electric power drawn")
        branches = flows_of(self.layout_name).free[1:]
        self.flow_ratio = pyo.Var(time, branches, initialize=1.0, doc="Flow at a state over that at the first")
        add_off_indicator(self)
        self._add_states()
        self.pressures = self._constraint(
            self._pressures,
            "By time and state: p = that of the first state on its level, where T_sat(p) or p equals its setting",
        )
        self.mass_balances = self._constraint(self._mass_balances, "By time and outlet state: flow in = flow out")
        self.energy_balances = self._constraint(
            self._energy_balances,
            "By time and component: enthalpy in + heat + work = enthalpy out; also the efficiencies and the totals",
        )
        self.temperatures = self._constraint(
            self._temperatures, "By time and state: T = T_sat + superheat, T_sat - subcooling, or another setting"
        )
        self.sides = {part.type: HeatSide(self, part) for part in self.layout.of_type("heat_out", "heat_in")}
        self.external_sides: list[ExternalSide] = []
        for role, kind in (("source", "heat_in"), ("sink", "heat_out")):
            if kind in self.sides and self.config[f"{role}_property_package"] is not None:
                self.external_sides.append(ExternalSide(self, role, self.sides[kind]))

    def _constraint(self, equations_at: Callable[[float], Iterator[tuple[str, Any]]], doc: str) -> Any:
        """A constraint by time and name, from a function that yields the named equations at one time."""
        return by_time_and_name(pyo.Constraint, self.flowsheet().time, equations_at, doc)

    def package_at(self, level: str) -> Any:
        """The property package of the fluid on a pressure level."""
        package = self.config.property_package
        if level in self.layout.high_levels and self.config.high_property_package is not None:
            package = self.config.high_property_package
        require_coolprop(self, package)
        return package

    def new_states(self, level: str, phase: str, *index: Any) -> Any:
        """A state block, by time and ``index``, of the fluid on a pressure level."""
        arguments = {**self.config.property_package_args, "phase": phase}
        return self.package_at(level).build_state_block(self.flowsheet().time, *index, **arguments)

    def _known_phase(self, phase: str) -> str:
        """The ``phase`` option of a state block, given the phase in the layout."""
        return "vapour" if self.config.dry_outlets and phase == "vapour_or_wet" else phase

    def _add_compressor(self, part: Part) -> Any:
        """Add a compressor whose efficiencies follow the cycle's settings."""
        config = self.config
        inlet = self.layout.states[part.inlets[0]]
        outlet = self.layout.states[part.outlets[0]]
        unit = vars(compressor)["Compressor"](
            property_package=self.package_at(inlet.level),
            property_package_args=dict(config.property_package_args),
            inlet_phase=self._known_phase(inlet.phase),
            outlet_phase=self._known_phase(outlet.phase),
            compressor_type=config.compressor_type,
            efficiency_curve=config.efficiency_curve,
        )
        self.add_component(part.name, unit)
        unit.efficiency_motor.unfix()
        unit.efficiency_isentropic.unfix()
        if config.compressor_type and not config.efficiency_curve:
            self.efficiency_isentropic.fix(config.compressor_type.efficiency)
        return unit

    def _add_states(self) -> None:
        """Add the compressors, which own the states at their ends, and a state block for every other point."""
        layout = self.layout
        blocks = {}
        for part in layout.of_type("compressor"):
            volume = self._add_compressor(part).control_volume
            blocks[part.inlets[0]] = volume.properties_in
            blocks[part.outlets[0]] = volume.properties_out
        for name, state in layout.states.items():
            if name not in blocks:
                blocks[name] = self.new_states(state.level, self._known_phase(state.phase))
                self.add_component(f"properties_{name}", blocks[name])
        self.states: dict[str, Any] = {name: blocks[name] for name in layout.states}
        for part in layout.of_type("pump", "turbine"):
            phase = "liquid" if part.type == "pump" else "vapour_or_wet"
            self.add_component(f"{part.name}_isentropic", self.new_states(layout.states[part.outlets[0]].level, phase))

    def setting(self, key: str, t: float) -> Any:
        """The variable that holds a setting of a ``CycleSpec``."""
        return self.component(SETTINGS[key].name)[t]

    def saturation_temperatures(self, t: float) -> dict[str, Any]:
        """The saturation temperature of each subcritical pressure level, K; of a blend, the dew point."""
        return saturation_temperatures(self.layout_name, lambda key: self.setting(key, t))

    def bubble_temperature(self, name: str, t: float) -> Any:
        """The bubble point at the pressure of a state point, K."""
        state = self.states[name][t]
        if state.region.dome:
            return state.temperature_bubble
        return self.saturation_temperatures(t)[self.layout.states[name].level]

    def _pressures(self, t: float) -> Iterator[tuple[str, Any]]:
        """The first state on a pressure level takes its pressure from the settings, and the others follow it."""
        saturation = self.saturation_temperatures(t)
        first: dict[str, Any] = {}
        for name, (level, _) in self.layout.states.items():
            state = self.states[name][t]
            if level in first:
                yield name, state.pressure == first[level].pressure
            elif level in saturation:
                yield name, state.temperature_sat == saturation[level]
            else:
                yield name, state.pressure == self.pressure_high[t]
            first.setdefault(level, state)
        for part in self.layout.of_type("pump", "turbine"):
            ideal = self.component(f"{part.name}_isentropic")[t]
            yield part.name, ideal.pressure == self.states[part.outlets[0]][t].pressure

    def _mass_balances(self, t: float) -> Iterator[tuple[str, Any]]:
        """One for each independent passage through a part, and one for each ``flow_ratio``."""
        flows = flows_of(self.layout_name)
        for part, inlets, outlets in flows.passages:
            if part.type != "compressor":
                entering = sum(self.states[name][t].flow_mass for name in inlets)
                leaving = sum(self.states[name][t].flow_mass for name in outlets)
                yield outlets[0], entering == leaving
        first, *branches = flows.free
        for name in branches:
            in_branch = self.flow_ratio[t, name] * self.states[first][t].flow_mass
            yield f"{name}_ratio", self.states[name][t].flow_mass == in_branch
        for part in self.layout.of_type("pump", "turbine"):
            ideal = self.component(f"{part.name}_isentropic")[t]
            yield part.name, ideal.flow_mass == self.states[part.inlets[0]][t].flow_mass

    def _relative_flow(self, name: str, t: float) -> Any:
        """The flow at a state over that at the first. Balances on these decide the enthalpies at zero flow too."""
        flows = flows_of(self.layout_name)
        ratios = {flows.free[0]: 1} | {branch: self.flow_ratio[t, branch] for branch in flows.free[1:]}
        return sum(multiple * ratios[free] for free, multiple in flows.multiples[name].items())

    def _gain(self, part: Part, t: float) -> Any:
        """The heat or power that the fluid receives in a part, W."""
        inlet, outlet = self.states[part.inlets[0]][t], self.states[part.outlets[0]][t]
        return inlet.flow_mass * (outlet.enth_mass - inlet.enth_mass)

    def _energy_balances(self, t: float) -> Iterator[tuple[str, Any]]:
        """The balance or efficiency of each part, then the overall balance and the net electric power."""
        motor = self.efficiency_motor[t]
        shaft_work: list[Any] = []
        electric_work = []
        for part in self.layout.parts:
            inlets = [self.states[name][t] for name in part.inlets]
            outlets = [self.states[name][t] for name in part.outlets]
            if part.type in ("valve", "splitter"):
                for name, outlet in zip(part.outlets, outlets, strict=True):
                    yield name, outlet.enth_mass == inlets[0].enth_mass
            elif part.type in ("exchanger", "mixer", "tank"):
                entering = sum(self._relative_flow(name, t) * self.states[name][t].enth_mass for name in part.inlets)
                leaving = sum(self._relative_flow(name, t) * self.states[name][t].enth_mass for name in part.outlets)
                yield part.name, entering == leaving
            elif part.type == "heat_out":
                yield part.name, self.heat_out[t] == -self._gain(part, t)
            elif part.type == "compressor":
                unit = self.component(part.name)
                is_first_stage = not shaft_work
                shaft_work.append(unit.work_mechanical[t])
                electric_work.append(unit.work_electrical[t])
                yield f"{part.name}_motor", unit.efficiency_motor[t] == motor
                # On a curve each stage has its own efficiency, and the cycle's variable shows that of the first.
                if is_first_stage or not self.config.efficiency_curve:
                    yield part.name, unit.efficiency_isentropic[t] == self.efficiency_isentropic[t]
            elif part.type in ("pump", "turbine"):
                yield from self._isentropic_efficiency(part, t)
                work = self._gain(part, t)
                shaft_work.append(work)
                electric_work.append(work / motor if part.type == "pump" else work * motor)
        yield "heat_in", self.heat_in[t] + sum(shaft_work) == self.heat_out[t]
        yield "power", self.work_electrical[t] == sum(electric_work)

    def _isentropic_efficiency(self, part: Part, t: float) -> Iterator[tuple[str, Any]]:
        """The ideal outlet of a pump or turbine, and the actual enthalpy change that follows from it."""
        inlet, outlet = self.states[part.inlets[0]][t], self.states[part.outlets[0]][t]
        ideal = self.component(f"{part.name}_isentropic")[t]
        actual = outlet.enth_mass - inlet.enth_mass
        reversible = ideal.enth_mass - inlet.enth_mass
        yield f"{part.name}_isentropic", ideal.entr_mass == inlet.entr_mass
        if part.type == "pump":
            yield part.name, self.efficiency_pump[t] * actual == reversible
        else:
            yield part.name, actual == self.efficiency_isentropic[t] * reversible

    def _temperatures(self, t: float) -> Iterator[tuple[str, Any]]:
        """The temperatures that the settings decide, such as the superheated outlet of the evaporator."""
        at = {name: states[t] for name, states in self.states.items()}
        saturation = self.saturation_temperatures(t)
        layout = self.layout_name
        # Every layout starts with the evaporator's outlet, or with the suction of an open cycle.
        first_state = next(iter(at))
        targets = {first_state: self.temperature_evaporation[t] + self.superheat[t]}
        if layout == "transcritical":
            targets["gas_cooler_out"] = self.temperature_condensation[t]
        else:
            targets["condenser_out"] = self.bubble_temperature("condenser_out", t) - self.subcooling[t]
        for name in at.keys() & {"tank_vapour", "side_vapour"}:
            targets[name] = saturation["mid"]
        for name in at.keys() & {"tank_liquid", "low_condenser_out"}:
            targets[name] = self.bubble_temperature(name, t)
        if layout == "internal_exchanger":
            targets["suction"] = at["evaporator_out"].temperature + self.suction_heating[t]
        elif layout == "economiser":
            targets["valve_in"] = at["side_valve_out"].temperature + self.inner_approach[t]
        elif layout == "cascade":
            targets["high_suction"] = saturation["high_mid"] + self.high_superheat[t]
        elif layout == "recuperated_orc":
            targets["condenser_in"] = at["pump_out"].temperature + self.inner_approach[t]
        elif layout == "injected_recompression":
            # The injection leaves the vapour just saturated, which a temperature cannot tell.
            yield "condenser_in", at["condenser_in"].enth_mass == at["condenser_in"].enth_mass_sat_phase["Vap"]
        for name in sorted(targets):
            yield name, at[name].temperature == targets[name]

    def specify(self, spec: CycleSpec | None = None, *, heat_kW: float | None = None, **settings: float) -> None:
        """Fix settings in engineering units, at all times.

        Args:
            spec: Fixes every setting of the layout.
            heat_kW: Fixes the heat released.
            settings: Fields of a ``CycleSpec``, such as ``t_evap_C=5``.
        """
        keys = settings_of(self.layout_name)
        if spec:
            settings = {key: getattr(spec, key) for key in keys} | settings
        for key, number in settings.items():
            if key not in keys:
                raise InputError(f"{self.name}: this layout has no setting '{key}'. {suggestion(key, keys)}")
            self.component(SETTINGS[key].name).fix(SETTINGS[key].to_model(number))
        if heat_kW is not None:
            self.heat_out.fix(1e3 * heat_kW)

    def fix_initialization_states(self) -> None:
        """Fix the inlets, then free settings at their present values until no freedom is left."""
        with naming_the_unit(self):
            initialization.fix_until_square(self)

    def start(self) -> None:
        """Set every variable from the shortcut calculation, with no solver."""
        for t in self.flowsheet().time:
            initialization.start(self, t)

    def fix_hardware(
        self,
        *,
        source_C: tuple[float, float] | None = None,
        sink_C: tuple[float, float] | None = None,
        compressor: str | None = None,
        supplier: Any = None,
        t: float | None = None,
        **options: Any,
    ) -> None:
        """Size the solved unit as it stands, and from now on let its temperatures and heat follow from that size.

        It adds the block ``rating``, whose ``swept_volume`` (or ``cone_area``), ``ua`` and ``load`` are fixed.

        Args:
            source_C: For a source without ports, its inlet and outlet at the design point, °C; likewise ``sink_C``.
            compressor: The type whose curves and limits it follows; by default its ``compressor_type``, or a piston.
            supplier: A compressor map or rated points, as for ``select``.
            t: The time of the design point; by default that with the most heat.
            options: ``principle``, ``control``, ``least_load`` and ``volume_ratio``, as of a study's compressor type.

        Raises:
            InputError: It is not solved, its temperatures cross, or an argument does not fit it.
        """
        with naming_the_unit(self):
            streams_C = {"source": source_C, "sink": sink_C}
            rated_cycles.fix_cycle(self, t, streams_C, compressor, supplier, options)

    def envelope_breaches(self, t: float | None = None) -> list[str]:
        """After ``fix_hardware``, the limits of its operating envelope that it breaks at present; empty if none."""
        if self.component("rating") is None:
            raise InputError(f"{self.name} has no envelope yet; call fix_hardware first.")
        t = self._first_time(t)
        return rated_cycles.cycle_breaches(self, t) if t in self.rating.load else []

    def _first_time(self, t: float | None) -> float:
        return self.flowsheet().time.first() if t is None else t

    def spec(self, t: float | None = None) -> CycleSpec:
        """The present values of the settings."""
        return initialization.present_spec(self, self._first_time(t))

    def heat_segments(self, t: float | None = None) -> list[Segment]:
        """The heat sides that no port is connected to, as segments for a cascade."""
        connected = [external.side for external in self.external_sides]
        offered = (side for side in self.sides.values() if side not in connected)
        return [segment for side in offered for segment in side.segments(self._first_time(t))]

    def record(self, t: float | None = None, approach: Approach | None = None) -> Cycle:
        """The solved cycle as a plain record in engineering units. A machine that is off has none."""
        t = self._first_time(t)
        if is_off(self, t):
            raise InputError(f"{self.name} is off at time {t:g}, so it has no record; choose a time when it runs.")
        spec = self.spec(t)
        points = []
        for state_name, (level, phase) in self.layout.states.items():
            state = self.states[state_name][t]
            names = "pressure", "temperature", "enth_mass", "entr_mass", "dens_mass"
            points.append(
                state_point(
                    state_name,
                    spec.high_fluid if spec.high_fluid and level in self.layout.high_levels else spec.fluid,
                    state.flow_mass.value,
                    [pyo.value(getattr(state, name)) for name in names],
                    None if phase == "supercritical" else pyo.value(state.quality),
                )
            )
        paths = {}
        for side in self.sides.values():
            for region, nodes in side.nodes(t).items():
                paths[side.part.name, region] = [
                    (pyo.value(node.temperature), pyo.value(node.enthalpy)) for node in nodes
                ]
        return assemble(spec, points, paths, approach)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        names = [SETTINGS[key].name for key in settings_of(self.layout_name)]
        shown = (self.component(name) for name in ("heat_out", "heat_in", "work_electrical", *names))
        performance = self.component("cop") if self.component("cop") is not None else self.efficiency_thermal
        return {"vars": {v.doc: v[time_point] for v in shown}, "exprs": {performance.doc: performance[time_point]}}

    def _get_stream_table_contents(self, time_point: float = 0) -> Any:
        streams = dict(self.states)
        for side in self.external_sides:
            streams |= {
                f"{side.role}_inlet": side.block.properties_in,
                f"{side.role}_outlet": side.block.properties_out,
            }
        return create_stream_table_dataframe(streams, time_point=time_point)
