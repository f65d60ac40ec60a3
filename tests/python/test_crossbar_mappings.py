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


def stored_ranges(work, chip):
    """The least and the most that each cell has been seen to conduct."""
    ends = []
    for state in "off", "on":
        work.ok(f"readings export {chip} --state {state} --out ohms.npy")
        ends.append(1 / np.load(work.path / "ohms.npy").astype(float))
    return np.fmin(*ends), np.fmax(*ends)


def place_values(work, chip, values, options=""):
    """Returns what `place` says, and the squared error when each cell comes as near as it can."""
    np.save(work.path / "w.npy", values)
    placed = work.ok(f"place {chip} w.npy --out g.npy {options}")
    targets = np.load(work.path / "g.npy").astype(float)
    levels = (targets - 1 / 60000) / (1 / 30000 - 1 / 60000)
    assert -1e-6 < levels.min() and levels.max() < 1 + 1e-6
    siemens = np.clip(targets, *stored_ranges(work, chip))[placed["rows"]]
    zero = siemens[:, placed["negative_cols"]] if values.min() < 0 else 1 / 60000
    held = (siemens[:, placed["cols"]] - zero) / (1 / 30000 - 1 / 60000) * placed["full_scale"]
    return placed, ((held - values) ** 2).sum()


def random_values(rows, cols):
    return np.random.default_rng(4).normal(size=(rows, cols))


@pytest.mark.parametrize("signed", [False, True])
def test_real_values(work, signed):
    import_random(work, 40, 50, 0.05)
    values = random_values(38, 24) if signed else abs(random_values(38, 24))
    placed, error = place_values(work, "c", values)
    assert error == pytest.approx(placed["squared_error"], rel=1e-3)
    assert placed["relative_error"] == pytest.approx((error / (values ** 2).sum()) ** 0.5, rel=1e-3)
    # A cell that is stuck on sits at five times the full scale, where it suits no value. With so
    # few spare lines, no choice can halve the error as it could on ideal switches.
    assert error < 0.9 * placed["squared_error_unplaced"]


@needs_shared
def test_the_stated_error_is_true_on_a_measured_chip(work):
    import_measured(work, "c1")
    for shape in (64, 128), (128, 10), (256, 128):
        placed, error = place_values(work, "c1", random_values(*shape))
        assert placed["squared_error"] == pytest.approx(error, rel=0.1, abs=1e-6)
    assert error > 1  # The last matrix fills the chip, so it cannot avoid the stuck cells.


def test_the_stated_error_is_true_after_a_simulated_test(work):
    work.crossbar(96, 96)
    work.ok("test c --fabric rram --sim stuck_on=0.05,stuck_off=0.05")
    placed, error = place_values(work, "c", random_values(64, 40))
    assert error > 100 and placed["squared_error"] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("rate", [0, 0.05])
def test_rounding_to_levels_counts_in_the_error(work, rate):
    import_random(work, 20, 20, rate)
    placed, error = place_values(work, "c", random_values(16, 8), "--levels 5")
    assert error > 1 and placed["squared_error"] == pytest.approx(error, rel=1e-3)
    assert rate > 0 or placed["wrong_cells"] == 0
    steps = (np.load(work.path / "g.npy") * 60000 - 1) * 4
    assert abs(steps - steps.round()).max() < 1e-4


def test_a_kept_matrix_keeps_its_cells(work):
    import_random(work, 12, 12, 0.05)
    cells, options = [], ""
    for _ in range(2):
        placed, error = place_values(work, "c", random_values(6, 6), options)
        assert placed["squared_error"] == pytest.approx(error, rel=1e-3, abs=1e-6)
        cells.append(set(itertools.product(placed["rows"],
                                           placed["cols"] + placed["negative_cols"])))
        options += f" --keep {placed['mapping']}"
    assert not cells[0] & cells[1]
    work.fails(1, "does not fit", "place c w.npy" + options)


def test_a_matrix_holds_until_readings_make_it_clearly_worse(work):
    import_random(work, 4, 4, 0)
    values = abs(random_values(4, 4))
    number = place_values(work, "c", values)[0]["mapping"]

    def holds_after(ohms):
        np.save(work.path / "off.npy", ohms)
        work.ok("readings import c off.npy --expect off")
        return work.ok(f"mapping show {number}")["holds"]

    ohms = np.full((4, 4), 1e5)
    assert holds_after(ohms)
    ohms[1, 2] = 6000
    assert not holds_after(ohms)
    assert work.ok("place c w.npy")["wrong_cells"] == 1

    work.ok("defects void c --version 4 --reason probe")
    assert work.ok(f"mapping show {number}")["holds"]
    assert work.ok("place c w.npy")["squared_error"] == 0


def test_matrices_that_cannot_be_placed(work):
    import_random(work, 4, 4, 0)
    for status, message, text in [(1, "does not fit", "1,0,1,0,1\n"),
                                  (1, "two columns", "1,-1,0\n"),
                                  (2, "m.csv:2", "1,0\n1,nan\n"), (2, "m.csv:2", "1,0\n1\n")]:
        work.write("m.csv", text)
        work.fails(status, message, "place c m.csv")
    assert work.ok("mapping list")["mappings"] == []
