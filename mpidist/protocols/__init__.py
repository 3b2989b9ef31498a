"""What the agents decide together, as state machines with no I/O."""
