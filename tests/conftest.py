import checkout  # noqa: F401 - registers the package
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Tests name their files plainly, and each has a folder to itself."""
    monkeypatch.chdir(tmp_path)
