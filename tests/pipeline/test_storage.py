"""The interface to a disk and a bucket: one writer, whole changes, and what a server can do wrong."""

import itertools
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace

import pytest
from commands import wait_for
from s3 import KEY_ID, SECRET, Bucket, refusal
from stand_in import contents, inline_sweep
from werkzeug.wrappers import Response

from marue.model import InputError, sioux_falls
from marue.pipeline import RunError, load
from marue.pipeline.cli import main
from marue.pipeline.common.location import location_of
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.storage import WriterProcess, bucket, lease, storage_of
from marue.pipeline.store.storage import s3 as requests
from marue.pipeline.store.writer import open_writer

OLD = {"runs/a": b"old runs", "links/a": b"old links"}
NEW = {"runs/a": b"new runs", "links/a": b"new links", "links/b": b"", "marue.json": b"{}"}


@pytest.fixture(params=["disk", "bucket"])
def place(request, tmp_path):
    return tmp_path / "results" if request.param == "disk" else location_of(request.getfixturevalue("s3").address())


@contextmanager
def writing(place, warn=print):
    with storage_of(location_of(place)).locked(warn) as storage:
        storage.recover()
        yield storage


@contextmanager
def taking_over(place):
    """As a command does that finds the last writer silent for too long."""
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(lease, "LEASE_SECONDS", -10)
            storage = stack.enter_context(writing(place))
        yield storage


def files_in(storage):
    paths = [f"{folder}/{name}" for folder in ("runs", "links") for name in storage.listing(folder)]
    return {path: storage.read(path) for path in paths + ["marue.json"] * storage.exists("marue.json")}


def objects_in(s3, folder="results"):
    """What a tool finds that knows nothing of marue."""
    keys = set(s3.listing(f"{folder}/")) - {f"{folder}/.lease"}
    return {key.removeprefix(f"{folder}/"): s3.read(key) for key in keys}


def elsewhere():
    return replace(WriterProcess.this_process(), host="far-away", machine="another")


def test_the_writer_is_known_while_it_lives_and_a_second_is_refused(place):
    assert storage_of(place).writer() is None
    with open_writer(place, sioux_falls()):
        assert storage_of(place).writer().pid == os.getpid()
        with pytest.raises(InputError, match=f"Another marue is writing to .*: process {os.getpid()} of "):
            inline_sweep(place)
    assert storage_of(place).writer() is None


def test_a_small_file_beside_the_tables_is_replaced_and_disturbs_nothing(place):
    with open_writer(place, sioux_falls()) as writer:
        writer.publish("status.json", b"1")
        writer.publish("status.json", b"2")
    assert inline_sweep(place).done == 1
    assert storage_of(place).read("status.json") == b"2" and RepairedView(place).scan().damage == {}
    storage_of(place).replace("status.json", b"3")
    assert storage_of(place).read("status.json") == b"3"
    with pytest.raises(FileNotFoundError):
        storage_of(place).read("other.json")


def test_asking_for_the_writer_never_keeps_one_from_starting(place):
    done = threading.Event()

    def ask():
        seen = set()
        while not done.is_set():
            seen.add(storage_of(place).writer())
        return seen

    with ThreadPoolExecutor() as threads:
        asking = threads.submit(ask)
        try:
            for number in range(15):
                with writing(place) as storage:
                    storage.commit({"runs/a": bytes([number])})
        finally:
            done.set()
    assert asking.result() == {None, WriterProcess.this_process()} and storage_of(place).read("runs/a") == bytes([14])


@pytest.mark.slow
def test_a_writer_on_another_machine_counts_as_alive_on_a_disk_until_it_falls_silent(tmp_path):
    (tmp_path / ".writer").write_text(json.dumps(asdict(elsewhere())))
    assert storage_of(tmp_path).writer().host == "far-away"
    os.utime(tmp_path / ".writer", (0, 0))
    assert storage_of(tmp_path).writer() is None


