"""Plots, pages and spreadsheets."""
