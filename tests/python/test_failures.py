"""What goes wrong around the server gives a clear error, and leaves the data whole."""

import queue
import resource
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

from conftest import BUILD, EXAMPLES, SANITIZED, Code, refusal
from nanoate.chips import PlaChip
from nanoate.v1.run_pb2 import DriveRunRequest

TEST = "test c --fabric pla --sim open=0.1,closed=0.02"
ADDER = EXAMPLES / "adder4.blif"


def connect(desk):
    return closing(sqlite3.connect(desk.path / "nanoate.db", isolation_level=None))


def scalar(desk, query):
    with connect(desk) as database:
        return database.execute(query).fetchone()[0]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def fake_abc(desk, body):
    script = desk.path / "abc"
    script.write_text(f"#!/bin/sh\n{body}\n")
    script.chmod(0o755)
    return {"NANOATE_ABC": str(script)}


def test_a_full_disk(desk):
    desk.pla(2000)
    desk.ok(TEST.replace(" c ", " twin "))
    server = desk.serve()
    # The quota makes every write past it fail, as a full disk does.
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (300_000, -1))
    desk.fails(1, "disk", TEST)
    assert desk.ok("run show 2")["steps"] > 0
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    assert desk.ok(TEST)["run"] == 2 and desk.ndm("c") == desk.ndm("twin")
    assert scalar(desk, "PRAGMA integrity_check") == "ok"


def test_a_locked_database(desk):
    desk.serve()
    desk.pla()
    with connect(desk) as other:
        other.execute("BEGIN IMMEDIATE")
        desk.fails(1, "locked by another program", TEST)
        assert desk.ok("chip list")["chips"] == []
    desk.ok(TEST)


def test_a_damaged_database_is_named_and_left_as_it_is(desk):
    desk.pla()
    desk.ok(TEST)
    page = scalar(desk, "SELECT rootpage FROM sqlite_schema WHERE name = 'defect_maps'")
    file = desk.path / "nanoate.db"
    whole = file.read_bytes()
    for damaged in (whole[:4096 * (page - 1)] + b"x" * 4096 + whole[4096 * page:], whole[:20_000]):
        file.write_bytes(damaged)
        desk.fails(1, "damaged; restore", "defects show c")
        assert file.read_bytes() == damaged
    desk.fails(1, "damaged; restore", "--listen 127.0.0.1:0", program="nanoate-server")


def test_a_second_server_is_refused(desk):
    first = desk.serve()
    (desk.path / "link.db").symlink_to("nanoate.db")
    for name in ("nanoate.db", "link.db"):
        desk.fails(1, "another nanoate-server", f"--db {name} --listen 127.0.0.1:0",
                   program="nanoate-server")
    desk.fails(1, "port free", "--db other.db --listen 127.0.0.1:0 --http",
               first.url.split("/")[2], program="nanoate-server")
    desk.pla()


@pytest.mark.parametrize("body,cause", [
    (None, "cannot run"), ("exec sleep 600", "did not finish"), ("kill -SEGV $$", "crashed"),
    ("echo nonsense", "ABC")])
def test_a_broken_abc(desk, body, cause):
    env = fake_abc(desk, body) if body else {"NANOATE_ABC": str(desk.path / "missing")}
    server = desk.serve(env={**env, "NANOATE_TOOL_SECONDS": "1"})
    desk.pla(40)
    desk.ok(TEST)
    desk.fails(1, cause, "map c", ADDER)
    assert desk.ok("mapping list")["mappings"] == []
    # No die is scrapped for it.
    desk.fails(1, cause, "lot test L --fabric pla --wafers 1 --dies 1 --sim seed=1 --recipe",
               EXAMPLES / "recipe.json")
    server.stop()
    desk.serve()
    desk.ok("map c", ADDER)
    assert desk.ok("lot report L --out lot.csv")["passed"] == 1


