"""The faults. Each is done under load, and may leave workers for the rig to start again."""

import re
import signal
import time

from fault_load import BOOKS
from fault_rigs import books_held
from fault_topics import PARTITIONS, PATIENCE
from services import eventually


def _probe(run, book):
    return run.load.new_check(book, "probe", 1)


def _victim(run):
    """A worker that holds books, and their names."""
    rig = run.rig
    holding = rig.until(lambda: [(w, books) for w in rig.workers if (books := books_held(w))], "a worker with books")
    return run.rng.choice(holding)


def _until_holds_all(run, worker):
    run.rig.until(lambda: books_held(worker) == sorted(BOOKS), "one worker to take over every book")


def _assert_fails_closed(run, worker, reason):
    def says_why():
        response = worker.http.get("/readyz")
        return response.status_code == 503 and reason in response.json()["error"]

    def is_refused():
        response = worker.http.post(
            "/v1/checks", json={**_probe(run, "main"), "meta": {"mark": -run.rng.getrandbits(50)}}
        )
        return response.status_code == 503 and response.json()["decision"] == "reject"

    run.rig.until(says_why, f"/readyz to say {reason!r}")
    run.rig.until(is_refused, "a check to be turned away")


def _come_back_up_to_date(run):
    """With no worker running: the first check that is answered must have seen the trades that waited."""
    book = run.rng.choice(BOOKS)
    if run.rig.topics:
        for _ in range(200):
            run.load.trade(book, "probe", run.rng.randint(1, 99), run.rng, by_topic=True)
        run.rig.topics.flush()
    worker = run.rig.start()
    decision = run.rig.until(lambda: run.load.attempt(_probe(run, book), worker), "an answer")
    assert decision["limits"][0]["before"] == run.load.record.total(book, "probe"), f"a stale answer: {decision}"
    return worker


def kill(run):
    (victim, books), rig = _victim(run), run.rig
    rig.kill(victim)
    killed = time.monotonic()
    worker = rig.workers[0] if rig.workers else rig.start()
    for book in books:
        rig.until(lambda book=book: run.load.attempt(_probe(run, book), worker), f"an answer for {book}")
    run.seconds_to_answer.append(time.monotonic() - killed)


def kill_while_starting(run):
    """On Kafka that is during a rebalance or a recovery."""
    if not run.rig.on_kafka:
        run.rig.kill(*run.rig.workers)
    newcomer = run.rig.start()
    time.sleep(run.rng.uniform(0, 1.5 if run.rig.on_kafka else 0.1))
    run.rig.kill(run.rng.choice([newcomer, run.rng.choice(run.rig.workers)]))


def terminate(run):
    run.rig.stop(_victim(run)[0])


def freeze(run):
    """On Kafka it wakes after its partitions have moved, and after the others have gone on without it."""
    victim, _ = _victim(run)
    victim.process.send_signal(signal.SIGSTOP)
    if run.rig.on_kafka:
        _until_holds_all(run, next(worker for worker in run.rig.workers if worker is not victim))
    time.sleep(run.rng.uniform(1.2, 2.5))
    victim.process.send_signal(signal.SIGCONT)
    run.rig.until(lambda: books_held(victim), "the woken worker to hold books")


def join_and_leave(run):
    for _ in range(2):
        run.rig.start()
        time.sleep(run.rng.uniform(0, 1))
    for _ in range(2):
        run.rig.stop(run.rng.choice(run.rig.workers))
        time.sleep(run.rng.uniform(0, 1))


def _while_the_broker_is_down(run):
    for worker in run.rig.workers:
        _assert_fails_closed(run, worker, "Not in touch with Kafka")
    time.sleep(run.outage_seconds)
    run.rig.broker.start()


def restart_broker(run):
    run.rig.broker.stop() if run.rng.random() < 0.5 else run.rig.kill_broker()
    _while_the_broker_is_down(run)


