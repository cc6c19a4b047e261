"""The protocol section and the review paper: one model, written as Word or HTML."""
