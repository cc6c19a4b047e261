"""The results of comparisons and sweeps, and how they are shown."""
