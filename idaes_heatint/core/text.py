"""Numbers in sentences."""

from collections.abc import Iterable

# A message lists at most so many runs of rows.
_MOST_RUNS = 12


def counted(number: float, noun: str, ending: str = "s") -> str:
    """A number with its noun, which gets the plural ``ending`` unless the number is 1."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,g} {noun}{ending}"


def listed_rows(numbers: Iterable[int]) -> str:
    """Rising row numbers, as in "rows 2 to 5, 9"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    text = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS])
    if len(runs) > _MOST_RUNS:
        text += " and more"
    noun = "rows" if sum(len(run) for run in runs) > 1 else "row"
    return f"{noun} {text}"


def spelled(value: object) -> str:
    """A value as a study file would give it, without quotation marks."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    return str(value)
