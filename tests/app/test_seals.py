import base64
import gzip
import json
import shutil
import sqlite3
import stat
import zlib
from contextlib import closing
from datetime import UTC, date, datetime
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from long_journals import DAYS, events_of, lines_of, write_journal, write_lines
from services import DATA, cli, eventually

from kronevagt.audit.export import Period, export
from kronevagt.audit.signatures import Fault
from kronevagt.audit.stored import InArchive, in_directory
from kronevagt.audit.verify import verify
from kronevagt.models.failures import UserError
from kronevagt.streams.journal.keys import SealKey, create_key, read_public_key


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_journal(tmp_path_factory.mktemp("sealed") / "data")


@pytest.fixture
def keys(data):
    return [read_public_key(data / "seal-key.pub")]


def exported(data, path, period=None):
    with in_directory(data) as journal:
        export(journal, path, period)
    return path


def canonical(fields):
    return json.dumps(fields, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()


def remarks(verified):
    return " ".join(remark for each in verified.signatures for remark in each.remarks())


def test_with_no_settings_each_day_is_signed_as_the_manual_says(data, tmp_path):
    path = exported(data, tmp_path / "all.jsonl")
    said = cli("audit", "verify", path, "--public-key", data / "seal-key.pub").stdout
    assert "entries 1 to 69 are signed, to the end of 2026-03-05" in said
    assert "entries 70 to 82 are UNSIGNED" in said
    assert stat.S_IMODE((data / "seal-key.pem").stat().st_mode) == 0o600
    public, hashes, days = load_pem_public_key((data / "seal-key.pub").read_bytes()), sha256(), []
    for line in lines_of(path):
        if "recorded" in line:
            hashes.update(sha256(canonical(line)).digest())
        elif "sequence" in line:
            last = line
        elif seal := line.get("signed"):
            public.verify(bytes.fromhex(seal.pop("signature")), canonical(seal))
            assert (seal["digest"], seal["outputs_digest"]) == (last["digest"], hashes.hexdigest())
            assert json.loads(last["event"])["time"].startswith(seal["day"])
            hashes, days = sha256(), [*days, seal["day"]]
    assert days == ["2026-03-02", "2026-03-03", "2026-03-04", "2026-03-05"]


def test_a_journal_that_is_chained_anew_fails_whatever_is_done_with_the_seals(data, keys, tmp_path):
    forged = write_journal(tmp_path / "forged", edit=lambda e: e | {"amount": 1} if e.get("version") == 2 else e)
    path = exported(forged, tmp_path / "forged.jsonl")
    assert verify(path, []).recorded  # It agrees with itself.
    with pytest.raises(Fault, match=r"Entries 1 to 82 of partition 0 are UNSIGNED.* has signed 4 seals"):
        verify(path, [], keys=keys)
    lines, true = (
        lines_of(path),
        (line for line in lines_of(exported(data, tmp_path / "true.jsonl")) if "signed" in line),
    )
    with pytest.raises(Fault, match="UNSIGNED"):
        verify(write_lines(path, [line for line in lines if "signed" not in line]), [], keys=keys)
    with pytest.raises(Fault, match="is signed for another chain"):
        verify(write_lines(path, [next(true) if "signed" in line else line for line in lines]), [], keys=keys)
    claimed = [{"signed": line["signed"] | {"key": keys[0]}} if "signed" in line else line for line in lines]
    with pytest.raises(Fault, match="its signature does not match"):
        verify(write_lines(path, claimed), [], keys=keys)


@pytest.mark.parametrize(
    ("statement", "file", "fault"),
    [
        ("DELETE FROM entries WHERE sequence > 60", "journal", "Entry 61 of partition 0 was removed"),
        ("DELETE FROM seals WHERE sequence > 50", "journal", "Entries 44 to 82 of partition 0 are UNSIGNED"),
        ("UPDATE outputs SET body = CAST(replace(body, ' its ', ' a ') AS BLOB)", "outputs", "for other outputs"),
        ("DELETE FROM outputs WHERE subject = 'R1'", "outputs", "was removed"),
    ],
)
def test_an_edit_of_the_stored_files_is_found(data, keys, tmp_path, statement, file, fault):
    copy = shutil.copytree(data, tmp_path / "copy")
    with closing(sqlite3.connect(copy / f"{file}.sqlite")) as database, database:
        database.execute(statement)
    with pytest.raises(Fault, match=fault):
        verify(exported(copy, tmp_path / "edited.jsonl"), [], keys=keys)


def test_after_a_change_of_keys_both_verify_and_a_restart_signs_no_day_twice(tmp_path):
    old, new = create_key(tmp_path / "old.pem"), create_key(tmp_path / "new.pem")
    write_journal(tmp_path / "data", range(3), old)
    (tmp_path / "data" / "checkpoints.sqlite").unlink()
    path = exported(write_journal(tmp_path / "data", range(3, DAYS), new), tmp_path / "all.jsonl")
    assert [line["signed"]["key"] for line in lines_of(path) if "signed" in line] == [old.public] * 2 + [new.public] * 2
    assert "1 to 69 are signed" in remarks(verify(path, [], keys=[old.public, new.public]))
    assert "2 seals are by the key" in remarks(verify(path, [], keys=[new.public]))
    with pytest.raises(UserError, match="exists"):
        create_key(tmp_path / "old.pem")
    with pytest.raises(UserError, match="is not a public Ed25519 key"):
        read_public_key(tmp_path / "old.pem")
    with pytest.raises(UserError, match="is not a private Ed25519 key"):
        SealKey(tmp_path / "old.pub")


def test_days_that_are_signed_long_afterwards_are_said_to_be(tmp_path, monkeypatch):
    monkeypatch.setattr("kronevagt.streams.journal.intake.utc_now", lambda: datetime(2026, 3, 7, tzinfo=UTC))
    path = exported(data := write_journal(tmp_path / "data"), tmp_path / "all.jsonl")
    said = remarks(verify(path, [], keys=[read_public_key(data / "seal-key.pub")]))
    assert "entries 1 to 69 were signed LATE" in said


def test_a_period_verifies_alone_and_its_opening_state_cannot_be_changed(data, keys, tmp_path):
    path = tmp_path / "period.jsonl"
    cli("audit", "export", "--data", data, "--from", "2026-03-04", "--to", "2026-03-05", "--output", path)
    said = cli("audit", "verify", path, "--public-key", data / "seal-key.pub").stdout
    assert "26 entries are whole" in said
    assert "entries 44 to 69 are signed" in said
    assert "UNSIGNED" not in said
    assert "can only be verified" in cli("replay", path, status=2).stderr
    lines = lines_of(path)
    state = zlib.decompress(base64.b64decode(lines[1]["state"]))
    assert {output[3] for output in json.loads(state)["outputs"]} == {"C0"}  # The one check that the period repeats.
    edited = state.replace(b"100000000.0", b"900000000.0")
    assert edited != state
    lines[1]["state"] = base64.b64encode(zlib.compress(edited)).decode()
    with pytest.raises(Fault, match="not the one that was signed"):
        verify(write_lines(path, lines), [], keys=keys)
    lines[2]["opening"]["state_digest"] = sha256(edited).hexdigest()
    with pytest.raises(Fault, match="its signature does not match"):
        verify(write_lines(path, lines), [], keys=keys)
    exported(data, path, Period(date(2026, 3, 4), None, create_key(tmp_path / "other.pem")))
    with pytest.raises(Fault, match="which you did not give"):
        verify(path, [], keys=keys)


def test_workers_on_kafka_sign_each_partition_across_a_kill(serve, on_kafka, tmp_path):
    key, path = tmp_path / "key.pem", tmp_path / "all.jsonl"
    cli("audit", "key", key)
    options = (*on_kafka, "--clock", "events", "--partitions", 2, "--seal-key", key)
    for days in (range(3), range(3, DAYS)):
        server = serve(*options).ready()
        for day in days:
            server.post(*events_of(day))
        if days[0] == 0:
            server.kill()

    def seals():
        cli("audit", "export", *on_kafka, "--output", path)
        return [(line["signed"]["partition"], line["signed"]["day"]) for line in lines_of(path) if "signed" in line]

    eventually(lambda: len(set(seals())) == 2 * (DAYS - 1))
    said = cli("audit", "verify", path, "--public-key", tmp_path / "key.pub").stdout
    assert said.count("are signed, to the end of 2026-03-05") == 2
    assert "to the letter" not in said
    cli("audit", "export", *on_kafka, "--from", "2026-03-05", "--seal-key", key, "--output", path)
    assert remarks(verify(path, [], keys=[read_public_key(tmp_path / "key.pub")])).count("state of 2026-03-04") == 2


@pytest.mark.parametrize("name", ["export", "period", "archive"])
def test_the_stored_samples_verify(name, tmp_path):
    samples, path = DATA / "formats" / "sealed-1", tmp_path / "sample.jsonl"
    if name == "archive":
        export(InArchive(str(samples)), path)
    else:
        path.write_bytes(gzip.decompress((samples / f"{name}.jsonl.gz").read_bytes()))
    assert "to 69 are signed" in remarks(verify(path, [], keys=[read_public_key(samples / "seal-key.pub")]))
