"""The inputs: how each is laid out, read, saved and loaded."""
