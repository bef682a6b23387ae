"""Checks the pipes of a water network, node by node."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.core.errors import CheckError
from idaes_heatint.results.water import MassPipe, WaterResult
from idaes_heatint.schema.mass import Quality
from idaes_heatint.schema.mass_ports import Ports

FLOW, KELVIN = 1e-6, 1e-3

_Function = Callable[[float], float]
_RULES: dict[str, tuple[_Function, _Function]] = {
    "linear": (float, float),
    "log": (math.log, math.exp),
    "10^p": (lambda p: 10**p, math.log10),
    "10^-p": (lambda p: 10**-p, lambda x: -math.log10(x)),
}


def mixed(qualities: Sequence[Quality], parts: Sequence[tuple[float, Mapping[str, float]]]) -> dict[str, float]:
    """The qualities of a mixture of parts, each a mass and its qualities."""
    total, mixture = sum(mass for mass, _ in parts), {}
    for q in qualities:
        there, back = _RULES.get(q.mixing, (lambda p, n=q.exponent: p**n, lambda x, n=q.exponent: x ** (1 / n)))
        mixture[q.name] = back(sum(mass * there(values[q.name]) for mass, values in parts) / total)
    return mixture


def approach_share_K(result: WaterResult) -> float:
    """That of the water."""
    approach_K = result.study.network.approach_K
    return (result.study.dt_min_K if approach_K is None else approach_K) / 2


def check_pipes(result: WaterResult, ports: Ports, slack: float) -> None:
    """Follow the water of each source through the pipes, and confirm the links and every node on the way."""
    origins = {origin.name: origin for origin in ports.origins}
    ends = {end.name: end for end in ports.ends}
    sides = {f.name: f for f in result.flows if f.role == "water"}
    sources = {node.name: node for node in result.sources}
    require(not sides.keys() & {*origins, *ends}, "a side of an exchanger has the name of a source or sink")
    entering: dict[str, list[MassPipe]] = defaultdict(list)
    for pipe in result.pipes:
        known = pipe.source in {*sources, *sides} and pipe.target in {*ends, *sides}
        require(
            known and pipe.flow_kg_s > 0, f"the pipe from '{pipe.source}' to '{pipe.target}' is empty or leads nowhere"
        )
        entering[pipe.target].append(pipe)
    try:
        order = list(
            TopologicalSorter(
                {name: [p.source for p in entering[name] if p.source in sides] for name in sides}
            ).static_order()
        )
    except CycleError:
        raise CheckError("the result failed its check: water runs in a circle through the exchangers.") from None
    shares: dict[str, Mapping[str, float]] = {name: {name: 1.0} for name in sources}
    outlets_C = {name: origin.t_C for name, origin in origins.items()}

    def enthalpy(masses: Mapping[str, float], t_C: float) -> float:
        return sum(mass * origins[name].enthalpy_kJ_kg(t_C) for name, mass in masses.items())

    def mixer(name: str, t_C: float) -> dict[str, float]:
        masses, brought_kW = defaultdict[str, float](float), 0.0
        for pipe in entering[name]:
            require_close(f"the temperature from '{pipe.source}'", pipe.t_C, outlets_C[pipe.source], KELVIN / 100)
            own = mixed(ports.mass.qualities, [(share, sources[n].quality) for n, share in shares[pipe.source].items()])
            for key, value in own.items():
                require_close(f"the {key} from '{pipe.source}'", pipe.quality[key], value, 1e-8 * abs(value) + 1e-14)
            brought_kW += pipe.flow_kg_s * enthalpy(shares[pipe.source], pipe.t_C)
            for source, share in shares[pipe.source].items():
                masses[source] += pipe.flow_kg_s * share
        held_kW = enthalpy(masses, t_C)
        require_close(
            f"the enthalpy into '{name}', in kW,", brought_kW, held_kW, enthalpy(masses, t_C + KELVIN) - held_kW
        )
        return masses

    low_C, high_C = ports.mass.temperatures_C
    for name in order:
        require(bool(entering[name]), f"no water enters '{name}'")
        masses = mixer(name, sides[name].segments[0].t_in_C)
        total = sum(masses.values())
        require_close(
            f"the flow out of '{name}'", sum(p.flow_kg_s for p in result.pipes if p.source == name), total, FLOW * total
        )
        film = total / sum(mass / origins[source].h_kW_m2K for source, mass in masses.items())
        outlets_C[name] = sides[name].segments[0].t_in_C
        for s in sides[name].segments:
            require_close(
                f"the heat of '{name}', in kW,",
                s.duty_kW,
                s.sign * (enthalpy(masses, outlets_C[name]) - enthalpy(masses, s.t_out_C)),
                1e-6 * s.duty_kW,
            )
            require_close(f"the film coefficient of '{name}'", s.h_kW_m2K or 0, film, 1e-8 * film)
            require(s.dt_min_half_K == approach_share_K(result) and not s.soft, f"'{name}' has the wrong approach")
            require(
                low_C - KELVIN <= s.t_out_C <= high_C + KELVIN, f"'{name}' leaves the water's range of temperatures"
            )
            outlets_C[name] = s.t_out_C
        shares[name] = {source: mass / total for source, mass in masses.items()}
    arriving = {(source, name): mass for name, end in ends.items() for source, mass in mixer(name, end.t_C).items()}
    listed = Counter({(link.source, link.sink): link.flow_kg_s for link in result.links})
    for pair in {*arriving, *listed}:
        require_close(
            "the flow in the pipes from '{}' to '{}'".format(*pair), arriving.get(pair, 0.0), listed[pair], slack / 100
        )
