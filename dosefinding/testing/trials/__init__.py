"""What the checks run on: plans, scenarios, and batches of trials that a design reaches."""
