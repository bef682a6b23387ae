"""Saves small results with the features that the samples of each format lack, for the mutation test of the checkers.

Usage: python tests/support/save_feature_samples.py

A sample that exists is kept; delete it to make it anew.
"""

import gzip
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from save_samples import GIVEN, integration
from variations import COOLING, HEATING, example, pair

import idaes_heatint as hi
from idaes_heatint import Stream

FOLDER = Path(__file__).parents[1] / "data" / "features"
NO_SEARCH = {"enabled": False}
BOILER = {"name": "boiler", "type": "boiler"}


def every_utility():
    """Each type but the tanks runs, by a least size, and the exchangers are estimated."""

    def running(name, kind, size, **keys):
        return {"name": name, "type": kind, "required": True, "size_min": size, **keys}

    dryer = [Stream("dryer exhaust", "hot", 70, 40, 30), Stream("dryer air", "cold", 20, 110, 50)]
    return hi.Study(
        basis="becker-2012",
        streams=[Stream("whey", "hot", 80, 30, 900, h_kW_m2K=0.5), Stream("milk", "cold", 20, 140, 2400)],
        utilities=[
            BOILER,
            COOLING | {"power_per_kWh": 0.02, "price_per_kWh": 0.001},
            running("river", "surroundings", 20, t_C=45, power_per_kWh=0.01, dt_min_half_K=2),
            running("engine", "engine", 100, cost_law="engine"),
            running("pump", "carnot", 20, engine="heat_pump", t_cold_C=35, t_hot_C=75, glide_K=2, cost_law="custom"),
            running("dryer", "technology", 2, streams=dryer, power_kW=4, fuel_kW=3, cost_per_hour=0.5),
            running("ring", "loop", 50, t_low_C=40, t_high_C=55),
            {"name": "mains", "type": "water", "quality": 100, "price_per_m3": 2},
        ],
        water=[
            {"unit": "rinse", "role": "consumer", "quality": 80, "flow_kg_s": 2},
            {"unit": "rinse", "role": "producer", "quality": 10, "flow_kg_s": 1.5},
        ],
        drain_price_per_m3=1,
        exchangers={},
        search=NO_SEARCH,
    )


def apart():
    """Two halls that may not meet, so that the search finds a loop."""
    streams = [
        Stream("gas", "hot", 150, 60, 900, subsystem="kiln"),
        Stream("water", "cold", 30, 110, 1000, subsystem="wash"),
    ]
    return hi.Study(streams=streams, search={"max_machines": 0}, loops={"max_loops": 1, "steam": False})


def two_seasons():
    """One given machine, which meets other temperatures and a lower load in summer."""
    streams = [
        Stream("effluent", "hot", 35, 22, 1500, case="winter"),
        Stream("heating", "cold", 45, 68, 1000, case="winter"),
        Stream("effluent", "hot", 42, 30, 1500, case="summer"),
        Stream("heating", "cold", 40, 58, 600, case="summer"),
    ]
    return hi.Study(
        streams=streams,
        cases=[{"name": "winter", "hours_per_year": 5000}, {"name": "summer", "hours_per_year": 3000}],
        machines=[{"name": "pump", "fluid": "R717", "t_evap_C": 15, "t_cond_C": 75}],
        economics={"fuel_price_per_kWh": 0.08, "power_price_per_kWh": 0.1},
        search=NO_SEARCH,
    )


def shifts():
    schedule = [{"unit": "cooler", "start_h": 0, "end_h": 10}, {"unit": "heater", "start_h": 8, "end_h": 24}]
    tank = {"name": "tank", "type": "storage", "temperatures_C": [40, 60], "volume_max_m3": 150, "cost_law": "tank"}
    return hi.Study(
        streams=[
            Stream("cooler", "hot", 80, 50, 800),
            Stream("heater", "cold", 25, 50, 600),
            Stream("vent", "hot", 70, 30, 100, soft=True),
        ],
        utilities=[HEATING, COOLING, tank],
        periods=[{"name": "day", "cycles_per_year": 300, "schedule": schedule}],
        search=NO_SEARCH,
    )


