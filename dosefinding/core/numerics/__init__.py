"""Routines on arrays, and the checks on those that a component returns."""
