"""What someone meets on their first day."""

import os
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy
import pytest

import nanoate
from conftest import BUILD, EXAMPLES, ROOT
from nanoate.chips import CrossbarChip


def test_help_and_suggestions(work):
    assert "lot" in work.run("help").stdout and "--recipe" in work.run("help lot test").stdout
    for line, meant in (("tset c", "test"), ("lot analyse L", "analyze"),
                        ("run list --stat done", "--state")):
        work.fails(2, f"did you mean '{meant}'?", line)


def test_a_command_that_reads_creates_no_database(work):
    for line in ("lot list", "chip show c", "run list", "token list", "backup --out copy.db"):
        work.fails(2, "--server forgotten", line)
    assert not list(work.path.iterdir())


def test_an_estimate_without_times_has_no_seconds(work):
    work.fabric("mesh", mesh={"rows": 8, "cols": 8, "wires": 3})
    estimate = work.ok("test c --fabric mesh --strategy comparator --estimate")
    assert estimate["steps"] > 0 and estimate["estimated_seconds"] is None


def test_the_floor_page_of_the_manual_works_as_one_block(work):
    steps = (ROOT / "docs/floor.md").read_text()
    # The first block builds the programs.
    script = "".join(re.findall(r"```sh\n(.*?)```", steps, re.DOTALL)[1:])
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = "127.0.0.1:%d" % free.getsockname()[1]
    script = script.replace("--http 127.0.0.1:7346", "").replace("127.0.0.1:7345", address)
    (work.path / "examples").symlink_to(EXAMPLES)
    subprocess.run(["bash", "-ec", "trap 'kill $!' EXIT\n" + script], cwd=work.path, check=True,
                   env={**os.environ, "PATH": f"{BUILD}/bin:{os.environ['PATH']}"}, timeout=300)
    assert "All dies stacked" in work.read("L1.html")

    work.options = ["--db", "floor.db"]
    probe, sort, hot, final = (work.ok("lot show L1 --insertion", name)
                               for name in ("probe", "sort", "hot", "final"))
    assert probe["tested"] == 104 and probe["passed"] == sort["tested"] < 104
    assert sort["passed"] == hot["tested"]
    assert 0 < work.ok("lot show L1")["passed"] == final["tested"] < hot["passed"]
    assert work.ok("defects show SN-0001 --insertion return")["faults"]["closed"] > 0


def test_the_common_jobs_from_python(work):
    client = work.serve().client()
    work.write("rram.json", '{"name": "rram", "crossbar": {"rows": 32, "cols": 24, '
               '"output_cols": 8, "on_ohms": 30000, "off_ohms": 60000}}')
    client.add_fabric(work.path / "rram.json")
    on = numpy.full((32, 24), 1e4)
    on[3, 5] = 1e6
    with pytest.raises(ValueError, match="shape"):
        client.import_readings("c", on.T, True, fabric="rram")
    assert client.import_readings("c", on, True, fabric="rram").wrong == 1
    client.import_readings("c", numpy.full((32, 24), 2e5), False)
    assert (client.ohms("c", on=True) == on).all()
    assert any(row.startswith("0,3,5,stuck_off") for row in work.defects("c"))
    assert client.place("c", numpy.eye(24)).matrix.wrong_cells == 0
    assert client.map("c", EXAMPLES / "half_adder.blif").blocks_used == 1

    station = nanoate.Station(client, "t", CrossbarChip())
    with ThreadPoolExecutor() as pool:
        pool.submit(station.serve)
        try:
            assert client.verify("c").verify.verified
            assert client.test("c").test.usable == 32 * 24
        finally:
            station.stop()
    work.ok("lot test L --fabric rram --wafers 2 --dies 2 --sim seed=1")
    assert [result.bin for result in client.lot_results("L")] == [1] * 4
