"""Networks of water and heat: which source feeds which sink, and the exchangers on the way.

Start with ``design``, which takes a study through its levels. ``problem`` states the links and the requirements on
their flows, and ``heat`` the other streams and the utilities. Each level has a model: ``allocation`` for the least
fresh water, ``operating`` for the least operating cost, and ``matches`` for a price on each match. ``synthesis``
designs the whole network: ``search`` tries ``moves`` within the ``superstructure``, ``successive_lp`` optimises each
trial with the areas from ``zones``, ``model`` makes the best ones exact, and ``reading`` turns them into records.
``results`` checks every answer.
"""
