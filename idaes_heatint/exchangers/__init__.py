"""The one counter-current heat exchanger, on which networks, water, parks, flexibility and the export are built.

Start with ``lmtd``: the log mean temperature difference and the area, for numbers, arrays and compiled code.
``profiles`` cuts an exchanger into zones, in each of which both streams have a constant heat capacity; ``sizing`` gives
each zone its area, and ``rating`` finds what a given area does. ``block`` is the same exchanger as named Pyomo
constraints, indexed by exchanger and operating case. The checkers keep an exchanger of their own, on purpose.
"""
