"""Figures 3 to 9, and the two that set SMDS and ridge regression beside the paper's methods."""
