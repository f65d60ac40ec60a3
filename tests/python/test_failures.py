"""What goes wrong around the server gives a clear error, and leaves the data whole."""

import json
import queue
import resource
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

import nanoate
from conftest import (
    ADDER, BUILD, EXAMPLES, ON_POSTGRES, SANITIZED, TEST, Code, needs_sqlite, refusal, wait_for,
)
from nanoate.chips import PlaChip
from nanoate.v1.run_pb2 import DriveRunRequest


def connect(work):
    return closing(sqlite3.connect(work.path / "nanoate.db", isolation_level=None))


def scalar(work, query):
    with connect(work) as database:
        return database.execute(query).fetchone()[0]


@needs_sqlite
def test_a_full_disk(work):
    work.pla(2000)
    work.ok(TEST.replace(" c ", " twin "))
    server = work.serve()
    # The quota makes every write past it fail, as a full disk does.
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (300_000, -1))
    work.fails(1, "disk", TEST)
    assert work.ok("run show 2")["steps"] > 0
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    assert work.ok(TEST)["run"] == 2 and work.ndm("c") == work.ndm("twin")
    assert scalar(work, "PRAGMA integrity_check") == "ok"


@needs_sqlite
def test_a_locked_database(work):
    work.serve()
    work.pla()
    with connect(work) as other:
        other.execute("BEGIN IMMEDIATE")
        work.fails(1, "locked by another program", TEST)
        assert work.ok("chip list")["chips"] == []
    work.ok(TEST)


@needs_sqlite
def test_a_damaged_database_is_named_and_left_as_it_is(work):
    work.pla()
    work.ok(TEST)
    page = scalar(work, "SELECT rootpage FROM sqlite_schema WHERE name = 'defect_maps'")
    file = work.path / "nanoate.db"
    whole = file.read_bytes()
    for damaged in (whole[:4096 * (page - 1)] + b"x" * 4096 + whole[4096 * page:], whole[:20_000]):
        file.write_bytes(damaged)
        work.fails(1, "damaged; restore", "defects show c")
        assert file.read_bytes() == damaged
    work.fails(1, "damaged; restore", "--listen 127.0.0.1:0", program="nanoate-server")


@needs_sqlite
def test_a_second_server_is_refused(work):
    first = work.serve()
    (work.path / "link.db").symlink_to("nanoate.db")
    for name in ("nanoate.db", "link.db"):
        work.fails(1, "another nanoate-server", f"--db {name} --listen 127.0.0.1:0",
                   program="nanoate-server")
    work.fails(1, "port free", "--db other.db --listen 127.0.0.1:0 --http",
               first.url.split("/")[2], program="nanoate-server")
    work.pla()


@pytest.mark.parametrize("body,cause", [
    (None, "cannot run"), ("exec sleep 600", "did not finish"), ("kill -SEGV $$", "crashed"),
    ("echo nonsense", "ABC")])
def test_a_broken_abc(work, body, cause):
    env = work.fake_abc(body) if body else {"NANOATE_ABC": str(work.path / "missing")}
    server = work.serve(env={**env, "NANOATE_TOOL_SECONDS": "1"})
    work.pla(40)
    work.ok(TEST)
    work.fails(1, cause, "map c", ADDER)
    assert work.ok("mapping list")["mappings"] == []
    # No die is scrapped for it.
    work.fails(1, cause, "lot test L --fabric pla --wafers 1 --dies 1 --sim seed=1 --recipe",
               EXAMPLES / "recipe.json")
    server.stop()
    work.serve()
    work.ok("map c", ADDER)
    assert work.ok("lot report L --out lot.csv")["passed"] == 1


