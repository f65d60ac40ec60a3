"""The read margin of logic on a crossbar, worked out again from the readings with NumPy alone."""

import itertools
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from conftest import SHARED, needs_shared
from test_crossbar_mappings import READINGS, import_measured, read_pla, write_random_pla

UNBOUNDED = 1e6


def import_c1(work):
    """Returns what each cell conducts when it is written off, and on."""
    import_measured(work, "c1")
    fresh, formed, written = (1 / np.loadtxt(READINGS / f"c1_{name}.tsv")[:, 1].reshape(256, 256)
                              for name in ("fresh", "formed", "written"))
    on = np.loadtxt(READINGS / "pattern.txt").reshape(256, 256) == 0
    return np.sort([np.where(on, fresh, written), np.where(on, written, formed)], axis=0)


def import_drawn(work, rows, cols, output_cols, on=(8e3, 2e4), off=(1e5, 1e6), stuck=0.02):
    work.crossbar(rows, cols, output_cols=output_cols)
    random = np.random.default_rng(5)
    ohms = {"on": random.uniform(*on, (rows, cols)), "off": random.uniform(*off, (rows, cols))}
    ohms["off"] = np.where(random.random((rows, cols)) < stuck, ohms["on"], ohms["off"])
    for state, values in ohms.items():
        np.save(work.path / "ohms.npy", values)
        work.ok(f"readings import c ohms.npy --fabric rram --expect {state}")
    return 1 / ohms["off"], 1 / ohms["on"]


class Mapped:
    """A circuit on one array, and the sum that each of its lines senses for each input."""

    def __init__(self, work, chip, path, ends, output_cols):
        self.report = work.ok(f"map {chip} --out cells.csv", path)
        work.ok(f"mapping export {self.report['mapping']} --out mapping.json")
        wiring = json.loads(work.read("mapping.json"))["pla"]
        written = np.loadtxt(work.path / "cells.csv", delimiter=",") == 1
        self.siemens = np.where(written, ends[1], ends[0])
        self.inputs = inputs = written.shape[1] - output_cols
        self.lines = {("row", line["row"]) if line.get("row") is not None else ("col", line["col"]):
                      line for line in self.report["sense_thresholds"]}

        cubes, feeds = read_pla(path)
        self.exhaustive = cubes.shape[1] <= 14
        if self.exhaustive:
            x = np.array(list(itertools.product([False, True], repeat=cubes.shape[1])))
        else:
            near = np.repeat(cubes, 100, axis=0)
            drawn = np.random.default_rng(1).random(near.shape) < 0.5
            x = np.vstack([np.where(np.isin(near, ["0", "1"]), near == "1", drawn), drawn])
        wanted = (x @ (cubes == "0").T + ~x @ (cubes == "1").T == 0) @ feeds
        self.wanted = {inputs + sink["output"].get("line", 0): wanted[:, i]
                       for i, sink in enumerate(wiring["sinks"]) if "output" in sink}

        def level(signal):
            if "constant" in signal:
                return np.full(len(x), signal["constant"])
            return x[:, signal["source"]] ^ signal.get("inverted", False)

        self.low = np.array([~level(signal) for signal in wiring["blocks"][0]["inputs"]], float).T
        self.active = self.low @ written[:, :inputs].T == 0
        self.row_sums = self.low @ self.siemens[:, :inputs].T
        self.col_sums = self.active @ self.siemens

    def margins(self):
        def margin(sums, conducts):
            if conducts.all() or not conducts.any() or sums[~conducts].max() == 0:
                return UNBOUNDED
            return min(sums[conducts].min() / sums[~conducts].max(), UNBOUNDED)

        return {**{("row", row): margin(sums, ~self.active[:, row])
                   for row, sums in enumerate(self.row_sums.T)},
                **{("col", col): margin(self.col_sums[:, col], wanted)
                   for col, wanted in self.wanted.items()}}

    def works(self):
        """Whether every output is right when each line goes by its exported threshold."""
        rows = [self.lines["row", row]["siemens"] for row in range(len(self.siemens))]
        sums = (self.row_sums <= rows) @ self.siemens
        return all(((sums[:, col] > self.lines["col", col]["siemens"]) == wanted).all()
                   for col, wanted in self.wanted.items())

    def check(self):
        margins = self.margins()
        assert set(margins) == set(self.lines)
        for line, margin in margins.items():
            stated = self.lines[line]["read_margin"]
            assert stated <= margin * 1.001, line
            assert not self.exhaustive or stated == pytest.approx(margin, rel=1e-3), line
        least = self.report["read_margin"]
        assert least == pytest.approx(min(line["read_margin"] for line in self.lines.values()),
                                      rel=1e-3)
        assert self.report["read_margin_exact"] or not self.exhaustive
        warned = any("will not work" in text for text in self.report.get("warnings", []))
        assert warned == (least <= 1)
        assert warned or self.works()
        return least


@needs_shared
def test_margins_on_a_measured_chip(work):
    ends = import_c1(work)
    margins = {name: Mapped(work, "c1", SHARED / f"circuits/pla/{name}.pla", ends, 64).check()
               for name in "dekoder misex1 amd 5xp1 duke2 clip".split()}
    del margins["clip"]  # It has to work or to warn, which check() has seen to.
    assert min(margins.values()) > 1, margins


