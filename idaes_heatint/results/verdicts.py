"""An appraisal, and what would make a machine pay, in sentences."""

import math
from collections.abc import Callable

from idaes_heatint.accounting.appraisal import Appraisal, BreakEven, RangedFigure
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Machine

# A cycle from below the ambient that releases its heat within this much above it is there to cool.
_REJECTION_K = 30.0


def _middle_of_glide_C(cycle: Cycle, kind: str, dew_C: float) -> float:
    """Where the hot or the cold streams of a cycle change their phase: for a blend, below its dew point."""
    ends_C = [t_C for stream in cycle.phase_changes if stream.kind == kind for t_C in (stream.t_in_C, stream.t_out_C)]
    return dew_C - (max(ends_C, default=0.0) - min(ends_C, default=0.0)) / 2


def technology_of(cycle: Cycle, t_ambient_C: float) -> str:
    """What a machine does: heat pump, chiller, vapour recompression, ORC or steam turbine."""
    if cycle.layout.endswith("orc"):
        return "steam turbine" if cycle.fluid == "R718" else "ORC"
    if cycle.layout.endswith("recompression"):
        return "vapour recompression"
    if isinstance(cycle, Machine) and cycle.connections:
        return "chiller" if cycle.is_chiller else "heat pump"
    released_C = _middle_of_glide_C(cycle, "hot", cycle.t_cond_C)
    if cycle.layout == "transcritical":
        # Its gas cooler releases heat all the way down from the discharge.
        released_C = (cycle.t_cond_C + cycle.stages[-1].t_high_C) / 2
    taken_C = _middle_of_glide_C(cycle, "cold", cycle.t_evap_C)
    cools = taken_C < t_ambient_C and released_C <= t_ambient_C + _REJECTION_K
    return "chiller" if cools else "heat pump"


def rounded_money(amount: float) -> str:
    """An estimate to three significant digits, since more would claim a precision that it lacks."""
    return f"{float(f'{amount:.3g}'):z,.0f}"


def _with_range(figure: RangedFigure, shown: Callable[[float], str], unit: str, lacking: str) -> str:
    """Such as "4.2 years (3.0 to 6.1)". ``lacking`` stands for an end that does not exist."""
    assert figure.value is not None
    ends = [shown(end) for end in sorted(end for end in (figure.worst, figure.best) if end is not None)]
    ends += [lacking] * (2 - len(ends))
    return f"{shown(figure.value)} {unit} ({ends[0]} to {ends[1]})"


def appraisal_in_words(appraisal: Appraisal, economics: Economics) -> str:
    """The figures on which an investment is approved, each with its range, as one sentence."""
    currency = economics.currency
    parts = [f"Net present value {_with_range(appraisal.npv, rounded_money, currency, '')}"]
    if appraisal.irr.value is not None and appraisal.irr.value > 0:
        rate = _with_range(appraisal.irr, lambda share: f"{100 * share:z.0f}", "%", "none")
        parts.append(f"IRR {rate}")
    if appraisal.payback_years.value is not None:
        parts.append(f"payback {_with_range(appraisal.payback_years, '{:.1f}'.format, 'years', 'never')}")
    if appraisal.cost_of_heat_per_MWh.value is not None:
        parts.append(f"heat at {_with_range(appraisal.cost_of_heat_per_MWh, '{:.0f}'.format, f'{currency}/MWh', '')}")
    if appraisal.cost_per_t_co2.value is not None:
        per_t = _with_range(appraisal.cost_per_t_co2, "{:z,.0f}".format, f"{currency}/t", "none avoided")
        parts.append(f"CO2 avoided at {per_t}")
    return f"{'; '.join(parts)}."


def _rounded_down(value: float, decimals: int) -> float:
    """So that the figure which is printed is one at which the machine pays."""
    return math.floor(value * 10**decimals) / 10**decimals


def break_even_in_words(break_even: BreakEven, currency: str) -> str:
    """At which price of power, or with which grant, a machine would pay, as one sentence."""
    ways = []
    if break_even.power_price_per_kWh is not None:
        way = f"with power at {_rounded_down(break_even.power_price_per_kWh, 3):.3f} {currency}/kWh"
        if break_even.price_ratio is not None and break_even.present_price_ratio is not None:
            way += (
                f", a ratio of power to fuel price of {_rounded_down(break_even.price_ratio, 2):.2f} "
                f"in place of {break_even.present_price_ratio:.2f}"
            )
        ways.append(way)
    if break_even.grant_share is not None:
        ways.append(f"with a grant of {math.ceil(100 * break_even.grant_share)} % of the investment")
    if not ways:
        return "It would not pay even with free power, or with any grant."
    sentence = f"It would pay {', or '.join(ways)}."
    if break_even.grant_share is None:
        return f"{sentence} No grant is enough, since it costs more to run."
    if break_even.power_price_per_kWh is None:
        return f"{sentence} No price of power is enough by itself."
    return sentence
