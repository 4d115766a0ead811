"""tests/data/history/1.tgz is a data directory with its history, as the first release with one stored it."""

import json
import tarfile

import pyarrow.parquet as pq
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


def test_a_damaged_file_gives_an_error_and_no_figures(journal):
    books = frames.open_data(journal.directory)
    assert len(books.history("position_revisions"))
    for path in journal.directory.rglob("*position_revisions*/**/*.parquet"):
        columns = pq.ParquetFile(path).metadata.row_group(0)
        nominal = next(
            each for each in map(columns.column, range(columns.num_columns)) if each.path_in_schema == "nominal"
        )
        damaged = bytearray(path.read_bytes())
        damaged[(nominal.dictionary_page_offset or nominal.data_page_offset) + nominal.total_compressed_size - 1] ^= 1
        path.write_bytes(damaged)
    with pytest.raises(frames.UserError, match="checksum"):
        books.query("SELECT nominal FROM position_revisions")


def test_dates_may_be_text_and_a_filter_must_fit_its_column(journal):
    books = frames.open_data(journal.directory)
    assert len(books.history("position_revisions", first="2026-09-30", as_of="2026-10-05T12:00+02:00"))
    for given, said in (({"version": "abc"}, "a whole number"), ({"as_of": "2026-10-01"}, "with its offset")):
        with pytest.raises(frames.UserError, match=said):
            books.history("trades", **given)
