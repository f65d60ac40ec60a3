"""The Verilog model of a chip, held against the Python chips through its pins."""

import itertools
import json
import random
import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest
from conftest import EXAMPLES

from nanoate import words
from nanoate.chips import Fault, MeshChip, PlaChip
from nanoate.mesh import Nanoblock, Switchblock
from nanoate.pla import Probe
from nanoate.v1.configuration_pb2 import PlaConfiguration
from nanoate.v1.fabric_pb2 import PlaArray

CODES = {"IDCODE": 1, "SAMPLE": 2, "EXTEST": 3, "SELECT": 4, "PROGRAM": 5, "PATTERN": 6,
         "RESPONSE": 7, "ROUTE": 8, "SOURCES": 9, "SINKS": 10, "PARALLEL": 11}
BLOCKS, INPUTS, PRODUCTS, OUTPUTS = 8, 5, 7, 4
ROWS, COLS, K = 3, 5, 3
MODES = pytest.mark.parametrize("mode", ["reference", "custom", "parallel"])
needs_verilator = pytest.mark.skipif(not shutil.which("verilator"), reason="needs Verilator")

# It reads the outputs just before and just after each rising edge, which must not change them.
BENCH = """module bench;
  reg tck = 0, tms = 1, tdi = 0;
  reg [31:0] scan_in = 0;
  wire tdo;
  wire [31:0] scan_out;
  reg [33:0] cycles[0:{last}];
  integer i;
  nanoate_chip chip(tck, tms, tdi, 1'b1, tdo{scan_pins});
  initial begin
    $readmemh("cycles.hex", cycles);
    for (i = 0; i <= {last}; i = i + 1) begin
      {{scan_in, tdi, tms}} = cycles[i];
      #1 $write("= %b", {{scan_out, tdo}});
      tck = 1;
      #1 $display(" %b", {{scan_out, tdo}});
      tck = 0;
    end
  end
endmodule
"""


def bits_of(*fields):
    """Each field is a number and its width."""
    return [number >> i & 1 for number, width in fields for i in range(width)]


class Player:
    """Turns scans into the levels of the pins, and notes what each pin must show."""

    def __init__(self, work, mode):
        self.work = work
        self.options = [] if mode == "reference" else ["--port", EXAMPLES / "port-custom.json"]
        given = json.loads(self.options[1].read_text()) if self.options else {}
        port = self.port = {re.sub("[A-Z]", lambda c: "_" + c[0].lower(), key): value
                            for key, value in given.items()}
        self.ir_bits = port.get("instruction_bits", 5)
        self.codes = {**CODES, "BYPASS": -1,
                      **{name: int(code, 2) for name, code in port.get("instructions", {}).items()}}
        self.chains = port.get("parallel_chains", 1)
        self.signals = port.get("signals", 1024)
        self.before, self.after = port.get("devices_before", []), port.get("devices_after", [])
        self.cycles, self.expected, self.parallel = [], [], False

        self.move(0)  # From power-up, without any reset.
        self.read_idcode(select=False)
        self.scan("BYPASS", [1], [0])
        if mode == "parallel":
            self.write("PARALLEL", (1, 1))
            self.parallel = True
            self.read_idcode()

    def move(self, *levels_of_tms):
        self.cycles += levels_of_tms

    def shift(self, bits, expected, width=1):
        """From Shift to Run-Test/Idle, with a stay in Pause on the way."""
        count = len(bits) // width
        for i in range(count):
            word = words.word_of(bits[i * width:(i + 1) * width])
            self.expected += [(len(self.cycles), j + (width > 1), level) for j, level in
                              enumerate(expected[i * width:(i + 1) * width]) if level is not None]
            self.cycles.append(word << (2 if width > 1 else 1) | (i in (1, count - 1)))
            if i == 1 and count > 2:
                self.move(0, 0, 1, 0)
        self.move(1, 0)

    def in_chain(self, name, bits):
        layout = self.port.get("chains", {}).get(name, {})
        order, inverted = layout.get("order", [0]), layout.get("inverted", "0")
        chain = []
        for p in range(len(bits)):
            q = len(bits) - 1 - p if layout.get("reversed") else p
            group = q - q % len(order)
            if group + len(order) <= len(bits):
                q = group + order[q - group]
            chain.append(bits[q] ^ int(inverted[p % len(inverted)]))
        return chain

    def scan(self, name, bits, captured, select=True):
        if select:
            after, before = self.after[::-1], self.before[::-1]
            self.move(1, 1, 0, 0)
            self.shift(
                bits_of((-1, sum(after)), (self.codes[name], self.ir_bits), (-1, sum(before))),
                bits_of(*((1, length) for length in [*after, self.ir_bits, *before])))
        bits, captured = self.in_chain(name, bits), self.in_chain(name, captured)
        self.move(1, 0, 0)
        if self.parallel and name not in ("PARALLEL", "BYPASS"):
            self.shift([0] * (-len(bits) % self.chains) + bits, captured, self.chains)
        else:
            # Two more bits go in first. They must come out behind the captured ones, which shows
            # that the register has the right length.
            after, before = [0] * len(self.after), [0] * len(self.before)
            self.shift([1, 0] + after + bits + before, after + captured + before + [1, 0])

    def write(self, name, *fields):
        bits = bits_of(*fields)
        self.scan(name, bits, [0] * len(bits))

    def read(self, name, *fields, select=True):
        bits = bits_of(*fields)
        self.scan(name, [1] * len(bits), bits, select)

    def read_idcode(self, select=True):
        self.read("IDCODE", (int(self.port.get("idcode", "0A7E0001"), 16), 32), select=select)

    def reset(self):
        self.move(1, 1, 1, 1, 1, 0)
        self.parallel = False
        self.read_idcode(select=False)

    def generate(self, faults, columns):
        rows = [["" if getattr(fault, name) is None else str(getattr(fault, name))
                 for name in columns] for fault in faults]
        self.work.write("faults.csv", "".join(",".join(row) + "\n" for row in [columns, *rows]))
        self.work.ok("fabric rtl f --out chip.v --sim-faults faults.csv", *self.options)

    def play(self, simulator="icarus"):
        pins = f", scan_in[{self.chains - 1}:0], scan_out[{self.chains - 1}:0]"
        self.work.write("bench.v", BENCH.format(last=len(self.cycles) - 1,
                                                scan_pins=pins if self.chains > 1 else ""))
        self.work.write("cycles.hex", "".join(f"{cycle:x}\n" for cycle in self.cycles))
        build, start = {
            "icarus": ("iverilog -g2005 -o bench.vvp", "vvp -n bench.vvp"),
            "verilator": ("verilator --binary --top-module bench --unroll-count 1 -MAKEFLAGS "
                          "OPT_FAST=-O0 -MAKEFLAGS OPT_GLOBAL=-O0", "obj_dir/Vbench"),
        }[simulator]
        run(self.work, build + " bench.v chip.v")
        seen = [line.split()[1:] for line in run(self.work, start).splitlines() if line[:1] == "="]
        assert len(seen) == len(self.cycles)
        assert all(early == late for early, late in seen)
        assert [(cycle, pin) for cycle, pin, level in self.expected
                if seen[cycle][0][-1 - pin] != str(level)] == []


