"""The heat cascade: the slave problem that sizes and runs utilities and machines so that heat only flows downwards.

Start with ``problem``, which says what is asked. ``model.build_cascade`` turns that into a linear Pyomo model, with a
heat balance for each time slice, zone (``zones``) and temperature interval (``intervals``). ``sizing.size_units``
solves it, and ``reading`` gives the plain record. ``plant`` and ``candidate_machines`` translate a study into these
terms. ``duals`` keeps the relaxed model in the solver for the decomposition, and ``targets`` answers ``target``.
``connections`` and ``sections`` find the exchangers of a solved cascade's machines, which ``machine_costs`` prices.
Where temperatures are variables, ``variable_temperature`` writes the cascade in the form of Duran and Grossmann,
which ``fixed_order`` solves exactly and ``smoothed`` approximately.

A *unit* is anything with heat streams that can be scaled, such as a boiler or a heat pump. Its *size* is the factor
that is bought, and its *load* the factor at which it runs in one slice. The *goal* is the objective. In indices, ``u``
is a unit, ``t`` a slice, ``z`` a zone and ``j`` an interval.
"""
