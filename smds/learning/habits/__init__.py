"""Finding the habits of real recordings in the training data, so that the model can expect them."""
