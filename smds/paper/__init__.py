"""All that exists only to reproduce the paper. Nothing but the command line imports it."""
