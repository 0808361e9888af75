"""Checks against the definition. They share no code with the peel."""
