"""Money, CO2 and primary energy: every engine takes its yearly figures from here.

Start with ``economics``, which holds a study's prices and turns an investment into a yearly cost. ``cases`` has the
weighted operating case, in which time slices, a park's periods and flexibility's points are all counted. ``weights``
is the one place that puts a price on fuel and power; it takes numbers, arrays and Pyomo expressions alike. ``totals``
adds up a year, and ``appraisal`` judges an investment. ``cost_laws`` and ``energy_prices`` hold the built-in figures,
and ``machine_price`` puts a machine's price together.

docs/architecture.md has the steps that add a cost item, such as a CO2 price or maintenance.
"""
