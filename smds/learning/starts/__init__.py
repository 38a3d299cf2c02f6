"""The parameters that EM begins with."""
