"""Scenario files, in each of the layouts that papers and spreadsheets use."""
