"""New parameters from the smoothed beliefs: a file for each part of the model, and the priors."""
