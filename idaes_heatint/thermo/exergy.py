"""Exergy losses and efficiency of a cycle (Becker 2012, section 2.2.2)."""

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import AMBIENT_C, ZERO_C
from idaes_heatint.results.cycles import Cycle, Exergy, Placement

_AT_AMBIENT_K = 1e-6


def exergy_balance(
    cycle: Cycle,
    t_ambient_C: float = AMBIENT_C,
    t_source_C: float | None = None,
    t_sink_C: float | None = None,
) -> Exergy:
    """Where a cycle destroys exergy.

    Args:
        t_source_C: The temperature at which the heat is available, °C. By default the working fluid's own
            mean temperature there, so that the exchanger loses nothing. Likewise ``t_sink_C``.

    Raises:
        InputError: Heat would have to flow uphill to or from the cycle.
    """
    for name, t_C in (("ambient", t_ambient_C), ("source", t_source_C), ("sink", t_sink_C)):
        if t_C is not None and not -ZERO_C < t_C < float("inf"):
            raise InputError(f"the {name} temperature is {t_C:g} °C; give a finite one above -273.15 °C.")
    ambient_K, at = t_ambient_C + ZERO_C, {state.name: state for state in cycle.states}
    entropy_gains = {
        part.name: sum(at[n].flow_kg_s * at[n].s_kJ_kgK for n in part.outlets)
        - sum(at[n].flow_kg_s * at[n].s_kJ_kgK for n in part.inlets)
        for part in cycle.components
    }
    sides = {part.type: part.name for part in cycle.components if part.type in ("heat_in", "heat_out")}
    reservoirs_K = {}
    for kind, heat_kW, given_C in (
        ("heat_in", cycle.heat_in_kW, t_source_C),
        ("heat_out", -cycle.heat_out_kW, t_sink_C),
    ):
        # An open cycle takes its heat with the vapour, which leaves as condensate.
        name = sides.get(kind, "process vapour")  # type: ignore[call-overload]
        gain = entropy_gains[name] if kind in sides else _open_gain(cycle)
        mean_K = heat_kW / gain
        reservoirs_K[kind] = mean_K if given_C is None else given_C + ZERO_C
        if (reservoirs_K[kind] - mean_K) * heat_kW < -1e-6 * abs(heat_kW):
            role, relation = ("source", "below") if kind == "heat_in" else ("sink", "above")
            raise InputError(
                f"the {role} at {given_C:g} °C is {relation} the working fluid's mean temperature there "
                f"({mean_K - ZERO_C:.1f} °C), so heat would flow uphill; correct it."
            )
        entropy_gains[name] = gain - heat_kW / reservoirs_K[kind]
    losses = {name: ambient_K * gain for name, gain in entropy_gains.items()}
    if cycle.motor_efficiency < 1:
        losses["motor"] = cycle.power_kW - sum(part.power_kW for part in cycle.components)

    source_K, sink_K = reservoirs_K["heat_in"], reservoirs_K["heat_out"]
    received = (
        cycle.power_kW,
        (1 - ambient_K / source_K) * cycle.heat_in_kW,
        -(1 - ambient_K / sink_K) * cycle.heat_out_kW,
    )
    spent, delivered = sum(max(flow, 0) for flow in received), sum(max(-flow, 0) for flow in received)
    return Exergy(
        t_ambient_C=t_ambient_C,
        t_source_C=source_K - ZERO_C,
        t_sink_C=sink_K - ZERO_C,
        placement=_placement(cycle, source_K - ambient_K, sink_K - ambient_K),
        losses_kW=losses,
        total_loss_kW=sum(losses.values()),
        efficiency=delivered / spent,
    )


def _open_gain(cycle: Cycle) -> float:
    """The entropy that the process vapour gives up between inlet and condensate, kW/K."""
    first, last = cycle.states[0], cycle.states[-1]
    return first.flow_kg_s * (first.s_kJ_kgK - last.s_kJ_kgK)


def _placement(cycle: Cycle, source_above_K: float, sink_above_K: float) -> Placement:
    if cycle.power_kW < 0:
        return "engine"
    if abs(source_above_K) <= _AT_AMBIENT_K:
        return "heating from ambient"
    if source_above_K > 0:
        return "heating above ambient"
    if abs(sink_above_K) <= _AT_AMBIENT_K:
        return "cooling to ambient"
    return "heating and cooling" if sink_above_K > 0 else "cooling below ambient"
