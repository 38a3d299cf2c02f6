"""Whatever a user passes, as checked arrays; and arrays, as labelled results."""

from smds.observations.channels import Channels

__all__ = ["Channels"]  # the pickles of release 0.1.0 look for it here
