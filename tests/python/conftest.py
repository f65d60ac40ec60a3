"""Runs the real programs in a folder of their own."""

import json
import os
import shutil
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import grpc
import pytest

import nanoate

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("NANOATE_BUILD", ROOT / "build"))
EXAMPLES = ROOT / "examples"
SANITIZED = os.environ.get("NANOATE_SANITIZE") == "ON"
Code = grpc.StatusCode
SHARED = Path(os.environ.get("NANOATE_SHARED", "/nonexistent"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="NANOATE_SHARED is not set")
ON_POSTGRES = os.environ.get("NANOATE_ENGINE") == "postgresql"
needs_sqlite = pytest.mark.skipif(ON_POSTGRES, reason="this is about a file")
TEST = "test c --fabric pla --sim open=0.1,closed=0.02"
ADDER = EXAMPLES / "adder4.blif"


class Postgres:
    """One of the test's own, on a private socket."""

    def __init__(self):
        self.folder = tempfile.mkdtemp(prefix="nanoate-postgres-", dir="/tmp")
        self.databases = 0
        self.control("start")

    def control(self, command, *more):
        return subprocess.check_output(
            [ROOT / "deploy/local_postgres.sh", command, self.folder, *more], text=True).strip()

    def create(self):
        self.databases += 1
        return self.control("create", f"test{self.databases}")


@pytest.fixture(scope="session")
def postgres():
    postgres = Postgres()
    yield postgres
    postgres.control("kill")
    shutil.rmtree(postgres.folder)


class Server:
    def __init__(self, work, options, listen, env, limits, drain):
        self.log_file = work.path / f"server-{len(work.servers)}.log"
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(
                [*(["prlimit", *limits] if limits else []), BUILD / "bin/nanoate-server",
                 "--db", work.database, "--listen", listen,
                 "--http", "127.0.0.1:0", "--drain-seconds", str(drain), *map(str, options)],
                cwd=work.path, env={**os.environ, **env}, stdout=subprocess.PIPE, stderr=log,
                text=True)
        self.address = self.process.stdout.readline().split(" ")[-1].strip()
        self.url = self.process.stdout.readline().split(" ")[-1].strip()
        assert self.url, self.log()

    def log(self):
        return self.log_file.read_text()

    def client(self, **options):
        return nanoate.Client(self.address, **options)

    def get(self, path, headers={}, context=None, data=None):
        """Returns the status and the body."""
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context))
        try:
            with opener.open(urllib.request.Request(self.url + path, data, headers)) as reply:
                return reply.status, reply.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()

    def stop(self):
        if self.process.poll() is None:
            self.process.terminate()
            assert self.process.wait(60) == 0, self.log()


def without_provenance(ndm):
    """The older file that an .ndm file of version 3 has between its provenance and its checksum."""
    if ndm[4] != 3:
        return ndm
    length = 0
    for i, byte in enumerate(ndm[5:]):
        length |= (byte & 0x7f) << 7 * i
        if byte < 0x80:
            return ndm[6 + i + length:-8]


class WorkFolder:
    def __init__(self, path, database="nanoate.db"):
        self.path = path
        self.database = database
        self.options = [] if database == "nanoate.db" else ["--db", database]
        self.servers = []

    def run(self, line, *more, program="nanoate", env={}):
        """`line` is split at spaces; `more` is not."""
        options = self.options if program == "nanoate" else []
        return subprocess.run(
            [BUILD / "bin" / program, *options, *line.split(), *map(str, more)], cwd=self.path,
            env={**os.environ, **env}, capture_output=True, text=True, timeout=600)

    def start(self, line, *more, env={}):
        """The same in the background."""
        return subprocess.Popen(
            [BUILD / "bin/nanoate", *self.options, *line.split(), *map(str, more)], cwd=self.path,
            env={**os.environ, **env}, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def fake_abc(self, body):
        """The environment for a shell script in ABC's place."""
        script = self.path / "abc"
        script.write_text(f"#!/bin/sh\n{body}\n")
        script.chmod(0o755)
        return {"NANOATE_ABC": str(script)}

    def ok(self, line, *more, env={}):
        result = self.run("--json " + line, *more, env=env)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def fails(self, status, text, line, *more, **options):
        result = self.run(line, *more, **options)
        assert result.returncode == status and text in result.stderr, result

    def fabric(self, name, **kind):
        (self.path / "fabric.json").write_text(json.dumps({"name": name, **kind}))
        self.ok("fabric add fabric.json")

    def pla(self, blocks=20):
        self.fabric("pla", pla={"blocks": blocks, "inputs": 7, "products": 7, "outputs": 3})

    def crossbar(self, rows, cols, name="rram", **more):
        self.fabric(name, crossbar={"rows": rows, "cols": cols, "on_ohms": 30000, "off_ohms": 60000,
                                    **more})

    def write(self, name, contents):
        (self.path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)

    def read(self, name):
        return (self.path / name).read_text()

    def defects(self, chip, *options):
        """The rows of a chip's defect list, without its header and its comments."""
        self.ok("defects export --out map.csv", chip, *options)
        rows = [row for row in self.read("map.csv").splitlines() if not row.startswith("#")]
        return set(rows[1:])

    def ndm(self, chip):
        """A chip's packed map without its provenance, so that two chips' maps can be compared."""
        self.ok("defects export --out map.ndm", chip)
        return without_provenance((self.path / "map.ndm").read_bytes())

    def serve(self, *options, listen="127.0.0.1:0", env={}, limits=(), drain=15):
        """Starts a server, which the folder's commands use from now on."""
        self.servers.append(Server(self, options, listen, env, limits, drain))
        self.options = ["--server", self.servers[-1].address]
        return self.servers[-1]


@pytest.fixture
def work(tmp_path, monkeypatch, request):
    monkeypatch.delenv("NANOATE_TOKEN", raising=False)
    work = WorkFolder(tmp_path, request.getfixturevalue("postgres").create() if ON_POSTGRES
                      else "nanoate.db")
    yield work
    for server in work.servers:
        server.stop()


def refusal(call, *arguments, **fields):
    """The error of a call that has to fail."""
    with pytest.raises(grpc.RpcError) as caught:
        list(call(*arguments, **fields))
    return caught.value


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_serving(server):
    """By gRPC's health service."""
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        return channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=30) == b"\x08\x01"
