"""The checked result of a water study, with its words."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.checks.water import check_water
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.machines import Machines
from idaes_heatint.hen.flows import scaled
from idaes_heatint.mass.heat import other_flows, water_streams
from idaes_heatint.mass.operating import engine_names, estimated_area_m2
from idaes_heatint.mass.problem import Array, MassProblem, Outlets
from idaes_heatint.mass.summary import assumptions, summary
from idaes_heatint.pinch.soft import used_part
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.water import Extraction, Level, MassLink, Node, TreatmentUse, WaterResult, stream_name
from idaes_heatint.schema.mass import TONNES_PER_HOUR
from idaes_heatint.schema.mass_ports import Port
from idaes_heatint.schema.networks import Exchangers


def _composite(name: str, pieces: Sequence[Stream]) -> Flow:
    """Streams of one kind as one flow."""
    first, segments = pieces[0], []
    for start, end in pairwise(sorted({t_C for s in pieces for t_C in (s.t_in_C, s.t_out_C)})[:: -first.sign]):
        passing = [s for s in pieces if min(s.t_in_C, s.t_out_C) < (start + end) / 2 < max(s.t_in_C, s.t_out_C)]
        if duty_kW := sum(s.duty_kW * (end - start) / (s.t_out_C - s.t_in_C) for s in passing):
            segments.append(replace(first, name=name, t_in_C=start, t_out_C=end, duty_kW=duty_kW))
    return Flow(name=name, kind=first.kind, role="water", segments=tuple(segments))


def allocation_records(
    mass: MassProblem, links: Array, extractions: Sequence[tuple[Extraction, ...]] | None = None
) -> dict[str, Any]:
    """The ``links``, ``sources`` and ``sinks`` of some flows."""
    matrix, indices = mass.matrix(links), mass.indices(links)

    def nodes(ports: Sequence[Port], flows: Array, own: Array) -> tuple[Node, ...]:
        rows = (row for row in zip(ports, flows, own, strict=True) if row[1])
        return tuple(
            Node(name=p.name, kind=p.kind, flow_kg_s=flow, t_C=p.t_C, quality=mass.qualities_of(x))
            for p, flow, x in rows
        )

    mixed, pairs = matrix.T @ indices / np.maximum(matrix.sum(axis=0), 1e-300)[:, None], enumerate(mass.pairs)
    return {
        "sources": nodes(mass.origins, matrix.sum(axis=1), indices),
        "sinks": nodes(mass.ends, matrix.sum(axis=0), mixed),
        "links": tuple(
            MassLink(
                source=mass.origins[j].name,
                sink=mass.ends[i].name,
                flow_kg_s=links[p],
                extractions=extractions[p] if extractions else (),
            )
            for p, (j, i) in pairs
            if links[p]
        ),
    }


@dataclass(frozen=True)
class Reporter:
    """Makes the results of one study."""

    mass: MassProblem
    heat: CascadeProblem
    machines: Machines
    least_fresh_kg_s: float

    def flows_to_serve(
        self, extractions: Sequence[Sequence[Extraction]], sizes: Sequence[float], soft_kW: Mapping[int, float]
    ) -> tuple[Flow, ...]:
        """All that exchanges heat, without its way. ``soft_kW`` is what is used of each soft stream, by its number."""
        mass, pieces = self.mass, defaultdict[str, list[Stream]](list)
        for (j, i), own in zip(mass.pairs, extractions, strict=True):
            origin, end = mass.origins[j], mass.ends[i]
            for each in (each for each in own if each.flow_kg_s):
                stages: list[tuple[float, float, dict[str, str]]] = [
                    (origin.t_C, each.t_mix_C, {"source": origin.name, "sink": end.name})
                ]
                if (handover_C := each.t_handover_C) is not None:
                    stages = [
                        (origin.t_C, handover_C, {"source": origin.name}),
                        (handover_C, each.t_mix_C, {"sink": end.name}),
                    ]
                for *span, ports in stages:
                    for stream in water_streams(mass, "", origin, each.flow_kg_s, *span):
                        pieces[stream_name(stream.kind, **ports)].append(stream)
        flows = [_composite(name, own) for name, own in pieces.items()]
        for n, (flow, u) in enumerate(other_flows(mass, self.heat)):
            if flow.is_soft:
                used = used_part(flow.segments[0], soft_kW.get(n, 0.0) / flow.duty_kW)
                flows += [flow.model_copy(update={"segments": (used,)})] * bool(used)
            elif u < 0 or sizes[u]:
                flows.append(scaled(flow, 1 if u < 0 else sizes[u]))
        return tuple(flows)

    def estimate(self, flows: Sequence[Flow]) -> float:
        """The annuity of the exchangers that some flows roughly need (Ghazouani 2016, eqs. 3.82 and 3.85)."""
        study = self.mass.study
        count = max(sum(flow.kind == kind for flow in flows) for kind in ("hot", "cold"))
        area_m2 = estimated_area_m2(study, [s for flow in flows for s in flow.segments])
        law = study.cost_laws[(study.exchangers or Exchangers()).cost_law]
        return count and study.economics.capital_cost(count * law.cost(area_m2 / count))

    def _treatments(self, links: Array, investments: Sequence[float]) -> Iterator[TreatmentUse]:
        mass, economics, matrix, indices = (
            self.mass,
            self.mass.study.economics,
            self.mass.matrix(links),
            self.mass.indices(links),
        )
        for unit, (given, j, i) in zip(self.heat.units, mass.treatments, strict=False):
            if not (flow := matrix[j].sum()):
                continue
            loads = zip(mass.mass.qualities, matrix[:, i] @ indices - flow * indices[j], strict=True)
            removed = {q.name: 1000 * q.fraction * load for q, load in loads if q.fraction}
            tonnes = flow * TONNES_PER_HOUR * economics.hours_per_year
            operating = tonnes * mass.origins[j].price_per_t
            operating += (
                3.6 * economics.hours_per_year * sum(p * removed[n] for n, p in given.price_per_kg_removed.items())
            )
            own = economics.total_annual_cost(operating, unit.investment(flow))
            yield TreatmentUse(
                name=given.name,
                flow_kg_s=flow,
                removed_g_s=removed,
                operating_cost_per_year=operating,
                investment=unit.investment(flow),
                gross_cost_per_t=mass.cost_factor * own / tonnes,
                with_exchangers_per_t=mass.cost_factor * (own + economics.capital_cost(investments[i])) / tonnes
                if investments
                else None,
            )

    def _money(self, links: Array, sizes: Sequence[float], fields: Mapping[str, Any]) -> dict[str, Any]:
        mass, goal, sized = self.mass, self.heat.goal, list(zip(self.heat.units, sizes, strict=True))
        power_kW, indices = sum(unit.power_kW * size for unit, size in sized), mass.indices(links)
        operating = float(links @ mass.prices(Outlets(indices, indices))) + goal.of_operation(sized)
        investment = sum(x.investment(size) for x, size in sized) + sum(
            each.investment for each in fields["exchangers"]
        )
        utilities = sized[len(mass.treatments) : len(sized) - len(self.machines.units)]
        engines = engine_names(mass.study)
        released = [(x.heat_out_kW - x.heat_in_kW) * size for x, size in utilities if x.name not in engines]
        machines: Iterator[Machine] = self.machines.records(sizes[len(sized) - len(self.machines.units) :])
        return {
            "hot_utility_kW": sum(max(kW, 0.0) for kW in released),
            "cold_utility_kW": sum(max(-kW, 0.0) for kW in released),
            "power_kW": power_kW,
            "operating_cost_per_year": operating,
            "investment": investment,
            "total_cost_per_year": mass.cost_factor
            * (mass.study.economics.total_annual_cost(operating, investment) + fields.get("estimate_per_year", 0)),
            "utility_sizes": {unit.name: size for unit, size in utilities if size},
            "machines": tuple(machines),
        }

    def result(
        self,
        level: Level,
        links: Array,
        sizes: Sequence[float] | None = None,
        extractions: Sequence[tuple[Extraction, ...]] | None = None,
        investments: Sequence[float] = (),
        **fields: Any,
    ) -> WaterResult:
        """The checked result with these flows of the links, sizes of the units, and ``investments`` by end."""
        mass, fields = self.mass, {"flows": (), "exchangers": (), "status": "feasible"} | fields
        if sizes is not None:
            sizes = [*(links[mass.leaving[j]].sum() for _, j, _ in mass.treatments), *sizes[len(mass.treatments) :]]
        fresh_kg_s = float(links[mass.fresh].sum())
        result = WaterResult(
            **fields,
            **allocation_records(mass, links, extractions),
            **({"utility_sizes": {}} if sizes is None else self._money(links, sizes, fields)),
            treatments=() if sizes is None else tuple(self._treatments(links, investments)),
            level=level,
            summary="",
            cost_convention=mass.mass.cost_convention,
            fresh_kg_s=fresh_kg_s,
            least_fresh_kg_s=min(self.least_fresh_kg_s, fresh_kg_s),
            assumptions=assumptions(mass, level),
            study=mass.study,
        )
        return result.model_copy(update={"summary": summary(result), "checks": check_water(result)})
