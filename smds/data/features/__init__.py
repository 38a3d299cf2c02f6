"""From raw spike times and voltages to counts and band power on common bins."""
