"""What a fitted model says: its regimes, visits, modes, reconstructions and samples, and how two compare."""
