"""No caller, job or run takes the server away from the others."""

import gzip
import queue
import random
import resource
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

import nanoate
from conftest import EXAMPLES, SANITIZED, TEST, Code, needs_sqlite, refusal, wait_for
from nanoate.chips import PlaChip
from nanoate.v1 import analysis_pb2, lot_pb2


def channel_to(server):
    return grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0),
                                                  ("grpc.use_local_subchannel_pool", 1)])


def metric(server, name):
    lines = server.get("metrics")[1].decode().splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(name + " "))


def token(work, name, role="tester"):
    return work.ok(f"token create {name} --role {role}")["token"]


@needs_sqlite
@pytest.mark.parametrize("compression", [grpc.Compression.Gzip, grpc.Compression.Deflate])
def test_a_small_request_cannot_become_a_huge_one(work, compression):
    work.pla()
    work.ok("lot test L --fabric pla --wafers 1 --dies 1 --no-wait")
    secret = [("authorization", "Bearer " + token(work, "a"))]
    server = work.serve()
    if not SANITIZED:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    channel = channel_to(server)

    def send(method, data, metadata=secret):
        return channel.unary_unary("/nanoate.v1.LotService/" + method)(
            data, metadata=metadata, compression=compression)

    empty_dies = b"\x12\x00" * 33_000_000
    assert refusal(send, "AddDies", empty_dies, ()).code() == Code.UNAUTHENTICATED
    for method, code in (("AddDies", Code.INVALID_ARGUMENT), ("GetLot", Code.RESOURCE_EXHAUSTED)):
        error = refusal(send, method, empty_dies)
        assert (error.code(), nanoate.reason(error)) == (code, "REQUEST_TOO_LARGE")
    honest = lot_pb2.AddDiesRequest(lot="L", dies=[{"wafer": "W", "x": x} for x in range(500)])
    response = send("AddDies", honest.SerializeToString())
    assert lot_pb2.AddDiesResponse.FromString(response).added == 500


@needs_sqlite
def test_idle_streams_lock_nobody_out(work):
    work.pla()
    greedy, modest = token(work, "greedy"), token(work, "modest")
    server = work.serve()
    reflect = channel_to(server).stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    silence = queue.Queue()
    idle = [reflect(iter(silence.get, None)) for _ in range(100)]
    wait_for(lambda: sum(not stream.done() for stream in idle) == 16)
    assert b"nanoate.v1.RunService" in next(reflect(iter([b"\x3a\x00"])))  # Lists the services.
    for _ in idle:
        silence.put(None)

    client = server.client(token=greedy)
    client.call("CreateRun", chip="c", fabric="pla")
    watches = []
    for _ in range(2048):
        watches.append(client.call("WatchRun", run_id=1))
        next(watches[-1])
    assert nanoate.reason(refusal(client.call, "ListFabrics")) == "TOO_MANY_CALLS"
    assert server.client(token=modest).call("CancelRun", run_id=1)


@needs_sqlite
def test_the_server_outlives_its_last_descriptor(work):
    server = work.serve(limits=["--nofile=64:256"])
    assert resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE) == (256, 256)
    work.pla()
    early = server.client()
    early.call("ListFabrics")
    host, port = server.address.split(":")
    crowd = [socket.create_connection((host, int(port))) for _ in range(400)]
    wait_for(lambda: "file descriptors" in server.log())
    assert early.call("CreateChip", chip={"name": "c", "fabric": "pla"})
    for connection in crowd:
        connection.close()
    wait_for(lambda: work.run("chip list").returncode == 0)


def test_a_tester_and_its_leases_belong_to_their_token(work):
    work.pla()
    secrets = token(work, "ann"), token(work, "bob"), token(work, "root", "admin")
    server = work.serve()
    ann, bob, root = (server.client(token=secret) for secret in secrets)
    ann.call("CreateRun", chip="c", fabric="pla")
    ann.call("RegisterTester", tester={"name": "t"})
    lease = ann.call("ClaimRun", tester="t").lease.id
    step = ann.call("GetStep", run_id=1, lease_id=lease).step
    answer = {"run_id": 1, "lease_id": lease,
              "observation": {"data": bytes(step.observation_bytes)}}
    for method, fields in [
        ("SubmitObservation", answer), ("GetStep", {"run_id": 1, "lease_id": lease}),
        ("RenewLease", {"lease_id": lease}), ("ReleaseLease", {"lease_id": lease}),
        ("ClaimRun", {"tester": "t"}), ("RegisterTester", {"tester": {"name": "t"}}),
    ]:
        assert nanoate.reason(refusal(bob.call, method, **fields)) == "NOT_OWNER", method
    assert ann.call("SubmitObservation", **answer).run.steps_done == 1

    # Going on without a lease gives the other no credit either.
    ann.call("ReleaseLease", lease_id=lease)
    assert bob.call("GetStep", run_id=1).run.tester == ""
    root.call("RevokeToken", name="ann")
    bob.call("RegisterTester", tester={"name": "t"})


def test_of_two_stations_with_one_name_the_later_goes_on(work):
    server = work.serve()
    work.pla()
    work.ok("lot test L --fabric pla --wafers 1 --dies 3 --no-wait")
    loaded, go = threading.Event(), threading.Event()

    class Slow(PlaChip):
        def load(self, chip, fabric):
            loaded.set()
            go.wait(60)

    with ThreadPoolExecutor() as pool:
        earlier = pool.submit(nanoate.Station(server.client(), "t", Slow()).serve)
        assert loaded.wait(60)
        assert nanoate.Station(server.client(), "t", PlaChip()).serve(until_idle=True) == 3
        go.set()
        assert nanoate.reason(earlier.exception(60)) == "TESTER_DISPLACED"


