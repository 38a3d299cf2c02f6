"""The methods that are scored beside the paper's, and the test of losing units that they share."""
