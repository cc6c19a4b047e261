"""Comparisons of designs over scenarios, and their results."""
