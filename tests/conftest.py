from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and test tools that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs ../shared, which holds the real recordings and test tools")
    return SHARED
