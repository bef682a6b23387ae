"""The checkers' own exergy: of a heat stream, and the balance of a cycle."""

import math

from idaes_heatint.checks.assertions import require, require_close, require_figures
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.results.cycles import Cycle, Exergy


def exergy_given_kW(stream: Stream, t_ambient_C: float) -> float:
    """The exergy that a stream gives up, kW: its heat, less the ambient temperature times the entropy it loses."""
    inlet_K = stream.t_in_C + ZERO_C
    change_K = stream.t_out_C - stream.t_in_C
    heat_kW = stream.sign * stream.duty_kW
    entropy_kW_K = heat_kW / inlet_K
    if change_K != 0:
        entropy_kW_K = heat_kW * math.log1p(change_K / inlet_K) / change_K
    return heat_kW - (t_ambient_C + ZERO_C) * entropy_kW_K


def _entropy_made_kW_K(cycle: Cycle, source_K: float, sink_K: float) -> dict[str, float]:
    """In each component: what its fluid gains, less what the heat brings in from the source or takes to the sink."""
    carried = {state.name: state.flow_kg_s * state.s_kJ_kgK for state in cycle.states}
    made = {}
    for part in cycle.components:
        gained = sum(carried[name] for name in part.outlets) - sum(carried[name] for name in part.inlets)
        made[part.name] = gained - part.heat_kW / (source_K if part.type == "heat_in" else sink_K)
    if not any(part.type == "heat_in" for part in cycle.components):
        # An open cycle takes its heat with the vapour, which leaves as condensate.
        vapour, condensate = cycle.states[0], cycle.states[-1]
        brought = vapour.flow_kg_s * (vapour.s_kJ_kgK - condensate.s_kJ_kgK)
        made["process vapour"] = brought - cycle.heat_in_kW / source_K
    return made


def check_exergy(cycle: Cycle, exergy: Exergy) -> None:
    """Confirm a cycle's exergy losses from its states, and that they close its exergy balance."""
    ambient_K, source_K, sink_K = (ZERO_C + t_C for t_C in (exergy.t_ambient_C, exergy.t_source_C, exergy.t_sink_C))
    losses_kW = {name: ambient_K * made for name, made in _entropy_made_kW_K(cycle, source_K, sink_K).items()}
    if cycle.motor_efficiency < 1:
        losses_kW["motor"] = cycle.power_kW - sum(part.power_kW for part in cycle.components)
    require(exergy.losses_kW.keys() == losses_kW.keys(), "the exergy losses are not those of the components")
    # The states agree with CoolProp to about this share of the heat.
    tolerance_kW = 1e-5 * cycle.heat_out_kW
    for name, loss_kW in losses_kW.items():
        require_close(f"the exergy loss in the {name}", exergy.losses_kW[name], loss_kW, tolerance_kW / 100)
        require(loss_kW >= -tolerance_kW, f"the {name} would create exergy")
    received_kW = (
        cycle.power_kW,
        cycle.heat_in_kW * (1 - ambient_K / source_K),
        -cycle.heat_out_kW * (1 - ambient_K / sink_K),
    )
    spent_kW = sum(flow_kW for flow_kW in received_kW if flow_kW > 0)
    delivered_kW = spent_kW - sum(received_kW)
    require_close("the total exergy loss", exergy.total_loss_kW, spent_kW - delivered_kW, tolerance_kW)
    require_figures("the exergy balance", exergy, {"efficiency": delivered_kW / spent_kW})
