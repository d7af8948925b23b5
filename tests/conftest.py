from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout. It belongs to others, so it may be absent."""
    if not (SHARED / "field").is_dir():
        pytest.skip("the public data in ../shared is absent")
    return SHARED
