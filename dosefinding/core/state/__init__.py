"""What is known of a batch of trials, and what a component sees of it and answers."""
