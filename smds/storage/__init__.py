"""Files: whole-or-nothing writes, netCDF, the model's format, and the hashes that say what made them."""
