"""Several servers on one PostgreSQL database."""

import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import nanoate
from conftest import BUILD, EXAMPLES, ROOT, TEST, Code, is_serving, refusal, wait_for
from nanoate.chips import PlaChip
from test_compatibility import contains

LOT = "lot test L --fabric pla --wafers 2 --dies 40"
RELEASE = ROOT / "tests/fixtures/0.1.0"


@pytest.fixture
def work(work, postgres):
    work.database = postgres.create()
    work.options = ["--db", work.database]
    return work


def two_servers(work):
    servers = work.serve(), work.serve()
    work.options = ["--server", ",".join(server.address for server in servers)]
    work.pla(40)
    return servers


def kill(server):
    server.process.kill()
    server.process.wait()


def attempts(work):
    work.ok("lot report L --out lot.csv")
    header, *rows = (line.split(",") for line in work.read("lot.csv").splitlines())
    return [row[header.index("attempt")] for row in rows]


def test_servers_that_start_together_migrate_once(work):
    servers = [subprocess.Popen([BUILD / "bin/nanoate-server", "--db", work.database, "--listen",
                                 "127.0.0.1:0"], stdout=subprocess.PIPE, text=True)
               for _ in range(4)]
    lines = [server.stdout.readline() for server in servers]
    for server in servers:
        server.terminate()
    assert all(line.startswith("listening on") for line in lines)
    assert [server.wait(60) for server in servers] == [0] * 4


def test_each_step_may_go_to_another_server_and_is_accepted_once(work):
    clients = [server.client() for server in two_servers(work)]
    drive = PlaChip().driver(clients[0].call("GetFabric", name="pla").fabric)
    clients[0].call("CreateRun", chip="c", fabric="pla")
    watch = clients[1].call("WatchRun", run_id=1)
    turn = clients[1].call("GetStep", run_id=1)
    with ThreadPoolExecutor() as pool:
        while turn.HasField("step"):
            answer = {"sequence": turn.step.sequence, "data": drive(turn.step)}
            turn, twin = pool.map(
                lambda client: insist(client, run_id=1, observation=answer), clients)
            assert turn.step == twin.step and turn.run.steps_done == answer["sequence"] + 1
    assert list(watch)[-1].run.test.usable == turn.run.test.parts
    assert len(work.ok("defects list c")["versions"]) == 1


def insist(client, **fields):
    try:
        return client.call("SubmitObservation", **fields)
    except Exception as error:
        assert nanoate.reason(error) == "RUN_CHANGED"
        return client.call("SubmitObservation", **fields)


def test_a_revoked_token_ends_its_streams_on_every_server(work):
    first, second = two_servers(work)
    admin = first.client(token=work.ok("token create root --role admin")["token"])
    secret = admin.call("CreateToken", name="viewer", role="ROLE_VIEWER").secret
    admin.call("CreateRun", chip="c", fabric="pla")
    watch = second.client(token=secret).call("WatchRun", run_id=1)
    next(watch)
    admin.call("RevokeToken", name="viewer")
    assert refusal(lambda: watch).code() == Code.UNAUTHENTICATED


def test_a_command_moves_to_the_next_server(work):
    first, second = two_servers(work)
    lot = work.start(f"--json {LOT} --sim open=0.1")
    wait_for(lambda: second.client().call("ListRuns", state="RUN_STATE_DONE").runs)
    kill(first)
    output, errors = lot.communicate(timeout=300)
    assert lot.returncode == 0, errors
    assert json.loads(output)["escapes"] == 0 and attempts(work) == ["1"] * 80
    kill(second)
    work.fails(3, "cannot reach", "lot list")


def test_a_station_moves_to_the_next_server(work):
    first, _ = two_servers(work)
    work.ok("lot test L --fabric pla --wafers 1 --dies 3 --no-wait")

    class Saboteur(PlaChip):
        def apply(self, probes):
            kill(first)
            return super().apply(probes)

    client = nanoate.Client(work.options[1])
    assert nanoate.Station(client, "t", Saboteur()).serve(until_idle=True) == 3
    assert attempts(work) == ["1"] * 3
    assert nanoate.Client(work.options[1]).download("ExportDefectMap", chip="L-W01-0-0")


