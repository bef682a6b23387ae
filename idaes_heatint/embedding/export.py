"""A network as a flowsheet of stock IDAES units."""

import re
from itertools import count, pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core import MomentumBalanceType
from idaes.models.unit_models import Heater, HeatExchanger, Mixer, MomentumMixingType, Separator
from idaes.models.unit_models.separator import EnergySplittingType
from pyomo.common.modeling import unique_component_name
from pyomo.network import Arc

from idaes_heatint.core.errors import CheckError, InputError, NoResultError
from idaes_heatint.core.progress import without_collection
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.exchangers.lmtd import smooth_log_mean
from idaes_heatint.hen.flows import FlowPath
from idaes_heatint.properties import table
from idaes_heatint.results.designs import Design, Machine, OptimizeResult
from idaes_heatint.results.network_graph import Exchanger, ExchangerZone, Flow, Network
from idaes_heatint.schema.networks import INLET
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S, solve_nlp
from idaes_heatint.unit_models.common import KELVIN, WATT
from idaes_heatint.unit_models.machines import add_machine
from idaes_heatint.unit_models.solving import new_flowsheet

# The share by which a duty in the solved flowsheet may differ from the network's.
_DUTY_TOLERANCE = 1e-3
_NO_PRESSURE = {"momentum_balance_type": MomentumBalanceType.none}


class _PortPair(NamedTuple):
    """The ports at which one flow enters and leaves a unit."""

    inlets: list[Any]
    outlets: list[Any]


def _log_mean_callback(unit: Any) -> None:
    """IDAES's own logarithmic mean is singular where both ends have the same difference."""
    unit.delta_temperature = pyo.Expression(
        unit.flowsheet().time,
        rule=lambda u, t: (
            smooth_log_mean(u.delta_temperature_in[t] / KELVIN, u.delta_temperature_out[t] / KELVIN) * KELVIN
        ),
    )