def test_heavy_jobs_wait_in_a_bounded_queue_while_testers_go_on(work):
    env = work.fake_abc(f'while [ ! -e {work.path}/go ]; do sleep 0.02; done; berkeley-abc "$@"')
    server = work.serve("--jobs", 1, "--job-queue", 1, env=env)
    work.pla(40)
    work.ok(TEST)
    client = server.client()
    spec = {"chip": "c",
            "circuit_id": client.call("CreateCircuit", data=ADDER.read_bytes()).circuit.id}
    jobs = []
    for count in (1, 2):
        jobs.append(client.call("StreamMapping", spec=spec))
        wait_for(lambda: f"nanoate_heavy_jobs {count}".encode() in server.get("metrics")[1])
    work.fails(1, "queue of heavy jobs is full", "map c", ADDER)
    assert work.ok(TEST)["escapes"] == 0
    (work.path / "go").touch()
    assert [list(job)[-1].mapping.id for job in jobs] == [1, 2]


def test_sigterm_lets_the_step_under_way_in(work):
    server = work.serve()
    work.pla()
    client = server.client()
    client.call("CreateRun", chip="c", fabric="pla")
    drive = PlaChip().driver(client.call("GetFabric", name="pla").fabric)
    requests = queue.Queue()
    requests.put(DriveRunRequest(run_id=1))
    turns = client.runs.DriveRun(iter(requests.get, None))
    watch = client.call("WatchRun", run_id=1)
    step = next(turns).step
    next(watch)
    server.process.terminate()
    assert refusal(lambda: watch).code() == Code.UNAVAILABLE
    requests.put(DriveRunRequest(observation={"data": drive(step)}))
    assert refusal(lambda: turns).details() == "the server is stopping"
    requests.put(None)
    assert server.process.wait(60) == 0
    assert work.serve().client().call("GetRun", run_id=1).run.steps_done == 1


@needs_sqlite
def test_a_backup_of_a_live_database_restores(work):
    server = work.serve()
    work.pla()
    work.ok(TEST)
    before = work.ndm("c")
    line = "lot test L --fabric pla --wafers 1 --dies 120 --sim open=0.1"
    lot = subprocess.Popen([BUILD / "bin/nanoate", *work.options, *line.split()])
    wait_for(lambda: len(work.ok("run list --state done")["runs"]) > 1)
    work.ok("backup --out copy.db")
    assert lot.wait(300) == 0
    yields = work.ok("lot show L")["bins"]
    work.ok("test c --sim open=0.5")
    work.fails(2, "in use", "backup nanoate.db")
    work.options = []
    work.fails(2, "another nanoate-server", "restore copy.db")
    server.process.kill()  # This leaves a write-ahead log that is newer than the backup.
    server.process.wait()

    (work.path / "cut.db").write_bytes((work.path / "copy.db").read_bytes()[:-5000])
    work.fails(2, "damaged", "restore cut.db")
    work.fails(2, "not a nanoate database", "restore fabric.json")
    old = work.ok("restore copy.db")["old_database"]
    assert work.ndm("c") == before
    assert work.ok(line + " --retest none")["bins"] == yields
    assert work.ok("--db", old, "defects", "show", "c")["version"] == 2


def test_pruning_drops_only_the_logs_of_finished_runs(work):
    client = work.serve().client()
    work.pla()
    steps = work.ok(TEST)["steps"]
    before = work.ndm("c")
    client.call("GetStep", run_id=client.call("CreateRun", chip="c").run.id)
    assert work.ok("prune --older-than 1") == {"runs": 0, "steps": 0}
    assert work.ok("prune") == {"runs": 1, "steps": steps}
    assert ON_POSTGRES or scalar(work, "SELECT count(*) FROM steps") == 1
    assert work.ndm("c") == before and work.ok("run show 1")["steps"] == steps


