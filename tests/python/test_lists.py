"""Nothing in a list or a recipe is dropped or merged without a word."""

import json
import os
import struct
import warnings

import numpy
import pytest

from conftest import EXAMPLES
from nanoate.chips import read_faults
from test_lots import rows_of, stdf_records

BOTH = {"0,open,1,2,", "3,closed,4,5,"}


@pytest.mark.parametrize("text, warning", [
    ("tag,block,fault,product,input\n#a-1,0,open,1,2\n#B2,3,closed,4,5\n", "not used: 'tag'"),
    ("#,block,fault,product,input\n1,0,open,1,2\n2,3,closed,4,5\n", "not used: '#'"),
    ("# block\tfault\tproduct\tinput\n0\topen\t1.0e+00\t2.000000\n3e0\tclosed\t4\t5\n", ""),
    ("# block fault product input\n0 open  1 2\n  3 closed 4 5\n", ""),
    ("Block fault list\n# block,fault\nfault,block,product,input\nopen,0,1,2\nclosed,3,4,5", ""),
    ("block,fault,product,input\n0,open,1,2\n# 1,open,1,1\n# a note\n3,closed,4,5\n",
     "f.csv:3: 1 row left out, for the # in front"),
    ("1,open,1,1\nblock,fault,product,input\n0,open,1,2\n3,closed,4,5\n", "above the header"),
    ("Chip ID,block,fault,product,input\nc,0,open,1,2\nd,1,open,1,1\nc,3,closed,4,5\n",
     "1 row left out, for not being of 'c'"),
    ("chip,block,fault,product,input\nd,0,open,1,2\nd,3,closed,4,5\n", "says 'd'"),
])
def test_defect_lists(work, text, warning):
    work.pla()
    work.write("f.csv", text)
    result = work.run("defects import c f.csv --fabric pla")
    assert result.returncode == 0 and warning in result.stderr and bool(warning) == bool(
        result.stderr), result.stderr
    assert work.defects("c") == BOTH
    if not text.startswith("Block fault list"):
        with warnings.catch_warnings(record=True):
            assert [fault.block for fault in read_faults(work.path / "f.csv", "c")] == [0, 3]


def test_rows_of_others_are_never_merged_and_no_rows_are_a_warning(work):
    work.pla()
    work.write("f.csv", "wafer,block,fault,product\nW1,0,broken,1\nW2,1,broken,1\n")
    work.fails(2, "f.csv:3: the column 'wafer'", "defects import c f.csv --fabric pla")
    work.fails(2, "the column 'wafer'", "test c --fabric pla --sim-faults f.csv")
    with pytest.raises(ValueError, match="wafer"):
        read_faults(work.path / "f.csv")
    work.write("f.csv", "block,fault,product\n1.5e+00,broken,1\n")
    work.fails(2, "not a whole number", "defects import c f.csv --fabric pla")
    work.write("f.csv", "block,fault\n")
    work.fails(0, "the list has no rows", "test c --fabric pla --sim-faults f.csv")
    reply = work.serve().client().call("ImportDefectMap", chip="c", data=b"block,fault\n")
    assert "no rows" in reply.warnings[0]


def test_die_lists(work):
    work.pla()
    line = "lot test --fabric pla --die-list d.csv --no-wait"
    work.write("d.csv", "LOT_ID,WAFER_ID,X_COORD,Y_COORD,Serial No.\n"
                        "A,#w1,0,1,S1\nB,W1,0,1,S2\nA,W2,2,3,S3\n")
    work.ok(line, "A")
    assert [(row["wafer"], row["y"], row["chip"]) for row in rows_of(work, "A")] == [
        ("#w1", "1", "S1"), ("W2", "3", "S3")]
    work.fails(2, "the column 'LOT_ID'", line, "C")
    numpy.savetxt(work.path / "d.csv", [[7, -1, 2]], header="Wafer DieX DieY")
    work.ok(line, "N")
    assert rows_of(work, "N")[0]["chip"] == "N-7--1-2"
    work.write("d.csv", "wafer,x,y,chip\nW1,0,0,new\nW1,1,0,S1\n")
    work.fails(2, "another die already", line, "D")
    assert [lot["lot"] for lot in work.ok("lot list")["lots"]] == ["A", "N"]


def test_recipes(work):
    work.pla()
    line = "lot test L --fabric pla --wafers 1 --dies 1 --no-wait --recipe r.json"
    work.write("r.json", json.dumps({"bins": [{"min_usable": None}]}))
    work.fails(2, "'min_usable' has null", line)
    adder = str(EXAMPLES / "adder4.blif")
    work.write("r.json", json.dumps({"bins": [
        {"min_usable": 0.5, "circuits": [adder]}, {"min_usable": 0.6}, {"min_usable": 0.7}]}))
    assert work.run(line).stderr.count("no die can reach") == 1
    work.fails(0, "no die can reach bin 3: bin 2", line.replace(" L ", " M "))


def test_no_output_overwrites_an_input(work):
    work.pla()
    circuit = (EXAMPLES / "half_adder.blif").read_text()
    work.write("a.blif", circuit)
    work.write("f.csv", "block,fault,product\n0,broken,1\n")
    os.link(work.path / "a.blif", work.path / "link.blif")
    work.ok("test c --fabric pla --sim-faults f.csv")
    for line in ("circuit convert a.blif --out ./a.blif", "circuit convert a.blif --out link.blif",
                 "map c a.blif --sim-faults f.csv --readback a.blif", "backup nanoate.db",
                 "online c a.blif --cycles 1 --sim-faults f.csv --outputs f.csv"):
        work.fails(2, "would overwrite", line)
    assert work.read("a.blif") == circuit


def test_stdf_keeps_ids_apart_and_counts_retested_parts(work):
    work.pla()
    wafers = ["ü" * 60 + "1", "ü" * 60 + "2", "ü", "%C3%BC"]
    work.write("d.csv", "wafer,x,y\n" + "".join(f"{wafer},0,0\n" for wafer in wafers))
    for _ in range(3):
        work.ok("lot test L --fabric pla --die-list d.csv --sim seed=1")
    work.ok("lot report L --out l.stdf")
    records = list(stdf_records((work.path / "l.stdf").read_bytes()))
    assert len({body[6:] for name, body in records if name == "WIR"}) == 4
    assert len({body[17:18 + body[17]] for name, body in records if name == "PRR"}) == 4
    assert [struct.unpack_from("<xxII", body) for name, body in records if name == "PCR"] == [
        (4, 4)]
