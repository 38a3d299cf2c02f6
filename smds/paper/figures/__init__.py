"""Figures 3 to 9, and those with SMDS, ridge regression and the Kalman filter beside the paper's methods."""
