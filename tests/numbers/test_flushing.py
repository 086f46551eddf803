"""Nothing counts as finished before the disk has all of it, so a power cut cannot fake a result.

A store counts once it has its name, and a scenario of a sweep once its flag in `finished` is set.
Both happen by a rename, so those are the moments at which these tests look.
"""

import os
import stat
from pathlib import Path
from typing import NamedTuple

import pytest

import pigou

pytestmark = pytest.mark.skipif(os.name != "posix", reason="only POSIX can flush a folder")


def version(handle):
    """What tells one state of an open file, or of the names in an open folder, from another."""
    status = os.fstat(handle)
    if not stat.S_ISDIR(status.st_mode):
        return status.st_ino, status.st_size, status.st_mtime_ns
    entries = {(entry.name, entry.stat().st_ino) for entry in os.scandir(handle)}
    return status.st_ino, frozenset(entries)


def version_at(path):
    handle = os.open(path, os.O_RDONLY)
    try:
        return version(handle)
    finally:
        os.close(handle)


def versions_in(store):
    return {
        path.relative_to(store).as_posix(): version_at(path) for path in [store, *store.rglob("*")]
    }


def without_flags(versions):
    return {name: value for name, value in versions.items() if not name.startswith("finished")}


class Moment(NamedTuple):
    versions: dict  # of all files and folders in the store
    unflushed: list  # the names of those that a power cut could lose


class Disk:
    """Notes what is flushed, and what is not whenever a store is named or a flag is set."""

    def __init__(self, store, monkeypatch):
        self.store = store
        self.flushed = set()
        self.namings = []
        self.flaggings = []
        monkeypatch.setattr(os, "fsync", self.fsync)
        monkeypatch.setattr(os, "rename", self.watching(os.rename))
        monkeypatch.setattr(os, "replace", self.watching(os.replace))

    def fsync(self, handle):
        self.flushed.add(version(handle))

    def now(self, folder):
        versions = versions_in(folder)
        return Moment(versions, [name for name in versions if versions[name] not in self.flushed])

    def watching(self, rename):
        def watched(source, target, **options):
            if Path(target) == self.store:
                self.namings.append(self.now(Path(source)))
            if Path(target).parent == self.store / "finished":
                self.flaggings.append(self.now(self.store))
            rename(source, target, **options)

        return watched


@pytest.fixture
def disk(tmp_path, monkeypatch):
    (tmp_path / "results").mkdir()
    return Disk(tmp_path.resolve() / "results" / "out.zarr", monkeypatch)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "link.csv").write_text("tail,head,free_time,capacity\n1,2,10,900")
    (tmp_path / "demand.csv").write_text("origin,destination,trips\n1,2,100")
    return {
        "network": {"path": str(tmp_path / "link.csv")},
        "assign": {},
        "output": {"keep": ["total_time", "flow"]},
    }


def sweep(study, store, scales):
    return pigou.run_study(study | {"sweep": {"network.demand_scale": scales}}, store, threads=1)


def test_a_result_is_flushed_before_it_gets_its_name(disk, study):
    pigou.run_study(study, disk.store, threads=1)
    (naming,) = disk.namings
    assert {"zarr.json", "flow/zarr.json", "flow/c.0.0"} <= set(naming.versions)
    assert naming.unflushed == []
    assert naming.versions == versions_in(disk.store)


def test_the_name_of_a_store_is_flushed(disk, study):
    pigou.run_study(study, disk.store, threads=1)
    entry = disk.store.name, disk.store.stat().st_ino
    folder = disk.store.parent.stat().st_ino
    listings = [flushed[1] for flushed in disk.flushed if flushed[0] == folder]
    assert any(entry in listing for listing in listings)


def test_scenarios_are_flushed_before_they_are_flagged(disk, study):
    assert sweep(study, disk.store, [1, 2, 3]).finished.all()
    for flagging in disk.flaggings:
        assert set(flagging.unflushed) <= {"finished"}  # the folder, in which the rename is due
    at_the_end = disk.now(disk.store)
    assert without_flags(disk.flaggings[-1].versions) == without_flags(at_the_end.versions)
    assert at_the_end.unflushed == []


def test_a_sweep_that_grows_is_flushed_before_it_replaces_the_old_one(disk, study):
    sweep(study, disk.store, [1, 2])
    disk.namings.clear()
    sweep(study, disk.store, [1, 2, 3])
    assert "flow/c.0.0.0" in disk.namings[0].versions
    for naming in disk.namings:
        assert naming.unflushed == []
