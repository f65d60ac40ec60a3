"""What the tests of stored patterns share: small chips with planted faults, and their judge."""

import csv
import json
import sys

from conftest import EXAMPLES

from nanoate.chips import read_faults

sys.path.append(str(EXAMPLES))  # For verilog_bench.

CUSTOM_PORT = EXAMPLES / "port-custom.json"
HALF_ADDER = EXAMPLES / "half_adder.blif"
SHAPES = {"pla": {"blocks": 4, "inputs": 7, "products": 7, "outputs": 3},
          "mesh": {"rows": 8, "cols": 8, "wires": 3}}
FAULTS = {
    "pla": """block,fault,product,input,output
0,open,0,1,
0,open,0,,1
0,open,4,5,
0,broken,6,,
1,open,2,3,
1,open,3,,0
1,closed,5,2,
2,closed,1,,2
2,open,6,0,
3,bridge_and,,4,
3,stuck0,,,1
3,open,2,2,
""",
    "mesh": """row,col,fault,h,v
1,7,stuck1,1,
5,5,crosspoint_open,0,0
6,1,crosspoint_open,1,4
7,3,bridge_and,,1
"""}


def build_chip(work, kind, *options, faults=None, name="chip"):
    """Adds the fabric `f`, and writes NAME.csv with a chip's faults and NAME.v with its model."""
    work.fabric("f", **{kind: SHAPES[kind]})
    work.write(f"{name}.csv", faults or FAULTS[kind])
    work.ok(f"fabric rtl f --out {name}.v --sim-faults {name}.csv", *options)
    return work.path / f"{name}.v"


def assert_no_escape(work, chip, kind):
    """The chip's map must forbid every use that a planted fault spoils."""
    planted = read_faults(work.path / "chip.csv")
    rows = list(csv.reader(work.defects(chip)))
    for fault in planted:
        verdicts = (pla_verdicts if kind == "pla" else mesh_verdicts)(fault, rows)
        assert verdicts, f"{fault} has escaped; the map is {sorted(rows)}"


def cells(*numbers):
    return ["" if number is None else str(number) for number in numbers]


def pla_verdicts(fault, rows):
    """The rows of a map that own up to the fault."""
    place = cells(fault.product, fault.input, fault.output)
    rows = [(row[1], row[2:5]) for row in rows if row[0] == str(fault.block)]

    def lies_on(crosspoint, line):
        return line.count("") == 2 and all(a in ("", b) for a, b in zip(line, crosspoint))

    if place.count("") == 1:
        return [row for row in rows
                if (row[1] == place and row[0] in (fault.fault, "unknown")) or
                lies_on(place, row[1])]
    # A line that never connects looks the same as one whose crosspoints are all open.
    crossing = [state for state, at in rows if at != place and lies_on(at, place)]
    shape = SHAPES["pla"]
    length = shape["products"] if fault.product is None else shape["inputs"] + shape["outputs"]
    return [row for row in rows if row[1] == place] or (crossing if len(crossing) == length else [])


def mesh_verdicts(fault, rows):
    """The same. In nanoblocks, those with an `h` spoil the AND gate, and the other one the OR."""
    h, v = cells(fault.h, fault.v)
    spoiled = ("gates_only", "and_only" if h else "or_only")
    return [row for row in rows if row[:2] == cells(fault.row, fault.col) and
            row[2] not in spoiled and
            (row[2] != "unproven" or row[3:5] in ([h, v], [h, ""], ["", v]))]


def fault_in_use(work, kind, mapping):
    """The planted faults and one more, which holds a line or a block of the mapping at 0."""
    work.ok("mapping export --out used.json", mapping)
    configuration = json.loads(work.read("used.json"))[kind]
    sink = configuration["sinks"][0]
    if kind == "pla":
        return FAULTS[kind] + "{block},stuck0,,,{line}\n".format(**sink["output"])
    row, col = next((block["row"], block["col"]) for block in configuration["blocks"]
                    if "switchblock" in block["program"])
    return FAULTS[kind] + f"{row},{col},stuck0,,\n"
