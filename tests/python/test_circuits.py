"""The circuit readers, judged by Icarus Verilog and by ABC."""

import random
import subprocess
from pathlib import Path

import pytest

from blif import Blif
from conftest import EXAMPLES

DESIGNS = Path(__file__).parent / "designs"


def convert(work, line, *more):
    work.ok("circuit convert --out o.blif " + line, *more)
    return Blif(work.read("o.blif"))


def icarus(work, design, parameters, blif, cycles):
    """The outputs after each change of the inputs, and after each edge of the clock."""
    inputs, outputs = blif.ports(blif.inputs), blif.ports(blif.outputs)
    show = f'#1 $display("{" %0d" * len(outputs)}", {", ".join(outputs)});'
    lines = ["module bench;"]
    lines += [f"reg [{len(bits) - 1}:0] {name} = 0;" for name, bits in inputs.items()]
    lines += [f"wire [{len(bits) - 1}:0] {name};" for name, bits in outputs.items()]
    settings = ", ".join(f".{name}({value})" for name, value in parameters.items())
    lines.append(f"{design.stem} {f'#({settings})' if settings else ''} under_test(" +
                 ", ".join(f".{name}({name})" for name in [*inputs, *outputs]) + "); initial begin")
    for values in cycles:
        lines.append("#1 " + "".join(f"{name} = {value}; " for name, value in values.items()))
        lines += [show, "clk = 1;", show, "clk = 0;", show]
    work.write("bench.v", "\n".join(lines) + "\nend endmodule\n")
    subprocess.run(["iverilog", "-g2012", "-s", "bench", "-o", "bench.vvp", "bench.v", design],
                   cwd=work.path, check=True, capture_output=True)
    said = subprocess.run(["vvp", work.path / "bench.vvp"], cwd=DESIGNS, check=True,
                          capture_output=True, text=True).stdout
    return [line.split() for line in said.splitlines() if line.startswith(" ")]


@pytest.mark.parametrize("name, parameters", [
    *((path.name, {}) for path in sorted(DESIGNS.glob("*.*v"))),
    ("hierarchy.v", {"WIDTH": 6, "FAST": 0})])
def test_the_blif_does_what_icarus_does(work, name, parameters):
    blif = convert(work, " ".join(f"-P {k}={v}" for k, v in parameters.items()), DESIGNS / name)
    draw = random.Random(1)
    cycles = [{port: draw.getrandbits(len(bits)) for port, bits in blif.ports(blif.inputs).items()
               if port != "clk"} for _ in range(150)]
    ours = []
    for values in cycles:
        for change in (values, {"clk": 1}, {"clk": 0}):
            blif.set(**change)
            ours.append([str(blif.value(port)) for port in blif.ports(blif.outputs)])
    assert ours == icarus(work, DESIGNS / name, parameters, blif, cycles)
    assert len({tuple(row) for row in ours}) > 4


@pytest.mark.parametrize("body, error", [
    ("assign y = a ? b :\n 1'bz;", "m.v:3: a z can reach the port 'y'"),
    ("\nassign y = 1'bz;", "m.v:3: a z"),
    ("\nnotif0 g(y, a, b);", "m.v:3: a z"),
    ("reg r;\nalways @(posedge a) r <= b ? 1'bz : 1'b0;\nassign y = r & b;", "m.v:3: a z"),
    ("reg r; assign y = r;\nalways @* case ({a, b})\n0: r = 0;\n1: r = 1;\ndefault: r = 'hz; "
     "endcase", "m.v:6: a z"),
    ("assign y = a;\nassign y = b;", "two drivers"),
    ("wire w = a & y; assign y = w | b;", "combinational loop"),
    ("\npullup (y);", "m.v:3: 'pullup'"),
    ("reg r; assign y = r;\nalways @* if (a) assert (b); else r = 1;", "m.v:3: this assignment"),
    ("assign y = 0;\nassign y = b;", "two drivers"),
    ("missing u(a, y);", "missing"),
    ("", "'y' is used but has no driver"),
])
def test_what_no_chip_can_do_is_refused_with_its_place(work, body, error):
    work.write("m.v", f"module m(input a, b, output y);\n{body}\nendmodule\n")
    work.fails(2, error, "circuit check m.v")


def test_an_inout_is_named_and_a_z_that_is_never_chosen_is_no_fault(work):
    work.write("m.v", "module m(input a, inout pad); assign pad = a ? 1'b0 : 1'bz; endmodule")
    work.fails(2, "m.v:1: the port 'pad' is an inout", "circuit check m.v")
    work.write("m.v", "module m(input a, output y); d u(1'b1, a, y); endmodule\n"
                      "module d(input on, a, output y); assign y = on ? a : 1'bz; endmodule")
    assert work.ok("circuit check m.v")["outputs"] == 1


def test_flip_flops_without_a_first_value_stay_as_written(work):
    work.write("m.v", """module m(input clk, go, output done, output reg started); reg [1:0] s;
        always @(posedge clk) case (s) 0: if (go) s <= 2; 2: s <= 3; 3: s <= 1; 1: s <= 0; endcase
        always @(posedge clk) started <= 1;
        assign done = s == 1; endmodule""")
    blif = convert(work, "m.v")
    assert sorted((latch[1], latch[-1]) for latch in blif.latches) == [
        ("s[0]", "2"), ("s[1]", "2"), ("started", "2")]


