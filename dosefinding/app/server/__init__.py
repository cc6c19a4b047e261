"""Serving the page, and doing each visitor's work."""
