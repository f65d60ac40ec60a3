"""`verify` of matrices and networks, judged by what the cells really conduct."""

import json
import math
import random

import numpy
import pytest

from nanoate import Cell, Station
from nanoate.chips import CrossbarChip, Fault

OFF, ON = 1 / 60000, 1 / 30000
SIXTEEN = numpy.arange(256).reshape(16, 16) % 16 / 15


def weights(rows, cols):
    return numpy.random.default_rng(1).normal(size=(rows, cols)).astype(numpy.float32)


def place(work, values, options=""):
    numpy.save(work.path / "m.npy", values.astype(numpy.float32))
    return work.ok(f"place c m.npy {options}")


def simulated(work, values, sim, options=""):
    work.crossbar(48, 48)
    work.ok(f"test c --fabric rram --sim {sim}")
    return place(work, values, options)


def on_bench(work, values, options=""):
    """Tests a healthy Python chip, and places the values. Returns the client and the placement."""
    work.crossbar(24, 24)
    client = work.serve().client()
    work.ok("test c --fabric rram --no-wait")
    Station(client, "bench", CrossbarChip()).run("c")
    return client, place(work, values, options)


def verify(work, client, chip, options=""):
    work.ok(f"verify c --no-wait {options}")
    return Station(client, "bench", chip).run("c")


def conductances(chip, placed):
    return numpy.array([[1 / chip.read(Cell(0, row, col)) for col in placed["cols"]]
                        for row in placed["rows"]])


class Sloppy(CrossbarChip):
    """Lands anywhere within `spread` of the range around a level, or else all over its window."""

    def __init__(self, spread=None):
        super().__init__()
        self.spread, self.draw, self.writes = spread, random.Random(1), 0

    def write(self, cell, low_ohms, high_ohms):
        self.writes += 1
        least, most = 1 / high_ohms, 1 / low_ohms
        half = (most - least) / 2 if self.spread is None else self.spread * (ON - OFF)
        ohms = 1 / ((least + most) / 2 + self.draw.uniform(-half, half))
        super().write(cell, ohms, ohms)


def test_stuck_cells_cost_what_the_placement_has_stated(work):
    sim, values = "stuck_on=0.05,stuck_off=0.05", weights(48, 24)
    placed = simulated(work, values, sim)
    read = work.ok(f"verify c --sim {sim}")
    # A cell that is stuck on conducts 160 microsiemens, several times the whole range.
    assert read["relative_error"] > 1
    assert read["relative_error"] == pytest.approx(placed["relative_error"], rel=0.1)
    failed = work.run(f"--json verify c --sim {sim} --max-error 0.05")
    assert failed.returncode == 1 and json.loads(failed.stdout)["verified"] is False


@pytest.mark.parametrize("options", ["", "--window measured --scale column"])
def test_a_healthy_chip_reads_back_within_a_few_percent(work, options):
    placed = simulated(work, weights(32, 16), "seed=1", options)
    read = work.ok("verify c --sim seed=1")
    assert read["verified"] and 0 < read["relative_error"] < placed["relative_error"] + 0.04
    assert read["relative_error"] < read["max_error"] < placed["relative_error"] + 0.15


def test_a_healthy_chip_keeps_its_levels_apart(work):
    simulated(work, weights(32, 16), "seed=2", "--window measured --scale column --levels 8")
    read = work.ok("verify c --sim seed=2")
    assert read["cells_at_another_level"] == 0 and read["levels_apart"] >= 8


@pytest.mark.parametrize("options", ["", "--window measured --scale column"])
def test_a_repair_blames_a_bench_that_resets_for_every_level(work, options):
    class Resets(CrossbarChip):
        def write(self, cell, low_ohms, high_ohms):
            super().write(cell, low_ohms, math.inf if low_ohms else high_ohms)

    client, _ = on_bench(work, weights(4, 4), options)
    run = verify(work, client, Resets(), "--repair --attempts 2")
    assert "'bench'" in run.error and "no cell was marked bad" in run.error
    assert not run.verify.verified and not work.defects("c")
    assert verify(work, client, CrossbarChip()).verify.verified