class _FlowsheetBuilder:
    """Adds the exchangers, junctions and pipes of a network to a flowsheet.

    Each flow is 1 kg/s, with an enthalpy of zero at its inlet. A position along a flow is the share of its whole duty
    that it has exchanged there, and a fraction is the same within one exchanger.

    Attributes:
        duties: By exchanger, its duty as an expression, W.
    """

    def __init__(self, flowsheet: Any, network: Network) -> None:
        self._flowsheet = flowsheet
        self.duties: dict[str, Any] = {}
        self._pipe_numbers = count(1)
        # A utility that is a mere supply has no states; its exchangers become heaters and coolers.
        self._flows = {flow.name: flow for flow in network.flows if flow.role != "supply"}
        self._routes = {name: FlowPath(flow) for name, flow in self._flows.items()}
        duties_kW = {exchanger.name: exchanger.duty_kW for exchanger in network.exchangers}
        self._passages = {name: route.passages(duties_kW) for name, route in self._routes.items()}
        self._packages = {name: self._add_package(flow) for name, flow in self._flows.items()}
        # By flow and exchanger, the ports at which the flow enters and leaves it.
        self._ports: dict[tuple[str, str], _PortPair] = {}
        for exchanger in network.exchangers:
            if exchanger.hot in self._flows and exchanger.cold in self._flows:
                self._add_exchanger(exchanger)
            else:
                self._add_heater(exchanger)
        self._feeds = {name: self._connect(route) for name, route in self._routes.items()}

    def _component_name(self, name: str) -> str:
        return unique_component_name(self._flowsheet, re.sub(r"\W+", "_", name))

    def _add(self, name: str, component: Any) -> Any:
        self._flowsheet.add_component(self._component_name(name), component)
        return component

    def _enthalpy(self, flow: str, position: float) -> float:
        """The specific enthalpy of a flow at a position, J/kg."""
        return -1e3 * self._flows[flow].segments[0].sign * self._flows[flow].duty_kW * position

    def _add_package(self, flow: Flow) -> Any:
        profile = self._routes[flow.name].profile
        curve = [
            (self._enthalpy(flow.name, end), t_C + ZERO_C)
            for end, t_C in zip(profile.ends, profile.temperatures_C, strict=True)
        ]
        return self._add(f"properties {flow.name}", vars(table)["TableParameterBlock"](curve=curve))

    def _start_state(self, state: Any, flow: str, share: float, position: float) -> None:
        state[0].flow_mass.value = share
        state[0].enth_mass.value = self._enthalpy(flow, position)

    def _start_side(self, volume: Any, flow: str, exchanger: Exchanger, start: float, end: float) -> None:
        """Start the control volume that a flow passes between two fractions of an exchanger's duty."""
        share = self._routes[flow].share(exchanger.name)
        passage = self._passages[flow][exchanger.name]
        self._start_state(volume.properties_in, flow, share, passage.at(start))
        self._start_state(volume.properties_out, flow, share, passage.at(end))
        volume.heat[0].value = share * self._enthalpy(flow, passage.at(end) - passage.at(start))

    def _add_heater(self, exchanger: Exchanger) -> None:
        """Add a heater or cooler with a fixed outlet."""
        is_heater = exchanger.cold in self._flows
        flow = exchanger.cold if is_heater else exchanger.hot
        unit = self._add(exchanger.name, Heater(property_package=self._packages[flow], **_NO_PRESSURE))
        self._start_side(unit.control_volume, flow, exchanger, 0, 1)
        unit.outlet.enth_mass.fix()
        self._ports[flow, exchanger.name] = _PortPair([unit.inlet], [unit.outlet])
        self.duties[exchanger.name] = unit.heat_duty[0] if is_heater else -unit.heat_duty[0]

    def _add_exchanger(self, exchanger: Exchanger) -> None:
        """Add one IDAES exchanger for each zone, in series and in counter-current."""
        units = []
        start = 0.0
        for number, zone in enumerate(exchanger.parts, 1):
            name = f"{exchanger.name} {number}" if len(exchanger.parts) > 1 else exchanger.name
            end = start + zone.duty_kW / exchanger.duty_kW
            units.append(self._add_zone(name, exchanger, zone, start, end))
            start = end
        for upstream, downstream in pairwise(units):
            self._add_pipe(upstream.hot_side_outlet, downstream.hot_side_inlet)
        for upstream, downstream in pairwise(reversed(units)):
            self._add_pipe(upstream.cold_side_outlet, downstream.cold_side_inlet)
        hot_end, cold_end = units[0], units[-1]
        self._ports[exchanger.hot, exchanger.name] = _PortPair([hot_end.hot_side_inlet], [cold_end.hot_side_outlet])
        self._ports[exchanger.cold, exchanger.name] = _PortPair([cold_end.cold_side_inlet], [hot_end.cold_side_outlet])
        self.duties[exchanger.name] = sum(unit.heat_duty[0] for unit in units)

    def _add_zone(self, name: str, exchanger: Exchanger, zone: ExchangerZone, start: float, end: float) -> Any:
        """Add the zone between two fractions of an exchanger's duty, counted from its hot end."""
        unit = HeatExchanger(
            delta_temperature_callback=_log_mean_callback,
            hot_side={"property_package": self._packages[exchanger.hot], **_NO_PRESSURE},
            cold_side={"property_package": self._packages[exchanger.cold], **_NO_PRESSURE},
        )
        self._add(name, unit)
        self._start_side(unit.hot_side, exchanger.hot, exchanger, start, end)
        self._start_side(unit.cold_side, exchanger.cold, exchanger, 1 - end, 1 - start)
        unit.delta_temperature_in[0].value = zone.t_hot_in_C - zone.t_cold_out_C
        unit.delta_temperature_out[0].value = zone.t_hot_out_C - zone.t_cold_in_C
        unit.delta_temperature_in.setlb(0)
        unit.delta_temperature_out.setlb(0)
        middle = (start + end) / 2
        hot_resistance = self._film_resistance(exchanger.hot, exchanger, middle)
        cold_resistance = self._film_resistance(exchanger.cold, exchanger, 1 - middle)
        unit.overall_heat_transfer_coefficient.fix(1e3 / (hot_resistance + cold_resistance))
        unit.area.fix(zone.area_m2)
        return unit

    def _film_resistance(self, flow: str, exchanger: Exchanger, fraction: float) -> float:
        """1 / h of a flow at a fraction of its way through an exchanger, m² K/kW."""
        position = self._passages[flow][exchanger.name].at(fraction)
        segment = self._flows[flow].segments[self._routes[flow].profile.segment_at(position)]
        return 1 / segment.h_kW_m2K if segment.h_kW_m2K else 1.0

    def _add_pipe(self, source: Any, target: Any) -> None:
        self._add(f"pipe {next(self._pipe_numbers)}", Arc(source=source, destination=target))

    def _add_mixer(self, route: FlowPath, node: str) -> _PortPair:
        flow = route.flow.name
        links = route.entering[node]
        unit = Mixer(
            property_package=self._packages[flow], num_inlets=len(links), momentum_mixing_type=MomentumMixingType.none
        )
        self._add(f"{flow} {node}", unit)
        self._start_state(unit.mixed_state, flow, route.share(node), self._passages[flow][node].inlet)
        inlets = []
        for port, link in zip(unit.create_inlet_list(), links, strict=True):
            position = self._passages[flow][link.source].outlet
            self._start_state(getattr(unit, f"{port}_state"), flow, link.share, position)
            inlets.append(getattr(unit, port))
        return _PortPair(inlets, [unit.outlet])

    def _add_splitter(self, flow: str, node: str, shares: list[float]) -> _PortPair:
        position = self._passages[flow][node].outlet
        unit = Separator(
            property_package=self._packages[flow],
            num_outlets=len(shares),
            energy_split_basis=EnergySplittingType.enthalpy_split,
            **_NO_PRESSURE,
        )
        self._add(f"{flow} {node}", unit)
        self._start_state(unit.mixed_state, flow, sum(shares), position)
        ports = unit.create_outlet_list()
        for port, share in zip(ports, shares, strict=True):
            self._start_state(getattr(unit, f"{port}_state"), flow, share, position)
            unit.split_fraction[0, port].value = share / sum(shares)
        for port in ports[1:]:  # The first fraction follows from the others.
            unit.split_fraction[0, port].fix()
        return _PortPair([unit.inlet], [getattr(unit, port) for port in ports])

    def _connect(self, route: FlowPath) -> Any:
        """Add a flow's junctions and pipes. Returns its first port, which is fixed; None if it passes no unit."""
        flow = route.flow.name
        feed = None
        # By the id of a link, the port that it starts at; None while the flow has passed no unit.
        starts: dict[int, Any] = {}
        for node in route.nodes:
            sources = [None] if node == INLET else [starts[id(link)] for link in route.entering[node]]
            ports = self._add_mixer(route, node) if len(sources) > 1 else self._ports.get((flow, node))
            if ports is None:  # The node is no unit, so the pipe runs on.
                pipes = []
                outlets = sources
            else:
                pipes = list(zip(sources, ports.inlets, strict=True))
                outlets = ports.outlets
            leaving = [link for link in route.flow.links if link.source == node]
            if len(leaving) > 1:
                splitter = self._add_splitter(flow, node, [link.share for link in leaving])
                pipes.append((outlets[0], splitter.inlets[0]))
                outlets = splitter.outlets
            for link, port in zip(leaving, outlets, strict=False):  # No link leaves the flow's outlet.
                starts[id(link)] = port
            for source, target in pipes:
                if source is None:
                    feed = target
                    feed.fix()
                else:
                    self._add_pipe(source, target)
        return feed

    def add_machine(self, machine: Machine) -> None:
        """Add a machine's unit model. The flows of its evaporator and condenser in the network follow its duties."""
        unit = add_machine(self._flowsheet, self._component_name(machine.name), machine.spec())
        unit.specify(heat_kW=machine.heat_out_kW)
        unit.start()
        unit.default_scaler().scale_model(unit)
        for flow in self._flows.values():
            if flow.owner != machine.name:
                continue
            if flow.kind == "hot":
                relative_duty = unit.heat_out[0] / (1e3 * machine.heat_out_kW * WATT)
            else:
                relative_duty = unit.heat_in[0] / (1e3 * machine.heat_in_kW * WATT)
            mass_flow = self._feeds[flow.name].flow_mass[0]
            mass_flow.unfix()
            follows_duty = pyo.Constraint(
                expr=mass_flow * pyo.units.s / pyo.units.kg == relative_duty,
                doc="flow / (1 kg/s) = the machine's duty / its duty in the design",
            )
            self._add(f"{flow.name} flow", follows_duty)


