"""Files of resistances, and the maps that come of them."""

import struct

import numpy as np
import pytest

from conftest import SHARED, Code, needs_shared, refusal

ROWS, COLS = 4, 5
OHMS = np.array([[11000.5 + 250 * (r * COLS + c) for c in range(COLS)] for r in range(ROWS)])
OHMS[1, 2], OHMS[3, 0] = 45000.5, 300000.5
CELLS = [(r, c, OHMS[r, c]) for r in range(ROWS) for c in range(COLS)]


def listed(header, line):
    return header + "".join(line(*cell) + "\n" for cell in CELLS)


def matrix(separator=",", number=str):
    return "".join(separator.join(map(number, row)) + "\n" for row in OHMS)


ARC_ONE = listed(
    "my session\nMon Jan  5 10:00:00 2026\nWordline,Bitline,Resistance,Amplitude (V),"
    "Pulse width (s),Tag,ReadTag,ReadVoltage\n1,1,900000.0,0.5,0.0,S R2 V=0.5,R2,0.5\n",
    lambda r, c, x: f"{r + 1},{c + 1},{x},0.5,0.0,F R2 V=0.5,R2,0.5")
FORMS = {
    "addresses": (listed("", lambda r, c, x: f"{r * COLS + c}\t{x}"), ""),
    "addresses from 1": (listed("", lambda r, c, x: f"{r * COLS + c + 1} {x}"), ""),
    "header": (listed("Col;Row;Resistance\r\n", lambda r, c, x: f"{c};{r};{x}\r"), ""),
    "kilohms": (listed("row,col,R (kΩ)\n", lambda r, c, x: f"{r + 1},{c + 1},{x / 1e3}"), ""),
    "microsiemens": (listed("row,col,G [uS]\n", lambda r, c, x: f"{r},{c},{1e6 / x}"), ""),
    "currents": (listed("row,col,I (nA)\n", lambda r, c, x: f"{r},{c},{2e8 / x}"),
                 "--read-voltage 0.2"),
    "currents and volts": (listed("row,col,current (A),read voltage (mV)\n",
                                  lambda r, c, x: f"{r},{c},{-0.2 / x},-200"), ""),
    "units in cells": (listed("row,col,value\n", lambda r, c, x: f"{r},{c},{x / 1e3} kohm"), ""),
    "named columns": (listed("", lambda r, c, x: f"7,{c},{r},{x}"), "--columns ,col,row,ohms"),
    "matrix": (matrix(), ""),
    "matrix in siemens": (matrix(" ", lambda x: str(1 / x)), "--unit S"),
    "decimal commas": (matrix(";", lambda x: str(x).replace(".", ",")), ""),
    "UTF-16 with a title": (("Wafer 3\n\n" + matrix("\t")).encode("utf-16"), ""),
    "savetxt": ("# ohms\n" + matrix(" ", "{:.18e}".format), ""),
    "ArC ONE": (ARC_ONE, ""),
}


@pytest.fixture
def small(work):
    work.crossbar(ROWS, COLS)
    return work


def exported(work, chip, options=""):
    work.ok(f"readings export {chip} --out out.npy {options}")
    return np.load(work.path / "out.npy")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(small, form):
    text, options = FORMS[form]
    small.write("file", text)
    result = small.ok(f"readings import c file --fabric rram --expect on {options}")
    assert (result["right"], result["marginal"], result["wrong"]) == (18, 1, 1)
    np.testing.assert_allclose(exported(small, "c"), OHMS, rtol=1e-6)


@pytest.mark.parametrize("array", [
    OHMS, OHMS.astype(">f4"), np.asfortranarray(OHMS), OHMS.astype("i4"), OHMS.ravel()])
def test_npy_files(small, array):
    np.save(small.path / "a.npy", array)
    small.ok("readings import c a.npy --fabric rram --expect on")
    np.testing.assert_array_equal(exported(small, "c"), array.reshape(ROWS, COLS))


@pytest.mark.parametrize("text, option", [
    ("row,col,ohms\n1,1,11000\n2,3,12000\n", "--first-index"),
    (matrix(",", lambda x: str(1 / x)), "--unit"),
    (listed("row,col,current (uA)\n", lambda r, c, x: f"{r},{c},{2e5 / x}"), "--read-voltage"),
    (listed("", lambda r, c, x: f"{r},{c},{x}"), "--columns"),
])
def test_doubt_names_the_option_that_settles_it(small, text, option):
    small.write("file", text)
    small.fails(2, option, "readings import c file --fabric rram --expect on")
    assert small.ok("chip list")["chips"] == []


def test_odd_values_prove_no_more_than_they_show(small):
    small.write("file", "0 nan\n1 inf\n2 -5000\n3 0\n4 200000\n4 11000\n5 30000\n6 30000.001\n"
                        "7 11000\n8 250")
    result = small.ok("readings import c file --fabric rram --expect on")
    on_sites = {row for row in small.defects("c") if not row.endswith("unread_off")}
    assert on_sites - {f"0,{r},{c},unread_on" for r, c, _ in CELLS[8:]} == {
        "0,0,0,unread_on", "0,0,1,stuck_off", "0,0,2,marginal_on", "0,0,3,marginal_on",
        "0,1,1,marginal_on"}
    assert "0,1,3,unread_on" in on_sites and "cut off" in " ".join(result["warnings"])


