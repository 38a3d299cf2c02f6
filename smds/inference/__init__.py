"""Filtering, smoothing and forecasting with given parameters: the Python that feeds the kernels."""
