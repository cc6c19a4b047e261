"""Designs as compositions: the decision step, presets, settings and the registry."""
