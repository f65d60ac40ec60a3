"""Our SVF files and live testers, through the real OpenOCD, on the chip's Verilog model."""

import os
import re
import subprocess

import pytest
from conftest import BUILD, EXAMPLES, ROOT
from pattern_chips import CUSTOM_PORT, HALF_ADDER, assert_no_escape, build_chip, fault_in_use
from verilog_bench import play, tcl_server

import nanoate
from nanoate.jtag import MeshJtagTester, PlaJtagTester

chips_and_ports = pytest.mark.parametrize("kind, port", [
    ("pla", None), ("mesh", None), ("pla", CUSTOM_PORT)], ids=["pla", "mesh", "pla-custom"])


@chips_and_ports
def test_from_the_first_round_to_a_working_circuit(work, kind, port):
    with_port = ["--port", port] if port else []
    chip = build_chip(work, kind, *with_port)
    log = work.path / "openocd.log"

    work.ok("patterns export --fabric f --out round1.svf", *with_port)
    usable = []
    for number in range(1, 4 if kind == "pla" else 3):
        assert not play(chip, work.path / f"round{number}.svf", log, port)
        result = work.ok(f"patterns import c openocd.log --patterns round{number}.svf")
        assert_no_escape(work, "c", kind)
        usable.append(result["usable"])
        if not result["more_rounds"]:
            break
        work.ok(f"patterns export c --out round{number + 1}.svf")
    assert result["more_rounds"] is False and usable == sorted(usable)
    assert work.run("patterns export c --out more.svf").returncode != 0

    # A map that forbids everything has no escape either.
    live = work.ok("test live --fabric f --sim-faults chip.csv")
    assert result["usable"] >= 0.95 * live["usable"]

    mapping = work.ok("map c", HALF_ADDER)["mapping"]
    work.ok(f"mapping export {mapping} --out load.svf", *with_port)
    assert play(chip, work.path / "load.svf", log, port), log.read_text()
    wrong = build_chip(work, kind, *with_port, faults=fault_in_use(work, kind, mapping), name="bad")
    assert not play(wrong, work.path / "load.svf", log, port)


def test_openocds_output_is_refused_if_it_is_cut_short(work):
    chip = build_chip(work, "pla")
    work.ok("patterns export --fabric f --out round1.svf")
    play(chip, work.path / "round1.svf", work.path / "whole.log")
    lines = work.read("whole.log").splitlines(keepends=True)
    reports = [i for i, line in enumerate(lines) if "tdo check error" in line]
    logs = [[], lines[:reports[0]], lines[:reports[-1]], lines[reports[1]:]]
    for at in reports[1:-1:len(reports) // 6]:
        # A report has four lines. OpenOCD counts its reports, so the loss of any one shows.
        logs += [lines[:at], lines[:at + 2], lines[at:], lines[:at] + lines[at + 4:]]
    for log in logs:
        work.write("cut.log", "".join(log))
        work.fails(2, "cut.log", "patterns import c cut.log --patterns round1.svf")
    assert not work.ok("chip list")["chips"]
    work.ok("patterns import c whole.log --patterns round1.svf")


@chips_and_ports
def test_a_live_tester_gets_the_simulators_map(work, kind, port):
    client = work.serve().client()
    chip = build_chip(work, kind, *(["--port", port] if port else []))
    work.ok("test sim --fabric f --sim-faults chip.csv")
    work.ok("test live --fabric f --no-wait")
    with tcl_server(chip, port) as tcl_port:
        tester = (PlaJtagTester if kind == "pla" else MeshJtagTester)(
            "127.0.0.1", tcl_port, tap="nanoate.tap", port=port)
        run = nanoate.Station(client, "jtag", tester).run("live")
    assert run.HasField("test"), run.error
    assert work.ndm("live") == work.ndm("sim")


def test_the_page_of_the_manual_works_as_one_block(work):
    page = (ROOT / "docs/production-testers.md").read_text()
    # The first block builds the programs.
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)[1:])
    (work.path / "examples").symlink_to(EXAMPLES)
    done = subprocess.run(
        ["bash", "-ec", script], cwd=work.path, capture_output=True, text=True, timeout=300,
        env={**os.environ, "PATH": f"{BUILD}/bin:{os.environ['PATH']}"})
    assert done.returncode == 0, done.stderr
    assert "all compares passed" in done.stdout and "short.log" in done.stderr
