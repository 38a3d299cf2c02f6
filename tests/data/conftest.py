import pytest
from nwb_files import new_nwb, save

from smds.data.recording import read_recording


@pytest.fixture
def through_nwb(tmp_path):
    """Write an NWB file, given whole or as the arguments of new_nwb, and read it as a recording."""

    def write_and_read(nwb=None, options=None, **content):
        return read_recording(save(nwb or new_nwb(**content), tmp_path / "raw.nwb"), **options or {})

    return write_and_read
