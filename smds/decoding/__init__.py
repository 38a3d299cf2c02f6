"""From states to behaviour: its time scale, the guide for learning, and the readouts."""
