"""What scikit-learn asks of an estimator, without needing scikit-learn."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sklearn.utils import Tags


def check_setting_names(given: Iterable[str], known: Collection[str]) -> None:
    if unknown := set(given) - set(known):
        raise ValueError(f"There is no setting {min(unknown)!r}. Choose from {', '.join(known)}.")


def estimator_tags(*, regressor: bool) -> "Tags":
    """Only scikit-learn asks for these, so it is there to import."""
    from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags

    return Tags(
        estimator_type="regressor" if regressor else "density_estimator",
        # The behaviour may be in the recordings, so even a decoder needs no y.
        target_tags=TargetTags(required=False, multi_output=regressor),
        regressor_tags=RegressorTags() if regressor else None,
        input_tags=InputTags(two_d_array=False, allow_nan=True),
    )
