"""Judging any method on any recording: folds, metrics, statistics and their tables."""
