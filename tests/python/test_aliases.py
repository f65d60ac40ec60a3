"""Serial numbers, which every command and the Python package take in place of a chip's name."""

from conftest import ADDER, TEST

import nanoate
from nanoate.chips import PlaChip

SIM = "--sim open=0.1,closed=0.02"
HEADER = "chip,block,fault,product,input,output\n"


def test_every_command_takes_the_serial_number(work):
    work.pla()
    work.ok(TEST)
    assert work.ok("chip alias c SN1")["serials"] == ["SN1"]
    for line in (f"test SN1 {SIM}", f"map SN1 {ADDER}", f"verify SN1 {SIM}", "chip show SN1",
                 "defects show SN1", "defects query SN1 0", "defects export SN1 --out c.ndm",
                 "defects import SN1 c.ndm", "defects void SN1 --reason mistake"):
        assert work.ok(line)["chip"] == "c", line
    assert len(work.ok("run list --chip SN1")["runs"]) == 3
    assert len(work.ok("mapping list --chip SN1")["mappings"]) == 1
    diff = work.ok("defects diff c --version 2 --from-chip SN1")
    assert (diff["from_chip"], diff["from_version"]) == ("c", 1)
    assert work.ok("chip delete SN1 --yes")["chips"] == 1


def test_a_serial_number_names_one_chip(work):
    work.pla()
    work.ok(TEST)
    work.ok(f"test d --fabric pla {SIM}")
    work.ok("chip alias c SN1")
    assert work.ok("chip alias c SN1")["serials"] == ["SN1"]
    work.fails(2, "SN1", "chip alias d SN1")
    assert work.run("chip alias c d").returncode == 2


def test_a_list_of_several_chips_may_use_either_name(work):
    work.pla()
    work.ok(TEST)
    work.ok("chip alias c SN1")
    for in_file, typed in ("SN1", "c"), ("c", "SN1"):
        work.write("list.csv", f"{HEADER}other,1,closed,0,0,\n{in_file},2,open,0,0,\n")
        assert work.ok(f"defects import {typed} list.csv")["faults"] == {"open": 1}
        assert work.ok(f"test {typed} --sim-faults list.csv")["faults"] == {"open": 1}
    work.write("list.csv", f"{HEADER}c,1,closed,0,0,\nSN1,2,open,0,0,\n")
    work.fails(2, "the same chip", "defects import c list.csv")


def test_a_die_shows_each_insertion_and_its_final_bin(work):
    work.pla()
    work.write("dies.csv", "wafer,x,y,chip\nW,0,0,d\n")
    work.ok("lot test L --fabric pla --die-list dies.csv --sim open=0.01")
    work.ok("chip alias d SN1")
    assert work.ok("test SN1 --insertion hot --sim open=0.6")["final_bin"] == 99
    shown = work.ok("chip show SN1")
    assert (shown["serials"], shown["bin"], shown["failed_insertion"]) == (["SN1"], 99, "hot")
    assert [(each["insertion"], each["passed"]) for each in shown["insertions"]] == [
        ("default", True), ("hot", False)]
    work.ok("lot close L")
    assert "bin" not in work.ok("test SN1 --insertion return --sim open=0.01")


def test_python_takes_serial_numbers_insertions_and_meta(work):
    work.pla()
    # Without closed crosspoints, so that the mapping also holds on the flawless chip below.
    work.ok("test c --fabric pla --sim open=0.1")
    mapping = work.ok("map c", ADDER)["mapping"]
    with work.serve().client() as client:
        assert list(client.alias("c", "SN1").serials) == ["SN1"]
        client.test("SN1", insertion="hot", meta={"temperature": "125"}, wait=False)
        station = nanoate.Station(client, "bench", PlaChip([]), simulated=True,
                                  meta={"probe_card": "PC7"})
        run = station.run("SN1")
        assert (run.chip, run.spec.insertion) == ("c", "hot")
        assert client.holds(mapping)
    assert work.ok("run show", run.id)["meta"] == {"probe_card": "PC7", "temperature": "125"}
    assert work.ok("tester list")["testers"][0]["meta"] == {"probe_card": "PC7"}


def test_python_follows_the_results_across_a_restart(work):
    work.pla()
    work.write("dies.csv", "wafer,x,y,chip\nW,0,0,d\n")
    work.ok("lot test L --fabric pla --die-list dies.csv --sim open=0.01")
    work.ok("chip alias d SN1")
    server = work.serve(drain=1)
    with server.client() as client:
        cursor = list(client.results())[-1].cursor
        following = client.results(follow=True, patience=60)
        while next(following).cursor != cursor:
            pass
        server.stop()
        work.serve(listen=server.address, drain=1)
        work.ok("test SN1 --insertion hot --sim open=0.01")
        change = next(following)
        following.close()
        assert change == next(client.results(after=cursor))
        assert (change.serial, change.result.chip) == ("SN1", "d")
