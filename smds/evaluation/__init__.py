"""Judging models: metrics, the studies that produce them, statistics and claims."""
