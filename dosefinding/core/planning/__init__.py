"""What describes a trial: its plan, doses, endpoints and patients, and scenarios for it."""
