"""Circuits and matrices on crossbars, checked against the readings with NumPy alone."""

import itertools
import json

import numpy as np
import pytest

from conftest import EXAMPLES, SHARED, needs_shared

READINGS = SHARED / "readings"
PLA_FILES = "5xp1 9sym amd clip dekoder duke2 inc misex1 mish sao2 b12".split()
MEASURED = {"c1": [("c1_fresh", "off"), ("c1_formed", "on"), ("c1_written", "pattern")],
            "chip7": [("chip7_written", "pattern")]}


def import_measured(work, chip):
    """Returns which cells can be relied on to be on, and to be off."""
    work.ok("fabric add", EXAMPLES / "rram-256.json")
    assume = chip == "chip7"
    can_on, can_off = np.full((2, 256, 256), assume)
    pattern = np.loadtxt(READINGS / "pattern.txt").reshape(256, 256) == 0
    for name, expect in MEASURED[chip]:
        options = [READINGS / "pattern.txt", "--on-bit", 0] if expect == "pattern" else [expect]
        work.ok(f"readings import {chip} --fabric rram" + " --assume-good" * assume,
                READINGS / f"{name}.tsv", "--expect", *options)
        ohms = np.loadtxt(READINGS / f"{name}.tsv")[:, 1].reshape(256, 256)
        meant_on = pattern if expect == "pattern" else np.full((256, 256), expect == "on")
        can_on = np.where(meant_on, (ohms > 0) & (ohms <= 30000), can_on)
        can_off = np.where(meant_on, can_off, ohms >= 60000)
    return can_on, can_off


def import_random(work, rows, cols, rate, neither=0.0, **more):
    work.crossbar(rows, cols, **more)
    draw = np.random.default_rng(1).random((rows, cols))
    can_on = (draw >= rate) & (draw < 1 - neither)
    can_off = ((draw < rate) | (draw >= 2 * rate)) & (draw < 1 - neither)
    for state, ohms in ("on", np.where(can_on, 1e4, 2e5)), ("off", np.where(can_off, 2e5, 1e4)):
        np.save(work.path / "ohms.npy", ohms)
        work.ok(f"readings import c ohms.npy --fabric rram --expect {state}")
    return can_on, can_off


def read_pla(path):
    lines = [line.split("#")[0].strip() for line in path.read_text().splitlines()]
    size = {line.split()[0]: int(line.split()[1]) for line in lines if line[:3] in (".i ", ".o ")}
    cells = [c for line in lines if line[:1] in "01-" for c in line if c not in " |\t"]
    table = np.array(cells).reshape(-1, size[".i"] + size[".o"])
    return table[:, :size[".i"]], np.isin(table[:, size[".i"]:], ["1", "4"])


def check_circuit(work, chip, path, can_on, can_off, output_cols):
    """With each unproven cell for and then against an output, that output must be right."""
    number = work.ok(f"map {chip} --out cells.csv", path)["mapping"]
    work.ok(f"mapping export {number} --out mapping.json")
    wiring = json.loads(work.read("mapping.json"))["pla"]
    written = np.loadtxt(work.path / "cells.csv", delimiter=",") == 1
    surely = (written & can_on).astype("f4")
    maybe = (written | ~can_off).astype("f4")

    cubes, feeds = read_pla(path)
    inputs = cubes.shape[1]
    if inputs <= 15:
        x = np.array(list(itertools.product([False, True], repeat=inputs)))
    else:  # At random, within each term, and just outside it.
        random = np.random.default_rng(1)
        near = np.repeat(cubes, 100, axis=0)
        x = np.where(np.isin(near, ["0", "1"]), near == "1", random.random(near.shape) < 0.5)
        x = np.vstack([x, x ^ (random.random(x.shape) < 1 / inputs), random.random(x.shape) < 0.5])
    wanted = (x @ (cubes == "0").T.astype("f4") + ~x @ (cubes == "1").T.astype("f4") == 0) @ feeds

    def level(signal):
        if "constant" in signal:
            return np.full(len(x), signal["constant"])
        return x[:, signal["source"]] ^ signal.get("inverted", False)

    low = np.array([~level(signal) for signal in wiring["blocks"][0]["inputs"]], "f4").T
    for ands, ors in (maybe, surely), (surely, maybe):
        lines = (low @ ands[:, :-output_cols].T == 0) @ ors[:, -output_cols:] > 0
        for output, sink in enumerate(wiring["sinks"]):
            got = lines[:, sink["output"].get("line", 0)] if "output" in sink else level(sink)
            assert (got == wanted[:, output]).all(), (path.name, output)


