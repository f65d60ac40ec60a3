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


def chips(desk, database):
    desk.options = ["--db", database]
    return [chip["chip"] for chip in desk.ok("chip list")["chips"]]


@pytest.mark.parametrize("accident", ["deleted", "replaced", "log deleted"])
def test_a_database_that_goes_under_a_server(desk, accident):
    desk.pla()
    desk.ok(TEST.replace(" c ", " old "))
    shutil.copy(desk.path / "nanoate.db", desk.path / "other.db")
    server = desk.serve()
    desk.ok(TEST)
    if accident == "replaced":
        (desk.path / "other.db").replace(desk.path / "nanoate.db")
    else:
        (desk.path / ("nanoate.db" if accident == "deleted" else "nanoate.db-wal")).unlink()

    error = refusal(server.client().call, "CreateChip", chip={"name": "late", "fabric": "pla"})
    assert (error.code(), nanoate.reason(error)) == (Code.DATA_LOSS, "DATABASE_LOST")
    wait_for(lambda: not is_serving(server))
    desk.fails(1, "deleted, replaced", "backup --out copy.db")
    assert not list(desk.path.glob("copy.db*")) and "rescued-1" in server.log()
    server.stop()
    assert chips(desk, "nanoate.db.rescued-1") == ["old", "c"]
    if accident == "replaced":
        assert chips(desk, "nanoate.db") == ["old"]
        desk.ok("backup --out copy.db")


def test_a_database_cut_to_nothing_is_not_taken_for_a_new_one(desk):
    desk.pla()
    desk.ok("backup --out copy.db")
    time.sleep(0.05)
    desk.write("nanoate.db", "")
    desk.fails(1, "0 bytes", "fabric list")
    desk.fails(1, "0 bytes", "--listen 127.0.0.1:0", program="nanoate-server")
    desk.ok("restore copy.db")
    assert desk.ok("fabric list")["fabrics"]
    (desk.path / "mktemp.db").touch()
    desk.fails(0, "was an empty file", "--db mktemp.db fabric add fabric.json")


def test_no_restore_under_a_command(desk):
    desk.pla()
    desk.ok("backup --out copy.db")
    follower = desk.start("test c --fabric pla")
    assert "waits for a tester" in follower.stderr.readline()
    desk.fails(2, "in use", "restore copy.db")
    follower.kill()
    follower.wait()
    desk.ok("restore copy.db")


def test_a_server_starts_on_a_full_disk_and_logs_what_fails(desk):
    desk.pla()
    desk.ok(TEST)
    # Room for its own log, but not for SQLite's.
    server = desk.serve(limits=["--fsize=4000"])
    assert desk.ok("defects show c")["usable"] > 0
    desk.fails(1, "disk", TEST)
    assert "a write failed" in server.log()


@pytest.mark.parametrize("sink", [">/dev/full", ">&-"])
@pytest.mark.parametrize("line", ["token create a --role admin", "--json fabric list", "--help"])
def test_output_that_cannot_be_written_is_a_failure(desk, line, sink):
    desk.serve()
    result = subprocess.run(f"{BUILD}/bin/nanoate {' '.join(desk.options)} {line} {sink}",
                            shell=True, capture_output=True, text=True)
    assert result.returncode == 1 and "standard output" in result.stderr
    assert desk.ok("token list")["tokens"] == []


def test_records_are_private_and_files_keep_their_permissions(desk):
    desk.serve()
    desk.pla()
    desk.ok(TEST)
    desk.ok("backup --out copy.db")
    desk.write("map.csv", "")
    (desk.path / "map.csv").chmod(0o600)
    desk.defects("c")
    desk.options = []
    desk.ok("--db restored.db restore copy.db")
    for name in ("nanoate.db", "nanoate.db-wal", "copy.db", "restored.db", "map.csv"):
        assert (desk.path / name).stat().st_mode & 0o777 == 0o600, name


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_leaves_nothing(desk, number):
    desk.pla(60)
    desk.ok(TEST)
    (desk.path / "tmp").mkdir()
    env = {**desk.fake_abc(f"echo $$ >{desk.path}/pid; exec sleep 600"),
           "TMPDIR": str(desk.path / "tmp")}
    command = desk.start("map c --out chip.svg", ADDER, env=env)
    wait_for(lambda: (desk.path / "pid").exists() and desk.read("pid"))
    assert list((desk.path / "tmp").iterdir())
    command.send_signal(number)
    assert command.wait(60) == -number
    assert not list(desk.path.glob("chip.svg*")) and not list((desk.path / "tmp").iterdir())
    with pytest.raises(ProcessLookupError):
        os.kill(int(desk.read("pid")), 0)


def test_an_interrupted_backup_leaves_nothing(desk):
    server = desk.serve()
    server.process.send_signal(signal.SIGSTOP)
    command = desk.start("backup --out copy.db")
    wait_for(lambda: list(desk.path.glob("*.partial")))
    command.send_signal(signal.SIGINT)
    command.wait(60)
    server.process.send_signal(signal.SIGCONT)
    assert not list(desk.path.glob("copy.db*"))


def test_a_name_that_xml_cannot_hold_spoils_no_picture(desk):
    desk.pla(60)
    desk.ok("test --fabric pla --sim seed=1", "a\uffff\ufffe")
    desk.ok("map --out chip.svg", "a\uffff\ufffe", ADDER)
    assert xml.dom.minidom.parse(str(desk.path / "chip.svg")).documentElement.tagName == "svg"


def test_tools_may_be_named_by_relative_paths(desk):
    (desk.path / "bin").mkdir()
    (desk.path / "bin/yosys").symlink_to(shutil.which("yosys"))
    desk.write("inverter.v", "module inverter(input a, output y); assign y = ~a; endmodule")
    desk.ok("circuit check inverter.v", env={"NANOATE_YOSYS": "bin/yosys"})


def test_vectors_come_from_the_server_that_is_named(desk):
    server = desk.serve()
    desk.ok("vectors", EXAMPLES / "traffic.pla")
    assert b'method="GenerateVectors"' in server.get("metrics")[1]
