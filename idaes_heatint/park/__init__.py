"""Networks of heat and water between the sites of a park."""
