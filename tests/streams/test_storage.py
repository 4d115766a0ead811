import pytest
from programs import needs

from kronevagt.models.failures import UserError
from kronevagt.streams.storage import ARCHIVE, TABLES, StoreUnavailable, open_store


@pytest.fixture(params=["directory", pytest.param("s3", marks=needs("minio"))])
def location(request, tmp_path):
    return str(tmp_path / "history") if request.param == "directory" else request.getfixturevalue("bucket")


def test_objects_are_put_listed_read_and_deleted(location):
    store = open_store(location, TABLES)
    assert store.list() == []
    for name in ("b/c/2.gz", "b/1", "a"):
        store.put(name, name.encode())
    assert [(each.name, each.size) for each in store.list("b")] == [("b/1", 3), ("b/c/2.gz", 8)]
    assert store.get("b/c/2.gz") == b"b/c/2.gz"
    assert open_store(location, ARCHIVE).list() == []
    store.delete("b/1")
    store.delete("b/1")
    assert [each.name for each in store.list()] == ["a", "b/c/2.gz"]
    with pytest.raises(KeyError):
        store.get("b/1")


@needs("minio")
def test_wrong_or_missing_keys_are_named(bucket, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not the secret")
    with pytest.raises(StoreUnavailable, match=bucket):
        open_store(bucket, TABLES).put("a", b"1")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(UserError, match="set AWS_ACCESS_KEY_ID"):
        open_store(bucket, TABLES)


def test_another_scheme_is_refused():
    with pytest.raises(UserError, match="a directory or s3://"):
        open_store("ftp://127.0.0.1/history", TABLES)
