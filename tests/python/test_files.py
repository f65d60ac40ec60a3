"""No work is lost with a file, and no file is left behind or laid open."""

import os
import shutil
import signal
import subprocess
import time
import xml.dom.minidom

import pytest

import nanoate
from conftest import ADDER, BUILD, EXAMPLES, TEST, Code, is_serving, refusal, wait_for


def chips(work, database):
    work.options = ["--db", database]
    return [chip["chip"] for chip in work.ok("chip list")["chips"]]


@pytest.mark.parametrize("accident", ["deleted", "replaced", "log deleted"])
def test_a_database_that_goes_under_a_server(work, accident):
    work.pla()
    work.ok(TEST.replace(" c ", " old "))
    shutil.copy(work.path / "nanoate.db", work.path / "other.db")
    server = work.serve()
    work.ok(TEST)
    if accident == "replaced":
        (work.path / "other.db").replace(work.path / "nanoate.db")
    else:
        (work.path / ("nanoate.db" if accident == "deleted" else "nanoate.db-wal")).unlink()

    error = refusal(server.client().call, "CreateChip", chip={"name": "late", "fabric": "pla"})
    assert (error.code(), nanoate.reason(error)) == (Code.DATA_LOSS, "DATABASE_LOST")
    wait_for(lambda: not is_serving(server))
    work.fails(1, "deleted, replaced", "backup --out copy.db")
    assert not list(work.path.glob("copy.db*")) and "rescued-1" in server.log()
    server.stop()
    assert chips(work, "nanoate.db.rescued-1") == ["old", "c"]
    if accident == "replaced":
        assert chips(work, "nanoate.db") == ["old"]
        work.ok("backup --out copy.db")


def test_a_database_cut_to_nothing_is_not_taken_for_a_new_one(work):
    work.pla()
    work.ok("backup --out copy.db")
    time.sleep(0.05)
    work.write("nanoate.db", "")
    work.fails(1, "0 bytes", "fabric list")
    work.fails(1, "0 bytes", "--listen 127.0.0.1:0", program="nanoate-server")
    work.ok("restore copy.db")
    assert work.ok("fabric list")["fabrics"]
    (work.path / "mktemp.db").touch()
    work.fails(0, "was an empty file", "--db mktemp.db fabric add fabric.json")


def test_no_restore_under_a_command(work):
    work.pla()
    work.ok("backup --out copy.db")
    follower = work.start("test c --fabric pla")
    assert "waits for a tester" in follower.stderr.readline()
    work.fails(2, "in use", "restore copy.db")
    follower.kill()
    follower.wait()
    work.ok("restore copy.db")


def test_a_server_starts_on_a_full_disk_and_logs_what_fails(work):
    work.pla()
    work.ok(TEST)
    # Room for its own log, but not for SQLite's.
    server = work.serve(limits=["--fsize=4000"])
    assert work.ok("defects show c")["usable"] > 0
    work.fails(1, "disk", TEST)
    assert "a write failed" in server.log()


@pytest.mark.parametrize("sink", [">/dev/full", ">&-"])
@pytest.mark.parametrize("line", ["token create a --role admin", "--json fabric list", "--help"])
def test_output_that_cannot_be_written_is_a_failure(work, line, sink):
    work.serve()
    result = subprocess.run(f"{BUILD}/bin/nanoate {' '.join(work.options)} {line} {sink}",
                            shell=True, capture_output=True, text=True)
    assert result.returncode == 1 and "standard output" in result.stderr
    assert work.ok("token list")["tokens"] == []


def test_records_are_private_and_files_keep_their_permissions(work):
    work.serve()
    work.pla()
    work.ok(TEST)
    work.ok("backup --out copy.db")
    work.write("map.csv", "")
    (work.path / "map.csv").chmod(0o600)
    work.defects("c")
    work.options = []
    work.ok("--db restored.db restore copy.db")
    for name in ("nanoate.db", "nanoate.db-wal", "copy.db", "restored.db", "map.csv"):
        assert (work.path / name).stat().st_mode & 0o777 == 0o600, name


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_leaves_nothing(work, number):
    work.pla(60)
    work.ok(TEST)
    (work.path / "tmp").mkdir()
    env = {**work.fake_abc(f"echo $$ >{work.path}/pid; exec sleep 600"),
           "TMPDIR": str(work.path / "tmp")}
    command = work.start("map c --out chip.svg", ADDER, env=env)
    wait_for(lambda: (work.path / "pid").exists() and work.read("pid"))
    assert list((work.path / "tmp").iterdir())
    command.send_signal(number)
    assert command.wait(60) == -number
    assert not list(work.path.glob("chip.svg*")) and not list((work.path / "tmp").iterdir())
    with pytest.raises(ProcessLookupError):
        os.kill(int(work.read("pid")), 0)


def test_an_interrupted_backup_leaves_nothing(work):
    server = work.serve()
    server.process.send_signal(signal.SIGSTOP)
    command = work.start("backup --out copy.db")
    wait_for(lambda: list(work.path.glob("*.partial")))
    command.send_signal(signal.SIGINT)
    command.wait(60)
    server.process.send_signal(signal.SIGCONT)
    assert not list(work.path.glob("copy.db*"))


def test_a_name_that_xml_cannot_hold_spoils_no_picture(work):
    work.pla(60)
    work.ok("test --fabric pla --sim seed=1", "a\uffff\ufffe")
    work.ok("map --out chip.svg", "a\uffff\ufffe", ADDER)
    assert xml.dom.minidom.parse(str(work.path / "chip.svg")).documentElement.tagName == "svg"


def test_tools_may_be_named_by_relative_paths(work):
    (work.path / "bin").mkdir()
    (work.path / "bin/yosys").symlink_to(shutil.which("yosys"))
    work.write("inverter.v", "module inverter(input a, output y); assign y = ~a; endmodule")
    work.ok("circuit check inverter.v", env={"NANOATE_YOSYS": "bin/yosys"})


def test_vectors_come_from_the_server_that_is_named(work):
    server = work.serve()
    work.ok("vectors", EXAMPLES / "traffic.pla")
    assert b'method="GenerateVectors"' in server.get("metrics")[1]
