"""Plain records and arithmetic that every other layer shares."""
