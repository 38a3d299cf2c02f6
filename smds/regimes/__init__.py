"""One whole recording: its fit, the checks on its regimes, and their tables."""