def ladder(power_price_per_kWh, max_machines):
    """Two sources and two sinks, so that a machine has further exchangers; with a grant and a price on CO2."""
    streams = [
        Stream("whey", "hot", 65, 30, 900),
        Stream("exhaust air", "hot", 60, 40, 1100),
        Stream("wash water", "cold", 15, 70, 800),
        Stream("reboiler", "cold", 85, 85, 1000),
    ]
    prices = {"fuel_price_per_kWh": 0.04, "power_price_per_kWh": power_price_per_kWh, "co2_price_per_t": 80}
    return hi.Study(
        streams=streams,
        economics=prices | {"grant_share": 0.2},
        search={"fluids": ["R717"], "layouts": ["single_stage"], "max_machines": max_machines},
    )


def connected_in_shifts():
    """A machine that draws on the cooler while that runs, and else on a river. It is too large, and wastes heat."""
    schedule = [{"unit": "cooler", "start_h": 0, "end_h": 10}, {"unit": "heater", "start_h": 0, "end_h": 24}]
    river = {"type": "stream", "name": "river", "kind": "hot", "t_in_C": 24, "t_out_C": 20, "price_per_kWh": 0.001}
    return hi.Study(
        streams=[Stream("cooler", "hot", 35, 25, 900), Stream("heater", "cold", 50, 60, 600)],
        utilities=[HEATING, COOLING | {"price_per_kWh": 0.002}, river],
        machines=[{"name": "lift", "fluid": "R717", "t_evap_C": 10, "t_cond_C": 68, "heat_kW": 700}],
        periods=[{"name": "day", "cycles_per_year": 300, "schedule": schedule}],
        cycles={"min_part_load": 1},
        economics={"power_price_per_kWh": 0.06},
        search=NO_SEARCH,
    )


def hourly():
    loads = [1 + 0.5 * (hour % 5) for hour in range(48)]
    time = {"hourly": {"brine": loads}, "typical_days": 1, "production_t_per_year": 50}
    return hi.Study(
        streams=[Stream("brine", "hot", 60, 40, 100)],
        utilities=[COOLING | {"price_per_kWh": 0.01}],
        time=time,
        search=NO_SEARCH,
    )


def condenser(**keys):
    """The vapour has all condensed before the area is used up."""
    streams = [Stream("vapour", "hot", 100, 100, 200), Stream("water", "cold", 20, 80, 600)]
    existing = [{"name": "E1", "hot": "vapour", "cold": "water", "area_m2": 50}]
    return hi.Study(streams=streams, network={"existing": existing}, **keys)


def town():
    """Two periods, a boiler, a buyer of heat, and a dairy that cannot stand alone."""
    demand = {"name": "oven", "site": "mill", "t_in_C": 160, "t_out_C": 170, "duty_kW": 300, "price_per_kWh": 0.06}
    return pair(
        hot=(150, 110, 3000),
        utilities=[HEATING | {"subsystem": "mill"}, COOLING],
        periods=[{"name": "summer", "loads": {"milk": 0.5}}, {"name": "winter"}],
        demands=[demand],
        boiler={"nodes": ["a"], "price_per_kWh": 0.05, "max_kW": 3000, "networks": ["loop"]},
    )


def market():
    demand = {"name": "houses", "site": "mill", "t_in_C": 40, "t_out_C": 60, "duty_kW": 300, "price_per_kWh": 0.06}
    machine = {"name": "lift", "fluid": "R717", "t_evap_C": 38, "t_cond_C": 90, "subsystem": "mill"}
    networks = [{"name": "loop", "t_supply_C": 75, "t_return_C": 55}]
    return pair((55, 45, 5000), networks=networks, demands=[demand], keys={"machines": [machine]})


