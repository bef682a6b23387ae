"""The driver that chooses heat pumps and engines, by coupling cycle models (master) with the heat cascade (slave).

Start at ``driver.optimize``. A run has five steps. ``proposals`` and ``families`` compute a great many candidate
machines by shortcut cycles. ``column_generation`` values them all at the duals of the cascade, which gives a lower
bound. ``local_search`` selects a few that work well together; ``search`` runs these three steps. ``master_nlp`` then
optimises the selected machines on their IDAES models, and ``validation`` solves each once more for the record.
On the basis "2025", ``climbing`` repeats the local search for each number of machines, ``refinement`` weighs their real
exchangers (``exchangers``), and ``ladder`` validates the steps and recommends one.
``session`` holds the baseline and builds the checked result. ``pareto``, ``networks`` and ``flowsheets`` repeat these
steps for a front, with exchanger networks, and for a user's flowsheet. ``evolution`` is Becker's alternative master,
with which ``parameters`` also optimises values of the user's own.

Throughout, the *goal* is the objective of the cascade, and a *choice* is a set of machines with the sizes of all units.
A function with two deadlines starts no new work after ``deadline``, and lets a solve that has begun run to ``final``.
"""

from idaes_heatint.decomposition.driver import optimize

__all__ = ["optimize"]
