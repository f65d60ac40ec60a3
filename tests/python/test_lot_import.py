"""`lot import` of STDF files, which the tests build field by field."""

import gzip
import struct
import subprocess
import sys
import zlib

import pytest
from conftest import EXAMPLES
from nanoate.v1.lot_pb2 import GetDieRequest

RETEST_OF_ID, RETEST_OF_PLACE, ABNORMAL, FAILED, NO_VERDICT = 1, 2, 4, 8, 16
NOWHERE = -32768


class Stdf:
    def __init__(self, order="<", start=1_700_000_000, operator=b"ada"):
        self.order, self.data = order, b""
        self.add(0, 10, "BB", [2 if order == "<" else 1, 4])
        self.add(1, 10, "IIBcccHc", [start, start, 1, b"P", b" ", b" ", 65535, b" "], b"LOT",
                 b"widget", b"node7", b"T2000", b"job", b"", b"", operator, b"", b"", b"", b"85")

    def add(self, kind, subkind, layout, numbers, *texts):
        body = struct.pack(self.order + layout, *numbers)
        body += b"".join(bytes([len(text)]) + text for text in texts)
        self.data += struct.pack(self.order + "HBB", len(body), kind, subkind) + body
        return self

    def wir(self, name, head=1):
        return self.add(2, 10, "BBI", [head, 255, 0], name)

    def wrr(self, name=b"", head=1):
        return self.add(2, 20, "BB6I", [head, 255, *[0] * 6], name)

    def part(self, x=NOWHERE, y=NOWHERE, flags=0, hard=1, soft=1, name=b"", head=1):
        self.add(5, 10, "BB", [head, 1])
        self.add(15, 10, "IBBBBf", [1, head, 1, 0, 0, 0.5], b"a measurement")
        return self.add(5, 20, "BBBHHHhhI", [head, 1, flags, 1, hard, soft, x, y, 50], name)

    def bin(self, subkind, number, verdict, name):
        return self.add(1, subkind, "BBHIc", [255, 0, number, 0, verdict], name)

    def end(self):
        return self.add(1, 20, "I", [0]).data


def two_wafers(order="<"):
    """Five dies, of which three pass in the end, and two retests."""
    file = Stdf(order).wir(b"A").part(0, 0).part(-1, 300, FAILED, 2, 70).part(1, 0, FAILED, 2, 70)
    file.part(-1, 300, RETEST_OF_PLACE).wrr(b"A")
    file.wir(b"B").part(0, 0).part(1, 0).part(1, 0, FAILED, 2, 99).wrr(b"B")
    return file.bin(50, 1, b"P", b"good").bin(50, 70, b"F", b"leaky").end()


@pytest.fixture
def load(work):
    work.pla(blocks=2)

    def load(data, *more, lot="L", insertion="probe"):
        work.write("in.stdf", data)
        return work.ok(f"lot import {lot} in.stdf --fabric pla --insertion {insertion}", *more)
    return load


def counts(result):
    return [result[key] for key in ("dies", "passed", "results", "retests", "results_added")]


def show(work, lot="L"):
    return work.ok(f"lot show {lot} --insertion probe")


def bins(work, lot="L"):
    return {row["bin"]: (row["name"], row["dies"]) for row in show(work, lot)["bins"]
            if row["dies"]}


def wafers(work):
    return {row["wafer"]: (row["tested"], row["passed"]) for row in show(work)["by_wafer"]}


def warned(result, text):
    return any(text in warning for warning in result["warnings"])


@pytest.mark.parametrize("order, pack", [("<", bytes), (">", bytes), (">", gzip.compress)])
def test_a_file_gives_its_dies_bins_and_retests_once(work, load, order, pack):
    assert load(pack(two_wafers(order))) == {
        "lot": "L", "insertion": "probe", "dies": 5, "passed": 3, "results": 7, "retests": 2,
        "bin_kind": "soft", "dies_added": 5, "results_added": 7, "warnings": []}
    assert load(two_wafers(order))["results_added"] == 0
    assert bins(work) == {1: ("good", 3), 70: ("leaky", 1), 99: ("bin 99", 1)}
    assert wafers(work) == {"A": (3, 2), "B": (2, 1)}


