"""Python testers that misread, and what the floor makes of them."""

import csv
import random

from conftest import EXAMPLES

from nanoate import Station, Unsure
from nanoate.chips import Fault, PlaChip, PoolChip

OPEN = [Fault("open", block=block, product=block % 7, input=block % 5) for block in range(40)]


class Flipping(PlaChip):
    def __init__(self, rate, knows=False):
        super().__init__(OPEN)
        self.rate, self.knows, self.draw = rate, knows, random.Random(1)

    def respond(self, probe):
        def read(word):
            flips = sum((self.draw.random() < self.rate) << line for line in range(3))
            return Unsure(word ^ flips) if flips and self.knows else word ^ flips

        return [read(word) for word in super().respond(probe)]


def carry_out(work, client, chip, tester, *options, name="bench"):
    work.ok(f"test {chip} --fabric pla --no-wait", *options)
    return Station(client, name, tester).run(chip)


def test_a_site_starts_from_what_it_has_shown(work):
    work.pla(60)
    client = work.serve().client()
    truthful = carry_out(work, client, "a", Flipping(0))
    noisy = carry_out(work, client, "b", Flipping(0.01))
    assert 0.007 < noisy.tester_report.misread_rate < 0.013
    assert {row for row in work.defects("b") if "unknown" not in row} <= work.defects("a")

    after = carry_out(work, client, "c", Flipping(0))
    assert after.spec.checks.site_misreads > 100 and after.steps_done > 2 * truthful.steps_done
    assert not after.warnings
    assert carry_out(work, client, "d", Flipping(0), name="other").steps_done == truthful.steps_done
    told = carry_out(work, client, "e", Flipping(0), "--misread", 0)
    assert told.steps_done == truthful.steps_done


def test_warnings_and_the_bound_travel_with_the_map(work):
    work.pla(60)
    work.ok("lot test L --fabric pla --wafers 1 --dies 1 --sim open=0.05,misread=0.01")
    work.ok("lot report L --out l.csv")
    work.ok("lot report L --out l.html")
    [row] = csv.DictReader(work.read("l.csv").splitlines())
    assert "misread" in row["warnings"] and "misread" in work.read("l.html")
    assert float(row["escape_bound"]) <= 1e-6 < float(row["misread_rate"])
    work.ok("defects compress --bloom 0.01", row["chip"])
    for record in (work.ok("defects show", row["chip"]),
                   work.ok("map", row["chip"], EXAMPLES / "adder4.blif")):
        assert "misread" in record["warnings"][0] and record["escape_bound"] <= 1e-6


def test_unsure_readings_are_asked_again_and_are_no_misreads(work):
    work.pla(60)
    client = work.serve().client()
    carry_out(work, client, "a", Flipping(0))
    run = carry_out(work, client, "b", Flipping(0.0005, knows=True))
    assert run.tester_report.misread_rate == 0
    # A default run on so small a chip warns of its weak bound, and of nothing else.
    assert all(text.startswith("the bound on escapes") for text in run.warnings)
    assert {row for row in work.defects("b") if "unknown" not in row} <= work.defects("a")


def test_a_failure_names_the_tester_and_a_dead_contact_is_named(work):
    work.pla(60)
    client = work.serve().client()
    assert "tester 'bench', site 0" in carry_out(work, client, "a", Flipping(0.4)).error
    dead = PlaChip(Fault("broken", block=block, output=1) for block in range(60))
    assert "output line 1 never changed" in carry_out(work, client, "b", dead).warnings[0]


def test_map_says_when_nothing_is_usable(work):
    work.fabric("mesh", mesh={"rows": 32, "cols": 32, "wires": 5})
    work.ok("test c --fabric mesh --sim dead=0")
    result = work.run("map c", EXAMPLES / "half_adder.blif")
    assert result.returncode == 1 and "nothing on the chip is usable" in result.stderr
    assert "probe" in result.stderr and "try a mesh" not in result.stderr


def test_intermittent_parts_survive_export_and_import(work):
    work.pla(200)
    work.fabric("mesh", mesh={"rows": 48, "cols": 48, "wires": 5})
    work.fabric("pool", pool={"components": 2000, "circuit_size": 10, "count_limit": 1})
    for fabric, faults in [("pla", "open"), ("mesh", "block"), ("pool", "component")]:
        found = work.ok(f"test {fabric} --fabric {fabric} --sim {faults}=0.1,intermittent=0.2")
        assert found["faults"]["intermittent"] > 0
        rows = work.defects(fabric)
        assert work.ndm(fabric)[4] == 2  # The release would call it damaged.
        for file in ("map.csv", "map.ndm"):
            work.ok(f"defects import copy-{fabric} {file} --fabric {fabric}")
            assert work.defects(f"copy-{fabric}") == rows
        work.ok(f"defects export {fabric} --out map.png")
        assert work.ok(f"defects compress {fabric} --bloom 0.01")["usable"] <= found["usable"]


def test_a_flawless_die_among_flawed_ones_is_held(work):
    work.fabric("pool", pool={"components": 400, "circuit_size": 10, "count_limit": 1})
    client = work.serve().client()
    work.ok("lot test L --fabric pool --wafers 1 --dies 5 --no-wait")
    first, *others = (die.chip for die in client.list("ListDies", lot="L", wafer="W01"))
    flawed = PoolChip(Fault("defective", component=i) for i in range(0, 400, 17))

    def counts():
        work.ok("lot report L --out l.stdf")  # Waits for the grades.
        shown = work.ok("lot show L")
        return shown["tested"], shown["held"]

    assert "dead probe" in Station(client, "a", PoolChip()).run(first).warnings[0]
    assert counts() == (1, 0)
    for chip in others:
        Station(client, "b", flawed).run(chip)
    assert counts() == (4, 1)
    for tester, after in [("a", (4, 1)), ("b", (5, 0))]:
        assert work.ok("lot test L --no-wait")["queued"] == 1
        Station(client, tester, PoolChip()).run(first)
        assert counts() == after