def test_so_it_is_with_stations_of_the_release(work):
    server = work.serve()
    work.pla()
    earlier, later = server.client(), server.client()
    earlier.call("CreateRun", chip="c", fabric="pla")
    for station in (earlier, later, later):
        station.call("RegisterTester", tester={"name": "t"})
        lease = station.call("ClaimRun", tester="t").lease.id
    assert "another station" in refusal(earlier.call, "ClaimRun", tester="t").details()
    assert later.call("GetStep", run_id=1, lease_id=lease).HasField("step")


@needs_sqlite
def test_abandoned_jobs_give_their_places_back(work):
    server = work.serve(drain=0)
    dice = random.Random(1)
    rows = ("".join(dice.choices("01-", k=120)) + " " + "".join(dice.choices("01", k=100))
            for _ in range(4000))
    request = analysis_pb2.GenerateVectorsRequest(
        data=(".i 120\n.o 100\n" + "\n".join(rows) + "\n.e\n").encode())
    generate = channel_to(server).unary_unary("/nanoate.v1.AnalysisService/GenerateVectors")
    error = refusal(generate, request.SerializeToString(), timeout=1)
    assert error.code() == Code.DEADLINE_EXCEEDED
    wait_for(lambda: metric(server, "nanoate_heavy_jobs") == 0, 10)
    call = generate.future(request.SerializeToString())
    wait_for(lambda: metric(server, "nanoate_heavy_jobs") == 1)
    server.stop()
    assert call.code() != Code.OK


def test_a_slow_mapping_holds_up_no_other_lot(work):
    server = work.serve(env=work.fake_abc(
        f'[ ! -e {work.path}/stuck ] && touch {work.path}/stuck && exec sleep 600\n'
        'exec berkeley-abc "$@"'))
    work.pla(40)
    line = "--fabric pla --wafers 1 --dies 3 --sim seed=1"
    slow = work.start(f"lot test slow {line} --recipe", EXAMPLES / "recipe.json")
    wait_for((work.path / "stuck").exists)
    assert work.ok("lot test plain " + line)["passed"] == 3
    assert work.ok(f"lot test mapped {line} --recipe", EXAMPLES / "recipe.json")["passed"] == 3
    assert work.ok("lot show slow")["unfinished"] > 0
    server.stop()
    slow.wait(60)


@needs_sqlite
def test_a_chain_of_200_000_gates_is_mapped(work):
    work.pla()
    work.ok(TEST)
    gates = "".join(f".names n{i} n{i + 1}\n0 1\n" for i in range(200_000))
    work.write("chain.blif", f".model m\n.inputs n0\n.outputs n200000\n{gates}.end\n")
    assert work.ok("map c chain.blif")["mapping"] == 1


def test_a_long_list_of_dies_is_added_whole_or_not_at_all(work):
    client = work.serve().client()
    work.pla()
    client.call("CreateLot", lot={"name": "L", "fabric": "pla"})
    dies = [{"wafer": "W", "x": x} for x in range(1000)]
    error = refusal(client.call, "AddDies", lot="L",
                    dies=[*dies, {"wafer": "V", "chip": "L-W-7-0"}])
    assert nanoate.reason(error) == "BAD_DIE" and not work.ok("chip list")["chips"]
    assert client.call("AddDies", lot="L", dies=dies + dies).added == 1000
    assert client.call("AddDies", lot="L", dies=dies).added == 0


def test_runs_share_a_budget_of_memory(work):
    server = work.serve("--memory", 40)
    client = server.client()
    for name, components in (("pool", 100_000), ("huge", 1 << 22)):
        work.fabric(name, pool={"components": components, "circuit_size": 101, "count_limit": 4})
    work.fails(1, "budget is 40 MB", "test huge --fabric huge --sim seed=1")
    assert work.ok("run show 1")["state"] == "failed"

    first, second = (client.call("CreateRun", chip=chip, fabric="pool").run.id for chip in "ab")
    client.call("RegisterTester", tester={"name": "t"})
    lease = client.call("ClaimRun", tester="t", chip="a", lease_seconds=600).lease.id
    client.call("GetStep", run_id=first, lease_id=lease)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(client.call, "GetStep", run_id=second)
        with pytest.raises(TimeoutError):
            waiting.result(3)
        client.call("ReleaseLease", lease_id=lease)
        assert waiting.result(60).HasField("step")
    assert 20e6 < metric(server, "nanoate_run_memory_bytes") <= 40e6


def test_a_page_is_bounded_in_bytes(work):
    client = work.serve().client()
    work.pla()
    client.call("RegisterTester", tester={"name": "t"})
    name = "f" * 200
    work.fabric(name, pool={"components": 121, "circuit_size": 11})
    for number in range(25):
        client.call("RegisterTester", tester={"name": f"t{number}", "fabrics": [name] * 1000})
    page = client.call("ListTesters", page_size=1000)
    assert page.next_page_token and page.ByteSize() < 2.1e6
    assert len(list(client.list("ListTesters"))) == 26


def test_the_dashboard_sends_whole_bodies_in_gzip(work):
    server = work.serve()
    whole = server.get("main.js")
    assert server.get("main.js", {"Range": "bytes=0-9"}) == whole
    assert gzip.decompress(server.get("main.js", {"Accept-Encoding": "br, gzip"})[1]) == whole[1]
