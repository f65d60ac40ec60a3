"""Stored patterns on a tester of our own, and every kind of log that it can write of them."""

import json
import random

import grpc
import pytest
from benches import configuration_of
from conftest import Code
from floors import write_dies
from pattern_chips import CUSTOM_PORT, HALF_ADDER, assert_no_escape, build_chip, fault_in_use
from players import binary_log, cycle_log, play, scan_log, stdf_log


def first_round(work, ending="svf", kind="pla", *options):
    """Plays round 1 on the chip with the planted faults."""
    chip = build_chip(work, kind, *options)
    work.ok(f"patterns export --fabric f --out round1.{ending}", *options)
    return play(chip, work.path / f"round1.{ending}")


def canaries_of(work, ending="svf", *options):
    """The compares of round 1 that fail on a flawless chip."""
    work.ok("fabric rtl f --out flawless.v", *options)
    return play(work.path / "flawless.v", work.path / f"round1.{ending}").failures


def write_log(work, name, played, failures=None):
    """The name picks the kind of log."""
    failures = played.failures if failures is None else failures
    work.write(name, {"scans.csv": lambda: scan_log(failures),
                      "cycles.csv": lambda: cycle_log(failures),
                      "log.stdf": lambda: stdf_log({(0, 0): failures}, played.cycles),
                      "log.bin": lambda: binary_log(played.bits)}[name]())
    return (work.path / name).read_bytes()


def later_rounds(work, chip, result, ending="svf", options=""):
    """Goes on from the result of round 1, and yields that of each further round."""
    while result["more_rounds"]:
        assert result["round"] < 3
        exported = work.ok(f"patterns export {chip} --out next.{ending}")
        played = play(work.path / "chip.v", work.path / f"next.{ending}")
        assert exported["tester_cycles"] == played.cycles
        name = "scans.csv" if ending == "svf" else "cycles.csv"
        write_log(work, name, played)
        result = work.ok(f"patterns import {chip} {name} --patterns next.{ending} {options}")
        yield result


def assert_refused(work, client, name, log, patterns, what):
    work.write(name, log)
    with pytest.raises(grpc.RpcError) as caught:
        client.import_patterns("c", work.path / name, work.path / patterns)
        pytest.fail(f"a log was taken although it is {what}")
    assert caught.value.code() == Code.INVALID_ARGUMENT, what
    assert name in caught.value.details(), what


def assert_nothing_stored(client):
    assert not list(client.list("ListChips")) and not list(client.list("ListRuns"))


@pytest.mark.parametrize("kind", ["pla", "mesh"])
def test_every_kind_of_log_gives_the_same_map(work, kind):
    maps = {}
    for ending, options, names in (
            ("svf", [], ["scans.csv", "log.bin"]),
            ("stil", [], ["cycles.csv", "log.stdf", "log.bin"]),
            ("stil", ["--port", CUSTOM_PORT], ["cycles.csv", "log.stdf", "log.bin"])):
        played = first_round(work, ending, kind, *options)
        assert any(bit.pin != "tdo" for bit in played.failures) == bool(options)
        for name in names:
            chip = f"c{len(maps)}"
            write_log(work, name, played)
            result = work.ok(f"patterns import {chip} {name} --patterns round1.{ending} --fabric f")
            assert result["round"] == 1 and result["usable"] > result["parts"] / 2
            maps[chip] = work.ndm(chip)
    assert len(set(maps.values())) == 1
    assert_no_escape(work, "c0", kind)


@pytest.mark.parametrize("kind", ["pla", "mesh"])
def test_stil_on_parallel_chains_from_the_first_round_to_a_working_circuit(work, kind):
    port = ["--port", CUSTOM_PORT]
    write_log(work, "cycles.csv", first_round(work, "stil", kind, *port))
    result = work.ok("patterns import c cycles.csv --patterns round1.stil")
    for later in later_rounds(work, "c", result, "stil"):
        assert later["usable"] >= result["usable"]
    assert_no_escape(work, "c", kind)

    mapping = work.ok("map c", HALF_ADDER)["mapping"]
    work.ok(f"mapping export {mapping} --out load.stil", *port)
    assert not play(work.path / "chip.v", work.path / "load.stil").failures
    wrong = build_chip(work, kind, *port, faults=fault_in_use(work, kind, mapping), name="bad")
    assert play(wrong, work.path / "load.stil").failures


def test_a_flawless_chip_fails_the_canaries_and_nothing_else(work):
    played = first_round(work)
    canaries = canaries_of(work)
    assert set(canaries) < set(played.failures)
    assert (canaries[0], canaries[-1]) == (played.failures[0], played.failures[-1])
    write_log(work, "scans.csv", played, canaries)
    result = work.ok("patterns import c scans.csv --patterns round1.svf")
    assert result["usable"] == result["parts"] and not result["faults"]


@pytest.mark.parametrize("ending, name", [
    ("svf", "scans.csv"), ("stil", "cycles.csv"), ("stil", "log.stdf")])