def test_logs_and_the_small_file_reach_the_bucket_while_the_writer_works(s3, monkeypatch):
    monkeypatch.setattr(bucket, "_UPLOAD_SECONDS", 0.05)
    with writing(s3.address()) as storage:
        storage.append("logs/a", b"one ")
        storage.replace("status.json", b"1")
        wait_for(lambda: objects_in(s3) == {"logs/a": b"one ", "status.json": b"1"}, 60)
    with writing(s3.address()) as storage:
        storage.append("logs/a", b"two")
    assert s3.read("results/logs/a") == b"one two"


def test_of_writers_that_start_together_one_wins(any_s3):
    for folder in map(str, range(5)):
        start, tried = threading.Barrier(6), threading.Barrier(6)

        def race(_, address=any_s3.address(folder), start=start, tried=tried):  # noqa: B008
            start.wait(60)
            with ExitStack() as stack:
                try:
                    stack.enter_context(writing(address))
                except InputError as error:
                    return str(error)[:24]
                finally:
                    tried.wait(60)
            return "won"

        with ThreadPoolExecutor(6) as threads:
            assert sorted(threads.map(race, range(6))) == ["Another marue is writing"] * 5 + ["won"]


@pytest.mark.slow
def test_a_writer_on_another_machine_keeps_the_bucket_while_it_renews_its_lease(s3, monkeypatch):
    monkeypatch.setattr(bucket, "RENEWAL_SECONDS", 0.1)
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setattr(WriterProcess, "this_process", lambda holder=elsewhere(): holder)  # noqa: B008
            first = stack.enter_context(writing(s3.address()))
        assert storage_of(location_of(s3.address())).writer().host == "far-away"
        with pytest.raises(InputError, match=r"Another marue is writing to .* on far-away"):
            stack.enter_context(writing(s3.address()))
        first.commit(OLD)
    assert objects_in(s3) == OLD


def test_the_lease_of_a_writer_that_died_on_another_machine_runs_out(any_s3, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 2)
    any_s3.write("results/.lease", lease.LeaseRecord(elsewhere(), "theirs").encode())
    assert inline_sweep(any_s3.address()).done == 1
    assert storage_of(location_of(any_s3.address())).writer() is None


@pytest.mark.slow
@pytest.mark.parametrize("arrives", [False, True])
def test_a_writer_that_ends_at_any_request_leaves_the_old_files_or_the_new(s3, arrives):
    found = []
    for last in itertools.count():
        address, numbers = s3.address(str(last)), itertools.count()

        def end(request, last=last, numbers=numbers):
            return refusal(403, "AccessDenied") if next(numbers) >= last else None

        def end_after(request, end=end):
            if answer := end(request):
                s3.before = lambda request: answer
            return answer

        with suppress(RunError), writing(address) as storage:
            storage.commit(OLD)
            setattr(s3, *(("after", end_after) if arrives else ("before", end)))
            storage.commit(NEW)
        s3.before = s3.after = lambda request: None
        found.append(files_in(storage_of(location_of(address))))
        plain = objects_in(s3, str(last))
        assert plain["runs/a"] == OLD["runs/a"] or plain["links/a"] == NEW["links/a"]
        with taking_over(address) as storage:
            assert files_in(storage) == objects_in(s3, str(last)) == found[-1]
        if next(numbers) <= last:
            break
    committed = 1 if arrives else 2  # the journal is the first request, and the lease the second
    assert found == [OLD] * committed + [NEW] * (len(found) - committed) and len(found) > 8


def test_a_writer_whose_commit_was_cut_short_reads_it_and_finishes_it(s3):
    with writing(s3.address()) as storage:
        storage.commit(OLD)
        s3.before = lambda request: refusal(403, "AccessDenied") if "/links/" in request.path else None
        with pytest.raises(RunError, match="The runs that were stored are intact"):
            storage.commit(NEW)
        s3.before = lambda request: None
        assert files_in(storage) == NEW
        storage.delete(["links/b"])
    assert objects_in(s3) == {path: NEW[path] for path in NEW.keys() - {"links/b"}}


