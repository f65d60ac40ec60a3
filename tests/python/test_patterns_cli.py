"""The commands and the Python methods for stored patterns, with one die and with a wafer."""

import json
import shutil

import pytest
from conftest import Code, refusal
from pattern_chips import HALF_ADDER, build_chip
from verilog_bench import play

import nanoate
from nanoate.jtag import PlaJtagTester
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.step_pb2 import Step


@pytest.fixture
def played(work):
    """The Verilog chip, with its log of round 1 in one.log."""
    chip = build_chip(work, "pla")
    exported = work.ok("patterns export --fabric f --out round1.svf")
    assert exported["round"] == 1 and exported["tester_cycles"] > exported["steps"] > 0
    play(chip, work.path / "round1.svf", work.path / "one.log")
    return chip


def add_lot(client, *chips):
    client.call("CreateLot", lot={"name": "L", "fabric": "f"})
    client.call("AddDies", lot="L", dies=[{"wafer": "W", "x": x, "y": 0, "chip": chip}
                                          for x, chip in enumerate(chips)])


def test_wrong_words_are_explained(work):
    work.pla()
    work.write("port.json", "{}")
    for text, line in (
            ("either --fabric", "patterns export --out a.svf"),
            ("either --fabric", "patterns export c --lot L --out a.svf"),
            (".svf, .stil", "patterns export --fabric pla --out a.bin"),
            ("missing.json: cannot read",
             "patterns export --fabric pla --out a.svf --port missing.json"),
            ("CHIP is required", "patterns import --patterns a.svf"),
            ("LOG is required", "patterns import c --patterns a.svf"),
            ("LOG is required", "patterns import --lot L --patterns a.svf"),
            ("use --lot", "patterns import c a.csv b.csv --patterns a.svf"),
            ("has no .svf or .stil file", "patterns import c a.csv --patterns ."),
            ("CHIP is required", "test --fabric pla"),
            ("--port is for --estimate", "test c --fabric pla --port port.json"),
            ("--port is for an --out", "mapping export 1 --out a.json --port port.json")):
        work.fails(2, text, line)
    assert not list(work.path.glob("a.*"))


def test_an_estimate_follows_the_clock_and_a_run_counts_its_cycles(work):
    work.pla()
    work.write("slow.json", '{"clock_hz": 1000}')
    estimate = work.ok("test --estimate --fabric pla --port slow.json")
    assert estimate["strategy"] == "parallel"
    assert estimate["estimated_seconds"] == pytest.approx(estimate["tester_cycles"] / 1000)
    assert work.ok("test c --fabric pla --sim open=0.1")["tester_cycles"] > 0


def test_an_import_is_scored_and_its_mapping_is_written_for_the_port(work, played):
    result = work.ok("patterns import c one.log --patterns round1.svf --sim-faults chip.csv "
                     "--insertion hot --meta operator=ana --last-round")
    assert (result["round"], result["more_rounds"], result["escapes"]) == (1, False, 0)
    assert (result["origin"], result["insertion"]) == ("simulated", "hot")
    assert result["meta"] == {"operator": "ana"} and result["recovery"] > 0

    mapped = work.ok("map c --out map.svf", HALF_ADDER)
    for name in ("chip.svf", "chip.stil", "chip.bin"):
        work.ok(f"mapping export {mapped['mapping']} --out {name}")
        assert (work.path / name).stat().st_size > 0
    assert work.read("map.svf") == work.read("chip.svf")


def test_a_refused_die_does_not_stop_its_wafer(work, played):
    add_lot(work.serve().client(), "a", "b", "c")
    logs = work.path / "logs"
    logs.mkdir()
    (logs / "a.log").write_text("")
    for chip in "bc":
        shutil.copy(work.path / "one.log", logs / f"{chip}.log")
    done = work.run("--json patterns import --lot L logs --patterns round1.svf")
    result = json.loads(done.stdout)
    assert done.returncode == 2 and (result["imported"], result["refused"]) == (2, 1)
    assert [(die["chip"], "error" in die) for die in result["dies"]] == [
        ("a", True), ("b", False), ("c", False)]

    # Logs that are named after their pattern files may lie in the same folder.
    for number in (2, 3):
        files = work.ok(f"patterns export --lot L --out next{number}/r.svf")["files"]
        assert len(files) == result["dies_with_more_rounds"]
        if not files:
            break
        for file in files:
            patterns = work.path / file["out"]
            play(played, patterns, patterns.with_suffix(".log"))
        result = work.ok(f"patterns import --lot L next{number} --patterns next{number}")
    assert result["more_rounds"] is False
    assert all("bin" in die for die in result["dies"] if die["chip"] != "a")


def test_the_python_client_streams_the_same_files(work, played):
    client = work.serve().client()
    patterns = work.path / "python.svf"
    assert client.export_patterns(patterns, fabric="f").header.round == 1
    assert patterns.read_text() == work.read("round1.svf")
    assert client.import_patterns("c", work.path / "one.log", patterns).test.round == 1

    work.write("empty.log", "")
    refused = refusal(client.import_patterns, "d", work.path / "empty.log", patterns)
    assert refused.code() == Code.INVALID_ARGUMENT
    refusal(client.export_patterns, patterns, fabric="missing")
    assert patterns.read_text() == work.read("round1.svf") and not list(work.path.glob("*.partial"))


def test_a_tester_gets_a_program_once_or_for_each_block():
    class Shared(nanoate.PlaTester):
        def apply_shared(self, probes):
            return [[block] for probe in probes for block in probe.blocks]

    class OneByOne(nanoate.PlaTester):
        def apply(self, probes):
            return [[probe.block] for probe in probes]

    fabric = Fabric(pla={"blocks": 4, "inputs": 1, "products": 1, "outputs": 2})
    step = Step(pla={"probes": [{"first_block": 1, "block_count": 3, "patterns": b"\1",
                                 "program": {"and_plane": b"\1", "or_plane": b"\3"}}]})
    assert Shared().driver(fabric)(step) == OneByOne().driver(fabric)(step) == b"\1\2\3"
    assert Shared().apply([nanoate.Probe(2, [1], [3], [1])]) == [[2]]


def test_a_jtag_tester_refuses_bad_settings_before_it_connects(tmp_path):
    with pytest.raises(ValueError, match="not the name of a TAP"):
        PlaJtagTester("127.0.0.1", 0, tap="two words")
    port = tmp_path / "port.json"
    port.write_text('{"chains": {"PROGRAM": {"order": [0, 2]}}}')
    with pytest.raises(ValueError, match="port.json: the order of PROGRAM"):
        PlaJtagTester("127.0.0.1", 0, port=port)
