import asyncio
import gzip
import json
import shutil
from contextlib import closing
from datetime import date

import pytest
from aiokafka import TopicPartition
from harness import buy
from long_journals import BOOKS, DAYS, events_of, lines_of, write_journal, write_lines
from scenarios import Scenario, seeded
from services import DATA, cli
from whole_scenarios import WholeScenario

from kronevagt.audit.archiving import archive
from kronevagt.audit.export import export
from kronevagt.audit.repartition import repartition
from kronevagt.audit.spool import Spool
from kronevagt.audit.stored import InArchive, in_directory
from kronevagt.audit.verify import verify
from kronevagt.history.live_journal import LiveJournal
from kronevagt.models.failures import UserError
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.archive import Archive
from kronevagt.streams.journal.entries import partition_of, starting_entry
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.journal.sqlite import SqliteJournal
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.monitor import JournalPlace


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    directory = tmp_path_factory.mktemp("source")
    with in_directory(write_journal(directory / "data")) as journal:
        export(journal, directory / "export.jsonl")
    return directory


def plain(value):
    """Without what names a place in the journal."""
    if isinstance(value, dict):
        return {k: plain(v) for k, v in value.items() if k != "journal" and not (k == "id" and "decision" in value)}
    return [plain(each) for each in value] if isinstance(value, list) else value


def books(server):
    return {name: server.book(name) for name in BOOKS}


def test_from_one_machine_to_a_cluster_and_back_with_the_same_books(source, serve, on_kafka, tmp_path):
    original = serve("--data", shutil.copytree(source / "data", tmp_path / "original")).ready()
    expected = books(original)
    assert all(book["holds"] and len(book["breaches"]) == 3 for book in expected.values())
    assert len({partition_of(name, 3) for name in BOOKS}) > 1

    public = ("--public-key", source / "data" / "seal-key.pub")
    said = cli("audit", "restore", source / "export.jsonl", *on_kafka, "--partitions", 3, *public).stdout
    assert "Books: 3. Partitions: 3" in said
    assert "another time" not in said
    worker = serve(*on_kafka).ready()
    assert plain(books(worker)) == plain(expected)
    assert "is not empty" in cli("audit", "restore", source / "export.jsonl", *on_kafka, status=2).stderr
    for server in (original, worker):
        server.post(*events_of(DAYS))
    repeats = [server.check(buy(1e5, trade_date="2026-03-02"), "C0") for server in (original, worker)]
    assert repeats[0]["repeat"]
    assert plain(repeats[0]) | {"source": ""} == plain(repeats[1]) | {"source": ""}

    cli("audit", "export", *on_kafka, "--output", tmp_path / "cluster.jsonl")
    cli("audit", "restore", tmp_path / "cluster.jsonl", "--data", tmp_path / "back")
    assert plain(books(serve("--data", tmp_path / "back").ready())) == plain(books(worker))
    with in_directory(tmp_path / "back") as journal:
        export(journal, tmp_path / "back.jsonl")
    assert verify(tmp_path / "back.jsonl", []).recorded == verify(tmp_path / "cluster.jsonl", []).recorded


def test_in_as_many_partitions_a_restore_is_the_same_record_with_its_seals(source, where, tmp_path):
    cli("audit", "restore", source / "export.jsonl", *where)
    cli("audit", "export", *where, "--output", tmp_path / "again.jsonl")
    assert (tmp_path / "again.jsonl").read_bytes() == (source / "export.jsonl").read_bytes()


def test_a_changed_export_and_a_used_directory_are_refused(source, tmp_path):
    lines = lines_of(source / "export.jsonl")
    lines[5]["event"] += " "
    said = cli("audit", "restore", write_lines(tmp_path / "changed", lines), "--data", tmp_path / "new", status=1)
    assert "NOT VERIFIED, so nothing is restored. Entry 5" in said.stdout
    assert not (tmp_path / "new").exists()
    assert (
        "is not empty" in cli("audit", "restore", source / "export.jsonl", "--data", source / "data", status=2).stderr
    )


def test_no_worker_starts_on_half_a_restore(source, kafka, prefix, on_kafka, monkeypatch):
    from kronevagt.audit.restore import restore
    from kronevagt.audit.restore_kafka import Topics

    def interrupted(self, partition):
        raise KeyboardInterrupt

    monkeypatch.setattr(Spool, "outputs", interrupted)
    with pytest.raises(KeyboardInterrupt):
        restore(source / "export.jsonl", Topics(Cluster(kafka, prefix), None, None), [])
    assert "has not finished" in cli("serve", *on_kafka, "--port", 0, status=2).stderr


def spooled(entries, partition=0, spool=None):
    spool = spool or Spool()
    spool.partitions, fold = partition + 1, Fold(OutputStore(), partition)
    for entry in entries:
        fold.apply(entry)
        spool.entry(fold, entry)
    spool.ended(fold)
    return spool


@pytest.mark.parametrize(("scenario", "seed"), seeded(Scenario, 4) + seeded(WholeScenario, 2))
def test_any_history_goes_from_one_partition_to_five_and_on_to_two(scenario, seed):
    intake, log = Intake("events", live=False), scenario(seed, books=BOOKS).log(200)
    spool = spooled([starting_entry(NEWEST_RULES), *(entry for line in log for entry in intake.entries(line, "log"))])
    for count in (5, 2):
        spread = Spool()
        spread.partitions = count
        assert repartition(spool, spread) == 0
        assert plain(spread.books) == plain(spool.books)
        spool = spread


