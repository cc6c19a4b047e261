"""Patients as they are recorded, checked and put on one clock."""
