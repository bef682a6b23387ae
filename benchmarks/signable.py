"""On seeded plants, compares the profit that a default run claims with what a network for the same machines earns.

Usage: python benchmarks/signable.py [FIRST_SEED [COUNT]]

Each plant has 3 to 12 streams and needs 50 kW to 50 MW of heating. Fuel costs 0.06 and power 0.11 a kWh, so that most
plants buy something. Where no machine pays, the best one is compared all the same. Each answer is printed in full.
"""

import sys
import time

import numpy as np

import idaes_heatint as hi

PRICES = {"fuel_price_per_kWh": 0.06, "power_price_per_kWh": 0.11}
TOLERANCE = 0.15
NETWORK_TIME_S = 60


def seeded_plant(seed):
    """Hot streams of 30 to 120 °C and cold ones of 10 to 150 °C, of which about one in five changes phase."""
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 13))
    kinds = ["hot", "cold", *random.choice(["hot", "cold"], count - 2)]
    duties = random.lognormal(0, 0.7, count)
    heating_kW = np.exp(random.uniform(np.log(50), np.log(50_000)))
    duties *= heating_kW / sum(duty for duty, kind in zip(duties, kinds, strict=True) if kind == "cold")
    streams = []
    for number, (kind, duty_kW) in enumerate(zip(kinds, duties, strict=True), 1):
        span_K = 0 if random.random() < 0.2 else int(random.integers(5, 50))
        if kind == "hot":
            low_C = int(random.integers(30, 75))
            ends_C = low_C + span_K, low_C
        else:
            high_C = int(random.integers(60, 151))
            ends_C = high_C - span_K, high_C
        streams.append(hi.Stream(f"{kind} {number}", str(kind), *ends_C, round(float(duty_kW), 1)))
    return streams


def with_network(streams, design):
    """The design and its baseline, each with its own network, for these very machines."""
    machines = [
        machine.spec().model_dump(exclude_none=True)
        | {
            "name": machine.name,
            "compressor": machine.compressor,
            "required": True,
            "max_power_kW": abs(machine.power_kW),
        }
        for machine in design.new_machines
    ]
    study = hi.Study(streams=streams, economics=PRICES, machines=machines, search={"enabled": False})
    return hi.optimize(study, network=True, time_limit_s=NETWORK_TIME_S)


def print_answer(result):
    """The summary, the ladder, and what the machines of the answer are connected to."""
    print(f"  {result.summary}")
    for step in result.ladder:
        print(f"  {step.machine_count}: {step.investment:,.0f} invested, total {step.total_cost_per_year:,.0f} a year")
    for machine in compared_design(result).machines:
        print(
            f"    {machine.fluid}/{machine.high_fluid or ''} {machine.layout}, {machine.compressor}, "
            f"{machine.t_evap_C:.0f} to {machine.t_cond_C:.0f} °C, {machine.heat_out_kW:,.0f} kW"
        )
        for each in machine.connections:
            print(
                f"      {each.side}: {each.stream}, {each.duty_kW:,.0f} kW, "
                f"{each.t_in_C:.0f} to {each.t_out_C:.0f} °C, {each.area_m2:,.0f} m²"
            )


def compared_design(result):
    """The recommended design, or else the one that comes nearest to paying."""
    if result.designs[0].new_machines or not result.ladder:
        return result.designs[0]
    return result.ladder[0].design


def main(first_seed=0, count=30):
    """Print each answer, and how many claims hold."""
    recommended, others = [], []
    for seed in range(first_seed, first_seed + count):
        streams = seeded_plant(seed)
        start = time.perf_counter()
        result = hi.optimize(hi.Study(streams=streams, economics=PRICES))
        seconds = time.perf_counter() - start
        print(
            f"Plant {seed}: {len(streams)} streams, {result.targets.hot_utility_kW:,.0f} kW of heating, {seconds:.1f} s"
        )
        print_answer(result)
        design = compared_design(result)
        if not design.new_machines or design.savings.money_per_year <= 0:
            continue
        claimed, found = design.savings, with_network(streams, design).designs[0].savings
        difference = (claimed.annual_profit - found.annual_profit) / claimed.money_per_year
        (recommended if design is result.designs[0] else others).append(abs(difference))
        print(
            f"  Profit {claimed.annual_profit:,.0f}, with a network {found.annual_profit:,.0f}: {difference:+.1%}",
            flush=True,
        )
    for title, differences in (("Recommended machines", recommended), ("Machines that do not pay", others)):
        if differences:
            within = sum(difference < TOLERANCE for difference in differences)
            print(
                f"{title}: {within} of {len(differences)} within {TOLERANCE:.0%} of the saving; "
                f"median {np.median(differences):.1%}, most {max(differences):.1%}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
