"""Text layout for every format, and writing files whole."""