def samples(executor):
    def assessed(study):
        return hi.assess_flexibility(study, work_limit=10, executor=executor)

    def cycle(**keys):
        return lambda: hi.solve_cycle(superheat_K=5, **keys)

    lift = {"t_evap_C": -10, "t_cond_C": 60, "subcooling_K": 4}
    flows = {"parameters": [{"name": "all", "range": [0.7, 3]}], "samples": 2, "max_index": 0}
    milk = {"parameters": [{"name": "milk", "of": "milk", "range": [0.8, 1.1]}], "samples": 2, "max_index": 0}
    return {
        "design-utilities": lambda: hi.optimize(every_utility()),
        "design-loop": lambda: hi.optimize(apart(), work_limit=50),
        "design-tanks": lambda: hi.optimize(shifts()),
        "design-hourly": lambda: hi.optimize(hourly()),
        "design-network": lambda: hi.optimize(GIVEN, network=True, time_limit_s=60),
        "design-ladder": lambda: hi.optimize(ladder(0.11, max_machines=2), work_limit=200),
        "design-break-even": lambda: hi.optimize(ladder(0.6, max_machines=1), work_limit=200),
        "design-connected-shifts": lambda: hi.optimize(connected_in_shifts()),
        "design-connected-network": lambda: hi.optimize(
            hi.Study(streams=GIVEN.streams, machines=GIVEN.machines, search=NO_SEARCH), network=True, time_limit_s=60
        ),
        "select": lambda: hi.select(
            (40, 30), (60, 85), 1000, fluid="R600", economics={"grant_share": 0.2, "co2_price_per_t": 80}
        ),
        "select-rated": lambda: hi.select((30, 22), (50, 65), 1000, fluid="R717", at=[(24, 60), (30, 65, 0.6)]),
        "design-rated": lambda: hi.optimize(two_seasons()),
        "target-loops": lambda: hi.target(hi.load_example("cheese")),
        "cycle-cascade": cycle(
            layout="cascade", fluid="R744", high_fluid="R717", t_mid_C=10, high_superheat_K=3, **lift
        ),
        "cycle-economiser": cycle(layout="economiser", fluid="R290", motor_efficiency=0.95, **lift),
        "cycle-internal": cycle(layout="internal_exchanger", fluid="R290", t_source_C=5, t_sink_C=50, **lift),
        "cycle-transcritical": cycle(layout="transcritical", fluid="R744", t_evap_C=5, t_cond_C=35, p_high_bar=100),
        "cycle-open": cycle(layout="injected_recompression", fluid="R718", t_evap_C=80, t_cond_C=100),
        "cycle-orc": cycle(layout="recuperated_orc", fluid="R601", t_evap_C=140, t_cond_C=35),
        "cycle-blend": cycle(fluid="R454C", t_evap_C=5, t_cond_C=50, subcooling_K=3),
        "integration": integration,
        "rating-condenser": lambda: hi.rate_network(condenser()),
        "water-screening": lambda: hi.design_water(hi.load_example("phenol"), "screening"),
        "water-matches": lambda: hi.design_water(
            example("phenol", {"match_cost_per_year": 500}), "matches", work_limit=50
        ),
        "water-treatment": lambda: hi.design_water(hi.load_example("phenol-tmd"), work_limit=20),
        "park-town": lambda: hi.design_park(town()),
        "park-machine": lambda: hi.design_park(market()),
        "park-two-step": lambda: hi.design_park(pair(two_step=True)),
        "park-local": lambda: hi.design_park(pair(cold=(40, 60, 6000), local_exchangers=True)),
        "flex-condenser": lambda: assessed(condenser(flex=flows)),
        "flex-water": lambda: assessed(example("phenol", flex=flows)),
        "flex-park": lambda: assessed(pair(keys={"flex": milk})),
        "savings": lambda: hi.savings(hi.Replacement(t_source_C=30, t_sink_C=80, investment=5e5), ["DE"]),
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with ThreadPoolExecutor(1) as threads:
        for name, solve in samples(threads).items():
            if not (path := FOLDER / f"{name}.json.gz").exists():
                path.write_bytes(gzip.compress(solve().to_json().encode(), mtime=0))