@without_collection
def export_network(source: Network | Design | OptimizeResult, *, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> Any:
    """A solved Pyomo model whose flowsheet ``fs`` holds a network, and the machines of its design.

    Areas, split fractions and the outlets of heaters and coolers are fixed. ``fs.duty[name]`` is the duty of
    each exchanger, W.

    Args:
        source: The result of ``design_network`` or of ``optimize(network=True)``, or one design of the latter.
        time_limit_s: Limit on the solve, s.

    Raises:
        InputError: There is no network.
        NoResultError: The flowsheet was not solved, or a duty is more than 0.1 % off the network's.
    """
    design = source.designs[0] if isinstance(source, OptimizeResult) else source
    network = design.network if isinstance(design, Design) else design
    if not isinstance(network, Network) or not network.exchangers:
        raise InputError("there are no exchangers to export; use design_network, or optimize with network=True.")
    if idle := next((each for each in network.exchangers if not each.duty_kW), None):
        raise InputError(f"{idle.name} passes no heat, which an IDAES exchanger cannot model; leave it out.")
    model = new_flowsheet()
    model.fs.duty = pyo.Expression([each.name for each in network.exchangers], doc="Duty of each exchanger")
    builder = _FlowsheetBuilder(model.fs, network)
    if isinstance(design, Design):
        for machine in design.machines:
            builder.add_machine(machine)
    for name, duty in builder.duties.items():
        model.fs.duty[name] = duty
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    outcome = solve_nlp(model, time_limit_s, tol=1e-6)
    if not outcome.solved:
        raise NoResultError(f"the flowsheet of the network was not solved: {outcome.message}.")
    for each in network.exchangers:
        found_kW = pyo.value(model.fs.duty[each.name]) / 1e3
        if abs(found_kW - each.duty_kW) > _DUTY_TOLERANCE * each.duty_kW:
            raise CheckError(f"in the flowsheet {each.name} passes {found_kW:.6g} kW, not {each.duty_kW:.6g} kW.")
    return model