def cut_gzip(data):
    packer = zlib.compressobj(wbits=31)
    return packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH)


@pytest.mark.parametrize("past, pack", [(0, bytes), (2, bytes), (20, bytes), (20, cut_gzip)])
def test_the_whole_file_completes_a_copy_that_was_cut_short(work, load, past, pack):
    whole = two_wafers()
    two_parts = Stdf().wir(b"A").part(0, 0).part(-1, 300, FAILED, 2, 70).data
    first = load(pack(whole[:len(two_parts) + past]))
    assert counts(first) == [2, 1, 2, 0, 2] and warned(first, "cut short")
    assert counts(load(whole)) == [5, 3, 7, 2, 5]
    assert wafers(work) == {"A": (3, 2), "B": (2, 1)}


def test_a_later_file_is_a_retest_even_with_the_same_part_record(work, load):
    for start, flags in enumerate([FAILED, 0, FAILED], 1):
        assert load(Stdf(start=start).wir(b"A").part(0, 0, flags).end())["results_added"] == 1
    assert wafers(work) == {"A": (1, 0)}


def test_what_is_unknown_never_passes(work, load):
    file = Stdf().wir(b"A").part(0, 0).part(1, 0, ABNORMAL, soft=9)
    for x, hard in [(2, 1), (3, 2), (4, 3)]:
        file.part(x, 0, NO_VERDICT, hard, hard)
    # The verdicts of the last three are in the HBR records, so this copy must not decide them.
    cut = load(file.data)
    assert counts(cut) == [2, 1, 2, 0, 2] and warned(cut, "left out: 3 dies")
    whole = load(file.bin(40, 1, b"P", b"").bin(40, 2, b"F", b"").bin(40, 3, b" ", b"").end())
    assert counts(whole) == [5, 2, 5, 0, 3]
    assert warned(whole, "1 test that ended abnormally") and warned(whole, "without a verdict")
    assert wafers(work) == {"A": (5, 2)}


def test_each_head_has_its_own_wafer(work, load):
    file = Stdf().wir(b"A").wir(b"", head=2).part(0, 0, name=b"1")
    file.part(0, 0, FAILED, 2, 2, name=b"1", head=2).part(1, 0, head=2)
    file.part(flags=RETEST_OF_ID | FAILED, hard=2, soft=2, name=b"1").wrr()
    assert counts(load(file.part(2, 0, head=2).wrr(b"B", head=2).end())) == [4, 2, 5, 1, 5]
    assert wafers(work) == {"A": (1, 0), "B": (3, 2)}


def test_parts_without_soft_bins_have_their_hard_bins(work, load):
    file = Stdf().part(soft=65535, hard=3, name=b"1").add(5, 20, "BBBHH", [1, 1, FAILED, 0, 0])
    result = load(file.bin(40, 3, b"P", b"fast").bin(50, 3, b"F", b"other").end())
    assert result["bin_kind"] == "hard" and warned(result, "neither coordinates nor a PART_ID")
    assert bins(work) == {3: ("fast", 1), 0: ("bin 0", 1)}


@pytest.mark.parametrize("place", [NOWHERE, 0])
def test_packaged_parts_of_two_lots_stay_apart(work, load, place):
    file = Stdf().part(place, place, FAILED, 2, 2, b"1").part(place, place, name=b"2")
    data = file.part(place, place, RETEST_OF_ID, name=b"1").end()
    for lot in "LM":
        assert counts(load(data, lot=lot)) == [2, 2, 3, 1, 3]
        work.ok(f"chip show {lot}.1.part")


