import pytest

from nddft.studies.sweep.jobs import perform
from nddft.studies.sweep.workers import Local


@pytest.fixture
def in_process(monkeypatch):
    """Local jobs run in this process, which spares the start of a worker."""
    monkeypatch.setattr(Local, "run", lambda self, jobs, tick: ((number, perform(job)) for number, job in jobs))
