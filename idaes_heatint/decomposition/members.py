"""How the search numbers what it selects.

A *selection* is a set of machines, loops and optional utilities, which are its *members*. A candidate is numbered by
its row in the ``CandidateTable``: 0, 1, 2 and so on. The problem's own units 0, 1, 2 are the members -1, -2, -3.
"""

# The members of a selection. A candidate that is bought twice appears twice.
Members = tuple[int, ...]


def is_own_unit(member: int) -> bool:
    """Whether a member is a unit of the cascade problem, rather than a candidate."""
    return member < 0


def member_of_unit(unit_number: int) -> int:
    """The member that stands for a unit of the cascade problem."""
    return -1 - unit_number


def unit_of_member(member: int) -> int:
    """The number, in the cascade problem, of the unit that a member stands for."""
    return -1 - member