@pytest.mark.parametrize("attempt", ["commit", "delete", "log"])
def test_a_writer_that_has_lost_its_lease_changes_nothing(any_s3, attempt):
    with writing(any_s3.address()) as stale:
        stale.commit(OLD)
        with taking_over(any_s3.address()) as storage:
            storage.commit(NEW)
            storage.append("logs/a", b"new")
        if attempt == "log":
            stale.append("logs/a", b"stale")
        else:
            with pytest.raises(RunError, match="This command is no longer the writer"):
                stale.commit({"runs/a": b"stale"}) if attempt == "commit" else stale.delete(["runs/a"])
    found = {path: data for path, data in objects_in(any_s3).items() if not path.startswith(".journal/")}
    assert found == NEW | {"logs/a": b"new"}


def test_a_write_that_is_delayed_until_another_has_taken_over_undoes_nothing(s3):
    held, go_on = threading.Event(), threading.Event()

    def delay(request):
        if request.method == "PUT" and request.path.endswith("runs/a") and not held.is_set():
            held.set()
            go_on.wait(60)

    with writing(s3.address()) as stale, ThreadPoolExecutor() as threads:
        stale.commit(OLD)
        s3.before = delay
        late = threads.submit(stale.commit, {"runs/a": b"late"})
        assert held.wait(60)
        with taking_over(s3.address()) as storage:
            assert storage.read("runs/a") == b"late"  # it was committed
            storage.commit(NEW)
        go_on.set()
        with pytest.raises(RunError, match="no longer the writer"):
            late.result()
    assert objects_in(s3) == NEW


@pytest.mark.slow
def test_a_sweep_outlasts_requests_that_fail_and_answers_that_are_lost(s3, tmp_path):
    numbers, answered = itertools.count(1), set()

    def lose_first_answer(request):
        write = request.path, request.headers.get("If-Match"), request.headers.get("If-None-Match")
        if request.method == "PUT" and write not in answered and request.path.endswith((".lease", "00.parquet")):
            answered.add(write)
            return refusal(500, "InternalError") if len(answered) % 2 else None

    s3.before = lambda request: refusal(503, "SlowDown") if next(numbers) % 11 == 0 else None
    s3.after = lose_first_answer
    for folder in (s3.address(), tmp_path):
        inline_sweep(folder, "sav.price=1,2,3")
    assert contents(s3.address()) == contents(tmp_path) and len(answered) > 20


def test_an_outage_is_named_and_waited_out(s3, monkeypatch):
    monkeypatch.setattr(requests, "_QUIET_SECONDS", 0)
    warnings = []
    with writing(s3.address(), warnings.append) as storage, ThreadPoolExecutor() as threads:
        with s3.down():
            committing = threads.submit(storage.commit, NEW)
            wait_for(lambda: warnings, 60)
        committing.result()
    assert "cannot be reached: the connection fails" in warnings[0] and objects_in(s3) == NEW


def test_an_outage_that_lasts_ends_the_command_with_advice(s3, monkeypatch):
    monkeypatch.setattr(requests, "RETRY_SECONDS", 0.3)
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 0.3)
    with ExitStack() as outage, pytest.raises(RunError, match=r"cannot be reached.*again to resume"):  # noqa: SIM117
        with writing(s3.address()) as storage:
            storage.commit(OLD)
            outage.enter_context(s3.down())
            storage.commit(NEW)
    assert files_in(storage_of(location_of(s3.address()))) == OLD


@pytest.mark.slow
def test_a_folder_of_more_objects_than_one_request_takes_is_listed_and_cleared(any_s3):
    names = [f"{number:04d}" for number in range(1005)]
    with writing(any_s3.address()) as storage:
        storage.commit({f".tasks/{name}": b"1" for name in names})
    assert storage_of(location_of(any_s3.address())).listing(".tasks") == names
    with writing(any_s3.address()) as storage:
        storage.clear(".tasks", but=".tasks/0007")
    assert objects_in(any_s3) == {".tasks/0007": b"1"}


def refused(capsys, address):
    """What `marue run` and `marue check` both say."""
    said = set()
    for command in (["run", f"output.dir={address}", "tracking.enabled=false"], ["check", address]):
        assert main(command) == 2
        said.add(capsys.readouterr().err)
    [message] = said
    assert KEY_ID not in message and SECRET not in message and "hunter2" not in message
    return message


