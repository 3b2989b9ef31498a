"""Runs the methods: set-up, drivers, transports, checkpoints and the final collection."""