def test_heavy_jobs_wait_in_a_bounded_queue_while_testers_go_on(desk):
    env = fake_abc(desk, f'while [ ! -e {desk.path}/go ]; do sleep 0.02; done; berkeley-abc "$@"')
    server = desk.serve("--jobs", 1, "--job-queue", 1, env=env)
    desk.pla(40)
    desk.ok(TEST)
    client = server.client()
    spec = {"chip": "c",
            "circuit_id": client.call("CreateCircuit", data=ADDER.read_bytes()).circuit.id}
    jobs = []
    for count in (1, 2):
        jobs.append(client.call("StreamMapping", spec=spec))
        wait_for(lambda: f"nanoate_heavy_jobs {count}".encode() in server.get("metrics")[1])
    desk.fails(1, "queue of heavy jobs is full", "map c", ADDER)
    assert desk.ok(TEST)["escapes"] == 0
    (desk.path / "go").touch()
    assert [list(job)[-1].mapping.id for job in jobs] == [1, 2]


def test_sigterm_lets_the_step_under_way_in(desk):
    server = desk.serve()
    desk.pla()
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
    assert desk.serve().client().call("GetRun", run_id=1).run.steps_done == 1


def test_a_backup_of_a_live_database_restores(desk):
    server = desk.serve()
    desk.pla()
    desk.ok(TEST)
    before = desk.ndm("c")
    line = "lot test L --fabric pla --wafers 1 --dies 120 --sim open=0.1"
    lot = subprocess.Popen([BUILD / "bin/nanoate", *desk.options, *line.split()])
    wait_for(lambda: len(desk.ok("run list --state done")["runs"]) > 1)
    desk.ok("backup --out copy.db")
    assert lot.wait(300) == 0
    yields = desk.ok("lot show L")["bins"]
    desk.ok("test c --sim open=0.5")
    desk.fails(2, "in use", "backup nanoate.db")
    desk.options = []
    desk.fails(2, "another nanoate-server", "restore copy.db")
    server.process.kill()  # This leaves a write-ahead log that is newer than the backup.
    server.process.wait()

    (desk.path / "cut.db").write_bytes((desk.path / "copy.db").read_bytes()[:-5000])
    desk.fails(2, "damaged", "restore cut.db")
    desk.fails(2, "not a nanoate database", "restore fabric.json")
    old = desk.ok("restore copy.db")["old_database"]
    assert desk.ndm("c") == before
    assert desk.ok(line + " --retest none")["bins"] == yields
    assert desk.ok("--db", old, "defects", "show", "c")["version"] == 2


def test_pruning_drops_only_the_logs_of_finished_runs(desk):
    client = desk.serve().client()
    desk.pla()
    steps = desk.ok(TEST)["steps"]
    before = desk.ndm("c")
    client.call("GetStep", run_id=client.call("CreateRun", chip="c").run.id)
    assert desk.ok("prune --older-than 1") == {"runs": 0, "steps": 0}
    assert desk.ok("prune") == {"runs": 1, "steps": steps}
    assert scalar(desk, "SELECT count(*) FROM steps") == 1
    assert desk.ndm("c") == before and desk.ok("run show 1")["steps"] == steps


def test_requests_past_the_limits_are_refused_under_a_cap_on_memory(desk):
    server = desk.serve()
    client = server.client()
    desk.pla()
    desk.ok(TEST)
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
        ("ImportDefectMap", {"chip": "c", "data": desk.ndm("c")[:12] + b"\xff" * 64}),
        ("ReadDefectMap", {"chip": "c", "site_count": 2**63, "row_count": 2}),
        ("RegisterTester", {"tester": {"name": "t", "sites": 2**31}}),
        ("EstimateOutputRow", {"size": 2**31, "input_blocks": 2**30, "defect_rate": 0.1}),
        ("EstimateBlockSize", {"literals": 2**30, "terms": 2**30, "yield": 0.9}),
    ]:
        assert refusal(client.call, method, **fields).code() == Code.INVALID_ARGUMENT, method
    assert refusal(client.call, "CreateCircuit", data=bytes(129 << 20)).code() == (
        Code.RESOURCE_EXHAUSTED)
    desk.ok(TEST)
