"""What every layer shares, and nothing that serves one feature only.

Start with ``streams``, the hot or cold ``Stream``, and ``units``: everything that is offered to the heat cascade, from
a boiler to a heat pump, is a ``Unit`` with streams, power, fuel and a ``cost_law`` at size 1. ``records`` is the base
of studies and results, and ``errors`` has what users see. ``progress``, ``budget`` and ``incidents`` give each run its
time limit and its log.
"""
