"""The best possible design for a plan and some scenarios, by backward induction."""
