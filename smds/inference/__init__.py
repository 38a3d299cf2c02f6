"""Filtering and smoothing: compiled kernels that know only arrays, and the code that feeds them."""
