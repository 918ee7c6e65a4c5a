import errno
import os
import shutil
import time
from pathlib import Path
from unittest import mock

import pytest
from filelock import FileLock

from lowaltkpi import ingest
from lowaltkpi.history.ledger import load_ledger
from lowaltkpi.pipelines import scheduled, sources
from lowaltkpi.pipelines.inbox import Inbox
from lowaltkpi.settings import make_settings
from lowaltkpi.store.layout import Store
from tests.pipelines.helpers import ROWS, write_log
from tests.support import cli


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def without_reports(monkeypatch):
    """For tests of which files are taken, which need not wait for the analysis."""
    monkeypatch.setattr(scheduled, "analyse", lambda job, runner: None)


def once(inbox, *more):
    places = ("--store", inbox.parent / "store", "--out", inbox.parent / "out")
    return cli("serve", "--inbox", inbox, "--once", "--direct", "--settle-s", 0, *places, *more)


def stored(inbox, column="rows_read"):
    query = f"select {column} as value from flights order by start_utc"
    ran = cli("sql", query, "--store", inbox.parent / "store", "--format", "json")
    return [row["value"] for row in ran.rows]


def test_each_run_takes_what_is_new_and_reports_a_bad_file_once(inbox):
    write_log(inbox / "a.csv", 0)
    (inbox / "bad.csv").write_bytes(b"")
    first = once(inbox)
    assert first.code == 2 and "bad.csv" in first.err
    write_log(inbox / "b.csv", 1)
    second = once(inbox)
    assert second.code == 0 and "bad.csv" not in second.err
    assert "1 stored, 0 already" in second.err
    assert sorted(path.name for path in inbox.iterdir()) == ["a.csv", "b.csv", "bad.csv"]
    out = inbox.parent / "out"
    reports = load_ledger(out, "default").reports
    assert [(r.flight_count, r.new_flight_count) for r in reports] == [(1, 1), (2, 1)]
    index = (out / "index.html").read_text(encoding="utf-8")
    assert "bad.csv" in index and all(f'href="{r.folder}/report.html"' in index for r in reports)
    page = (out / reports[1].folder / "report.html").read_text(encoding="utf-8")
    assert page.index('id="changes"') < page.index('id="overview"')
    assert once(inbox).out.rstrip().endswith(str(out / reports[1].folder / "report.html"))
    assert len(list(out.glob("*/report.html"))) == 2, "nothing was new"
    assert "Give each campaign an --out of its own" in once(inbox, "--campaign", "other").err


def test_a_file_still_being_copied_waits(inbox, tmp_path):
    long_ago = (time.time() - 3600,) * 2
    for name in ("whole.csv", "just-written.csv", "named.csv.part", "growing.csv"):
        (inbox / name).write_bytes(b"x")
        if name != "just-written.csv":
            os.utime(inbox / name, long_ago)

    def grow():
        (inbox / "growing.csv").write_bytes(b"xy")
        os.utime(inbox / "growing.csv", long_ago)  # Some copying tools keep the original's time.

    folder = Store(tmp_path / "store", create=True).folder("a")
    watched = Inbox(inbox, folder, make_settings({}))
    with mock.patch("time.sleep", lambda seconds: grow()):
        scan = watched.scan(settle_s=600)
    assert [path.name for path in scan.new] == ["whole.csv"]
    assert len(scan.waiting) == 3


def test_a_copy_that_stalled_is_replaced_but_a_reused_name_is_another_flight(
    inbox, without_reports
):
    whole = write_log(inbox / "log.csv", 0).read_bytes()
    (inbox / "log.csv").write_bytes(b"".join(whole.splitlines(keepends=True)[:101]))
    once(inbox)
    assert stored(inbox) == [100]
    (inbox / "log.csv").write_bytes(whole)
    once(inbox)
    assert stored(inbox) == [ROWS]
    write_log(inbox / "log.csv", 1)
    once(inbox)
    assert stored(inbox) == [ROWS, ROWS]


