"""unit_models."""
