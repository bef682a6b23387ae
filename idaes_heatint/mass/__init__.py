"""Water networks, designed together with their heat recovery."""
