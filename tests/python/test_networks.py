"""Whole networks on crossbars, judged from the readings with NumPy alone."""

import csv
import subprocess
import sys

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

from conftest import EXAMPLES, SHARED, needs_shared

READINGS = SHARED / "readings"
WEIGHTS = ("fc1.weight", "fc2.weight")


def run_example(*arguments):
    """Returns the accuracy that the example prints, in percent."""
    printed = subprocess.check_output(
        [sys.executable, EXAMPLES / "train_digits.py", *map(str, arguments)], text=True)
    return float(printed.split()[-1].rstrip("%"))


@pytest.fixture(scope="module")
def digits(tmp_path_factory):
    """The trained classifier's file, and its accuracy."""
    path = tmp_path_factory.mktemp("digits") / "digits.onnx"
    accuracy = run_example("train", path)
    assert accuracy > 96
    return path, accuracy


def tensors(path):
    return {tensor.name: numpy_helper.to_array(tensor)
            for tensor in onnx.load(str(path)).graph.initializer}


def digits_layers(path, bias_row=False):
    """Each layer as its inputs by its outputs. The biases, if wanted, are one more input."""
    stored = tensors(path)
    layers = {name: stored[name].T for name in WEIGHTS}
    if bias_row:
        return {name: np.vstack([weights, stored[name.replace("weight", "bias")]])
                for name, weights in layers.items()}
    return layers


def c1_ohms():
    """Each cell's newest resistance when it was meant to be off, and when meant to be on."""
    fresh, formed, written = (np.loadtxt(READINGS / f"c1_{name}.tsv")[:, 1].reshape(256, 256)
                              for name in ("fresh", "formed", "written"))
    meant_on = np.loadtxt(READINGS / "pattern.txt").reshape(256, 256) == 0
    return np.where(meant_on, fresh, written), np.where(meant_on, written, formed)


def ranges(off_ohms, on_ohms):
    """The least and the most that each cell conducts."""
    return np.sort([1 / off_ohms, 1 / on_ohms], axis=0)


