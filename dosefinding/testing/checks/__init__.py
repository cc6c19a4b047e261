"""What is checked: a class for each interface, and the checks that take whole trials."""
