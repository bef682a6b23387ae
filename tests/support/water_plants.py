"""Seeded water plants that mix all features."""

import numpy as np

from idaes_heatint import Stream, Study

STEAM = {"type": "stream", "name": "steam", "kind": "hot", "t_in_C": 150, "t_out_C": 150, "price_per_kWh": 0.04}
BRINE = {"type": "stream", "name": "brine", "kind": "cold", "t_in_C": -5, "t_out_C": 0, "price_per_kWh": 0.01}


def random_plant(seed):
    """Feasible by construction: fresh water suits every sink, and the drain takes anything."""
    random = np.random.default_rng(seed)
    scale = 10 ** random.uniform(-1.5, 1.5)

    def chance(share):
        return random.random() < share

    def some(most):
        return range(random.integers(most + 1))

    def t_C():
        return float(random.integers(15, 95))

    def port(name):
        return {"name": name, "flow_kg_s": scale * random.uniform(1, 9), "t_C": t_C()}

    def dirt(low, high):
        return {"a": random.uniform(low, high), "b": random.uniform(low, high)}

    sources = [port(f"s{n}") | {"quality": dirt(0, 300) | {"pH": random.uniform(5, 8)}} for n in some(3)]
    for source in sources:
        source |= {"cp_kJ_kgK": random.uniform(2, 4), "h_kW_m2K": random.uniform(0.5, 2)} if chance(0.3) else {}
        source |= {"max_links": 2} if chance(0.15) else {}
    sinks = [port(f"d{n}") | {"max": dirt(10, 200) | {"pH": 7.5}, "min": {"pH": 6}} for n in range(1 + len(some(2)))]
    clean = {"a": 0, "b": 0, "pH": 7}
    mass = {
        "qualities": [{"name": "a", "unit": "ppm"}, {"name": "b", "unit": "ppm"}, {"name": "pH", "mixing": "10^-p"}],
        "sources": [*sources, {"name": "fresh", "kind": "fresh", "t_C": 15, "price_per_t": 1, "quality": clean}],
        "sinks": [*sinks, {"name": "drain", "kind": "waste", "t_C": 30, "price_per_t": 0.5, "separate": chance(0.2)}],
        "operations": [
            {"name": f"op{n}", "t_C": t_C(), "load_g_s": dirt(0.1 * scale, scale), "inlet_max": dirt(0, 80)}
            | {"outlet_max": dirt(100, 400)}
            for n in some(2 * chance(0.5))
        ],
        "treatments": [
            {"name": "filter", "t_in_C": t_C(), "t_out_C": t_C(), "quality": clean | {"a": 5}, "outlet_per_inlet": 0.9}
            | {"inner_stream": chance(0.5), "price_per_t": 0.2, "price_per_kg_removed": {"b": 0.5}}
            | {"fixed_investment": 1e4 * scale, "investment_per_kg_s": 1e4}
        ]
        * chance(0.3),
        "connections": [{"source": "fresh", "min_kg_s": 0.5 * scale}] * chance(0.15),
        "cp_slope_kJ_kgK2": 0.004 * chance(0.25),
        "match_cost_per_year": 3000 * scale,
    }
    streams = []
    for n in some(3 * chance(0.5)):
        ends = sorted((t_C() + 20, t_C()), reverse=(hot := chance(0.5)))
        ends[1] = ends[0] if chance(0.3) else ends[1]
        streams.append(Stream(f"h{n}", "hot" if hot else "cold", *ends, scale * 400, soft=chance(0.25)))
    utilities = [{"type": "boiler", "name": "boiler"} if chance(0.3) else STEAM, BRINE]
    return Study(streams=streams, mass=mass, utilities=utilities, dt_min_K=float(random.integers(3, 12)))