def import_with_stuck_cells(work, off_ohms, on_ohms, arrays=1):
    """Makes 5% of the cells stuck on, at about 160 uS, and 5% stuck off. Returns the ranges."""
    random = np.random.default_rng(1)
    draw = random.random(off_ohms.shape)
    stuck = np.where(draw < 0.05, random.lognormal(np.log(1 / 160e-6), 0.1, draw.shape), off_ohms)
    off_ohms, on_ohms = (np.where(draw < 0.1, stuck, ohms) for ohms in (off_ohms, on_ohms))
    work.crossbar(len(draw) // arrays, draw.shape[1], arrays=arrays)
    for state, ohms in ("off", off_ohms), ("on", on_ohms):
        np.save(work.path / "ohms.npy", ohms)
        work.ok(f"readings import c ohms.npy --fabric rram --expect {state}")
    return ranges(off_ohms, on_ohms)


def import_made_up(work, rows, cols, arrays=1):
    random = np.random.default_rng(2)
    shape = (arrays * rows, cols)
    return import_with_stuck_cells(work, random.lognormal(np.log(300e3), 0.7, shape),
                                   random.lognormal(np.log(11e3), 0.3, shape), arrays)


def relative_error(held, wanted):
    return np.sqrt(sum(((held[name] - wanted[name]) ** 2).sum() for name in wanted)
                   / sum((weights ** 2).sum() for weights in wanted.values()))


def held_weights(work, placed, wanted, cells, arrays=1):
    """The weights that writing cells.npy gives. Also checks the tiles and the stated errors."""
    targets = np.load(work.path / "cells.npy")
    assert targets.shape == cells[0].shape
    siemens = np.clip(targets, *cells).reshape(arrays, -1, targets.shape[1])
    held = {name: np.full(weights.shape, np.nan) for name, weights in wanted.items()}
    uses = np.zeros(siemens.shape, int)
    for tile in placed["tiles"]:
        plus, minus = (np.ix_(tile["rows"], tile[side]) for side in ("cols", "negative_cols"))
        for side in plus, minus:
            np.add.at(uses[tile["array"]], side, 1)
        array, at = siemens[tile["array"]], np.ix_(tile["inputs"], tile["outputs"])
        held[tile["layer"]][at] = (array[plus] - array[minus]) * tile["scales"]
    # Every weight is held, by two cells of its own.
    assert not any(np.isnan(weights).any() for weights in held.values())
    assert uses.max() == 1 and uses.sum() == 2 * sum(weights.size for weights in wanted.values())

    stated = {layer["layer"]: layer["relative_error"] for layer in placed["layers"]}
    true = {name: relative_error(held, {name: wanted[name]}) for name in wanted}
    assert stated == pytest.approx(true, rel=0.1, abs=1e-5)
    assert placed["relative_error"] == pytest.approx(
        relative_error(held, wanted), rel=0.1, abs=1e-5)
    return held


def place_digits(work, chip, model, cells, bias_row=False):
    """Returns the true relative error, and the accuracy of the model that the chip holds."""
    placed = work.ok(f"place {chip} --out cells.npy --effective effective.onnx"
                     + " --bias row" * bias_row, model)
    assert placed["left_out"] == []
    wanted = digits_layers(model, bias_row)
    held = held_weights(work, placed, wanted, cells)
    effective = work.path / "effective.onnx"
    assert relative_error(digits_layers(effective, bias_row), held) < 1e-4
    if not bias_row:
        for name in "fc1.bias", "fc2.bias":
            np.testing.assert_array_equal(tensors(effective)[name], tensors(model)[name])
    return relative_error(held, wanted), run_example("score", effective)


@needs_shared
def test_the_digits_classifier_on_c1_from_an_empty_database(work, digits):
    model, trained = digits
    work.ok("fabric add", EXAMPLES / "rram-256.json")
    work.ok("readings import c1 --fabric rram --expect off", READINGS / "c1_fresh.tsv")
    work.ok("readings import c1 --expect on", READINGS / "c1_formed.tsv")
    work.ok("readings import c1 --on-bit 0 --expect", READINGS / "pattern.txt",
            READINGS / "c1_written.tsv")
    error, accuracy = place_digits(work, "c1", model, ranges(*c1_ohms()))
    assert error <= 0.05 and accuracy >= trained - 0.5


@needs_shared
def test_the_digits_classifier_on_a_tenth_of_stuck_cells(work, digits):
    model, trained = digits
    drawn = np.random.default_rng(3).integers(256 * 256, size=(256, 256))
    cells = import_with_stuck_cells(work, *(ohms.ravel()[drawn] for ohms in c1_ohms()))
    error, accuracy = place_digits(work, "c", model, cells)
    assert error <= 0.05 and accuracy >= trained - 0.5


def test_biases_in_a_row_of_their_own(work, digits):
    model, trained = digits
    error, accuracy = place_digits(work, "c", model, import_made_up(work, 256, 256), bias_row=True)
    assert error <= 0.1 and accuracy >= trained - 1


def test_a_large_layer_is_cut_into_tiles(work):
    cells = import_made_up(work, 32, 32, arrays=12)
    weights = np.random.default_rng(4).normal(size=(70, 40)).astype("f4")
    node = onnx.helper.make_node("MatMul", ["x", "large"], ["y"])
    ports = ([onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, size])]
             for name, size in zip("xy", weights.shape))
    graph = onnx.helper.make_graph([node], "g", *ports, [numpy_helper.from_array(weights, "large")])
    onnx.save(onnx.helper.make_model(graph), str(work.path / "large.onnx"))

    placed = work.ok("place c large.onnx --out cells.npy --effective effective.onnx")
    held = held_weights(work, placed, {"large": weights}, cells, arrays=12)
    assert len({tile["array"] for tile in placed["tiles"]}) >= 6  # 5,600 cells need so many.
    assert relative_error(held, {"large": weights}) < 0.2
    assert relative_error(tensors(work.path / "effective.onnx"), held) < 1e-4


def test_the_study_finds_less_error_than_naive_placement_has(work):
    work.ok("study networks --samples 1 --out study")
    errors = {(row["figure"], row["series"], row["x"]): float(row["value"])
              for row in csv.DictReader(work.read("study/networks.csv").splitlines())}
    for figure in "exact", "noisy":
        assert errors[figure, "place", "10"] < errors[figure, "naive placement", "10"] / 4
    assert errors["exact", "place", "0"] < errors["noisy", "place", "0"]
