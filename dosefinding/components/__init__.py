"""The built-in parts from which designs are composed."""
