"""Reads tables as people keep them. Nothing here knows what their columns mean; a ``Schema`` says that."""
