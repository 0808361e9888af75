"""Reading one version of a lake table, whichever format its log has."""
