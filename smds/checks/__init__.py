"""What every layer shares: checks of values and of memory, and warnings."""