def test_a_missing_bucket_is_named_and_not_made(any_s3, capsys):
    assert f'{any_s3.endpoint} has no bucket "no-such-bucket"' in refused(capsys, "s3://no-such-bucket/x")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"AWS_ACCESS_KEY_ID": None, "AWS_SECRET_ACCESS_KEY": None}, "There are no AWS credentials for s3://"),
        ({"AWS_SECRET_ACCESS_KEY": None}, "cannot be used (PartialCredentialsError)"),
        ({"AWS_PROFILE": "unknown"}, "cannot be used (ProfileNotFound)"),
        ({"AWS_ENDPOINT_URL": "hunter2"}, "AWS_ENDPOINT_URL is not a valid address"),
    ],
)
def test_aws_settings_that_cannot_work_are_named(s3, settings, message, monkeypatch, capsys):
    for name, value in settings.items():
        monkeypatch.delenv(name) if value is None else monkeypatch.setenv(name, value)
    assert message in refused(capsys, s3.address())


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (refusal(403, "AccessDenied"), "does not let these credentials list"),
        (refusal(403, "InvalidAccessKeyId"), "refuses the credentials"),
        (refusal(400, "ExpiredToken"), "refuses the credentials"),
        (Response("<!doctype html><p>Sign in", mimetype="text/html"), "as an S3 server does"),
        (Response("<html><p>Sign in</p></html>", mimetype="text/html"), "as an S3 server does"),
        (Response("Not here", 404), "Check AWS_ENDPOINT_URL"),
    ],
)
def test_a_refusal_by_the_server_is_explained(s3, answer, message, monkeypatch, capsys):
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 0.2)
    s3.before = lambda request: answer
    assert message in refused(capsys, s3.address())


@pytest.mark.slow
@pytest.mark.server
def test_a_server_that_checks_signatures_refuses_a_wrong_secret(seaweed, monkeypatch, capsys):
    made = Bucket(seaweed)
    for name, value in (made.environment | {"AWS_SECRET_ACCESS_KEY": "hunter2"}).items():
        monkeypatch.setenv(name, value)
    assert "refuses the credentials" in refused(capsys, made.address())


def test_a_server_that_is_down_is_named_without_its_login(s3, monkeypatch, capsys):
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 0.2)
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3.endpoint.replace("//", "//me:hunter2@"))
    with s3.down():
        assert f"{s3.endpoint}, cannot be reached" in refused(capsys, s3.address())


def test_credentials_that_only_read_can_load_and_are_told_why_they_cannot_run(s3):
    inline_sweep(s3.address())
    s3.before = lambda request: None if request.method == "GET" else refusal(403, "AccessDenied")
    assert len(load(s3.address()).runs) == 1 and RepairedView(location_of(s3.address())).scan().damage == {}
    with pytest.raises(InputError, match=r"does not let these credentials write .*s3:PutObject"):
        inline_sweep(s3.address(), "sav.price=1")


@pytest.mark.parametrize("header", ["HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"])
def test_a_server_that_ignores_conditional_writes_gets_no_results(s3, header):
    def ignore(request):
        request.environ.pop(header, None)

    s3.before = ignore
    with pytest.raises(InputError, match="ignores conditional writes"):
        inline_sweep(s3.address())
    assert objects_in(s3) == {} and storage_of(location_of(s3.address())).writer() is None


def test_a_server_that_refuses_every_conditional_write_is_not_asked_for_ever(s3):
    s3.before = lambda request: refusal(412, "PreconditionFailed") if "If-Match" in request.headers else None
    with pytest.raises(InputError, match="even when their condition holds"):
        inline_sweep(s3.address())
    assert objects_in(s3) == {}


def test_a_lease_that_was_overwritten_is_named(s3):
    inline_sweep(s3.address())
    s3.write("results/.lease", b"[]")
    with pytest.raises(InputError, match=r"\.lease is not as marue wrote it\. Delete it"):
        load(s3.address())
    s3.delete("results/.lease")
    assert inline_sweep(s3.address()).reused == 1
