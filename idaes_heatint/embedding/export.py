"""A network as a flowsheet of stock IDAES units."""

import re
from collections import defaultdict
from itertools import count, pairwise
from typing import Any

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

_AGREEMENT = 1e-3
_NO_PRESSURE = {"momentum_balance_type": MomentumBalanceType.none}


def _log_mean_callback(unit: Any) -> None:
    """IDAES's own logarithmic mean is singular where both ends have the same difference."""
    unit.delta_temperature = pyo.Expression(
        unit.flowsheet().time,
        rule=lambda u, t: (
            smooth_log_mean(u.delta_temperature_in[t] / KELVIN, u.delta_temperature_out[t] / KELVIN) * KELVIN
        ),
    )


class _Export:
    """Each flow is 1 kg/s, with an enthalpy of zero at its inlet."""

    def __init__(self, flowsheet: Any, network: Network) -> None:
        self.flowsheet, self.duties, self._pipe_numbers = flowsheet, dict[str, Any](), count(1)
        self._flows = {flow.name: flow for flow in network.flows if flow.role != "supply"}
        self._ways, heat = (
            {name: FlowPath(flow) for name, flow in self._flows.items()},
            {e.name: e.duty_kW for e in network.exchangers},
        )
        self._passages = {name: way.passages(heat) for name, way in self._ways.items()}
        self._packages = {name: self._package(flow) for name, flow in self._flows.items()}
        # By flow and node, the ports that still wait for a pipe.
        self._inlets: dict[tuple[str, str], list[Any]] = defaultdict(list)
        self._outlets: dict[tuple[str, str], list[Any]] = defaultdict(list)
        for exchanger in network.exchangers:
            self._add_exchanger(exchanger)
        self.feeds = {name: self._connect(way) for name, way in self._ways.items()}

    def add(self, name: str, component: Any) -> Any:
        self.flowsheet.add_component(unique_component_name(self.flowsheet, re.sub(r"\W+", "_", name)), component)
        return component

    def _enthalpy(self, name: str, position: float) -> float:
        return -1e3 * self._flows[name].segments[0].sign * self._flows[name].duty_kW * position

    def _package(self, flow: Flow) -> Any:
        profile = self._ways[flow.name].profile
        curve = [
            (self._enthalpy(flow.name, end), t_C + ZERO_C)
            for end, t_C in zip(profile.ends, profile.temperatures_C, strict=True)
        ]
        return self.add(f"properties {flow.name}", vars(table)["TableParameterBlock"](curve=curve))

    def _start(self, state: Any, name: str, share: float, position: float) -> None:
        state[0].flow_mass.value, state[0].enth_mass.value = share, self._enthalpy(name, position)

    def _start_side(self, volume: Any, name: str, exchanger: Exchanger, ways: tuple[float, float]) -> None:
        share, passage = self._ways[name].share(exchanger.name), self._passages[name][exchanger.name]
        self._start(volume.properties_in, name, share, passage.at(ways[0]))
        self._start(volume.properties_out, name, share, passage.at(ways[1]))
        volume.heat[0].value = share * self._enthalpy(name, passage.at(ways[1]) - passage.at(ways[0]))

    def _add_exchanger(self, exchanger: Exchanger) -> None:
        names = [name for name in (exchanger.hot, exchanger.cold) if name in self._flows]
        if len(names) == 1:
            unit = self.add(exchanger.name, Heater(property_package=self._packages[names[0]], **_NO_PRESSURE))
            self._start_side(unit.control_volume, names[0], exchanger, (0, 1))
            unit.outlet.enth_mass.fix()
            self._inlets[names[0], exchanger.name], self._outlets[names[0], exchanger.name] = (
                [unit.inlet],
                [unit.outlet],
            )
            self.duties[exchanger.name] = unit.heat_duty[0] * (1 if names[0] == exchanger.cold else -1)
            return
        units, way = [], 0.0
        for number, part in enumerate(exchanger.parts, 1):
            name = f"{exchanger.name} {number}" if len(exchanger.parts) > 1 else exchanger.name
            units.append(self._add_part(name, exchanger, part, way, way := way + part.duty_kW / exchanger.duty_kW))
        for name, side, chain in ((exchanger.hot, "hot_side", units), (exchanger.cold, "cold_side", units[::-1])):
            ports = [(getattr(unit, f"{side}_inlet"), getattr(unit, f"{side}_outlet")) for unit in chain]
            self._inlets[name, exchanger.name], self._outlets[name, exchanger.name] = [ports[0][0]], [ports[-1][1]]
            for (_, source), (target, _) in pairwise(ports):
                self._pipe(source, target)
        self.duties[exchanger.name] = sum(unit.heat_duty[0] for unit in units)

    def _add_part(self, name: str, exchanger: Exchanger, part: ExchangerZone, start: float, end: float) -> Any:
        sides = {
            f"{kind}_side": {"property_package": self._packages[getattr(exchanger, kind)], **_NO_PRESSURE}
            for kind in ("hot", "cold")
        }
        unit = self.add(name, HeatExchanger(delta_temperature_callback=_log_mean_callback, **sides))
        self._start_side(unit.hot_side, exchanger.hot, exchanger, (start, end))
        self._start_side(unit.cold_side, exchanger.cold, exchanger, (1 - end, 1 - start))
        gaps = part.t_hot_in_C - part.t_cold_out_C, part.t_hot_out_C - part.t_cold_in_C
        unit.delta_temperature_in[0].value, unit.delta_temperature_out[0].value = gaps
        for gap in (unit.delta_temperature_in, unit.delta_temperature_out):
            gap.setlb(0)
        middles = (exchanger.hot, (start + end) / 2), (exchanger.cold, 1 - (start + end) / 2)
        resistance = 0.0
        for flow, way in middles:
            segment = self._ways[flow].profile.segment_at(self._passages[flow][exchanger.name].at(way))
            resistance += 1 / (self._flows[flow].segments[segment].h_kW_m2K or 1)
        unit.overall_heat_transfer_coefficient.fix(1e3 / resistance)
        unit.area.fix(part.area_m2)
        return unit

    def _pipe(self, source: Any, target: Any) -> None:
        self.add(f"pipe {next(self._pipe_numbers)}", Arc(source=source, destination=target))

    def _add_mixer(self, way: FlowPath, node: str) -> Any:
        name, links = way.flow.name, way.entering[node]
        options = {"num_inlets": len(links), "momentum_mixing_type": MomentumMixingType.none}
        unit = self.add(f"{name} {node}", Mixer(property_package=self._packages[name], **options))
        self._start(unit.mixed_state, name, way.share(node), self._passages[name][node].inlet)
        for port, link in zip(unit.create_inlet_list(), links, strict=True):
            self._start(getattr(unit, f"{port}_state"), name, link.share, self._passages[name][link.source].outlet)
            self._inlets[name, node].append(getattr(unit, port))
        return unit.outlet

    def _add_splitter(self, way: FlowPath, node: str, shares: list[float]) -> Any:
        name, position = way.flow.name, self._passages[way.flow.name][node].outlet
        options = {"num_outlets": len(shares), "energy_split_basis": EnergySplittingType.enthalpy_split, **_NO_PRESSURE}
        unit = self.add(f"{name} {node}", Separator(property_package=self._packages[name], **options))
        self._start(unit.mixed_state, name, sum(shares), position)
        for number, (port, share) in enumerate(zip(unit.create_outlet_list(), shares, strict=True)):
            self._start(getattr(unit, f"{port}_state"), name, share, position)
            unit.split_fraction[0, port].value, unit.split_fraction[0, port].fixed = share / sum(shares), number > 0
            self._outlets[name, node].append(getattr(unit, port))
        return unit.inlet

    def _connect(self, way: FlowPath) -> Any:
        """Add a flow's junctions and pipes. Returns its first port, which is fixed; None if it passes no unit."""
        name, feed = way.flow.name, None
        # By link, the port that it starts at; None for the flow's inlet.
        starts: dict[int, Any] = {}
        for node in way.nodes:
            sources = [starts[id(link)] for link in way.entering[node]] if node != INLET else [None]
            leaving = [link for link in way.flow.links if link.source == node]
            passed = self._add_mixer(way, node) if len(sources) > 1 else (self._outlets[name, node] or sources)[0]
            pipes = list(zip(sources, self._inlets[name, node], strict=False))
            self._outlets[name, node] = []
            if len(leaving) > 1:
                pipes.append((passed, self._add_splitter(way, node, [link.share for link in leaving])))
            starts |= zip(map(id, leaving), self._outlets[name, node] or [passed], strict=False)
            for source, target in pipes:
                if source is None:
                    (feed := target).fix()
                else:
                    self._pipe(source, target)
        return feed

    def add_machine(self, machine: Machine) -> None:
        """The flows of its heat sides follow its duties."""
        unit = add_machine(
            self.flowsheet, unique_component_name(self.flowsheet, re.sub(r"\W+", "_", machine.name)), machine.spec()
        )
        unit.specify(heat_kW=machine.heat_out_kW)
        unit.start()
        unit.default_scaler().scale_model(unit)
        for flow in (flow for flow in self._flows.values() if flow.owner == machine.name):
            duty, design_kW = (
                (unit.heat_out, machine.heat_out_kW) if flow.kind == "hot" else (unit.heat_in, machine.heat_in_kW)
            )
            mass = self.feeds[flow.name].flow_mass[0]
            mass.unfix()
            self.add(
                f"{flow.name} flow",
                pyo.Constraint(expr=mass * pyo.units.s / pyo.units.kg == duty[0] / (1e3 * design_kW * WATT)),
            )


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
    export = _Export(model.fs, network)
    for machine in design.machines if isinstance(design, Design) else ():
        export.add_machine(machine)
    for name, duty in export.duties.items():
        model.fs.duty[name] = duty
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    if not (outcome := solve_nlp(model, time_limit_s, tol=1e-6)).solved:
        raise NoResultError(f"the flowsheet of the network was not solved: {outcome.message}.")
    for each in network.exchangers:
        if abs((found_kW := pyo.value(model.fs.duty[each.name]) / 1e3) - each.duty_kW) > _AGREEMENT * each.duty_kW:
            raise CheckError(f"in the flowsheet {each.name} passes {found_kW:.6g} kW, not {each.duty_kW:.6g} kW.")
    return model
