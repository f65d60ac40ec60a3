"""The options of `place`, `map` and `verify` on a crossbar, and what they print."""

import csv

import numpy as np
import pytest

from conftest import ADDER, Code, refusal

AS_LAYER = "--window measured --scale column"
WEIGHTS = np.random.default_rng(1).normal(size=(12, 6)).astype("f4")


@pytest.fixture
def chip(work):
    """A flawless simulated chip `c`, and a matrix `w.npy` that takes a quarter of it."""
    work.crossbar(24, 24)
    # Without a rate, so small a chip would bring a warning about its bound into every mapping.
    work.ok("test c --fabric rram --sim stuck_on=0 --escape-rate 1e-6")
    np.save(work.path / "w.npy", WEIGHTS)


def cells_of(placed):
    return {(tile["array"], row, col) for tile in placed.get("tiles", [placed])
            for row in tile["rows"] for col in tile["cols"] + tile["negative_cols"]}


def weights_on_chip(work, placed):
    """By the tiles' formula, with each target of cells.npy kept within the cell's readings."""
    ends = []
    for state in "off", "on":
        work.ok(f"readings export c --state {state} --out ohms.npy")
        ends.append(1 / np.load(work.path / "ohms.npy").astype(float))
    siemens = np.clip(np.load(work.path / "cells.npy"), np.minimum(*ends), np.maximum(*ends))
    held = np.zeros(WEIGHTS.shape)
    for tile in placed["tiles"]:
        rows = siemens[tile["rows"]]
        held[np.ix_(tile["inputs"], tile["outputs"])] = (
            rows[:, tile["cols"]] - rows[:, tile["negative_cols"]]) * tile["scales"]
    return held


@pytest.mark.parametrize("options", ["", AS_LAYER])
def test_placing_twice_warns_of_the_shared_cells(work, chip, options):
    # Two matrices that each need more than half of the rows and of the columns must overlap.
    np.save(work.path / "big.npy", np.random.default_rng(2).normal(size=(20, 10)))
    first = work.ok(f"place c big.npy {options}")
    assert not first.get("warnings")
    second = work.ok(f"place c big.npy {options}")
    warning, = second["warnings"]
    assert f"mapping {first['mapping']} in {len(cells_of(first) & cells_of(second))} " in warning
    assert f"--keep {first['mapping']}" in warning
    work.fails(1, "does not fit", f"place c big.npy {options} --keep {first['mapping']}")


@pytest.mark.parametrize("options", ["", AS_LAYER])
def test_keep_shares_no_cell(work, chip, options):
    first = work.ok("place c w.npy --out first.npy")
    second = work.ok(f"place c w.npy {options} --keep {first['mapping']} --out second.npy")
    before, after = (np.load(work.path / name) for name in ("first.npy", "second.npy"))
    assert all(after[row, col] == before[row, col] for _, row, col in cells_of(first))
    assert not cells_of(first) & cells_of(second)
    assert not second.get("warnings")


def test_only_the_newest_mappings_are_compared(work, chip):
    with work.serve().client() as client:
        warnings = [client.place("c", np.eye(2), effort=0.001).warnings for _ in range(22)]
    assert "newest 20 mappings" in warnings[21][-1]
    assert not any("newest" in warning for warning in warnings[20])


def test_the_tiles_give_the_stated_error_and_the_effective_weights(work, chip):
    # With few levels the error is well above that of rounding.
    placed = work.ok(f"place c w.npy {AS_LAYER} --levels 4 --out cells.npy --effective held.npy")
    held = weights_on_chip(work, placed)
    error = np.linalg.norm(held - WEIGHTS) / np.linalg.norm(WEIGHTS)
    assert error > 0.01 and placed["relative_error"] == pytest.approx(error, rel=1e-3)
    assert np.load(work.path / "held.npy") == pytest.approx(held, abs=1e-4)
    layer, = placed["layers"]
    assert (layer["layer"], layer["name"], layer["inputs"], layer["outputs"]) == ("w", "w", 12, 6)
    assert layer["relative_error"] == pytest.approx(error, rel=1e-3)
    assert (placed["assumed"], placed["left_out"], placed["warnings"]) == (0, [], [])


def test_a_stored_network_is_shown_and_exported(work, chip):
    placed = work.ok(f"place c w.npy {AS_LAYER} --out cells.npy --effective held.csv")
    number = placed["mapping"]
    assert np.loadtxt(work.path / "held.csv", delimiter=",") == pytest.approx(
        weights_on_chip(work, placed), abs=1e-4)
    assert work.ok(f"mapping show {number}")["tiles"] == placed["tiles"]
    assert [each["mapping"] for each in work.ok("mapping list")["mappings"]] == [number]
    work.ok(f"mapping export {number} --out again.npy")
    assert (np.load(work.path / "again.npy") == np.load(work.path / "cells.npy")).all()
    for_people = work.run(f"mapping show {number}").stdout
    assert "relative error" in for_people and "NEGATIVE COLS" not in for_people
    status, body = work.serve().get("api/mappings?chip=c")
    assert status == 200 and b"relative_error" in body


