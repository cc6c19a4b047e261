"""The second step: the cells under a header, and the number, date or answer that each holds."""
