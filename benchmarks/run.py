"""Solves one benchmark instance through the public interface, and prints the result as JSON.

Usage: python benchmarks/run.py FILE.json [--time-limit S] [--work-limit N] [--seed N]

The families are heat-pump, min-matches, hen-tac and flexibility. Only an instance's data are read, never its known
answers.
"""

import argparse
import json
import math
import sys
from pathlib import Path

import idaes_heatint as hi

ZERO_C = 273.15


def celsius(row: dict) -> tuple[float, float]:
    """The inlet and outlet of a row in K."""
    return round(row["t_in_K"] - ZERO_C, 9), round(row["t_out_K"] - ZERO_C, 9)


def heat_pump(instance: dict) -> hi.Study:
    """Streams, on the default assumptions."""
    rows = instance["streams"]
    streams = [hi.Stream(s["name"], s["kind"], *celsius(s), s["duty_kW"], s["dt_contribution_K"]) for s in rows]
    return hi.Study(basis="becker-2012", name=instance["name"], streams=streams)


def utility(row: dict, t_in: float, t_out: float, price: float) -> dict:
    """With a year of one hour, the price of a kWh is that of a kW for a year."""
    place = {"name": row["name"], "kind": row["kind"], "t_in_C": t_in, "t_out_C": t_out}
    return place | {"type": "stream", "price_per_kWh": price, "whole_range": True, "h_kW_m2K": row.get("h_kW_per_m2K")}


def min_matches(instance: dict) -> hi.Study:
    """A utility acts at its inlet temperature only."""
    rows = instance["streams"]
    return hi.Study(
        basis="becker-2012",
        name=instance["name"],
        streams=[hi.Stream(s["name"], s["kind"], s["t_in"], s["t_out"], cp_kW_K=s["cp"]) for s in rows],
        dt_min_K=instance["dt_min"],
        utilities=[utility(u, u["t_in"], u["t_in"], u["cost_per_heat"]) for u in instance["utilities"]],
        economics={"hours_per_year": 1},
    )


def hen_tac(instance: dict) -> hi.Study:
    """The cost laws are annual already, and there is no minimum approach."""
    laws = {
        kind: {
            "fixed": law["fixed_usd_per_y"],
            "terms": [{"coefficient": law["area_coeff_usd_per_y"], "exponent": law["area_exponent"]}],
        }
        for kind, law in instance["unit_cost"].items()
    }
    return hi.Study(
        basis="becker-2012",
        name=instance["name"],
        streams=[
            hi.Stream(s["name"], s["kind"], *celsius(s), cp_kW_K=s["cp_kW_per_K"], h_kW_m2K=s["h_kW_per_m2K"])
            for s in instance["streams"]
        ],
        utilities=[utility(u, *celsius(u), u["cost_usd_per_kW_y"]) for u in instance["utilities"]],
        economics={"currency": "USD", "hours_per_year": 1, "interest_rate": 0, "lifetime_years": 1},
        cost_laws=laws,
        exchangers={"cost_law": "exchanger", "heater_law": "heater", "cooler_law": "cooler"},
        network={"approach_K": 0, "overshoot": True, "whole_range": True},
    )


def flexibility(instance: dict) -> tuple:
    """A Pyomo model of the inequalities, and its uncertain parameters. Any other name in them is a control."""
    import pyomo.environ as pyo

    model, given = pyo.ConcreteModel(instance["name"]), {row["name"]: row for row in instance["parameters"]}
    rows = instance["constraints_le_zero"]
    model.x = pyo.Var(sorted({*given, *(name for row in rows for term in row for name in term["powers"])}))
    for name, row in given.items():
        model.x[name].fix(row["nominal"])
    model.rows = pyo.ConstraintList()
    for row in rows:
        terms = (t["coeff"] * math.prod(model.x[name] ** power for name, power in t["powers"].items()) for t in row)
        model.rows.add(sum(terms) <= 0)
    return model, [(model.x[name], row["minus"], row["plus"]) for name, row in given.items()]


STUDIES = {"heat-pump": heat_pump, "min-matches": min_matches, "hen-tac": hen_tac, "flexibility": flexibility}
FUNCTIONS = {"heat-pump": "optimize", "min-matches": "fewest_matches", "hen-tac": "design_network"}


def main() -> int:
    """Solve the instance. The exit statuses are those of ``heatint``."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--time-limit", type=float, default=120.0, dest="time_limit_s")
    parser.add_argument("--work-limit", type=int)
    parser.add_argument("--seed", type=int, default=0)
    limits = vars(parser.parse_args())
    path = limits.pop("file")
    try:
        instance = json.loads(path.read_text(encoding="utf-8"))
        family = instance["family"]
        study = STUDIES[family](instance)
    except (OSError, ValueError, KeyError) as error:
        print(f"Error: {path} is no instance of {', '.join(STUDIES)}: {error}", file=sys.stderr)
        return 2
    try:
        if family == "flexibility":
            print(hi.flexibility_index(*study, time_limit_s=limits["time_limit_s"], seed=limits["seed"]).to_json())
        else:
            print(getattr(hi, FUNCTIONS[family])(study, **limits).to_json())
    except hi.HeatIntError as error:
        print(f"Error: {error}", file=sys.stderr)
        if isinstance(error, hi.InfeasibleError):
            print(json.dumps({"format": 1, "status": "infeasible", "message": str(error)}))
        return 2 if isinstance(error, hi.InputError) else 3
    return 0


if __name__ == "__main__":
    sys.exit(main())
