"""The checked result of a water study, with its words."""

from collections import Counter, defaultdict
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
from idaes_heatint.mass.problem import GRAMS_PER_KG, TINY, Array, MassProblem, Outlets
from idaes_heatint.mass.summary import assumptions, summary
from idaes_heatint.pinch.soft import used_part
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.water import Extraction, Level, MassLink, Node, TreatmentUse, WaterResult, stream_name
from idaes_heatint.schema.mass import TONNES_PER_HOUR
from idaes_heatint.schema.mass_ports import Origin, Port
from idaes_heatint.schema.networks import Exchangers


def _composite(name: str, pieces: Sequence[Stream]) -> Flow:
    """Streams of one kind as one flow, which is their composite curve."""
    first = pieces[0]
    levels_C = sorted({t_C for s in pieces for t_C in (s.t_in_C, s.t_out_C)}, reverse=first.kind == "hot")
    segments = []
    for start_C, end_C in pairwise(levels_C):
        middle_C = (start_C + end_C) / 2
        passing = [s for s in pieces if min(s.t_in_C, s.t_out_C) < middle_C < max(s.t_in_C, s.t_out_C)]
        duty_kW = sum(s.duty_kW * (end_C - start_C) / (s.t_out_C - s.t_in_C) for s in passing)
        if duty_kW:
            segments.append(replace(first, name=name, t_in_C=start_C, t_out_C=end_C, duty_kW=duty_kW))
    return Flow(name=name, kind=first.kind, role="water", segments=tuple(segments))


def _nodes(mass: MassProblem, ports: Sequence[Port], flows_kg_s: Array, indices: Array) -> tuple[Node, ...]:
    """The records of those ports that pass any water."""
    return tuple(
        Node(name=port.name, kind=port.kind, flow_kg_s=flow, t_C=port.t_C, quality=mass.qualities_of(own))
        for port, flow, own in zip(ports, flows_kg_s, indices, strict=True)
        if flow
    )


def allocation_records(
    mass: MassProblem, links: Array, extractions: Sequence[tuple[Extraction, ...]] | None = None
) -> dict[str, Any]:
    """The fields ``links``, ``sources`` and ``sinks`` of a result.

    Args:
        mass: The links.
        links: The flow of each link, kg/s.
        extractions: By link, the parts in which it is mixed into its end.
    """
    matrix = mass.matrix(links)
    origin_indices = mass.indices(links)
    end_indices = matrix.T @ origin_indices / np.maximum(matrix.sum(axis=0), TINY)[:, None]
    return {
        "sources": _nodes(mass, mass.origins, matrix.sum(axis=1), origin_indices),
        "sinks": _nodes(mass, mass.ends, matrix.sum(axis=0), end_indices),
        "links": tuple(
            MassLink(
                source=mass.origins[j].name,
                sink=mass.ends[i].name,
                flow_kg_s=links[p],
                extractions=extractions[p] if extractions else (),
            )
            for p, (j, i) in enumerate(mass.pairs)
            if links[p]
        ),
    }


