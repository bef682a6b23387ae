"""What comes back: one module for each kind of result, as immutable records that are saved as JSON.

Start with ``base``, which has what every result carries, and ``kinds``, the registry of each kind's record, checker and
page. ``designs`` is the result of ``optimize``, and ``network_graph`` the one type of exchanger network. ``recourse``
and ``uncertainty`` apply a study's ``flex`` section to such a network, for the analysis and for its checker.
"""