def run(work, line):
    result = subprocess.run(line.split(), cwd=work.path, capture_output=True, text=True,
                            timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout


def sparse(rng, width, chance):
    return words.word_of(rng.random() < chance for _ in range(width))


def pla_faults(rng):
    """Block 0 is flawless. No place is named twice, since a list may not contradict itself."""
    counts = {"input": INPUTS, "product": PRODUCTS, "output": OUTPUTS}
    faults = []
    for block in range(1, BLOCKS):
        for lines, count in counts.items():
            for line in range(count):
                kinds = ["broken", "stuck0", "stuck1"]
                kinds += ["undelivered", "undelivered1"] * (lines == "input")
                if rng.random() < 0.12:
                    faults.append(Fault(rng.choice(kinds), block=block, **{lines: line}))
                if block % 2 and line + 1 < count and rng.random() < 0.25:
                    faults.append(Fault(rng.choice(["bridge_and", "bridge_or"]), block=block,
                                        **{lines: line}))
                faults += [Fault(rng.choice(["open", "closed"]), block=block, product=product,
                                 **{lines: line})
                           for product in range(PRODUCTS)
                           if lines != "product" and rng.random() < 0.08]
    return faults


def select_blocks(player, first, count):
    player.write("SELECT", (first, BLOCKS.bit_length()), (count, BLOCKS.bit_length()))


def probe_pla(player, chip, rng):
    """Returns the planes of each block, as they are afterwards."""
    planes = [([0] * PRODUCTS, [0] * PRODUCTS) for _ in range(BLOCKS)]
    for trial in range(16):
        first = rng.randrange(BLOCKS) if trial % 2 else 0
        blocks = range(first, rng.randint(first + 1, BLOCKS) if trial % 2 else BLOCKS)
        select_blocks(player, first, len(blocks))
        for row in rng.sample(range(PRODUCTS), 3):
            count = min(rng.randint(1, 2), PRODUCTS - row)
            ands, ors = sparse(rng, INPUTS, 0.4), sparse(rng, OUTPUTS, 0.3)
            player.write("PROGRAM", (row, PRODUCTS.bit_length()), (count, PRODUCTS.bit_length()),
                         (ands, INPUTS), (ors, OUTPUTS))
            for block, product in itertools.product(blocks, range(row, row + count)):
                planes[block][0][product], planes[block][1][product] = ands, ors
        for pattern in (rng.getrandbits(INPUTS) for _ in range(3)):
            player.write("PATTERN", (pattern, INPUTS))
            answers = [chip.respond(Probe(block, *planes[block], [pattern]))[0] for block in blocks]
            player.read("RESPONSE", *((answer, OUTPUTS) for answer in answers),
                        (0, (BLOCKS - len(blocks)) * OUTPUTS))
    return planes


def route_pla(player, chip, rng, planes):
    configuration = PlaConfiguration()
    sources = min(player.signals, 6)

    def route(signal, is_sink, target, kind, number=0, line=0):
        inverted = rng.random() < 0.5
        if kind == 0:
            signal.constant = inverted
        elif kind == 1:
            signal.source, signal.inverted = number, inverted
        else:
            signal.output.block, signal.output.line, signal.inverted = number, line, inverted
        player.write("ROUTE", (is_sink, 1), (target, max(INPUTS, player.signals).bit_length()),
                     (kind, 2), (inverted, 1), (number, max(BLOCKS, player.signals).bit_length()),
                     (line, OUTPUTS.bit_length()))

    order = rng.sample(range(BLOCKS), BLOCKS)
    for done, number in enumerate(order):
        block = configuration.blocks.add(block=number)
        block.program.and_plane = words.pack(planes[number][0], INPUTS)
        block.program.or_plane = words.pack(planes[number][1], OUTPUTS)
        select_blocks(player, number, 1)
        for line in range(INPUTS):
            kind = rng.choice([0, 1, 1, 2, 2] if done else [0, 1, 1])
            route(block.inputs.add(), 0, line, kind,
                  rng.choice(order[:done]) if kind == 2 else rng.randrange(sources),
                  rng.randrange(OUTPUTS))
    sinks = min(player.signals, BLOCKS * OUTPUTS)
    for sink in range(sinks):
        route(configuration.sinks.add(), 1, sink, 2, order[-1 - sink % BLOCKS], sink // BLOCKS)

    player.reset()  # It must leave the programs and the routes alone.
    vectors = [rng.getrandbits(sources) for _ in range(4)]
    shape = PlaArray(blocks=BLOCKS, inputs=INPUTS, products=PRODUCTS, outputs=OUTPUTS)
    for vector, answer in zip(vectors, chip.apply_configuration(configuration, shape, vectors)):
        player.write("SOURCES", (vector, player.signals))
        player.read("SINKS", (answer, player.signals))


def pla_case(work, mode, seed):
    rng = random.Random(f"{mode} {seed}")
    work.fabric("f", pla={"blocks": BLOCKS, "inputs": INPUTS, "products": PRODUCTS,
                          "outputs": OUTPUTS})
    player, faults = Player(work, mode), pla_faults(rng)
    player.generate(faults, ["block", "fault", "product", "input", "output"])
    chip = PlaChip(faults)
    route_pla(player, chip, rng, probe_pla(player, chip, rng))
    return player


def mesh_faults(rng):
    faults = []
    for row, col in itertools.product(range(ROWS), range(COLS)):
        is_switch = (row + col) % 2
        wires = 2 * K if is_switch else K
        # By fault: how many of the last wires cannot have it.
        of_wires = {"stuck0": 0, "stuck1": 0, "open": 0, "bridge_and": 1}
        of_crosspoints = ["crosspoint_open", "crosspoint_on"]
        if not is_switch:
            of_wires.update(bridge_or=1, bridge_and_skip=2, bridge_or_skip=2)
            of_crosspoints += ["crosspoint_leaky", "bridge_and", "bridge_or"]
        for _ in range(rng.randrange(4)):
            if rng.random() < 0.5:
                faults.append(Fault(rng.choice(of_crosspoints), row, col, rng.randrange(wires),
                                    rng.randrange(wires)))
            else:
                kind = rng.choice(list(of_wires))
                faults.append(Fault(kind, row, col,
                                    **{rng.choice("hv"): rng.randrange(wires - of_wires[kind])}))
    return faults + [Fault(rng.choice(["stuck0", "stuck1"]), 0, 1)]


def random_block(rng, is_switch):
    """A block for the Python chip, and the same as fields of PROGRAM."""
    if is_switch:
        rows = [sparse(rng, 2 * K, 0.12) for _ in range(2 * K)]
        return Switchblock(rows), [(row, 2 * K) for row in rows]
    drives = [rng.choice([0, 1, 2, 3, 3]) for _ in range(2 * K)]
    names = [["floating", "pull_down", "pull_up", "input"][drive] for drive in drives]
    rows, reader = [sparse(rng, K, 0.4) for _ in range(K)], rng.choice([0, 1, 1, 2, 2])
    return (Nanoblock(names[:K], names[K:], rows, [None, "and", "or"][reader], None, None),
            [*((drive, 2) for drive in drives), *((row, K) for row in rows),
             (reader, 3 * K * K - 4 * K)])


def mesh_case(work, mode, seed):
    rng = random.Random(f"{mode} {seed}")
    work.fabric("f", mesh={"rows": ROWS, "cols": COLS, "wires": K})
    player, faults = Player(work, mode), mesh_faults(rng)
    player.generate(faults, ["row", "col", "fault", "h", "v"])
    places = list(itertools.product(range(ROWS), range(COLS)))
    idle = (Nanoblock(["floating"] * K, ["floating"] * K, [0] * K, None, None, None),
            Switchblock([0] * 2 * K))
    blocks = {place: idle[sum(place) % 2] for place in places}
    for _ in range(30):
        for row, col in rng.sample(places, 3):
            row_step, col_step = rng.choice([0, 2]), rng.choice([0, 2, 4])
            player.write("SELECT", *((number, max(ROWS, COLS).bit_length())
                                     for number in (row, col, row_step, col_step)))
            block, fields = random_block(rng, (row + col) % 2)
            player.write("PROGRAM", *fields)
            blocks.update(dict.fromkeys(itertools.product(
                range(row, ROWS, row_step or ROWS), range(col, COLS, col_step or COLS)), block))
        for _ in range(2):
            edges = [rng.getrandbits(K) for _ in range(ROWS + COLS)]
            player.write("PATTERN", *((word, K) for word in edges))
            reading = MeshChip(faults).apply(SimpleNamespace(
                rows=ROWS, cols=COLS, wires=K, block=lambda *place: blocks[place],
                west=edges.__getitem__, north=edges[ROWS:].__getitem__))
            player.read("RESPONSE",
                        *((place in reading.ones, 1) for place in places if sum(place) % 2 == 0),
                        *((word, K) for word in [*reading.east, *reading.south]))
    player.reset()
    return player


@MODES
@pytest.mark.parametrize("case", [pla_case, mesh_case])
def test_the_model_answers_as_the_python_chip_does(work, case, mode):
    case(work, mode, seed=1).play()


@needs_verilator
@pytest.mark.parametrize("case", [pla_case, mesh_case])
@pytest.mark.parametrize("mode", ["reference", "parallel"])
def test_verilator_has_no_warning(work, case, mode):
    case(work, mode, seed=2)
    run(work, "verilator --lint-only -Wall chip.v")


@needs_verilator
def test_the_model_runs_in_verilator(work):
    mesh_case(work, "parallel", seed=3).play("verilator")


def test_sim_plants_the_faults_that_a_test_of_that_chip_finds(work):
    work.pla(blocks=4)
    work.ok("test c --fabric pla --strategy scan --sim open=0.05,seed=4")
    work.ok("fabric rtl pla --out chip.v --sim open=0.05,seed=4")
    found = {row for row in work.defects("c") if ",open," in row}
    planted = {f"{block},open,{product}," + (f"{line}," if lines == "INPUT" else f",{line}")
               for lines, block, line, product in
               re.findall(r"= \{OPEN, (\w+), 32'd(\d+), 16'd(\d+), 16'd(\d+)\}",
                          work.read("chip.v"))}
    assert found and found == planted


def test_the_bsdl_describes_the_port(work):
    name = 'a */ `include "b" \\'
    work.fabric(name, pla={"blocks": 8, "inputs": 5, "products": 7, "outputs": 4})
    work.ok("fabric rtl --out chip.v", name)
    assert "module nanoate_chip(tck, tms, tdi, trst_n, tdo);" in work.read("chip.v")
    run(work, "iverilog -g2005 -o chip.vvp chip.v")
    bsdl = work.read("chip.bsd")
    for text in ["INSTRUCTION_LENGTH of nanoate_chip : entity is 5;", "BYPASS (11111)",
                 "SELECT_BLOCKS (00100)", "PROGRAM_REGISTER[15] (PROGRAM)",
                 "RESPONSE_REGISTER[32] (RESPONSE)", f'"{0x0A7E0001:032b}"']:
        assert text in bsdl
    work.ok("fabric rtl --out alone.bsdl", name)
    assert work.read("alone.bsdl") == bsdl
    assert [path.name for path in work.path.glob("alone.*")] == ["alone.bsdl"]


def test_what_has_no_model_is_refused(work):
    work.pla()
    work.crossbar(4, 4)
    work.fabric("huge", mesh={"rows": 1024, "cols": 1024, "wires": 4})
    for text, line in [("misread", "pla --out chip.v --sim misread=0.1"),
                       ("the ending picks the format", "pla --out chip.txt"),
                       ("mesh", "rram --out chip.v"),
                       ("65,536 blocks", "huge --out chip.v")]:
        result = work.run("fabric rtl " + line)
        assert result.returncode != 0 and text in result.stderr, result
    assert not list(work.path.glob("chip.*"))
