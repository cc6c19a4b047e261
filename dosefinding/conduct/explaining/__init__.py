"""The reasons, cautions and figures that go with advice or a selection."""