def fill_brokers_disk(run):
    """Kafka stops when it cannot write, perhaps in the middle of a record."""
    rig = run.rig
    rig.disk.fill(rig.broker.process, rig.broker.log_file)
    rig.until(lambda: rig.broker.process.poll() is not None, "the broker to stop")
    rig.disk.free()
    _while_the_broker_is_down(run)


def fill_workers_disk(run):
    """The worker must stop and say why, so that its books move to one that has room."""
    rig, disk = run.rig, run.rig.new_disk()
    worker = rig.start(env={"TMPDIR": str(disk.path), "SQLITE_TMPDIR": str(disk.path)})
    book = rig.until(lambda: books_held(worker), "the new worker to hold books")[0]
    other = rig.workers[0]
    disk.fill(worker.process, worker.log)

    def has_ended():
        # SQLite writes to a temporary file only past some megabytes, and a refused event is kept whole.
        other.http.post("/v1/events", json={"type": "limits", "book": book, "limits": "x" * 500_000})
        time.sleep(0.5)
        return worker.process.poll() is not None

    eventually(has_ended, PATIENCE, "the worker to stop")
    rig.kill(worker)
    assert worker.process.returncode == 2 and "Cannot use the temporary directory" in worker.output(), worker.output()
    disk.free()


def damage_changelogs(run):
    rig, rng = run.rig, run.rng
    rig.until(lambda: all(rig.topics.end("manifests", n) > 1 for n in range(PARTITIONS)), "two checkpoints of each")
    for worker in rig.workers:
        rig.stop(worker)
    # One partition each: every page overwritten, some pages deleted, a manifest overwritten, both deleted.
    damages = [("positions", 1, b"junk"), ("positions", 0.3, None), ("manifests", 0.5, b"{"), ("manifests", 1, None)]
    for partition, (topic, share, value) in enumerate(rng.sample(damages, PARTITIONS)):
        keys = rig.topics.live_keys(topic, partition)
        for key in rng.sample(keys, round(len(keys) * share)):
            rig.topics.send(topic, value, key=key, partition=partition)
    rig.topics.flush()
    _come_back_up_to_date(run).wait_for("checkpoint_unusable")


def _files(run, name):
    return sorted((run.rig.disk.path / "data").glob(f"{name}.sqlite*"))


def remove_files(run):
    run.rig.kill(*run.rig.workers)
    for name in run.rng.choice([["checkpoints"], ["outputs"], ["checkpoints", "outputs"]]):
        for path in _files(run, name):
            path.unlink()
    assert re.search(r"recovered.* checkpoint=0\b", _come_back_up_to_date(run).output())


def corrupt_checkpoints(run):
    run.rig.stop(run.rig.workers[0])  # So that all is in the one file.
    path = _files(run, "checkpoints")[0]
    data = bytearray(path.read_bytes())
    for _ in range(run.rng.choice([1, 10, 100])):
        start = run.rng.randrange(len(data) - 512)
        data[start : start + 512] = run.rng.randbytes(512)
    path.write_bytes(data[: run.rng.choice([len(data), len(data), run.rng.randrange(len(data))])])
    _come_back_up_to_date(run)


def fill_disk(run):
    """The monitor must stay up, and go on by itself when there is room."""
    (worker,) = run.rig.workers
    run.rig.disk.fill(worker.process, worker.log)
    _assert_fails_closed(run, worker, "Cannot write to the data directory")
    time.sleep(run.rng.uniform(0, 1.5))
    if run.rng.random() < 0.3:
        run.rig.kill(worker)
    run.rig.disk.free()


_ANYWHERE = (kill, kill_while_starting, terminate, freeze)
ON_KAFKA = (*_ANYWHERE, join_and_leave, restart_broker, damage_changelogs, fill_workers_disk, fill_brokers_disk)
EMBEDDED = (*_ANYWHERE, remove_files, corrupt_checkpoints, fill_disk)
