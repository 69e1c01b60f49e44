import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from simulation import SimulatedLab

SHARED = Path(__file__).parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_data_folder(tmp_path_factory):
    """Issuing a certificate leaves a copy of the register in the user's data folder."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
            patch.setenv(name, str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party files, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the third-party sample files (../shared) are absent")
    return SHARED


@pytest.fixture
def lab(tmp_path):
    """A simulated lab with an instrument and a lamp, and no job yet."""
    return SimulatedLab(tmp_path / "lab")


@pytest.fixture
def sample(tmp_path):
    """A copy of the sample lab, which is the worked example of CEM OP-003."""
    source = Path(__file__).parents[1] / "data_samples/spectroradiometer"
    return Path(shutil.copytree(source, tmp_path / "sample", ignore=shutil.ignore_patterns("results")))
