"""Writes the manual's table of which command honours which key. Run it after a change of the declarations."""

from pathlib import Path

from idaes_heatint.schema.engine import study_keys
from idaes_heatint.schema.honoured_keys import ENGINES

PAGE = Path(__file__).parents[2] / "docs" / "study-keys.md"
MARKS = {"honoured": "yes", "partly": "part", "conditional": "if", "refused": "no", "named": "–"}


def table():
    """One row for the keys that all commands treat alike. A section whose keys share a row stands by its name."""
    rows = {}
    for key in study_keys():
        rows.setdefault(tuple(MARKS[engine.treatment(key)] for engine in ENGINES), []).append(key)
    commands = [f"`{engine.command.removeprefix('heatint ')}`" for engine in ENGINES]
    lines = [["Keys", *commands], ["---"] * (1 + len(ENGINES))]
    for marks, keys in rows.items():
        names = []
        for key in keys:
            section = key.partition(".")[0]
            is_whole = all(other in keys for other in study_keys() if other.startswith(f"{section}."))
            names.append(f"`[{section}]`" if "." in key and is_whole else f"`{key}`")
        lines.append([", ".join(dict.fromkeys(names)), *marks])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(text[: text.index("| Keys |")] + table(), encoding="utf-8")