def test_a_serial_number_finds_its_die_in_its_own_lot_only(work, load):
    load(Stdf().wir(b"A").part(0, 0).part(1, 0).end())
    work.ok("chip alias L-A-0-0 SN1")
    final = Stdf().part(flags=FAILED, hard=2, soft=2, name=b"SN1").part(name=b"L-A-1-0").end()
    assert load(final, insertion="final")["dies_added"] == 0
    assert load(final, lot="M", insertion="final")["dies_added"] == 2
    lot = work.ok("lot show L")
    assert (lot["dies"], lot["passed"]) == (2, 1)


def test_facts_become_meta_and_texts_become_valid(work, load):
    file = Stdf(operator=b"J\xfcrgen\x1b[2J \0")
    file.add(1, 80, "BBBB", [1, 1, 1, 1], b"", b"", b"", b"PC7", b"", b"LB2")
    file.add(2, 30, "fffBc", [0, 100, 200, 4, b"L"]).wir(b"A").part(0, 0)
    load(file.bin(50, 1, b"P", b"\xe9" * 255).end(), "--meta", "temperature=90")
    name = bins(work)[1][0]
    assert name.startswith("ééé") and len(name.encode()) <= 200
    with work.serve().client() as client:
        result = client.lots.GetDie(GetDieRequest(chip="L-A-0-0")).results[0]
    assert result.tester == "node7" and dict(result.meta) == {
        "operator": "Jürgen\\x1b[2J", "product": "widget", "temperature": "90",
        "test_program": "job", "probe_card": "PC7", "load_board": "LB2", "notch": "left",
        "die_width": "5.08", "die_height": "2.54"}


def test_the_example_and_other_spellings_find_the_dies_of_lot_test(work, load):
    work.ok("lot test L --fabric pla --wafers 2 --dies 7 --sim open=0.1")
    subprocess.run([sys.executable, EXAMPLES / "write_probe_file.py", work.path / "made.stdf",
                    "--wafers", "2", "--dies", "7"], check=True)
    made = load((work.path / "made.stdf").read_bytes())
    assert (made["dies"], made["dies_added"], made["warnings"]) == (14, 0, [])
    spelt = load(Stdf().wir(b"1").part(1, 1).wrr().wir(b"l-02").part(1, 1).wrr().end())
    assert spelt["dies_added"] == 0 and warned(spelt, "the lot's wafer 'W02'")


def test_our_own_report_imports(work, load):
    work.write("dies.csv", "wafer,x,y\n" + "".join(f"Wé%41,{x},-2\n" for x in range(6)))
    own = work.ok("lot test OWN --fabric pla --die-list dies.csv --sim open=0.15")
    work.ok("lot report OWN --out own.stdf")
    assert warned(load((work.path / "own.stdf").read_bytes()), "simulated")
    assert wafers(work) == {"Wé%41": (own["tested"], own["passed"])}
    assert bins(work) == {row["bin"]: (row["name"], row["dies"]) for row in own["bins"]
                          if row["dies"] and row["bin"] != 0}


def test_bad_files_are_refused_and_leave_nothing(work):
    work.pla(blocks=2)
    packed = gzip.compress(two_wafers())
    for data, text in [
            (b"", "the file is empty"),
            (b"wafer,x,y\n", "not an STDF file"),
            (b"BZh91AY&SY", "unpack it first"),
            (b"\2\0\0\n\2\3", "version 3"),
            (Stdf().end(), "no part results"),
            (Stdf().data[:-3], "cut short before its first part"),
            (Stdf().part(0, 0).add(5, 20, "BBB", [1, 1, 0]).end(), "ends before its hard bin"),
            (two_wafers() * 2, f"record at byte {len(two_wafers())}: another STDF file"),
            (packed[:-8] + bytes(4) + packed[-4:], "gzip data is damaged")]:
        work.write("bad.stdf", data)
        result = work.run("lot import L bad.stdf --fabric pla --insertion probe")
        assert result.returncode != 0 and "bad.stdf: " in result.stderr, result
        assert text in result.stderr, result
    assert work.ok("lot list")["lots"] == []
