"""Plugins of pytest by which a run with numba tells the run without it which tests to repeat."""

import pytest

from fieldwise.core.methods.numerics import kernels


def requests_for_numba():
    """How often this process has asked for it. Every kernel and every `compiled()` does so."""
    calls = kernels._numba.cache_info()
    return calls.hits + calls.misses


class Recorder:
    """Adds to a file each test that asks for numba, or that shares a fixture which did."""

    def __init__(self, path):
        self._path = path
        self._fixtures = set()

    @pytest.hookimpl(hookwrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        before = requests_for_numba()
        yield
        if requests_for_numba() > before and fixturedef.scope != "function":
            self._fixtures.add(fixturedef.argname)

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_protocol(self, item):
        before = requests_for_numba()
        yield
        if requests_for_numba() > before or self._fixtures.intersection(item.fixturenames):
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{item.nodeid}\n")


class Selector:
    """Keeps only the tests in such a file."""

    def __init__(self, path):
        self._recorded = set(path.read_text(encoding="utf-8").splitlines())

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items):
        lost = self._recorded - {item.nodeid for item in items}
        assert not lost, f"These tests have other ids in this run: {lost}"
        items[:] = [item for item in items if item.nodeid in self._recorded]
