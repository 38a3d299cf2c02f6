"""From states to behaviour: the guide for learning, and the linear readout."""
