import os
import warnings
from pathlib import Path

import pytest

import baldur_fast as bf

NO_SHARED_DATA = "BALDUR_FAST_DATA is not set"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference results, which may not be copied into the project."""
    folder = os.environ.get("BALDUR_FAST_DATA")
    if not folder:
        pytest.skip(NO_SHARED_DATA)
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference():
    """Results of the R packages on simulated data."""
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BALDUR_FAST_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


class Notices(list):
    @property
    def codes(self):
        return [one.code for one in self]

    def one(self, code):
        (found,) = [one for one in self if one.code == code]
        return found


@pytest.fixture
def notices():
    """The notices that the test's calls raise as warnings. Any other warning is still an error."""
    raised = Notices()
    with warnings.catch_warnings():
        warnings.simplefilter("always", bf.AnalysisWarning)
        warnings.showwarning = lambda warning, *place: raised.append(warning.notice)
        yield raised


@pytest.fixture
def command(tmp_path):
    from support.command import Command

    return Command(tmp_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI provides the data and the browser, so there a skip means that something is not being tested."""
    report = yield
    if report.skipped and os.environ.get("BALDUR_FAST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, which BALDUR_FAST_NO_SKIPS forbids: {report.longrepr}"
    return report
