"""How a checker fails."""

from collections.abc import Mapping

from idaes_heatint.core.errors import CheckError

# The share by which a solver's round-off may move a figure.
ROUND_OFF = 1e-6


def require(condition: bool, fault: str) -> None:
    """Raise a ``CheckError`` that tells the fault, unless the condition holds."""
    if not condition:
        raise CheckError(f"the result failed its check: {fault}.")


def require_close(what: str, found: float, expected: float, tolerance: float) -> None:
    """Raise a ``CheckError`` unless two numbers are equal, or agree within an absolute tolerance."""
    if found != expected and not abs(found - expected) <= tolerance:
        raise CheckError(f"the result failed its check: {what} is {found:.9g}, but should be {expected:.9g}.")


def at_most(what: str, value: float, limit: float, scale: float = 1.0) -> None:
    """Raise a ``CheckError`` if a value is above its limit by more than the round-off of the limit or of ``scale``."""
    if not value <= limit + ROUND_OFF * max(abs(limit), scale):
        raise CheckError(f"the result failed its check: {what} is {value:.9g}, beyond its limit of {limit:.9g}.")


def require_figures(
    owner: str, record: object, expected: Mapping[str, float | None], share: float = ROUND_OFF, scale: float = 1.0
) -> None:
    """Raise a ``CheckError`` unless a record has the expected figures.

    Args:
        owner: What the message calls the record.
        expected: By the name of the field; None if it must be empty.
        share: The tolerance, as a share of the figure plus ``scale``.
        scale: The size of the terms that the figures are the difference of, in their unit.
    """
    for key, value in expected.items():
        found = getattr(record, key)
        if found is None or value is None:
            require(found is value, f"the {key} of {owner} is {found}, but should be {value}")
        else:
            require_close(f"the {key} of {owner}", found, value, share * (abs(value) + scale))
