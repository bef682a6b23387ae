"""How a checker fails."""

from idaes_heatint.core.errors import CheckError


def require_close(what: str, found: float, expected: float, tolerance: float) -> None:
    """Raise a ``CheckError`` unless the two numbers agree within an absolute tolerance."""
    if not abs(found - expected) <= tolerance:
        raise CheckError(f"the result failed its check: {what} is {found:.9g}, but should be {expected:.9g}.")


def require(condition: bool, fault: str) -> None:
    """Raise a ``CheckError`` unless the condition holds."""
    if not condition:
        raise CheckError(f"the result failed its check: {fault}.")
