"""What a fitted model says: its regimes and modes, and samples from it."""
