"""Options whose text has a structure of its own."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.savings import Country
from idaes_heatint.sensitivity.study_sweep import MAX_POINTS
from idaes_heatint.study.faults import explain

_CONNECTING_S = 10


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text, text)


def _evenly_spaced(option: str, text: str) -> list[float]:
    with suppress(ValueError):
        start, end, steps = text.split(":")
        first, last, count = float(start), float(end), int(steps)
        if math.isfinite(last - first) and 2 <= count <= MAX_POINTS:
            # Rounded, so that 0.03 is the same point in every range that holds it.
            return [float(f"{first + (last - first) * n / (count - 1):.12g}") for n in range(count)]
    raise InputError(f"--vary {option}: write a range as FIRST:LAST:COUNT, with a COUNT from 2 to {MAX_POINTS:,}.")


def varied(options: Iterable[str]) -> dict[str, list[Any]]:
    """The values by key, from options such as ``KEY=A,B,C`` and ``KEY=FIRST:LAST:COUNT``."""
    vary = {}
    for option in options:
        key, _, text = (part.strip() for part in option.rpartition("="))
        items = [item.strip() for item in text.split(",")]
        if not key or not all(items):
            raise InputError(f"--vary {option}: write KEY=A,B,C or KEY=FIRST:LAST:COUNT.")
        if key in vary:
            raise InputError(f"--vary names {key} twice; give all its values in one option.")
        vary[key] = _evenly_spaced(option, text) if ":" in text else [_value(item) for item in items]
    return vary


def country(option: str) -> Country | str:
    """A listed country's name, or the country of ``NAME=FUEL,POWER,CO2,PRIMARY[,FUEL_CO2,FUEL_PRIMARY]``."""
    name, own, text = option.partition("=")
    if not own:
        return option
    figures = [name, *text.split(",")]
    if len(figures) not in (5, 7):
        raise InputError(
            f"--country {option}: after NAME=, give the prices of fuel and power, then the kg of CO2 and the MJ of "
            "primary energy of power, each per kWh; optionally those two for the fuel as well."
        )
    try:
        return Country.model_validate(dict(zip(Country.model_fields, figures, strict=False)))
    except ValidationError as error:
        raise InputError(f"--country {option}: {explain(error, Country)}") from None


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at that address; None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; run: pip install 'idaes_heatint[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECTING_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}; give the address of a running Dask scheduler.") from None
    with client:
        yield client.get_executor(pure=False)
