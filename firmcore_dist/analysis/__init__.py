"""Questions that a finished decomposition answers."""
