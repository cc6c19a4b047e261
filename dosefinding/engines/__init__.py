"""The exact engine and the simulator. Both call the one decision step."""
