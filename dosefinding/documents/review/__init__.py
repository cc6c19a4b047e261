"""The paper for a dose-escalation meeting."""
