"""Whether a design still works when its loads move (Kachacha 2018; Swaney and Grossmann 1985).

Start with ``analysis.assess_flexibility``. It takes points of the uncertain range from ``sampling`` and has a *rater*
decide each: ``networks`` for an exchanger or water network, on the Pyomo ``model``, and ``parks`` for a park. The
``envelope`` of those points leads to the ``design_index``, and for a park to ``redesign``. A point is infeasible only
with a proof; otherwise it is unknown.

``index.flexibility_index`` stands apart. It takes any Pyomo model, as a scaled ``user_model``, and proves the index by
``linear_index`` or bounds it by ``boundary``.
"""
