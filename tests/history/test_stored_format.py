"""tests/data/history/1.tgz is a data directory with its history, as the first release with one stored it."""

import json
import tarfile

import pytest
from services import DATA
from stored import Journal, differences
from typo_book import BEFORE, TRADE

from kronevagt import frames
from kronevagt.history.store import manifest


@pytest.fixture
def journal(tmp_path):
    with tarfile.open(DATA / "history/1.tgz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Journal(tmp_path)


def test_format_1_is_read_and_continued_also_by_another_release(journal, monkeypatch):
    monkeypatch.setattr("kronevagt.streams.state.sections.release", lambda: "a later one")
    later = [{**BEFORE[-1], "time": "2026-10-02T08:00:00Z"}, {**TRADE, "time": "2026-10-02T09:00:00Z", "version": 3}]
    journal.append(json.dumps(event | {"nominal": 4e7} if "side" in event else event).encode() for event in later)
    journal.project()
    for name, as_of in (("holdings", "2026-09-30"), ("performance", None), ("breaches", "2026-10-01")):
        assert differences(*(journal.report(name, as_of=as_of, is_stored=each) for each in (True, False))) == []
    found = frames.open_data(journal.directory).history("position_revisions", instrument="UST")
    assert found[found.date == "2026-09-30"].nominal.tolist() == [5e8, 5e7, 4e7]


def test_a_newer_format_is_refused_and_left_alone(journal):
    name = manifest.newest_name(journal.store, 0)
    journal.store.put(name, journal.store.get(name).replace(b'"format":1', b'"format":2'))
    before = journal.store.list()
    with pytest.raises(frames.UserError, match="has format 2"):
        journal.project()
    assert journal.store.list() == before