def test_verify_prints_what_it_has_read_back(work, chip):
    work.ok(f"place c w.npy {AS_LAYER} --levels 4")
    verified = work.ok("verify c --sim stuck_on=0 --max-error 10 --tolerance 0.05 --attempts 5")
    assert 0 < verified["relative_error"] < verified["max_error"] == 10
    assert {"cells_at_another_level", "levels_apart"} <= set(verified)


def test_a_wide_tolerance_does_not_pass_another_chip(work, chip):
    work.ok(f"place c w.npy {AS_LAYER}")
    work.fails(1, "relative error", "verify c --sim seed=9,stuck_on=0.2 --tolerance 0.5")


def test_thresholds_stop_holding_when_the_cells_drift_within_their_limits(work):
    work.crossbar(16, 16, output_cols=4)
    work.write("xor.pla", ".i 2\n.o 1\n01 1\n10 1\n.e\n")
    for state, ohms in ("on", 10e3), ("off", 1e6):
        np.save(work.path / "ohms.npy", np.full((16, 16), ohms))
        work.ok(f"readings import d ohms.npy --fabric rram --expect {state}")
    number = work.ok("map d xor.pla")["mapping"]
    for ohms, holds in (900e3, True), (61e3, False):
        np.save(work.path / "ohms.npy", np.full((16, 16), ohms))
        work.ok("readings import d ohms.npy --expect off")
        assert work.ok(f"mapping show {number}")["holds"] == holds


def test_map_writes_thresholds_and_refuses_a_low_margin(work):
    work.crossbar(16, 16, output_cols=4)
    work.ok("test c --fabric rram --sim stuck_on=0")
    work.write("xor.pla", ".i 2\n.o 1\n01 1\n10 1\n.e\n")
    mapped = work.ok("map c xor.pla --out cells.csv --thresholds sense.csv")
    assert "held at 0" in mapped["unused_product_lines"] and mapped["read_margin_exact"]
    lines = list(csv.DictReader(work.read("sense.csv").splitlines()))
    assert [float(line["siemens"]) for line in lines] == pytest.approx(
        [line["siemens"] for line in mapped["sense_thresholds"]])
    assert min(float(line["read_margin"]) for line in lines) == pytest.approx(mapped["read_margin"])
    work.ok(f"mapping export {mapped['mapping']} --thresholds again.csv")
    assert work.read("again.csv") == work.read("sense.csv")
    work.fails(1, "margin", "map c xor.pla --min-margin 1e9")


def test_python_places_a_dict_of_arrays(work, chip):
    with work.serve().client() as client:
        first = client.place("c", {"fc1": WEIGHTS, "fc2": WEIGHTS[:6, :2]})
        assert [(layer.name, layer.inputs, layer.outputs) for layer in first.network.layers] == [
            ("fc1", 12, 6), ("fc2", 6, 2)]
        assert first.holds and first.network.relative_error < 0.05
        second = client.place("c", WEIGHTS[:2, :2], scale="column", levels=8, keep=[first.id])
        assert (second.network.levels, second.network.tiles[0].layer) == (8, "matrix")
        assert not second.warnings
        assert len(client.place("c", WEIGHTS).matrix.rows) == 12
        assert refusal(client.place, "c", {"fc1": WEIGHTS}, keep=[99]).code() == Code.NOT_FOUND
        with pytest.raises(ValueError, match="'bias'.*two dimensions"):
            client.place("c", {"bias": WEIGHTS[0]})
        with pytest.raises(ValueError, match="window is"):
            client.place("c", WEIGHTS, window="wide")


def test_mistakes_are_refused_before_anything_is_stored(work, chip):
    np.savez(work.path / "net.npz", w=WEIGHTS)
    work.ok("test other --fabric rram --sim stuck_on=0")
    foreign = work.ok("place other w.npy")["mapping"]
    for message, line in [
            ("is for chip", f"place c w.npy --keep {foreign}"),
            ("there is no mapping 99", "place c net.npz --keep 99"),
            ("no mapping's number", "place c w.npy --keep first"),
            ("measured or limits", "place c w.npy --window wide"),
            ("column or layer", "place c w.npy --scale row"),
            ("digital or row", "place c net.npz --bias analog"),
            ("is for a model file", "place c w.npy --bias row"),
            ("from 2 to 256", "place c w.npy --levels 0"),
            ("--window measured", "place c w.npy --effective held.npy"),
            ("must end in .npz", "place c net.npz --effective held.onnx"),
            ("would overwrite the input", "place c net.npz --effective ./net.npz"),
            ("overwrite each other", f"place c w.npy {AS_LAYER} --out a.npy --effective ./a.npy"),
            ("there is no folder", "place c net.npz --effective nowhere/held.npz"),
            ("--effective writes a model", "place c net.npz --out held.npz"),
            ("has no picture", "place c net.npz --out net.svg"),
            ("must be one of .csv", f"map c {ADDER} --thresholds sense.txt"),
            ("cannot be negative", f"map c {ADDER} --min-margin=-1"),
            ("has no sense thresholds", f"mapping export {foreign} --thresholds sense.csv"),
            ("--out is required", f"mapping export {foreign}"),
            ("--attempts is from 1", "verify other --attempts 0 --no-wait"),
            ("above 0", "verify other --tolerance 0 --no-wait")]:
        work.fails(2, message, line)
    assert work.ok("mapping list --chip c")["mappings"] == []
