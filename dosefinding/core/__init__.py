"""The state of a batch of trials, and the interfaces that components implement."""
