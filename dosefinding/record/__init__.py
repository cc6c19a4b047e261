"""A trial's record: its fixed design, the decisions of its meetings, and its amendments."""
