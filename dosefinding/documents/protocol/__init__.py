"""The design section of a protocol."""
