"""Reads tables as people keep them: text, workbooks or JSON, with notes, totals and units in any place.

Nothing here knows what the columns mean; the caller says that in a ``schema.Schema``. Start with
``table.ParsedTable``. Below it, ``sheets`` cuts a file into rows of cells, ``finding`` locates the table among them,
``headers`` matches its titles to the schema, and ``body`` tells data from notes. What a file leaves open is refused
with the option that settles it; those are in ``sources.TableOptions``.
"""