@pytest.mark.parametrize("options", ["", "--levels 16"])
def test_sixteen_levels_are_verified_only_if_they_read_as_themselves(work, options):
    client, placed = on_bench(work, SIXTEEN, options)

    def at_another_level(chip):
        levels = numpy.rint((conductances(chip, placed) - OFF) / (ON - OFF) * 15).clip(0, 15)
        return (levels != numpy.rint(SIXTEEN * 15)).sum()

    chip = Sloppy()
    outcome = verify(work, client, chip).verify
    assert outcome.verified and at_another_level(chip) == 0
    assert outcome.read_back.levels_apart >= 16

    chip = Sloppy(1 / 16)
    run = verify(work, client, chip, "--attempts 1 --max-error 1")
    read = run.verify.read_back
    assert not run.verify.verified and "another level" in run.error and chip.writes == 256
    assert read.cells_at_another_level == at_another_level(chip) > 50
    assert 7 <= read.levels_apart <= 10
    held = (conductances(chip, placed) - OFF) / (ON - OFF)
    assert read.relative_error == pytest.approx(
        numpy.linalg.norm(held - SIXTEEN) / numpy.linalg.norm(SIXTEEN), rel=1e-3)
    assert client.call("GetMapping", mapping_id=1).mapping.verification.read_back == read


def test_a_wider_tolerance_passes_a_coarser_bench(work):
    client, _ = on_bench(work, abs(weights(12, 12)))
    run = verify(work, client, Sloppy(0.04), "--attempts 1 --repair")
    assert "a repair cannot help" in run.error and not work.defects("c")
    assert verify(work, client, Sloppy(0.04), "--attempts 1 --tolerance 0.08").verify.verified


def test_a_cell_that_gives_no_reading_never_passes(work):
    client, placed = on_bench(work, SIXTEEN)
    mute = Cell(0, placed["rows"][0], placed["cols"][0])

    class Mute(CrossbarChip):
        def read(self, cell):
            return math.nan if cell == mute else super().read(cell)

    assert "1 cell could not be read" in verify(work, client, Mute(), "--max-error 100").error


def test_a_network_is_repaired(work):
    values = numpy.array([[1, -0.5], [0.25, 0.75]])
    client, placed = on_bench(work, values, "--window measured --scale column")
    tile = placed["tiles"][0]
    row, col = tile["rows"][tile["inputs"].index(0)], tile["cols"][tile["outputs"].index(0)]
    outcome = verify(work, client, CrossbarChip([Fault("stuck_off", row, col)]), "--repair").verify
    assert outcome.verified and outcome.repairs == 1 and outcome.read_back.relative_error < 0.02
    assert len(work.defects("c")) == 1


def test_small_analog_misreads_are_seen(work):
    simulated(work, numpy.tile(SIXTEEN, (2, 2)), "seed=1")
    result = work.run("verify c --sim misread_analog=0.02")
    assert result.returncode == 0 and "the tester misread" in result.stderr, result


def test_read_noise_is_no_misread(work):
    draw = random.Random(1)

    class Noisy(CrossbarChip):
        def read(self, cell):
            return super().read(cell) * draw.uniform(0.9, 1.1)

    client, _ = on_bench(work, SIXTEEN)
    report = verify(work, client, Noisy(), "--attempts 1").tester_report
    assert report.readings > 0 and report.misread_rate == 0


def test_options_out_of_range_are_refused(work):
    simulated(work, SIXTEEN, "seed=1")
    work.fails(2, "tolerance", "verify c --sim seed=1 --tolerance 0.9")
    work.fails(2, "attempts", "verify c --sim seed=1 --attempts 251")
    work.fails(2, "error", "verify c --sim seed=1 --max-error=-1")
