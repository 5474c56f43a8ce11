import pytest


@pytest.fixture(autouse=True)
def fitting_once(shared_fits):
    """Many of these tests give every algorithm the same farm, in one form after another."""
