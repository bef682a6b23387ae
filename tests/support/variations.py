"""The bundled studies, changed for a test, and a small park."""

import idaes_heatint as hi
from idaes_heatint.examples import example_path

HEATING = {"type": "stream", "name": "heating", "kind": "hot", "t_in_C": 250, "t_out_C": 250, "price_per_kWh": 0.05}
COOLING = {"type": "stream", "name": "cooling", "kind": "cold", "t_in_C": 10, "t_out_C": 15}


def pair(hot=(150, 110, 5000), cold=(40, 60, 4000), utilities=(HEATING, COOLING), keys=(), **park):
    """A site with spare heat and one that needs it, 500 m apart."""
    plain = {
        "sites": [{"name": "mill", "node": "a"}, {"name": "dairy", "node": "b"}],
        "paths": [{"start": "a", "end": "b", "length_m": 500}],
        "networks": [{"name": "loop", "t_supply_C": 100, "t_return_C": 80}],
    }
    streams = [hi.Stream("gas", "hot", *hot, subsystem="mill"), hi.Stream("milk", "cold", *cold, subsystem="dairy")]
    return hi.Study(streams=streams, utilities=utilities, park=plain | park, **dict(keys))


def variant(name, file):
    return hi.load_study(example_path(name).with_name(f"{file}.toml"), catalogues=False)


def example(name, mass=(), **keys):
    plain = hi.load_example(name).model_dump(exclude_unset=True)
    for key, value in keys.items():
        plain[key] = plain.get(key, {}) | value if isinstance(value, dict) else value
    for key, value in dict(mass).items():
        if isinstance(value, dict):
            value = [entry | value.get(entry["name"], {}) for entry in plain["mass"][key]]
        plain["mass"][key] = value
    return hi.Study(**plain)
