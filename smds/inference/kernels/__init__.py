"""The compiled passes over time, and what a bin's data say about the state. They know only arrays."""
