"""Small pieces of wording."""

from collections.abc import Iterable
from itertools import groupby


def counted(number: float, noun: str, ending: str = "s") -> str:
    """A number with its noun, in the plural unless it is 1."""
    return f"{number:,g} {noun}{ending * (number != 1)}"


def listed_rows(numbers: Iterable[int]) -> str:
    """Rising row numbers, as in "rows 2 to 5, 9"."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda each: each[1] - each[0])]
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"row{'s' * (sum(map(len, runs)) > 1)} {', '.join(texts[:12])}{' and more' * (len(runs) > 12)}"
