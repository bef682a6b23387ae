"""The ``heatint`` command. ``main`` is its click group, and ``run`` is the program.

Start with ``commands``, where each command reads a study and calls one public function. ``options`` and ``parsing``
have what their flags share; ``running`` prints the result, and turns each error into a message and an exit status.
"""

import os
from typing import TYPE_CHECKING, Any

from idaes_heatint.cli.interrupts import ending_on_ctrl_c

if TYPE_CHECKING:
    from idaes_heatint.cli.commands import main

__all__ = ["main", "run"]

# A helper process of Python's frees the locks of workers that had to be stopped, and would warn the user of each.
_QUIET_TRACKER = "ignore:resource_tracker:UserWarning"


def run() -> None:
    """Run the command of this process. Ctrl-C is handled from before the slow imports on."""
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), _QUIET_TRACKER]))
    with ending_on_ctrl_c():
        from idaes_heatint.cli.commands import main

        main(prog_name="heatint")


def __getattr__(name: str) -> Any:
    if name != "main":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from idaes_heatint.cli.commands import main

    return main
