"""From a raw file to a recording: downloads, readers, spike binning and band power."""
