"""Heat integration inside nonlinear models."""
