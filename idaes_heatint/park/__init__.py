"""Networks of heat and water between the sites of a park (Kachacha 2018; Ghazouani 2016, chapter 5).

Start with ``design.design_park``. ``problem`` restates the study as clusters in periods. At given temperatures of the
networks, a park is one mixed-integer linear ``model``, whose parts are the ``sites`` and the ``pipes``; ``search``
solves it again and again with a different ``plans.Plan``. ``reading`` and ``results`` turn a solution into the checked
result, with exact areas and pressures. ``stream_ranges``, ``hydraulics``, ``heat_pumps`` and ``local`` serve those.

Throughout, ``c`` numbers the clusters, ``t`` the periods, ``n`` the networks, ``e`` the paths and ``u`` the units.
"""
