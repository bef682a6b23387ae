"""The colours, line styles and limits on labels that all figures share."""

from typing import Any

INK = "#1f2933"
STYLES: dict[str, dict[str, Any]] = {
    "hot": {"color": "#c8372d"},
    "cold": {"color": "#1f6fb2"},
    "main": {"color": INK},
    "added": {"color": "#d9730d"},
    "guide": {"color": "#8793a0", "linewidth": 1.1},
    "level": {"color": "#c8372d", "linewidth": 1.0, "linestyle": "--"},
    "cold_level": {"color": "#1f6fb2", "linewidth": 1.0, "linestyle": "--"},
}


MOST_TICKS = 12


def shortened(label: str, length: int) -> str:
    """The label without its middle, if it is longer than ``length``; the end often tells it from its neighbours."""
    if len(label) <= length:
        return label
    half = (length - 1) // 2
    return f"{label[:half]}…{label[-half:]}"
