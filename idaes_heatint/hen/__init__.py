"""Heat exchanger networks: their design for least total cost, their fewest matches, and their rating.

Start with ``design``. ``utilities`` sizes the utilities, which gives the ``problem``. ``synthesis`` searches its
layouts with the compiled ``annealing``, which works on ``arrays`` and prices them by ``costing``; ``model`` then
optimises the best ones, and ``reading`` turns a layout into the record of a network. ``matches`` finds the fewest
matches, through ``matching``, the compiled ``rerouting`` and the ``transshipment`` model. ``rating`` finds what given
areas do. A *flow* is a physical stream of one or more segments (see ``flows``), and a *supply* is a utility of which
each exchanger takes its own flow, over the whole range of temperature.
"""
