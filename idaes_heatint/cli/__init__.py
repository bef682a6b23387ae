"""The ``heatint`` command. ``main`` is its click group, and ``run`` is the program."""

from typing import TYPE_CHECKING, Any

from idaes_heatint.cli.interrupts import ending_on_ctrl_c

if TYPE_CHECKING:
    from idaes_heatint.cli.commands import main

__all__ = ["main", "run"]


def run() -> None:
    """Run the command of this process. Ctrl-C is handled from before the slow imports on."""
    with ending_on_ctrl_c():
        from idaes_heatint.cli.commands import main

        main(prog_name="heatint")


def __getattr__(name: str) -> Any:
    if name != "main":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from idaes_heatint.cli.commands import main

    return main
