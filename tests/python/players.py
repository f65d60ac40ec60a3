"""A production tester in software: it plays SVF or STIL on a Verilog chip, and writes fail logs.

It shares no code with nanoate, and knows the two formats but nothing of the chip's registers.
"""

import functools
import re
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

# Each line of the file has one cycle's inputs. The outputs are sampled just before TCK rises.
TESTBENCH = """
module tester;
  reg tck = 0, tms, tdi, trst_n;
  reg [CHAINS-1:0] scan_in;
  reg [CHAINS+2:0] vector;
  wire tdo;
  wire [CHAINS-1:0] scan_out;
  integer file;
  nanoate_chip chip(.tck(tck), .tms(tms), .tdi(tdi), .trst_n(trst_n), .tdo(tdo) MORE_PINS);
  initial begin
    file = $fopen("vectors", "r");
    while ($fscanf(file, "%b", vector) == 1) begin
      {scan_in, trst_n, tms, tdi} = vector;
      #1 $display("%b%b", scan_out, tdo);
      tck = 1;
      #1 tck = 0;
    end
    $finish;
  end
endmodule
"""


class Cycle(NamedTuple):
    inputs: str  # The levels of scan_in from its highest pin down, and of trst_n, tms and tdi.
    scan: int = -1  # The data scan that it shifts, if any.
    outputs: tuple = ()  # For each pin that it shifts out of: its name, and "0", "1" or "X".


class Bit(NamedTuple):
    """One bit that a data scan has shifted out."""
    scan: int
    bit: int
    cycle: int
    pin: str
    expected: str
    captured: str

    @property
    def failed(self):
        return self.expected not in ("X", self.captured)


def svf_cycles(text):
    def moves(levels):
        return [Cycle(f"1{tms}0") for tms in levels]

    scans = 0
    for statement in re.sub(r"(!|//).*", "", text).split(";")[:-1]:
        command, *words = statement.split()
        if command == "STATE":
            yield from moves({"RESET": "11111", "IDLE": "0"}[words[0]])
        elif command in ("SIR", "SDR"):
            bits = int(words[0])
            values = {name: format(int(digits, 16), f"0{bits}b")[::-1] for name, digits
                      in re.findall(r"([A-Z]+)\((\w+)\)", "".join(words[1:]))}
            assert {len(value) for value in values.values()} == {bits}, statement
            assert ("TDO" in values) == ("MASK" in values), "SVF would carry the mask over"
            yield from moves("100" if command == "SDR" else "1100")
            for i, level in enumerate(values["TDI"]):
                expected = values["TDO"][i] if "TDO" in values and values["MASK"][i] == "1" else "X"
                yield Cycle(f"1{int(i == bits - 1)}{level}", scans,
                            (("tdo", expected),) if command == "SDR" else ())
            yield from moves("10")
            scans += command == "SDR"
        else:
            assert command == "FREQUENCY" or [command, *words] in (
                ["TRST", "OFF"], ["ENDIR", "IDLE"], ["ENDDR", "IDLE"]), statement


def stil_statements(tokens):
    """Pairs of a statement's words and its block, which is None if it ends with a semicolon."""
    statements, words = [], []
    for token in tokens:
        if token == "}":
            break
        if token in ("{", ";"):
            statements.append((words, stil_statements(tokens) if token == "{" else None))
            words = []
        else:
            words.append(token.strip('"'))
    return statements


def stil_data(block):
    """The waveform characters that a block assigns to each pin."""
    return {words[0]: re.sub(r"\\r(\d+) (\S+)", lambda match: match[2] * int(match[1]),
                             " ".join(words[2:])).replace(" ", "") for words, _ in block or []}


def stil_macro_vectors(body, data):
    """Runs a macro. A Shift block takes all the data that its other vectors leave."""
    def takes(block):
        return "#" in stil_data(block).values()

    lengths = {len(characters) for characters in data.values()}
    assert len(lengths) <= 1, "a tester would have to pad the shorter data"
    outside = sum(takes(block) for words, block in body if words == ["V"])
    position = 0
    for words, block in body:
        assert words in (["V"], ["Shift"]), words
        vectors = [stil_data(block)] if words == ["V"] else [
            stil_data(inner) for _, inner in block] * (max(lengths) - outside)
        for vector in vectors:
            shifted = [pin for pin, character in vector.items() if character == "#"]
            yield {**vector, **{pin: data[pin][position] for pin in shifted}}, shifted
            position += bool(shifted)


def stil_cycles(text):
    tokens = re.findall(r"""[{};=]|"[^"]*"|'[^']*'|[^\s{};=]+""", re.sub(r"//.*", "", text))
    blocks = {words[0]: block for words, block in stil_statements(iter(tokens))}
    outputs = [words[0] for words, _ in blocks["Signals"] if words[1] == "Out"]
    inputs = [f"scan_in[{j}]" for j in reversed(range(len(outputs) - 1))] + ["trst_n", "tms", "tdi"]
    macros = {words[0]: body for words, body in blocks["MacroDefs"]}
    levels, scans = {}, 0
    for words, block in blocks["Pattern"]:
        if words[0] == "C":
            levels.update(stil_data(block))
        elif words[0] != "W":
            assert words[0] == "Macro", words
            data = stil_data(block)
            for vector, shifted in stil_macro_vectors(macros[words[1]], data):
                levels.update(vector)
                assert levels["tck"] == "P"
                assert all(levels[pin] == "X" for pin in outputs if pin not in shifted)
                yield Cycle("".join(levels[pin] for pin in inputs), scans,
                            tuple((pin, {"L": "0", "H": "1", "X": "X"}[levels[pin]])
                                  for pin in outputs if pin in shifted))
            scans += any(pin in data for pin in outputs)


