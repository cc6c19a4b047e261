"""The study report's section on dose finding."""
