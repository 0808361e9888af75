"""Showing results to people: the HTML report, its figures, and notebook displays."""