def test_spare_rows_are_held_at_0(work):
    ends = import_drawn(work, 60, 36, 8)
    mapped = Mapped(work, "c", write_random_pla(work, 20, 8, 4), ends, 8)
    assert mapped.check() > 1
    assert mapped.active.any(axis=0).sum() == mapped.report["terms"]


def test_the_margin_of_many_inputs_is_a_safe_bound(work):
    ends = import_drawn(work, 40, 56, 8)
    rows = ["-" * i + "10" + "-" * (18 - i) + " " + ("10", "01")[i % 2] for i in range(19)]
    rows += ["-" * i + "1" + "-" * (18 - i) + "1 01" for i in range(0, 19, 2)]
    work.write("wide.pla", ".i 20\n.o 2\n" + "\n".join(rows) + "\n")
    Mapped(work, "c", work.path / "wide.pla", ends, 8).check()


def test_cells_that_leak_too_much(work):
    ends = import_drawn(work, 32, 28, 4, on=(2.8e4, 3e4), off=(6e4, 6.1e4), stuck=0)
    path = write_random_pla(work, 30, 9, 4)
    assert Mapped(work, "c", path, ends, 4).check() <= 1


def test_a_least_margin(work):
    import_drawn(work, 30, 24, 6)
    path = write_random_pla(work, 12, 6, 3)
    margin = work.ok("map c", path)["read_margin"]
    assert work.ok(f"map c --min-margin {margin * 0.99}", path)["read_margin"] == margin
    work.fails(1, "the read margin is", f"map c --min-margin {margin * 1.01}", path)
    assert work.run("map c --min-margin=-1", path).returncode == 2

    work.pla()
    work.ok("test p --fabric pla --sim open=0.01")
    work.fails(2, "only a crossbar", "map p --min-margin 1", path)


def test_a_circuit_is_split_over_arrays_for_margin(work):
    work.crossbar(32, 72, output_cols=4, arrays=16)
    for state, ohms in ("on", 2e4), ("off", 1e5):
        np.save(work.path / "ohms.npy", np.full((16 * 32, 72), ohms))
        work.ok(f"readings import c ohms.npy --fabric rram --expect {state}")
    # On one array, a product line of this AND has 30 cells that are driven and off.
    work.write("and.pla", f".i 30\n.o 2\n{'1' * 30} 10\n{'0' * 30} 01\n")
    whole = work.ok("map c and.pla")
    split = work.ok(f"map c and.pla --min-margin {whole['read_margin'] * 1.05}")
    assert len({line["array"] for line in split["sense_thresholds"]}) > 1
    assert not split["read_margin_exact"]


def test_a_bin_can_ask_for_a_margin(work):
    work.crossbar(24, 20, output_cols=4)
    work.write("mux.pla", ".i 3\n.o 1\n11- 1\n0-1 1\n")
    line = "lot test L --fabric rram --wafers 1 --dies 3 --sim stuck_on=0.01 --recipe recipe.json"
    work.write("recipe.json", json.dumps({"bins": [{"min_margin": 1}]}))
    work.fails(2, "min_margin needs circuits", line)
    work.write("recipe.json", json.dumps({"bins": [
        {"circuits": ["mux.pla"], "min_margin": margin} for margin in (1000, 1.01)]}))
    work.ok(line)
    bins = work.ok("lot show L")["bins"]
    assert {entry["bin"]: entry["dies"] for entry in bins if entry["dies"]} == {2: 3}


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_model_agrees_with_ngspice(work):
    """Driven lines are at the read voltage, and all others at ground or virtual ground."""
    volts = 0.2
    mapped = Mapped(work, "c", write_random_pla(work, 4, 3, 2),
                    import_drawn(work, 8, 11, 3, stuck=0), 3)
    rows, cols = mapped.siemens.shape
    cards, sensed = [], []
    for x, (low, active) in enumerate(zip(mapped.low, mapped.active)):
        # The whole array twice: to read its product lines, and then its output lines.
        for phase, row_levels, col_levels in (("p", np.zeros(rows), [*low, 0, 0, 0]),
                                              ("o", active, np.zeros(cols))):
            at = f"{phase}{x}"
            cards += [f"v{at}r{r} {at}r{r} 0 {volts * v}" for r, v in enumerate(row_levels)]
            cards += [f"v{at}c{c} {at}c{c} 0 {volts * v}" for c, v in enumerate(col_levels)]
            cards += [f"r{at}r{r}c{c} {at}r{r} {at}c{c} {1 / g}"
                      for (r, c), g in np.ndenumerate(mapped.siemens)]
        sensed += [f"vp{x}r{r}" for r in range(rows)] + [f"vo{x}c{c}" for c in mapped.wanted]
    work.write("array.cir", "\n".join(["crossbar", *cards, ".control", "op", *(
        f"print i({source})" for source in sensed), "quit", ".endc", ".end", ""]))
    printed = subprocess.run(["ngspice", "-b", "array.cir"], cwd=work.path, capture_output=True,
                             text=True, timeout=60).stdout
    amperes = dict(re.findall(r"i\((\w+)\) = (\S+)", printed))
    sums = np.array([float(amperes[source]) / volts for source in sensed]).reshape(8, -1)

    mapped.row_sums = sums[:, :rows]
    mapped.col_sums[:, list(mapped.wanted)] = sums[:, rows:]
    assert mapped.check() > 1
