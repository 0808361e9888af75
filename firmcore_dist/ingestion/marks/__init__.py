"""The marks that a misread input leaves on its graph. Each check is cheap at any size."""
