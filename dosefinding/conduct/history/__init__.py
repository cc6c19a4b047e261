"""Replaying a trial from its records, to find where it stands."""
