"""What advice, a selection and a decision table hold, and how each is laid out."""