def test_a_worker_takes_over_the_grading_of_a_server_that_dies(work):
    doomed = work.serve(env=work.fake_abc(f"touch {work.path}/stuck; exec sleep 20"))
    work.pla(40)
    lot = work.start("lot test L --fabric pla --wafers 1 --dies 2 --sim seed=1 --recipe",
                     EXAMPLES / "recipe.json")
    wait_for(lambda: (work.path / "stuck").exists() and len(
        work.ok("run list --state done")["runs"]) == 2)
    worker = work.serve("--worker")
    assert worker.address == "working"
    wait_for(lambda: doomed.client().call("GetLot", name="L").grading == 1)
    kill(doomed)
    assert lot.wait(60) == 3
    # This one cannot map, so the result is the worker's.
    client = work.serve(env={"NANOATE_ABC": "/nonexistent"}).client()
    wait_for(lambda: client.call("GetLot", name="L").lot.counts.passed == 2)
    assert attempts(work) == ["1"] * 2


def test_all_goes_on_after_the_database_has_restarted(work, postgres):
    first, second = two_servers(work)
    lot = work.start(f"{LOT} --sim open=0.1")
    wait_for(lambda: second.client().call("ListRuns", state="RUN_STATE_DONE").runs)
    postgres.control("kill")
    error = refusal(first.client().call, "ListFabrics")
    assert (error.code(), nanoate.reason(error)) == (Code.UNAVAILABLE, "DATABASE_UNAVAILABLE")
    wait_for(lambda: not is_serving(first) and not is_serving(second))
    postgres.control("start")
    wait_for(lambda: is_serving(first) and is_serving(second))
    assert lot.wait(300) == 0, lot.stderr.read()
    assert attempts(work) == ["1"] * 80


def test_a_password_is_never_shown(work, postgres):
    good = work.database
    bad = good.replace("test", "missing", 1)
    urls = [bad + "&password=s3cret", bad + "&password=s3cret&nonsense=1",
            bad + "&password=s3cret%zz",
            *(bad.replace(":///", f"{slashes}me:{password}@/")
              for slashes, password in (("://", "s3cret/s3cret"), ("://", "s3cret@s3cret"),
                                        ("x://", "s3cret"), (":/", "s3cret")))]
    work.options = []
    for url in urls:
        for program, line in (("nanoate", "--json fabric list --db"), ("nanoate", "chip list"),
                              ("nanoate", "chip list --server"), ("nanoate", "backup --out x --db"),
                              ("nanoate-server", "--listen 127.0.0.1:0 --db")):
            if "://" in url or "--db" in line:
                result = work.run(line, url, program=program)
                assert result.returncode != 0 and "s3cret" not in result.stdout + result.stderr
    work.database = good + "&password=s3cret"
    shutil.copy(RELEASE / "nanoate.db", work.path / "old.db")
    assert "s3cret" not in str(work.ok("restore old.db --db", work.database))
    server = work.serve()
    assert "s3cret" not in server.log() + server.get("metrics")[1].decode()


def test_the_releases_database_moves_in_and_out_whole(work, postgres):
    def check_every_record():
        for line in (RELEASE / "answers.txt").read_text().splitlines():
            command, answer = line.split("\t")
            assert contains(work.ok(command), json.loads(answer)), command

    work.ok("restore", RELEASE / "nanoate.db")
    check_every_record()
    work.fails(2, "not empty", "restore", RELEASE / "nanoate.db")
    work.ok("backup --out back.db")
    runs = len(work.ok("run list")["runs"])
    assert work.ok(TEST)["run"] == runs + 1
    run = nanoate.Station(work.serve().client(), "t", PlaChip()).run("begun")
    assert run.test.usable == run.test.parts > 0
    work.options = ["--db", "back.db"]
    check_every_record()
    assert work.ok(TEST)["run"] == runs + 1
