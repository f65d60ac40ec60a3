"""Tokens, roles, TLS, and the log of changes."""

import base64
import queue
import socket
import ssl
import subprocess

import grpc
import pytest

import nanoate
from conftest import ROOT, Code, refusal
from nanoate.v1.run_pb2 import DriveRunRequest

ROLES = ["viewer", "tester", "admin"]
# By default an RPC is for admins alone, so a new one that is left open fails the walk.
FOR_VIEWERS = """
    GetFabric ListFabrics GetChip ListChips GetDefectMap ListDefectMaps ReadDefectMap
    ExportDefectMap GetCircuit ListCircuits ExportCircuit GetMapping ListMappings
    ExportConfiguration GetRun ListRuns WatchRun EstimateTest EstimateOutputRow EstimateBlockSize
    GetTester ListTesters GetLot ListLots ListWafers ListDies GetDie ListDieResults
    ExportReadings AnalyzeLots StreamResults ExportPatterns""".split()
FOR_TESTERS = """
    CreateChip CreateCircuit CreateMapping StreamMapping GenerateVectors CreateRun CancelRun
    RepeatRun GetStep SubmitObservation DriveRun RegisterTester ClaimRun RenewLease ReleaseLease
    AddDies TestLot PlaceMatrix PlaceNetwork CancelLot AliasChip CloseLot ImportPatterns""".split()

FOR_ADMINS = ["ReopenLot", "ImportResults"]


@pytest.fixture
def tokens(work):
    work.pla()
    return {role: work.ok(f"token create the-{role} --role {role}")["token"] for role in ROLES}


def every_rpc():
    for proto in (ROOT / "proto/nanoate/v1").glob("*.proto"):
        file = __import__(f"nanoate.v1.{proto.stem}_pb2", fromlist=["DESCRIPTOR"]).DESCRIPTOR
        for service in file.services_by_name.values():
            yield from service.methods


def test_every_rpc_checks_the_role(work, tokens):
    channel = grpc.insecure_channel(work.serve().address, [("grpc.enable_http_proxy", 0)])

    def code(method, token):
        # On the wire every kind of call is a stream, and an empty message is any request.
        call = channel.stream_stream(f"/{method.containing_service.full_name}/{method.name}")(
            iter([b""]), metadata=[("authorization", "Bearer " + token)] if token else [])
        try:
            list(call)
        except grpc.RpcError:
            pass
        return call.code()

    methods = list(every_rpc())
    assert {*FOR_VIEWERS, *FOR_TESTERS, *FOR_ADMINS} < {method.name for method in methods}
    for method in methods:
        needed = 0 if method.name in FOR_VIEWERS else 1 if method.name in FOR_TESTERS else 2
        for wrong in ("", "nat_" + "0" * 64):
            assert code(method, wrong) == Code.UNAUTHENTICATED, method.name
        for rank, role in enumerate(ROLES):
            got = code(method, tokens[role])
            assert got not in (Code.UNAUTHENTICATED, Code.UNIMPLEMENTED), method.name
            assert (got == Code.PERMISSION_DENIED) == (rank < needed), (method.name, role)


def test_revoking_ends_a_stream_and_never_opens_the_server(work):
    server = work.serve()
    work.pla()
    work.ok("test c --fabric pla --no-wait")
    token = work.ok("token create only --role admin")["token"]
    work.fails(1, "wants a token", "run list")
    watch = server.client(token=token).call("WatchRun", run_id=1)
    assert next(watch).run.chip == "c"
    (work.path / "token").write_text(token + "\r\n", encoding="utf-8-sig")
    work.ok("--token-file token token revoke only")
    assert refusal(lambda: watch).code() == Code.UNAUTHENTICATED
    work.fails(1, "revoked", "run list", env={"NANOATE_TOKEN": token})
    work.fails(1, "wants a token", "run list")


def test_a_revoked_token_gets_no_answer_in_while_the_server_drains(work, tokens):
    server = work.serve()
    client = server.client(token=tokens["tester"])
    client.call("CreateRun", chip="c", fabric="pla")
    requests = queue.Queue()
    requests.put(DriveRunRequest(run_id=1))
    turns = client.runs.DriveRun(iter(requests.get, None))
    step = next(turns).step
    watches = [server.client(token=tokens[role]).call("WatchRun", run_id=1) for role in ROLES[:2]]
    assert all(next(watch).run.id == 1 for watch in watches)
    # The end of each watch shows that the server has noticed.
    server.client(token=tokens["admin"]).call("RevokeToken", name="the-tester")
    assert refusal(lambda: watches[1]).code() == Code.UNAUTHENTICATED
    server.process.terminate()
    assert refusal(lambda: watches[0]).code() == Code.UNAVAILABLE
    requests.put(DriveRunRequest(observation={"data": bytes(step.observation_bytes)}))
    assert refusal(lambda: turns).code() == Code.UNAUTHENTICATED
    requests.put(None)
    assert server.process.wait(60) == 0
    work.options = ["--db", work.database]
    assert work.ok("run show 1")["steps"] == 0


def test_tokens_guard_the_dashboard(work, tokens):
    server = work.serve()
    login = base64.b64encode(b"me:" + tokens["viewer"].encode()).decode()
    for path in ("", "main.js", "metrics", "api/lots", "map/size", "missing"):
        assert server.get(path)[0] == server.get(path, {"Authorization": "Bearer x"})[0] == 401
    assert server.get("metrics", {"Authorization": "Bearer " + tokens["viewer"]})[0] == 200
    assert server.get("", {"Authorization": "Basic " + login})[0] == 200