def simulate(verilog, cycles):
    """The levels of scan_out and tdo in each cycle."""
    declared = re.search(r"input \[(\d+):0\] scan_in", verilog)
    testbench = TESTBENCH.replace("CHAINS", str(int(declared[1]) + 1 if declared else 1)).replace(
        "MORE_PINS", ", .scan_in(scan_in), .scan_out(scan_out)" if declared else "")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "all.v").write_text(verilog + testbench)
        Path(folder, "vectors").write_text("".join(cycle.inputs + "\n" for cycle in cycles))
        subprocess.run(["iverilog", "-s", "tester", "-o", "all.vvp", "all.v"], cwd=folder,
                       check=True)
        output = subprocess.check_output(["vvp", "-n", "all.vvp"], cwd=folder, text=True)
    levels = re.findall(r"^[01xz]+$", output, re.MULTILINE)
    assert len(levels) == len(cycles)
    return levels


class Played(NamedTuple):
    cycles: int
    bits: list

    @property
    def failures(self):
        return [bit for bit in self.bits if bit.failed]


@functools.cache
def play_text(verilog, patterns):
    cycles = list((stil_cycles if patterns.startswith("STIL") else svf_cycles)(patterns))
    bits = []
    for number, (cycle, levels) in enumerate(zip(cycles, simulate(verilog, cycles))):
        for pin, expected in cycle.outputs:
            captured = levels[-1 if pin == "tdo" else -2 - int(pin[len("scan_out["):-1])]
            assert captured in "01", f"{pin} is {captured} in cycle {number}"
            index = bits[-1].bit + 1 if bits and bits[-1].scan == cycle.scan else 0
            bits.append(Bit(cycle.scan, index, number, pin, expected, captured))
    return Played(len(cycles), bits)


def play(verilog, patterns):
    """Takes two paths. The same files are simulated only once, however many tests ask."""
    return play_text(verilog.read_text(), patterns.read_text())


def scan_log(failures):
    return ("scan,bit\n" + "".join(f"{bit.scan},{bit.bit}\n" for bit in failures)).encode()


def cycle_log(failures):
    return ("cycle,pin\n" + "".join(f"{bit.cycle},{bit.pin}\n" for bit in failures)).encode()


def binary_log(bits):
    number = int("".join(bit.captured for bit in reversed(bits)), 2)
    return number.to_bytes((len(bits) + 7) // 8, "little")


def stdf_record(kind, subkind, *fields):
    """A field is bytes, or a text, which gets its length in front."""
    body = b"".join(bytes([len(field)]) + field.encode() if isinstance(field, str) else field
                    for field in fields)
    return struct.pack("<HBB", len(body), kind, subkind) + body


def scan_test_records(failures, cycles, pins):
    """The STR records of one die. They count only `failures`, so they never admit to a cut."""
    pieces = [failures[at:at + 500] for at in range(0, len(failures), 500)] or [[]]
    for piece in pieces:
        count = len(piece)
        yield stdf_record(
            15, 30,
            # CONT_FLG, TEST_NUM, HEAD_NUM, SITE_NUM, PSR_REF and TEST_FLG.
            struct.pack("<BIBBHB", piece is not pieces[-1], 1, 1, 1, 1, 0x80),
            "Cycle/Pin", "nanoate", "", "", "",
            # Z_VAL, FMU_FLG, two empty maps, CYC_CNT, TOTF_CNT, TOTL_CNT, CYC_BASE and BIT_BASE.
            struct.pack("<BBHHQIIQI", 0, 0, 0, 0, cycles, len(failures), len(failures), 0, 0),
            # COND_CNT, LIM_CNT, the sizes of the nine arrays' entries, and CAP_BGN.
            struct.pack("<HH9BH", 0, 0, 4, 2, 0, 0, 0, 0, 0, 0, 0, 0),
            struct.pack(f"<H{count}I", count, *(bit.cycle for bit in piece)),
            struct.pack(f"<H{count}H", count, *(pins.index(bit.pin) + 1 for bit in piece)),
            bytes(2 * 10))  # The counts of the ten arrays that are not used.


def stdf_log(dies, cycles, lot="L", wafer="W"):
    """STDF V4-2007. `dies` has the failures by each die's place, (x, y)."""
    pins = sorted({bit.pin for failures in dies.values() for bit in failures} | {"tdo"})
    records = [stdf_record(0, 10, bytes([2, 4])), stdf_record(0, 30, "V4-2007"),
               stdf_record(1, 10, struct.pack("<IIB3sHc", 0, 0, 1, b"D  ", 0xFFFF, b" "),
                           lot, "part", "node", "tester", "job")]
    records += [stdf_record(1, 60, struct.pack("<HH", index, 0), f"channel{index}", "", pin)
                for index, pin in enumerate(pins, 1)]
    records.append(stdf_record(2, 10, struct.pack("<BBI", 1, 255, 0), wafer))
    for number, ((x, y), failures) in enumerate(dies.items(), 1):
        records += [stdf_record(5, 10, bytes([1, 1])), *scan_test_records(failures, cycles, pins),
                    stdf_record(5, 20, struct.pack("<BBBHHHhhI", 1, 1, 0x08, 1, 2, 2, x, y, 0),
                                str(number))]
    records += [stdf_record(2, 20, struct.pack("<BBII", 1, 255, 0, len(dies))),
                stdf_record(1, 20, struct.pack("<I", 0))]
    return b"".join(records)