def test_partitions_that_saw_a_price_and_a_check_in_other_orders_are_not_merged():
    def entries(events):
        return [Intake("events", live=False).entries(json.dumps(event).encode(), "log")[0] for event in events]

    time, shared = events_of(0)[-1]["time"], [event for event in events_of(0) if "book" not in event]
    low, high = ({"type": "price", "instrument": "BUND", "clean": clean, "time": time} for clean in (97, 99))
    own = {name: [event for event in events_of(0) if event.get("book") == name] for name in BOOKS}
    source, merged = spooled(entries([*shared, *own["main"], low, high])), Spool()
    spooled(entries([*shared, *own["gold"], high, low]), 1, source)
    merged.partitions = 1
    with pytest.raises(UserError, match=r"the book gold would differ in its market_value.*--partitions 2"):
        repartition(source, merged)


def test_an_embedded_journal_is_archived_and_trimmed_and_still_does_everything(source, serve, tmp_path):
    data = write_journal(tmp_path / "first", range(3))
    assert "Archived 56 more" in cli("audit", "archive", "--data", data).stdout
    with in_directory(write_journal(data, range(3, DAYS))) as journal:
        export(journal, whole := tmp_path / "whole.jsonl")
    said = cli("audit", "archive", "--data", data, "--remove-before", "2026-03-05").stdout
    assert "Archived 26 more" in said
    assert "Removed 56 records" in said
    data = data.rename(tmp_path / "moved")
    with closing(SqliteJournal(data, read_only=True)) as live:
        assert (live.removed, len(live)) == (56, 82)
    with in_directory(data) as journal:
        for each in (journal, InArchive(str(data / "history"))):
            export(each, tmp_path / "again.jsonl")
            assert (tmp_path / "again.jsonl").read_bytes() == whole.read_bytes()
    assert len(list(LiveJournal(JournalPlace(str(data)), ["main"]).entries())) == 82
    cli("audit", "restore", "--archive", data / "history", "--data", tmp_path / "new")
    (data / "checkpoints.sqlite").unlink()
    assert books(serve("--data", data).ready()) == books(serve("--data", tmp_path / "new").ready())


def test_nothing_is_removed_for_another_journals_archive_and_a_lost_segment_is_named(source, tmp_path):
    data, location = write_journal(tmp_path / "data"), str(tmp_path / "history")
    with in_directory(source / "data") as journal:
        archive(journal, Archive(location), None)
    with in_directory(data) as journal, pytest.raises(UserError, match="another journal's"):
        archive(journal, Archive(location), date(2027, 1, 1))
    with in_directory(data) as journal:
        location = str(tmp_path / "own")
        assert archive(journal, Archive(location), date(2027, 1, 1)).removed == 69
    segments = sorted((tmp_path / "own" / "archive" / "0" / "segments").iterdir())
    segments[2].write_bytes(segments[2].read_bytes()[:-20])
    with pytest.raises(UserError, match="is damaged"):
        export(InArchive(location), tmp_path / "export.jsonl")
    segments[2].unlink()
    with closing(SqliteJournal(data)) as live, pytest.raises(UserError, match="has lost the segment before"):
        list(live.after(0))


def test_a_journal_on_kafka_is_archived_to_a_bucket_and_a_worker_recovers_from_it(
    serve, kafka, prefix, on_kafka, bucket, tmp_path
):
    options = (*on_kafka, "--clock", "events", "--partitions", 2, "--checkpoint-seconds", 3_600)
    server = serve(*options).ready()
    for day in range(DAYS):
        server.post(*events_of(day))
    expected, files = books(server), [tmp_path / f"{name}.jsonl" for name in ("before", "after", "archive")]
    cli("audit", "export", *on_kafka, "--output", files[0])
    cli("audit", "archive", *on_kafka, "--history", bucket, "--remove-before", "2026-03-05")
    server.kill()

    async def first_offsets():
        async with Cluster(kafka, prefix).reader() as reader:
            return await reader.beginning_offsets([TopicPartition(f"{prefix}journal", number) for number in (0, 1)])

    assert all(asyncio.run(first_offsets()).values())
    cli("audit", "export", *on_kafka, "--output", files[1])
    cli("audit", "export", "--archive", bucket, "--output", files[2])
    assert files[0].read_bytes() == files[1].read_bytes() == files[2].read_bytes()
    assert books(serve(*options).ready()) == expected


@pytest.mark.parametrize(
    ("sample", "partitions"), [("rules/1/export", 3), ("jobs/1/export", 2), ("formats/2/kafka-export", 1)]
)
def test_the_exports_of_earlier_releases_go_into_other_partitions(sample, partitions, tmp_path):
    (path := tmp_path / "export.jsonl").write_bytes(gzip.decompress((DATA / f"{sample}.jsonl.gz").read_bytes()))
    source, spread = Spool(), Spool()
    verified = verify(path, [], witness=source)
    spread.partitions = partitions
    assert source.partitions != partitions
    assert repartition(source, spread) <= verified.inexact
    assert {name: book["positions"] for name, book in spread.books.items()} == {
        name: book["positions"] for name, book in source.books.items()
    }
