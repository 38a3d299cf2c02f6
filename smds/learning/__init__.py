"""Learning parameters: screening the data, starts, the M-step and the EM loop."""
