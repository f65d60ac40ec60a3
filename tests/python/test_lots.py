"""Lots from the CLI, and their reports."""

import csv
import math
import signal
import struct
import subprocess
import time
from collections import Counter, defaultdict

from conftest import BUILD, EXAMPLES

SIM = "--sim open=0.2,line=0.01"
RECORDS = {(0, 10): "FAR", (1, 10): "MIR", (1, 20): "MRR", (1, 30): "PCR", (1, 40): "HBR",
           (1, 50): "SBR", (2, 10): "WIR", (2, 20): "WRR", (2, 30): "WCR", (5, 10): "PIR",
           (5, 20): "PRR", (10, 30): "TSR", (15, 10): "PTR"}


def stdf_records(data):
    while data:
        length, *kind = struct.unpack_from("<HBB", data)
        yield RECORDS[tuple(kind)], data[4:4 + length]
        data = data[4 + length:]


def rows_of(work, lot="L"):
    work.ok("lot report --out lot.csv", lot)
    with open(work.path / "lot.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def grades(work):
    return {row["chip"]: (row["bin"], row["usable"]) for row in rows_of(work)}


def test_a_lot_is_worse_at_the_edge_and_the_same_on_any_number_of_testers(work):
    work.pla()
    lot = work.ok(f"lot test L --fabric pla --wafers 2 --dies 52 --testers 1 {SIM}")
    assert (lot["tested"], lot["escapes"]) == (104, 0) and 0 < lot["yield"] < 1
    rings = defaultdict(list)
    for row in rows_of(work):
        rings[math.hypot(int(row["x"]) - 3.5, int(row["y"]) - 3.5) > 3].append(row["usable_share"])
    inner, outer = (sum(map(float, rings[far])) / len(rings[far]) for far in (False, True))
    assert inner > outer + 0.05
    alone = grades(work)
    work.options = ["--db", "other.db"]
    work.pla()
    work.ok(f"lot test L --fabric pla --wafers 2 --dies 52 --testers 7 {SIM}")
    assert grades(work) == alone


def test_an_interrupted_lot_is_resumed_and_no_die_is_tested_twice(work):
    client = work.serve().client()
    work.pla()
    line = f"lot test L --fabric pla --wafers 2 --dies 80 {SIM}"
    first = subprocess.Popen([BUILD / "bin/nanoate", *work.options, *line.split()], cwd=work.path)
    while not client.call("ListRuns", state="RUN_STATE_DONE").runs:
        time.sleep(0.002)
    first.send_signal(signal.SIGKILL)
    first.wait()
    assert work.ok(line + " --retest none")["tested"] == 160
    assert Counter(row["attempt"] for row in rows_of(work)) == {"1": 160}


def test_the_counts_of_the_stdf_file_agree_and_retests_are_flagged(work):
    work.pla(30)
    first = work.ok(f"lot test L --fabric pla --wafers 2 --dies 12 {SIM} --recipe",
                    EXAMPLES / "recipe.json")
    retests = 24 - first["passed"]
    lot = work.ok("lot test L --retest failed --sim open=0.1")
    assert 0 < retests == lot["queued"] and lot["passed"] > first["passed"]
    work.ok("lot report L --out lot.stdf")
    records = list(stdf_records((work.path / "lot.stdf").read_bytes()))
    order = [name for name, _ in records]
    assert order[:4] == ["FAR", "MIR", "WCR", "WIR"] and order[-1] == "MRR"
    assert set(order) == set(RECORDS.values()) and order.count("PIR") == 24 + retests

    def of(kind, layout):
        return [struct.unpack_from(layout, body) for name, body in records if name == kind]

    parts = of("PRR", "<xxBHHHhhI")
    assert sum(flags & 2 != 0 for flags, *_ in parts) == retests
    for flags, _, hard, soft, *_ in parts:
        assert (flags & 8 != 0) == (hard == 2) == (soft == 99)
    assert sum(tests for _, tests, *_ in parts) == order.count("PTR")
    totals = (24, retests, 0, lot["passed"])
    assert of("PCR", "<xxIIII") == [totals]
    assert tuple(map(sum, zip(*of("WRR", "<6xIIII")))) == totals
    assert of("HBR", "<xxHI") == [(1, lot["passed"]), (2, 24 - lot["passed"])]
    final = Counter(int(row["bin"]) for row in rows_of(work) if row["superseded"] == "0")
    assert of("SBR", "<xxHI") == [(number, final[number]) for number in (1, 2, 99)]
    results = of("PTR", "<IxxB")
    assert sorted(of("TSR", "<3xIII")) == [
        (test, sum(n == test for n, _ in results), results.count((test, 0x80)))
        for test in (1, 101)]
    first_test = next(body for name, body in records if name == "PTR")
    limits = struct.unpack_from("<ff", first_test, 12 + 1 + first_test[12] + 1 + 4)
    assert limits == struct.unpack("<ff", struct.pack("<ff", 0.8, 1))


def test_a_plain_test_of_a_die_is_a_retest_unless_it_is_another_test(work):
    work.fabric("mesh", mesh={"rows": 8, "cols": 8, "wires": 3})
    assert work.ok("lot test L --fabric mesh --wafers 1 --dies 1 --sim seed=1")["passed"] == 1
    assert work.ok("test L-W01-0-0 --sim block=0.5")["bin"] == 99
    assert "bin" not in work.ok("test L-W01-0-0 --strategy comparator --sim seed=1")
    assert work.ok("lot list")["lots"][0]["passed"] == 0


def test_names_stay_text_in_every_report(work):
    name = '=<b onclick="x">é,'
    work.pla()
    (work.path / "dies.csv").write_text("X;Y;Wafer\r\n-1;2;<i>\r\n", encoding="utf-16")
    work.ok("lot test --fabric pla --die-list dies.csv --sim seed=1", name)
    row, = rows_of(work, name)
    assert (row["lot"], row["wafer"], row["x"]) == ("'" + name, "<i>", "-1")
    work.ok("lot report --out lot.html", name)
    page = (work.path / "lot.html").read_text(encoding="utf-8")
    assert "&lt;b onclick" in page and "<b onclick" not in page and "http" not in page
    work.ok("lot report --out lot.stdf", name)
    assert b"%C3%A9" in (work.path / "lot.stdf").read_bytes()


def test_a_mistaken_command_stores_no_lot(work):
    work.pla()
    line = "lot test L --fabric pla --wafers 1 --dies 4 "
    work.fails(2, "--sim", line + "--sim opne=0.1")
    work.fails(2, "strategy", line + "--strategy tilings")
    work.fails(2, "--retest", line + "--retest some")
    work.fails(2, "--dies", "lot test L --fabric pla --wafers 1")
    work.fails(2, "no lot 'L'", "lot report L --out lot.csv")
    work.ok(line + "--no-wait")
    work.fails(2, "has 4 dies, not 5", line.replace("4", "5"))
    assert [row["bin"] for row in rows_of(work)] == [""] * 4