def test_a_corrected_setting_rereads_the_files_but_a_removed_flight_stays_out(
    inbox, without_reports
):
    write_log(inbox / "a.csv", 0)
    write_log(inbox / "b.csv", 1)
    once(inbox)
    cli("remove", "--flight", "a", "--store", inbox.parent / "store")
    (inbox.parent / "settings.toml").write_text('route = "renamed"', encoding="utf-8")
    once(inbox, "--config", inbox.parent / "settings.toml")
    assert stored(inbox, "name || ' ' || route") == ["b renamed"]


def test_a_side_file_that_comes_later_joins_its_flight(inbox, without_reports):
    write_log(inbox / "a.csv", 0)
    once(inbox)
    sent = 1_767_232_810  # Ten seconds into the flight.
    lines = (
        f"[{sent + n}.02] 64 bytes from 192.0.2.1: icmp_seq={n + 1} ttl=64 time=17.0 ms\n"
        for n in range(30)
    )
    (inbox / "ping.txt").write_text("".join(lines), encoding="utf-8")
    assert once(inbox).code == 0
    assert stored(inbox, "(select count(*) from sources)") == [2]


def test_runs_never_overlap(inbox):
    write_log(inbox / "a.csv", 0)
    folder = Store(inbox.parent / "store", create=True).folder("default")
    folder.update()
    with FileLock(folder.path / "inbox.lock"):
        ran = once(inbox)
    assert ran.code == 0 and "still at work" in ran.err
    assert stored(inbox) == []


def test_a_zip_of_flights_is_taken_once(inbox, inputs, without_reports):
    shutil.make_archive(inbox / "day", "zip", inputs[0])
    assert once(inbox).code == 0
    write_log(inbox / "later.csv", 5)
    assert "1 stored, 0 already" in once(inbox).err
    assert stored(inbox) == [ROWS] * 4


def test_a_log_that_is_locked_while_it_is_read_is_taken_by_the_next_run(inbox, without_reports):
    write_log(inbox / "a.csv", 0)
    with mock.patch.object(
        ingest, "file_sha256", side_effect=PermissionError(errno.EACCES, "held")
    ):
        assert once(inbox).code == 2
    assert once(inbox).code == 0
    assert stored(inbox) == [ROWS]


def test_a_log_that_is_locked_for_a_moment_is_waited_for(inbox):
    log, opened = write_log(inbox / "a.csv", 0), Path.open
    waits = []

    def open_unless_held(path, *arguments, **options):
        if path == log and len(waits) < 2:
            raise PermissionError(errno.EACCES, "held")
        return opened(path, *arguments, **options)

    with (
        mock.patch.object(Path, "open", open_unless_held),
        mock.patch.object(sources.time, "sleep", waits.append),
    ):
        assert cli("ingest", log, "--store", inbox.parent / "store").code == 0
    assert len(waits) == 2 and stored(inbox) == [ROWS]


def test_a_run_that_fails_or_is_killed_shows_on_the_index_until_one_succeeds(
    inbox, without_reports
):
    def alarms():
        return (inbox.parent / "out" / "index.html").read_text("utf-8").count('class="callout ')

    assert once(inbox).code == 0
    calm = alarms()
    with mock.patch.object(scheduled, "take_in", side_effect=OSError(errno.ENOSPC, "full")):
        assert once(inbox).code == 3
    assert alarms() == calm + 1
    once(inbox)
    assert alarms() == calm
    with mock.patch.object(scheduled, "take_in", side_effect=KeyboardInterrupt):
        once(inbox)
    assert alarms() == calm + 1
    once(inbox)
    inbox.rmdir()
    assert once(inbox).code == 2
    failures = load_ledger(inbox.parent / "out", "default").failures
    assert [failure.reason is None for failure in failures] == [False, True, False]