def test_a_log_that_lacks_failures_is_refused(work, ending, name):
    client = work.serve().client()
    played = first_round(work, ending)
    failures, canaries = played.failures, set(canaries_of(work, ending))
    count = len(failures)
    cuts = [(0, count)]
    for at in (1, 2, *range(count // 12, count, count // 12), count - 2, count - 1):
        # Only a canary can show a gap, so each gap in the middle reaches to the next one.
        canary = next(i for i in range(at, count) if failures[i] in canaries)
        cuts += [(0, at), (at, count), (at, canary + 1)]
    for start, end in cuts:
        log = write_log(work, name, played, failures[:start] + failures[end:])
        assert_refused(work, client, name, log, f"round1.{ending}",
                       f"without the failures {start} to {end - 1} of {count}")
    assert_nothing_stored(client)


@pytest.mark.parametrize("ending, name", [
    ("svf", "scans.csv"), ("stil", "cycles.csv"), ("stil", "log.stdf"), ("svf", "log.bin")])
def test_a_file_that_lacks_bytes_is_refused(work, ending, name):
    client = work.serve().client()
    log = write_log(work, name, first_round(work, ending))
    damaged = {"empty": b""}
    piece = len(log) // 8
    for at in range(piece, 7 * piece + 1, piece // 2):
        damaged[f"cut off at byte {at}"] = log[:at]
        damaged[f"without its first {at} bytes"] = log[at:]
        damaged[f"without a piece from byte {at} on"] = log[:at] + log[at + piece:]
        if name == "log.bin":  # A capture memory that is full leaves the rest of the file blank.
            damaged[f"blank from byte {at} on"] = log[:at].ljust(len(log), b"\0")
    for what, contents in damaged.items():
        assert_refused(work, client, name, contents, f"round1.{ending}", what)
    assert_nothing_stored(client)


def test_a_log_of_other_patterns_is_refused(work):
    client = work.serve().client()
    played = first_round(work)
    work.ok("patterns export --fabric f --out other-port.svf --port", CUSTOM_PORT)
    work.fabric("g", pla={"blocks": 5, "inputs": 7, "products": 7, "outputs": 3})
    work.ok("patterns export --fabric g --out other-fabric.svf")
    logs = {name: write_log(work, name, played) for name in ("scans.csv", "log.bin")}
    for name, log in logs.items():
        for patterns in ("other-port.svf", "other-fabric.svf"):
            assert_refused(work, client, name, log, patterns, f"not of {patterns}")
    work.fails(2, "fabric", "patterns import c scans.csv --patterns round1.svf --fabric g")
    assert_nothing_stored(client)

    assert work.ok("patterns import c scans.csv --patterns round1.svf")["more_rounds"]
    work.ok("patterns export c --out round2.svf")
    before = work.ok("chip show c")
    second = play(work.path / "chip.v", work.path / "round2.svf")
    assert_refused(work, client, "first.csv", logs["scans.csv"], "round2.svf", "of round 1")
    assert_refused(work, client, "second.csv", scan_log(second.failures), "round1.svf",
                   "of round 2")
    work.fails(2, "round 2", "patterns import another second.csv --patterns round2.svf")
    assert work.ok("chip show c") == before


def test_a_noisy_log_fails_the_run_and_leaves_no_map(work):
    played = first_round(work)
    # A misread in a canary, or in the IDCODE before the first, would have the log refused.
    spared = {0, *(bit.scan for bit in canaries_of(work))}
    draw = random.Random(1)
    write_log(work, "scans.csv", played, [
        bit for bit in played.bits if bit.expected != "X" and
        bit.failed != (bit.scan not in spared and draw.random() < 0.03)])
    work.fails(1, "--misread", "patterns import c scans.csv --patterns round1.svf")
    chip = work.ok("chip show c")
    assert [run["state"] for run in chip["runs"]] == ["failed"] and not chip["versions"]


def test_importing_a_log_again_adds_nothing(work):
    played = first_round(work)
    write_log(work, "scans.csv", played)
    write_log(work, "log.bin", played)
    first = work.ok("patterns import c scans.csv --patterns round1.svf")
    before = work.ok("chip show c")
    for name in ("scans.csv", "log.bin"):
        assert work.ok(f"patterns import c {name} --patterns round1.svf") == first
    assert work.ok("chip show c") == before


def test_a_wafer_at_once_and_a_bin_after_the_last_round(work):
    played = first_round(work, "stil")
    dies = write_dies(work, 4)
    work.ok("lot test L --fabric f --die-list dies.csv --no-wait")
    work.write("wafer.stdf", stdf_log({(0, 0): played.failures, (1, 0): played.failures[:-40],
                                       (2, 0): played.failures}, played.cycles))
    work.write("d3.csv", cycle_log(played.failures))
    done = work.run("--json patterns import --lot L wafer.stdf d3.csv --patterns round1.stil")
    assert done.returncode == 2 and "cut short" in done.stderr
    results = {die["chip"]: die for die in json.loads(done.stdout)["dies"]}
    assert [chip for chip in dies if "error" in results[chip]] == ["d1"]
    assert work.ndm("d0") == work.ndm("d2") == work.ndm("d3")
    assert not work.ok("chip show d1")["versions"]
    assert results["d0"]["more_rounds"] and work.ok("lot show L")["tested"] == 0

    for result in later_rounds(work, "d0", results["d0"], "stil"):
        assert ("bin" in result) == (not result["more_rounds"])
        assert work.ok("lot show L")["tested"] == int(not result["more_rounds"])
    assert result["bin"] == work.ok("chip show d0")["bin"] == 2


def test_two_logs_of_one_die_are_refused(work):
    played = first_round(work)
    write_dies(work, 1)
    work.ok("lot test L --fabric f --die-list dies.csv --no-wait")
    for name in ("d0.csv", "d0.txt"):
        work.write(name, scan_log(played.failures))
    done = work.run("patterns import --lot L d0.csv d0.txt --patterns round1.svf")
    assert done.returncode == 2 and "are both logs of chip 'd0'" in done.stderr
    assert not work.ok("chip show d0")["versions"]


def test_a_later_round_that_was_played_on_another_die_is_not_taken(work):
    write_log(work, "scans.csv", first_round(work))
    work.ok("patterns import c scans.csv --patterns round1.svf")
    work.ok("patterns export c --out next.svf")
    work.ok("fabric rtl f --out flawless.v")
    write_log(work, "scans.csv", play(work.path / "flawless.v", work.path / "next.svf"))
    done = work.run("patterns import c scans.csv --patterns next.svf")
    assert done.returncode == 1 and " die" in done.stderr
    assert len(work.ok("chip show c")["versions"]) == 1


def test_the_rounds_of_a_test_stay_in_their_insertion(work):
    write_log(work, "scans.csv", first_round(work))
    work.write("cold.csv", "block,fault,product,input,output\n2,open,3,3,\n")
    work.ok("test c --fabric f --sim-faults cold.csv")
    first = work.ok("patterns import c scans.csv --patterns round1.svf --insertion hot --simulated")
    for result in (first, *later_rounds(work, "c", first, options="--simulated")):
        assert result["insertion"] == "hot" and sorted(result["insertions"]) == ["default", "hot"]
    assert work.defects("c", "--insertion", "default") == {"2,open,3,3,"}
    assert "2,open,3,3," in work.defects("c") - work.defects("c", "--insertion", "hot")
    assert_no_escape(work, "c", "pla")


def test_the_python_methods_do_what_the_commands_do(work):
    client = work.serve().client()
    played = first_round(work)
    exported = client.export_patterns(work.path / "python.svf", fabric="f")
    assert work.read("python.svf") == work.read("round1.svf")
    assert (exported.header.round, exported.tester_cycles) == (1, played.cycles)

    write_log(work, "scans.csv", played)
    run = client.import_patterns("py", work.path / "scans.csv", work.path / "python.svf")
    result = work.ok("patterns import cli scans.csv --patterns round1.svf")
    assert (run.test.usable, run.test.more_rounds) == (result["usable"], result["more_rounds"])
    assert work.ndm("py") == work.ndm("cli")
    header = client.export_patterns(work.path / "round2.stil", chip="py").header
    assert (header.round, header.chip) == (2, "py")


def test_the_bitstream_begins_with_the_programs_of_the_configuration(work):
    client = work.serve().client()
    build_chip(work, "pla")
    work.ok("test c --fabric f --sim-faults chip.csv")
    mapping = work.ok("map c", HALF_ADDER)["mapping"]
    work.ok(f"mapping export {mapping} --out chip.bin")
    stream = (work.path / "chip.bin").read_bytes()
    route_bits = 2 + 1 + 11 + 2
    assert len(stream) == (4 * 7 * (7 + 3) + (4 * 7 + 1024) * route_bits + 7) // 8

    programs = 0
    for block in configuration_of(client, mapping).pla.blocks:
        for row, (ands, ors) in enumerate(zip(block.program.and_plane, block.program.or_plane)):
            programs |= (ands | ors << 7) << 10 * (7 * block.block + row)
    assert programs and int.from_bytes(stream[:35], "little") == programs


@pytest.mark.parametrize("kind", ["pla", "mesh"])
def test_the_cycles_are_those_that_a_tester_plays(work, kind):
    played = first_round(work, "svf", kind)
    exported = work.ok("patterns export --fabric f --out round1.stil")
    assert exported["tester_cycles"] == played.cycles
    assert play(work.path / "chip.v", work.path / "round1.stil").cycles == played.cycles
    write_log(work, "scans.csv", played)
    imported = work.ok("patterns import c scans.csv --patterns round1.svf")
    assert (imported["steps"], imported["tester_cycles"]) == (exported["steps"], played.cycles)

    # An estimate is of the steps that every chip gets, so of a live test of a flawless one.
    estimate = work.ok("test --fabric f --estimate")
    flawless = work.ok("test live --fabric f --sim seed=1")
    assert estimate["tester_cycles"] == flawless["tester_cycles"] > 0
    assert estimate["estimated_seconds"] == pytest.approx(estimate["tester_cycles"] / 10e6)
    custom = work.ok("test --fabric f --estimate --port", CUSTOM_PORT)
    assert custom["estimated_seconds"] == pytest.approx(custom["tester_cycles"] / 25e6)
