"""The labels that go with the data's columns."""

from typing import NamedTuple


class Channels(NamedTuple):
    """What is known about the columns and the bins, beyond their number."""

    units: tuple[str, ...] | None = None
    features: tuple[str, ...] | None = None
    bin_width: float | None = None
    regimes: tuple[str, ...] | None = None  # their names, if the labels had any
    inputs: tuple[str, ...] | None = None
    days: tuple[str, ...] | None = None  # if there are several, each channel's label begins with its day

    def unit_name(self, index: int) -> str:
        return f"unit {self.units[index] if self.units else index}"

    def regime_name(self, index: int) -> str:
        return f"regime {self.regimes[index] if self.regimes else index}"

    def input_name(self, index: int) -> str:
        return f"input {self.inputs[index] if self.inputs else index}"

    def feature_name(self, index: int) -> str:
        return f"feature {self.features[index] if self.features else index}"
