"""Small pieces of wording."""


def counted(number: float, noun: str, ending: str = "s") -> str:
    """A number with its noun, in the plural unless it is 1."""
    return f"{number:,g} {noun}{ending * (number != 1)}"