def test_files_folders_macros_and_the_top(work):
    for folder in ("rtl/core", "my headers"):
        (work.path / folder).mkdir(parents=True)
    work.write("rtl/width.vh", "`define WIDTH 2\n")
    work.write("my headers/mask.vh", "`define MASK 2'b01\n")
    work.write("rtl/core/top.v", """`include "../width.vh"
        module top #(parameter signed BIAS = 0, MODE = "on") (input [`WIDTH-1:0] a, output [3:0] y);
        wire [1:0] n; flip f(a, n); assign y = MODE == "on" ? n + BIAS + `EXTRA : 0; endmodule""")
    work.write("flip.v", '`include "mask.vh"\nmodule flip(input [1:0] a, output [1:0] y);\n'
                         "assign y = a ^ `MASK;\nassign typo = a;\nendmodule".encode("utf-16"))
    line = "rtl/core/top.v flip.v -DEXTRA=8 --param BIAS=-1 -I"
    blif = convert(work, line, "my headers")
    blif.set(a=2)
    assert blif.value("y") == 10
    assert "flip.v:4: Identifier `typo' is not declared" in work.run(
        "circuit check " + line, "my headers").stderr
    work.fails(2, "mask.vh", "circuit check rtl/core/top.v flip.v -DEXTRA")
    work.fails(2, "BAIS", "circuit check -P BAIS=1 " + line, "my headers")
    work.fails(2, "--param", "circuit check -P BIAS=1));x " + line, "my headers")
    work.write("other.v", "module other(input a, output y); assign y = a; endmodule")
    work.fails(2, "--top from: other, top", "circuit check other.v " + line, "my headers")
    assert work.ok("circuit check other.v --top top " + line, "my headers")["name"] == "top"


def test_concurrent_assertions_are_passed_over_and_a_parameters_check_is_not(work):
    work.write("m.sv", """module m #(parameter N = 1) (input clk, a, output logic q);
        if (N > 4) $error("N is too large");
        property follows; @(posedge clk) a |=> q; endproperty
        rule: assert property (follows) else $error("late");
        cover property (@(posedge clk) a ##1 !a);
        always_ff @(posedge clk) q <= a; endmodule""")
    assert work.ok("circuit check m.sv")["latches"] == 1
    work.fails(2, "N is too large", "circuit check m.sv -P N=5")


@pytest.mark.parametrize("latches, error", [
    (".latch d p re clk 0\n.latch d q re p 0", "'q' has a derived or gated clock"),
    (".names clk d g\n11 1\n.latch d q re g 0", "'q' has a derived or gated clock"),
    (".latch d p re clk 0\n.latch p q fe clk 0", "'q' takes the other edge"),
    (".latch d p re clk 0\n.names clk n\n0 1\n.latch p q re n 0", "'q' takes the other edge"),
    (".latch q p re clk 0\n.latch p q re d 0", "'q' has another clock"),
    (".latch d q al clk 0", "'q' is level-sensitive"),
    (".latch clk q re clk 0", "'q' stores a value that depends on the clock"),
    (".latch d p fe clk 0\n.names clk n\n0 1\n.latch p q re n 0", ""),
])
def test_online_takes_only_one_edge_of_one_clock(work, latches, error):
    work.pla()
    work.ok("test c --fabric pla --sim seed=1")
    work.write("m.blif", f".model m\n.inputs clk d\n.outputs q\n{latches}\n.end\n")
    work.fails(2 if error else 0, error, "online c m.blif --cycles 10 --sim seed=1")


def abc(work, script):
    return subprocess.run(["berkeley-abc", "-s", "-q", script], cwd=work.path, check=True,
                          capture_output=True, text=True).stdout


@pytest.mark.parametrize("write, name", [
    ("write_aiger -s", "t.aig"), ("write_aiger", "t.aig"), ("write_bench -l", "t.bench"),
    ("if -K 4; write_bench", "t.bench")])
def test_what_abc_writes_is_read_as_abc_reads_it(work, write, name):
    for source in (EXAMPLES / "adder4.blif", DESIGNS / "machine.v"):
        convert(work, "", source)
        work.write("in.blif", work.read("o.blif").replace("[", "_").replace("]", "_"))
        abc(work, f"read in.blif; strash; zero; {write} {name}")
        convert(work, name)
        assert "Networks are equivalent" in abc(work, f"cec {name} o.blif")


def test_text_aiger_and_bench_as_people_write_them(work):
    work.write("t.aag", "aag 4 2 1 2 1\r\n2\r\n4\r\n6 9 1\r\n6\r\n9\r\n8 2 5\r\ni0 a\r\nl0 q\r\n"
                        "o0 q\r\nc\r\nby hand\r\n".encode("utf-8-sig"))
    blif = convert(work, "t.aag")
    blif.set(a=1, pi1=0)
    assert (blif.value("q"), blif.value("po1")) == (1, 0)
    work.write("t.txt", "# three\ninput (a)\nINPUT(b)\nINPUT(c)\nOUTPUT(y)\ny=xnor(a, b,c) # odd\n")
    blif = convert(work, "t.txt")
    blif.set(a=1, b=1, c=1)
    assert blif.value("y") == 0
    for text, error in [("aag 3 2 0 1 1\n2\n4\n6\n", "cut short"),
                        ("aag 3 1 0 1 1\n2\n6\n6 2 4\n", "no driver"),
                        ("aag 1 1 0 1 0 0 1\n2\n2\n3\n", "constraints"),
                        ("INPUT(a)\nOUTPUT(y)\ny = MAJ(a, a, a)\n", "t.txt:3: the gate 'MAJ'")]:
        work.write("t.txt", text)
        work.fails(2, error, "circuit check t.txt")
