"""Changes the numbers of a saved result one at a time, and tells which changes its check lets through.

Usage: python tests/support/mutations.py [result.json ...]

It tries every number outside the study, up and down. Without arguments it takes the samples of the tests.
"""

import gzip
import json
import re
import sys
from collections import Counter
from dataclasses import is_dataclass
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

import idaes_heatint as hi
from idaes_heatint.results.base import Result
from idaes_heatint.results.kinds import KINDS

TESTS = Path(__file__).parents[1]
SAMPLES = sorted((TESTS / "data").glob("format-*/*.json.gz")) + sorted((TESTS / "data" / "features").glob("*.json.gz"))
FACTORS = (1.05, 0.95)
# A smaller number is a solver's round-off of zero, and so is 5 % of it.
LEAST = 1e-4


class Number(NamedTuple):
    """One number of a result: the keys and indices that lead to it, and its field, as the manual writes it."""

    steps: tuple
    field: str


def read(path):
    data = Path(path).read_bytes()
    return json.loads(gzip.decompress(data) if str(path).endswith(".gz") else data)


def record_of(plain):
    return KINDS[plain["kind"]].record_type().model_validate(plain)


def numbers(plain, record, steps=(), field=""):
    """Every number in some JSON. Its record only tells the names of fields from names that the user chose."""
    if isinstance(record, Result):
        field = record.kind
    if isinstance(plain, dict):
        for key, value in plain.items():
            if isinstance(record, BaseModel) or is_dataclass(record):
                yield from numbers(value, getattr(record, key), (*steps, key), f"{field}.{key}")
            else:
                yield from numbers(value, record[key], (*steps, key), field)
    elif isinstance(plain, list):
        for index, value in enumerate(plain):
            yield from numbers(value, record[index], (*steps, index), field)
    elif isinstance(plain, int | float) and not isinstance(plain, bool) and abs(plain) >= LEAST:
        yield Number(steps, field)


def is_caught(plain, number, factor):
    """Whether a result is refused with one number changed. A whole number changes by at least 1."""
    holder = plain
    for step in number.steps[:-1]:
        holder = holder[step]
    key = number.steps[-1]
    original = holder[key]
    holder[key] = original * factor
    if isinstance(original, int):
        change = max(1, round(abs(holder[key] - original)))
        holder[key] = original + change if factor > 1 else original - change
    try:
        hi.check_result(record_of(plain))
    except (ValidationError, hi.CheckError):
        return True
    finally:
        holder[key] = original
    return False


def unchecked_fields():
    """The first column of the manual's table of what is not checked."""
    page = (TESTS.parent / "docs" / "checks.md").read_text(encoding="utf-8")
    section = page.split("## Not checked\n")[1].split("\n## ")[0]
    cells = [line.split("|")[1] for line in section.splitlines() if line.startswith("| `")]
    return [name for cell in cells for name in re.findall("`([^`]+)`", cell)]


def covers(listed, field):
    """Whether a name in the manual stands for a field: it is a run of whole keys within it."""
    return f".{listed}." in f".{field}."


def main(paths):
    unchecked, counts, missed = unchecked_fields(), Counter(), Counter()
    for path in paths:
        plain = read(path)
        for number in numbers(plain, record_of(plain)):
            if covers("study", number.field):
                continue
            for factor in FACTORS:
                if is_caught(plain, number, factor):
                    counts["caught"] += 1
                elif any(covers(listed, number.field) for listed in unchecked):
                    counts["listed as not checked"] += 1
                else:
                    missed[number.field] += 1
    for field, count in sorted(missed.items()):
        print(f"missed {count} times: {field}")
    print(f"{counts.total() + missed.total()} changes: {dict(counts)}, missed: {missed.total()}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or SAMPLES))