def test_requests_past_the_limits_are_refused_under_a_cap_on_memory(work):
    server = work.serve()
    client = server.client()
    work.pla()
    work.ok(TEST)
    if not SANITIZED:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (1 << 30, 1 << 30))

    def nested(depth, copies):
        return "".join(
            f".model m{i}\n.inputs a\n" + f".subckt m{i + 1} a=a\n" * copies + ".end\n"
            for i in range(depth)).encode() + f".model m{depth}\n.inputs a\n.end\n".encode()

    for method, fields in [
        ("CreateFabric", {"fabric": {"name": "f", "mesh": {
            "rows": 10**9, "cols": 10**9, "wires": 3}}}),
        ("CreateFabric", {"fabric": {"name": "f", "pla": {
            "blocks": 10**18, "inputs": 7, "products": 7, "outputs": 3}}}),
        ("CreateCircuit", {"data": b".model m\n.inputs a\n.subckt m a=a\n"}),
        ("CreateCircuit", {"data": nested(50_000, 1)}),
        ("CreateCircuit", {"data": nested(60, 2)}),
        ("CreateCircuit", {"data": b".i 2000000000\n.o 2000000000\n"}),
        ("ImportDefectMap", {"chip": "c", "data": work.ndm("c")[:12] + b"\xff" * 64}),
        ("ReadDefectMap", {"chip": "c", "site_count": 2**63, "row_count": 2}),
        ("RegisterTester", {"tester": {"name": "t", "sites": 2**31}}),
        ("EstimateOutputRow", {"size": 2**31, "input_blocks": 2**30, "defect_rate": 0.1}),
        ("EstimateBlockSize", {"literals": 2**30, "terms": 2**30, "yield": 0.9}),
    ]:
        assert refusal(client.call, method, **fields).code() == Code.INVALID_ARGUMENT, method
    assert refusal(client.call, "CreateCircuit", data=bytes(129 << 20)).code() == (
        Code.RESOURCE_EXHAUSTED)
    work.ok(TEST)


def test_a_mapping_that_runs_out_of_time_costs_no_die_its_bin(work):
    server = work.serve(env={**work.fake_abc("exec sleep 600"), "NANOATE_MAPPING_SECONDS": "1"})
    work.pla(40)
    work.fails(1, "ran out of time",
               "lot test L --fabric pla --wafers 1 --dies 1 --sim seed=1 --recipe",
               EXAMPLES / "recipe.json")
    assert work.ok("lot show L")["tested"] == 0
    server.stop()
    work.serve()
    assert work.ok("lot report L --out lot.csv")["passed"] == 1


def test_errors_have_reasons(work):
    client = work.serve(env={"NANOATE_ABC": "/nonexistent"}).client()
    work.pla(1)
    work.ok(TEST)
    work.write("and.pla", ".i 2\n.o 1\n11 1\n.e\n")
    for arguments, status, reason in [(("map c", ADDER), 1, "DOES_NOT_FIT"),
                                      (("map c and.pla",), 1, "TOOL_FAILED"),
                                      (("run cancel 1",), 2, "RUN_ENDED"),
                                      (("run show 9",), 2, "NOT_FOUND")]:
        result = work.run("--json " + arguments[0], *arguments[1:])
        assert (result.returncode, json.loads(result.stdout)["reason"]) == (status, reason)
    error = refusal(client.call, "RenewLease", lease_id=7)
    assert (error.code(), nanoate.reason(error)) == (Code.FAILED_PRECONDITION, "LEASE_VOID")

    # By hand, as google/rpc/status.proto and error_details.proto have it.
    def field(number, data):
        return bytes([number << 3 | 2, len(data)]) + data

    info = field(1, b"LEASE_VOID") + field(2, b"nanoate")
    assert dict(error.trailing_metadata())["grpc-status-details-bin"] == (
        b"\x08\x09" + field(2, error.details().encode())
        + field(3, field(1, b"type.googleapis.com/google.rpc.ErrorInfo") + field(2, info)))


@pytest.mark.skipif(ON_POSTGRES, reason="it is slow, and no database is involved")
def test_a_client_notices_a_server_that_has_gone_silent(work):
    server = work.serve()
    work.pla()
    follower = work.start("test c --fabric pla")
    assert "waits for a tester" in follower.stderr.readline()
    watch = server.client().call("WatchRun", run_id=1)
    next(watch)
    server.process.send_signal(signal.SIGSTOP)
    try:
        assert refusal(lambda: watch).code() == Code.UNAVAILABLE
        assert follower.wait(60) == 3
    finally:
        server.process.send_signal(signal.SIGCONT)