@dataclass(frozen=True)
class Reporter:
    """Makes the checked results of one study.

    Attributes:
        mass: The links.
        heat: The other streams, and the units: treatments, then utilities, then machines.
        machines: The machines on offer.
        least_fresh_kg_s: The least flow of fresh water with which the plant can run.
    """

    mass: MassProblem
    heat: CascadeProblem
    machines: Machines
    least_fresh_kg_s: float

    def _water_flows(self, extractions: Sequence[Sequence[Extraction]]) -> list[Flow]:
        """The water on its way to where it is mixed. With a handover, it counts to its source and then to its sink."""
        mass = self.mass
        pieces = defaultdict(list)

        def add(origin: Origin, flow_kg_s: float, t_in_C: float, t_out_C: float, **ports: str) -> None:
            for stream in water_streams(mass, "", origin, flow_kg_s, t_in_C, t_out_C):
                pieces[stream_name(stream.kind, **ports)].append(stream)

        for (j, i), parts in zip(mass.pairs, extractions, strict=True):
            origin = mass.origins[j]
            end = mass.ends[i]
            for part in parts:
                if not part.flow_kg_s:
                    continue
                if part.t_handover_C is None:
                    add(origin, part.flow_kg_s, origin.t_C, part.t_mix_C, source=origin.name, sink=end.name)
                else:
                    add(origin, part.flow_kg_s, origin.t_C, part.t_handover_C, source=origin.name)
                    add(origin, part.flow_kg_s, part.t_handover_C, part.t_mix_C, sink=end.name)
        return [_composite(name, streams) for name, streams in pieces.items()]

    def flows_to_serve(
        self, extractions: Sequence[Sequence[Extraction]], sizes: Sequence[float], soft_kW: Mapping[int, float]
    ) -> tuple[Flow, ...]:
        """All flows that exchange heat, without a path through exchangers.

        Args:
            extractions: By link, the parts in which it is mixed into its end.
            sizes: By unit.
            soft_kW: What is used of each soft stream, by its number.
        """
        flows = self._water_flows(extractions)
        for n, carrier in enumerate(other_flows(self.mass, self.heat)):
            flow = carrier.flow
            if flow.is_soft:
                if used := used_part(flow.segments[0], soft_kW.get(n, 0.0) / flow.duty_kW):
                    flows.append(flow.model_copy(update={"segments": (used,)}))
            elif size := carrier.size(sizes):
                flows.append(scaled(flow, size))
        return tuple(flows)

    def estimate(self, flows: Sequence[Flow]) -> float:
        """The annuity of the exchangers that some flows roughly need (Ghazouani 2016, eqs. 3.82 and 3.85)."""
        if not flows:
            return 0.0
        study = self.mass.study
        count = max(Counter(flow.kind for flow in flows).values())
        area_m2 = estimated_area_m2(study, [segment for flow in flows for segment in flow.segments])
        law = study.cost_laws[(study.exchangers or Exchangers()).cost_law]
        return study.economics.capital_cost(count * law.cost(area_m2 / count))

    def _treatments(self, links: Array, investments: Sequence[float]) -> Iterator[TreatmentUse]:
        mass = self.mass
        economics = mass.study.economics
        matrix = mass.matrix(links)
        indices = mass.indices(links)
        for u, (treatment, j, i) in enumerate(mass.treatments):
            flow_kg_s = matrix[j].sum()
            if not flow_kg_s:
                continue
            loads = zip(mass.mass.qualities, matrix[:, i] @ indices - flow_kg_s * indices[j], strict=True)
            removed_g_s = {q.name: GRAMS_PER_KG * q.fraction * load for q, load in loads if q.fraction}
            removal = sum(price * removed_g_s[name] for name, price in treatment.price_per_kg_removed.items())
            tonnes = flow_kg_s * TONNES_PER_HOUR * economics.hours_per_year
            # From g/s to kg/h is the same factor as from kg/s to t/h.
            operating = tonnes * mass.origins[j].price_per_t + TONNES_PER_HOUR * economics.hours_per_year * removal
            investment = self.heat.units[u].investment(flow_kg_s)
            own_cost = economics.total_annual_cost(operating, investment)
            with_exchangers_per_t = None
            if investments:
                with_exchangers_per_t = mass.cost_factor * (own_cost + economics.capital_cost(investments[i])) / tonnes
            yield TreatmentUse(
                name=treatment.name,
                flow_kg_s=flow_kg_s,
                removed_g_s=removed_g_s,
                operating_cost_per_year=operating,
                investment=investment,
                gross_cost_per_t=mass.cost_factor * own_cost / tonnes,
                with_exchangers_per_t=with_exchangers_per_t,
            )

    def _energy_and_costs(self, links: Array, sizes: Sequence[float], fields: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of a result on utilities, machines and costs, given its other ``fields``."""
        mass = self.mass
        sized = list(zip(self.heat.units, sizes, strict=True))
        indices = mass.indices(links)
        operating = float(links @ mass.prices(Outlets(indices, indices))) + self.heat.goal.of_operation(sized)
        investment = sum(unit.investment(size) for unit, size in sized)
        investment += sum(exchanger.investment for exchanger in fields["exchangers"])
        total = mass.study.economics.total_annual_cost(operating, investment) + fields.get("estimate_per_year", 0)
        first_machine = len(sized) - len(self.machines.units)
        utilities = sized[len(mass.treatments) : first_machine]
        engines = engine_names(mass.study)
        released_kW = [(u.heat_out_kW - u.heat_in_kW) * size for u, size in utilities if u.name not in engines]
        return {
            "hot_utility_kW": sum(max(heat_kW, 0.0) for heat_kW in released_kW),
            "cold_utility_kW": sum(max(-heat_kW, 0.0) for heat_kW in released_kW),
            "power_kW": sum(unit.power_kW * size for unit, size in sized),
            "operating_cost_per_year": operating,
            "investment": investment,
            "total_cost_per_year": mass.cost_factor * total,
            "utility_sizes": {unit.name: size for unit, size in utilities if size},
            "machines": tuple(self.machines.records(sizes[first_machine:])),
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
        """The checked result of a design.

        Args:
            level: How far the design goes.
            links: The flow of each link, kg/s.
            sizes: By unit; None for a design without heat and costs.
            extractions: By link, the parts in which it is mixed into its end.
            investments: By end, the investment in the exchangers that serve only that end.
            **fields: Further fields of the result.

        Raises:
            CheckError: The design fails its check.
        """
        mass = self.mass
        fields = {"flows": (), "exchangers": (), "status": "feasible"} | fields
        if sizes is None:
            fields |= {"utility_sizes": {}, "treatments": ()}
        else:
            sizes = [*mass.treated_kg_s(links), *sizes[len(mass.treatments) :]]
            fields |= self._energy_and_costs(links, sizes, fields)
            fields["treatments"] = tuple(self._treatments(links, investments))
        fresh_kg_s = float(links[mass.fresh].sum())
        result = WaterResult(
            **fields,
            **allocation_records(mass, links, extractions),
            level=level,
            summary="",
            cost_convention=mass.mass.cost_convention,
            fresh_kg_s=fresh_kg_s,
            least_fresh_kg_s=min(self.least_fresh_kg_s, fresh_kg_s),
            assumptions=assumptions(mass, level),
            study=mass.study,
        )
        return result.model_copy(update={"summary": summary(result), "checks": check_water(result)})
