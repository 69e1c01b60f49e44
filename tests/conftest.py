from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party files, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the third-party sample files (../shared) are absent")
    return SHARED
