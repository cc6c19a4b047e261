"""Sets of scenarios: registered ones, and random ones."""
