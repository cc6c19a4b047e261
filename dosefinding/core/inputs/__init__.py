"""Turning what a person types into checked values: settings, units and notation."""
