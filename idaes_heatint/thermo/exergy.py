"""Exergy losses and efficiency of a cycle (Becker 2012, section 2.2.2)."""

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import AMBIENT_C, ZERO_C
from idaes_heatint.results.cycles import Cycle, Exergy, Placement

# Temperatures that differ by less than this are equal but for round-off, K.
_ROUND_OFF_K = 1e-6
# An open cycle has no evaporator. It takes its heat with the vapour, which leaves as condensate.
_PROCESS_VAPOUR = "process vapour"


def exergy_balance(
    cycle: Cycle,
    t_ambient_C: float = AMBIENT_C,
    t_source_C: float | None = None,
    t_sink_C: float | None = None,
) -> Exergy:
    """The exergy that each component of a cycle destroys, T_ambient times its entropy generation, and the efficiency.

    Args:
        cycle: A solved cycle.
        t_ambient_C: The temperature of the dead state, °C.
        t_source_C: The temperature at which the heat is available, °C. By default the working fluid's own
            mean temperature there, so that the exchanger loses nothing.
        t_sink_C: The temperature at which the heat is needed, °C, with the same default.

    Raises:
        InputError: Heat would have to flow uphill to or from the cycle.
    """
    for name, t_C in (("ambient", t_ambient_C), ("source", t_source_C), ("sink", t_sink_C)):
        if t_C is not None and not -ZERO_C < t_C < float("inf"):
            raise InputError(f"the {name} temperature is {t_C:g} °C; give a finite one above -273.15 °C.")
    ambient_K = t_ambient_C + ZERO_C
    entropy_gains = _entropy_gains(cycle)
    names = {part.type: part.name for part in cycle.components}
    evaporator = names.get("heat_in", _PROCESS_VAPOUR)
    condenser = names["heat_out"]
    source_K = _reservoir_K("source", cycle.heat_in_kW, entropy_gains[evaporator], t_source_C)
    sink_K = _reservoir_K("sink", -cycle.heat_out_kW, entropy_gains[condenser], t_sink_C)

    entropy_generated = dict(entropy_gains)
    entropy_generated[evaporator] -= cycle.heat_in_kW / source_K
    entropy_generated[condenser] += cycle.heat_out_kW / sink_K
    losses_kW = {name: ambient_K * entropy for name, entropy in entropy_generated.items()}
    if cycle.motor_efficiency < 1:
        losses_kW["motor"] = cycle.power_kW - sum(part.power_kW for part in cycle.components)

    exergy_received_kW = (
        cycle.power_kW,
        (1 - ambient_K / source_K) * cycle.heat_in_kW,
        -(1 - ambient_K / sink_K) * cycle.heat_out_kW,
    )
    spent_kW = sum(max(flow, 0) for flow in exergy_received_kW)
    delivered_kW = sum(max(-flow, 0) for flow in exergy_received_kW)
    return Exergy(
        t_ambient_C=t_ambient_C,
        t_source_C=source_K - ZERO_C,
        t_sink_C=sink_K - ZERO_C,
        placement=_placement(cycle, source_K - ambient_K, sink_K - ambient_K),
        losses_kW=losses_kW,
        total_loss_kW=sum(losses_kW.values()),
        efficiency=delivered_kW / spent_kW,
    )


def _entropy_gains(cycle: Cycle) -> dict[str, float]:
    """By component: the entropy flow of the working fluid that leaves, less that which enters, kW/K."""
    flows = {state.name: state.flow_kg_s * state.s_kJ_kgK for state in cycle.states}
    gains = {}
    for part in cycle.components:
        gains[part.name] = sum(flows[name] for name in part.outlets) - sum(flows[name] for name in part.inlets)
    if not any(part.type == "heat_in" for part in cycle.components):
        vapour, condensate = cycle.states[0], cycle.states[-1]
        gains[_PROCESS_VAPOUR] = vapour.flow_kg_s * (vapour.s_kJ_kgK - condensate.s_kJ_kgK)
    return gains


def _reservoir_K(role: str, heat_kW: float, entropy_gain_kW_K: float, given_C: float | None) -> float:
    """The temperature of the source or sink. ``heat_kW`` is positive if the working fluid receives it."""
    mean_K = heat_kW / entropy_gain_kW_K
    if given_C is None:
        return mean_K
    given_K = given_C + ZERO_C
    if (given_K - mean_K) * heat_kW < -_ROUND_OFF_K * abs(heat_kW):
        relation = "below" if role == "source" else "above"
        raise InputError(
            f"the {role} at {given_C:g} °C is {relation} the working fluid's mean temperature there "
            f"({mean_K - ZERO_C:.1f} °C), so heat would flow uphill; correct it."
        )
    return given_K


def _placement(cycle: Cycle, source_above_K: float, sink_above_K: float) -> Placement:
    """Classify a cycle by how far its source and its sink lie above the ambient temperature."""
    if cycle.power_kW < 0:
        return "engine"
    if abs(source_above_K) <= _ROUND_OFF_K:
        return "heating from ambient"
    if source_above_K > 0:
        return "heating above ambient"
    if abs(sink_above_K) <= _ROUND_OFF_K:
        return "cooling to ambient"
    return "heating and cooling" if sink_above_K > 0 else "cooling below ambient"
