"""The labels that go with the data's columns."""

from typing import NamedTuple


class Channels(NamedTuple):
    """What is known about the columns and the bins, beyond their number."""

    units: tuple[str, ...] | None = None
    features: tuple[str, ...] | None = None
    bin_width: float | None = None

    def unit_name(self, index: int) -> str:
        return f"unit {self.units[index] if self.units else index}"

    def feature_name(self, index: int) -> str:
        return f"feature {self.features[index] if self.features else index}"