def test_the_newest_reading_of_each_state_decides(small):
    small.write("on", matrix())
    small.write("again", "row,col,ohms\n3,0,9000\n0,0,70000\n")
    small.write("off", matrix(",", lambda x: "250000"))
    for file, state in ("on", "on"), ("off", "off"), ("again", "on"):
        result = small.ok(f"readings import c {file} --fabric rram --expect {state}")
    assert (result["version"], result["usable"]) == (3, 18)
    assert small.defects("c") == {"0,0,0,stuck_off", "0,1,2,marginal_on"}
    assert exported(small, "c")[0, :2].tolist() == [70000, 250000]
    assert exported(small, "c", "--state on")[0, :2].tolist() == [70000, OHMS[0, 1]]

    small.ok("readings export c --out all.csv")
    small.ok("readings import copy all.csv --fabric rram")
    np.testing.assert_array_equal(exported(small, "copy"), exported(small, "c"))


def test_the_wrong_on_bit_is_named_and_can_be_corrected(small):
    bits = np.arange(ROWS * COLS).reshape(ROWS, COLS) % 3 == 0
    np.savetxt(small.path / "bits", bits, "%d")
    np.savetxt(small.path / "ohms", np.where(bits, 20 * OHMS.min(), OHMS.min()))
    line = "readings import c ohms --fabric rram --expect bits"
    assert "opposite pattern" in small.ok(line)["warnings"][0]
    assert small.ok(line + " --on-bit 0")["faults"] == {"unread_on": 7, "unread_off": 13}
    np.savetxt(small.path / "bits", np.arange(ROWS * COLS) % 2, "%d")
    assert "neither" in small.ok(line)["warnings"][0]


def test_what_is_assumed_is_said_to_the_end(work):
    work.crossbar(ROWS, COLS, output_cols=1)
    work.write("on", matrix())
    work.write("and.pla", ".i 2\n.o 1\n11 1\n")
    work.ok("readings import c on --fabric rram --expect on")
    assert work.ok("readings import c on --expect on --assume-good")["assumed"] == ROWS * COLS
    assert work.ok("map c and.pla")["assumed"] > 0
    assert work.ok("defects compress c --bloom 0.01")["assumed"] >= ROWS * COLS
    assert "assumed" not in work.ok("readings import c on --expect on")


def test_maps_go_out_and_in_whole(work):
    work.crossbar(20, 30, arrays=3)
    tested = work.ok("test c --fabric rram --sim stuck_on=0.05,stuck_off=0.02")
    defects = work.defects("c")
    work.ok("defects export c --out map.png")
    work.ok("defects export c --out map.ndm")
    for name in "csv", "ndm":
        work.ok(f"defects import {name} map.{name} --fabric rram")
    assert work.defects("csv") == work.defects("ndm") == defects and tested["escapes"] == 0
    window = work.ok("defects query c 2,0,0,20,30")["defects"]
    assert len(window) == sum(row.startswith("2,") for row in defects) > 0


def test_the_rpc_reads_files_too(small):
    client = small.serve().client()
    file = {"name": "m.csv", "data": matrix().encode(), "state": "CELL_STATE_ON"}
    assert client.call("ImportReadings", chip="c", fabric="rram", file=file).right == 18
    assert struct.pack("<f", 45000.5) in client.download("ExportReadings", chip="c")
    error = refusal(client.call, "ImportReadings", chip="c", readings={"ohms": b"1234"})
    assert error.code() == Code.INVALID_ARGUMENT


def test_the_limits_that_lose_fewest_cells(small):
    small.write("on", matrix())
    small.write("off", matrix(",", lambda x: "250000"))
    small.ok("readings import c on --fabric rram --expect on")
    small.ok("readings import c off --expect off")
    shown = small.ok("readings show c --out c.svg")
    assert (shown["cells_lost"], shown["cells_lost_at_best"]) == (2, 1)
    assert shown["best_on_ohms"] >= 45000.5 and shown["best_off_ohms"] <= 250000
    assert shown["marginal_share"] == 1 / 20 and ">Column<" in small.read("c.svg")
    small.ok("readings show c --out c.png")
    assert (small.path / "c.png").read_bytes().startswith(b"\x89PNG")


@needs_shared
def test_measured_chips(work):
    work.crossbar(256, 256)
    folder = SHARED / "readings"
    pattern = ["--expect", folder / "pattern.txt", "--on-bit", 0]

    def read(name, *expect):
        result = work.ok("readings import --fabric rram", name, folder / f"{name}.tsv", *expect)
        return [result[key] for key in ("right", "marginal", "wrong")], result

    assert read("c1_fresh", "--expect", "off")[0] == [65536, 0, 0]
    counts, result = read("c1_formed", "--expect", "on")
    assert counts == [62305, 3181, 50] and result["warnings"] == []
    assert read("c1_written", *pattern)[0] == [65393, 91, 52]
    assert sum(read("c1_written_later", *pattern)[0]) == 32355
    counts, result = read("chip7_formed", "--expect", "on")
    assert counts == [48025, 1090, 16421] and "every fourth row" in result["warnings"][0]
    counts, result = read("chip7_written", *pattern)
    assert counts == [64860, 35, 641] and "cluster within rows 0-15" in " ".join(result["findings"])