def test_changes_are_logged_with_who_made_them_and_without_secrets(work, tokens):
    server = work.serve()
    admin = {"NANOATE_TOKEN": tokens["admin"]}
    work.ok("test c --fabric pla --sim seed=1", env={"NANOATE_TOKEN": tokens["tester"]})
    fresh = work.ok("token create fresh --role viewer", env=admin)["token"]
    refusal(server.client(token=fresh + "0").call, "ListRuns")
    refusal(server.client(token=fresh).call, "CreateChip")
    changes = work.ok("changes", env=admin)["changes"]
    assert changes[0]["who"].startswith("user:")
    assert [(change["who"], change["method"]) for change in changes[4:]] == [
        ("the-tester", "CreateRun"), ("the-tester", "DriveRun"), ("the-admin", "CreateToken")]
    assert "the-tester CreateRun chip='c'" in server.log()
    assert "CreateChip failed: this needs the role tester, and token 'fresh'" in server.log()
    kept = b"".join(file.read_bytes() for file in work.path.iterdir() if file.is_file())
    for secret in (fresh, *tokens.values()):
        assert secret[4:].encode() not in kept and bytes.fromhex(secret[4:]) not in kept


@pytest.fixture
def pems(work):
    for name, signer in (("ca", None), ("server", "ca"), ("bench", "ca"), ("stranger", None)):
        subprocess.run([
            "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-nodes", "-days", "2", "-subj", f"/CN={name}", "-keyout", f"{name}.key",
            "-addext", "subjectAltName=IP:127.0.0.1", "-out", f"{name}.pem",
            *(["-CA", "ca.pem", "-CAkey", "ca.key"] if signer else []),
        ], cwd=work.path, check=True, capture_output=True)
    return ["--tls-cert", "server.pem", "--tls-key", "server.key"]


def test_tls_with_a_token(work, tokens, pems):
    server = work.serve(*pems)
    viewer = {"NANOATE_TOKEN": tokens["viewer"]}
    assert work.ok("--tls-ca ca.pem fabric list", env=viewer)["fabrics"]
    work.fails(3, "cannot reach", "fabric list", env=viewer)
    work.fails(3, "cannot reach", "--tls-ca stranger.pem fabric list", env=viewer)
    work.fails(2, "PEM", "--tls-ca fabric.json fabric list")
    ca = work.path / "ca.pem"
    assert server.client(token=tokens["viewer"], tls_ca=ca).call("ListFabrics").fabrics
    assert refusal(server.client(tls_ca=ca).call, "ListFabrics").code() == Code.UNAUTHENTICATED
    assert server.get("", context=ssl.create_default_context(cafile=ca))[0] == 401


def test_mutual_tls(work, pems):
    server = work.serve(*pems, "--tls-client-ca", "ca.pem")
    work.options += ["--tls-ca", "ca.pem"]
    work.fails(3, "cannot reach", "fabric list")
    work.fails(3, "cannot reach", "--tls-cert stranger.pem --tls-key stranger.key fabric list")
    work.options += ["--tls-cert", "bench.pem", "--tls-key", "bench.key"]
    work.pla()
    ca, cert, key = (work.path / name for name in ("ca.pem", "bench.pem", "bench.key"))
    change, = server.client(tls_ca=ca, tls_cert=cert, tls_key=key).list("ListChanges")
    assert change.who == "certificate:bench"
    assert refusal(server.client(tls_ca=ca).call, "ListFabrics").code() == Code.UNAVAILABLE
    context = ssl.create_default_context(cafile=ca)
    with pytest.raises(OSError):
        server.get("", context=context)
    context.load_cert_chain(cert, key)
    assert server.get("", context=context)[0] == 200

    # A browser resumes its session for each further connection.
    host, port = server.url.split("/")[2].split(":")
    session = None
    for resumed in (False, True):
        with context.wrap_socket(socket.create_connection((host, int(port))),
                                 server_hostname=host, session=session) as connection:
            connection.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert connection.recv(12) == b"HTTP/1.1 200" and connection.session_reused == resumed
            session = connection.session


def test_nothing_is_exposed_by_mistake(work, pems):
    for line in ("--listen 0.0.0.0:0", "--listen [::]:0", "--listen 127.0.0.1:0 --http 0.0.0.0:0",
                 "--listen 0.0.0.0:0 " + " ".join(pems)):
        work.fails(2, "beyond loopback", line, program="nanoate-server")
    work.fails(2, "both", "--tls-client-ca ca.pem", program="nanoate-server")
    work.fails(1, "key fit", "--listen 127.0.0.1:0 --tls-cert server.pem --tls-key bench.key",
               program="nanoate-server")
    # Our own server, by an address that is not known to be loopback.
    address = work.serve().address.replace("127.0.0.1", "[::ffff:127.0.0.1]")
    work.options = ["--server", address]
    work.fails(2, "without TLS", "run list", env={"NANOATE_TOKEN": "nat_1"})
    with pytest.raises(ValueError, match="without TLS"):
        nanoate.Client(address.replace("[::ffff:127.0.0.1]", "0.0.0.0"), token="nat_1")
