"""Whether a design still works when its loads move."""
