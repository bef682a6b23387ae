"""The bundled studies, changed for a test."""

import idaes_heatint as hi
from idaes_heatint.examples import example_path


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