def write_random_pla(work, terms, inputs, outputs):
    random = np.random.default_rng(2)
    rows = ["".join(random.choice(list("01-"), inputs)) + " "
            + "".join("01"[int(random.random() < 0.2 or o == t % outputs)] for o in range(outputs))
            for t in range(terms)]
    work.write("random.pla", f".i {inputs}\n.o {outputs}\n" + "\n".join(rows) + "\n")
    return work.path / "random.pla"


@needs_shared
@pytest.mark.parametrize("chip", MEASURED)
def test_circuits_on_measured_chips(work, chip):
    cells = import_measured(work, chip)
    for name in PLA_FILES:
        check_circuit(work, chip, SHARED / f"circuits/pla/{name}.pla", *cells, 64)
    check_circuit(work, chip, write_random_pla(work, 255, 14, 10), *cells, 64)


def test_a_circuit_among_cells_that_are_proven_in_neither_state(work):
    cells = import_random(work, 40, 36, 0.03, neither=0.01, output_cols=8)
    check_circuit(work, "c", write_random_pla(work, 30, 10, 5), *cells, 8)


def test_an_array_wider_than_a_pla_block(work):
    cells = import_random(work, 30, 600, 0.03, output_cols=290)
    check_circuit(work, "c", write_random_pla(work, 20, 8, 3), *cells, 290)


def check_bits(work, chip, bits, can_on, can_off):
    np.save(work.path / "bits.npy", bits)
    placed = work.ok(f"place {chip} bits.npy --out cells.csv")
    rows, cols = placed["rows"], placed["cols"]
    assert (len(set(rows)), len(set(cols))) == bits.shape

    def wrong(at):
        return (~np.where(bits, can_on[at], can_off[at])).sum()

    assert placed["wrong_cells"] == wrong(np.ix_(rows, cols))
    assert placed["wrong_cells_unplaced"] == wrong(np.s_[:len(rows), :len(cols)])
    written = np.loadtxt(work.path / "cells.csv", delimiter=",")
    assert (written[np.ix_(rows, cols)] == bits).all() and written.sum() == bits.sum()
    return placed["wrong_cells"]


def random_bits(rows, cols):
    return np.random.default_rng(3).random((rows, cols)) < 0.5


def test_bits_on_a_tenth_of_stuck_cells(work):
    cells = import_random(work, 128, 128, 0.05)
    assert check_bits(work, "c", random_bits(128, 128), *cells) <= 110
    assert check_bits(work, "c", random_bits(70, 90), *cells) == 0


@needs_shared
@pytest.mark.parametrize("chip, least", [("chip7", 0), ("c1", 5)])
def test_bits_on_measured_chips(work, chip, least):
    assert check_bits(work, chip, random_bits(256, 256), *import_measured(work, chip)) == least


@pytest.mark.parametrize("signed", [False, True])
def test_real_values(work, signed):
    can_on, can_off = import_random(work, 40, 50, 0.05)
    values = np.random.default_rng(4).normal(size=(38, 24))
    values = values if signed else abs(values)
    np.savetxt(work.path / "w.csv", values, delimiter=",")
    placed = work.ok("place c w.csv --out g.npy")
    target = (np.load(work.path / "g.npy") - 1 / 60000) / (1 / 30000 - 1 / 60000)
    assert -1e-6 < target.min() and target.max() < 1 + 1e-6
    level = np.where(can_on & can_off, target, can_on)[placed["rows"]]
    held = level[:, placed["cols"]] - (level[:, placed["negative_cols"]] if signed else 0)
    error = ((held * placed["full_scale"] - values) ** 2).sum()
    assert error == pytest.approx(placed["squared_error"], rel=1e-3, abs=1e-6)
    assert error < placed["squared_error_unplaced"] / 2


def test_matrices_that_cannot_be_placed(work):
    import_random(work, 4, 4, 0)
    for status, message, text in [(1, "does not fit", "1,0,1,0,1\n"),
                                  (1, "two columns", "1,-1,0\n"),
                                  (2, "m.csv:2", "1,0\n1,nan\n"), (2, "m.csv:2", "1,0\n1\n")]:
        work.write("m.csv", text)
        work.fails(status, message, "place c m.csv")
    assert work.ok("mapping list")["mappings"] == []
