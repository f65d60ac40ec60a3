"""`verify`, on the Python chips, which also judge whether a chip computes its circuit."""

import json
import os
import random

import pytest
from benches import BridgedPla, CutMesh, computes, configuration_of
from blif import Blif
from conftest import EXAMPLES

from nanoate import Cell, Station, words
from nanoate.chips import CrossbarChip, Fault, MeshChip, PlaChip

# `./dev planted` asks for more.
WRONG_CHIPS = int(os.environ.get("NANOATE_PLANTED", 24))
ADDER = EXAMPLES / "adder4.blif"
SEVEN_INPUTS = """.model seven
.inputs a b c d e f g
.outputs y z
.names a b c d y
11-- 1
--10 1
.names y e f g z
1-1- 1
-101 1
.end
"""


def mapped(work, chip, circuit, *options):
    """Tests a Python chip and maps onto it. Returns the client and the configuration."""
    client = work.serve().client()
    work.ok("test c --fabric f --no-wait")
    Station(client, "bench", chip).run("c")
    return client, configuration_of(client, work.ok("map c", circuit, *options)["mapping"])


def small_pla(work):
    work.fabric("f", pla={"blocks": 24, "inputs": 7, "products": 7, "outputs": 3})
    work.ok("circuit convert --out flat.blif", ADDER)
    return (*mapped(work, PlaChip(), ADDER), Blif(work.read("flat.blif")))


def wide_pla(work):
    """One block with 14 signals, which is too many for every value to be tried."""
    draw = random.Random(2)
    rows = ["".join(draw.choice("01----") for _ in range(14)) + " " + draw.choice(["10", "01"])
            for _ in range(10)]
    work.write("wide.pla", ".i 14\n.o 2\n" + "\n".join(rows) + "\n.e\n")
    work.ok("circuit convert wide.pla --out wide.blif")
    work.fabric("f", pla={"blocks": 1, "inputs": 28, "products": 12, "outputs": 2})
    return (*mapped(work, PlaChip(), "wide.pla"), Blif(work.read("wide.blif")))


def small_mesh(work, side=14):
    work.write("seven.blif", SEVEN_INPUTS)
    work.fabric("f", mesh={"rows": side, "cols": side, "wires": 4})
    return (*mapped(work, MeshChip(), "seven.blif"), Blif(SEVEN_INPUTS))


def plant_in_pla(configuration, draw):
    pla, block = configuration.fabric.pla, draw.choice(configuration.pla.blocks).block
    if draw.random() < 0.3:
        return BridgedPla(bridges=[(block, draw.randrange(pla.inputs - 2))])
    line = draw.choice([{"input": draw.randrange(pla.inputs)},
                        {"output": draw.randrange(pla.outputs)}])
    kind = draw.choice(["open", "closed", "closed", "broken"])
    place = line if kind == "broken" else {"product": draw.randrange(pla.products), **line}
    return PlaChip([Fault(kind, block=block, **place)])


def plant_in_mesh(configuration, draw):
    k, block = configuration.fabric.mesh.wires, draw.choice(configuration.mesh.blocks)
    if block.program.HasField("switchblock"):
        rows = words.unpack(block.program.switchblock.crosspoints, 2 * k)
        joined = [(h, v) for h, row in enumerate(rows) for v in range(2 * k) if row >> v & 1]
        return CutMesh(cuts=[(block.row, block.col, *draw.choice(joined or [(0, 0)]))])
    kind = draw.choice(["stuck0", "stuck1", "open", "bridge_and", "bridge_or", "crosspoint_open",
                        "crosspoint_on", "crosspoint_leaky"])
    place = {"h": draw.randrange(k), "v": draw.randrange(k)}
    if not kind.startswith("crosspoint") and (not kind.startswith("bridge") or draw.random() < .5):
        place = {draw.choice("hv"): draw.randrange(k - kind.startswith("bridge"))}
    return MeshChip([Fault(kind, row=block.row, col=block.col, **place)])


def wrong_chip(configuration, circuit, plant, draw, kind=object):
    while True:
        chip = plant(configuration, draw)
        if isinstance(chip, kind) and not computes(chip, configuration, circuit):
            return chip


@pytest.mark.parametrize("prepare, plant", [(small_pla, plant_in_pla), (wide_pla, plant_in_pla),
                                            (small_mesh, plant_in_mesh)])
def test_no_chip_that_computes_wrongly_passes(work, prepare, plant):
    client, configuration, circuit = prepare(work)
    draw, wrong, false_alarms, harmless = random.Random(1), 0, 0, 0
    while wrong < WRONG_CHIPS:
        chip = plant(configuration, draw)
        run = Station(client, "bench", chip).verify("c")
        assert run.HasField("verify"), run.error
        # A chip that passes must be right for every vector.
        works = computes(chip, configuration, circuit, 2 ** 14 if run.verify.verified else 512)
        assert works or not run.verify.verified
        wrong += not works
        harmless += works
        false_alarms += works and not run.verify.verified
    print(f"{prepare.__name__}: {wrong} wrong; {false_alarms} of {harmless} others failed")
    assert false_alarms == 0 or prepare is wide_pla


@pytest.mark.parametrize("prepare, plant, kind", [
    (small_pla, plant_in_pla, PlaChip), (small_pla, plant_in_pla, BridgedPla),
    (lambda work: small_mesh(work, 24), plant_in_mesh, MeshChip),
    (lambda work: small_mesh(work, 24), plant_in_mesh, CutMesh)])
def test_repair_ends_in_a_mapping_that_works(work, prepare, plant, kind):
    client, configuration, circuit = prepare(work)
    chip = wrong_chip(configuration, circuit, plant, random.Random(3), kind)
    outcome = Station(client, "bench", chip).verify("c", repair=True).verify
    assert outcome.verified and outcome.mapping_id == 2 and outcome.defect_map_version == 2
    assert computes(chip, configuration_of(client, 2), circuit)
    before, after = client.list("ListMappings")
    assert not before.verification.verified and before.verification.run_id
    assert after.verification.verified and after.verification.tester == "bench"
    assert after.verification.coverage > 0.9 and after.spec.defect_map_version == 2


def test_the_command(work):
    work.pla(30)
    chip, other = "--sim seed=1,open=0.1", "--sim seed=2,open=0.1"
    work.ok(f"test c --fabric pla {chip}")
    work.fails(2, "no mapping to verify", f"verify c {chip}")
    work.ok("map c", ADDER)
    assert work.ok(f"verify c {chip},misread=0.01")["verified"]
    failed = work.run(f"--json verify c {other}")
    assert failed.returncode == 1 and json.loads(failed.stdout)["verified"] is False
    repaired = work.ok(f"verify c --repair --out m.json {other}")
    assert (repaired["verified"], repaired["mapping"], repaired["version"]) == (True, 2, 2)
    assert work.ok(f"verify c {other}")["mapping"] == 2
    assert work.ok(f"verify c --mapping 1 {chip}")["verified"]
    work.fails(1, "does not fit", "verify c --repair --sim open=0.95")
    work.ok(f"configure d --fabric pla {chip}", ADDER)
    assert work.ok(f"verify d {chip}")["verified"]
    work.fails(1, "does not work", f"verify d {other}")
    work.fails(2, "is for chip", f"verify d --mapping 1 {chip}")


def test_a_mapping_in_the_corner_of_a_larger_mesh(work):
    work.fabric("f", mesh={"rows": 201, "cols": 303, "wires": 5})
    work.ok("test c --fabric f --sim block=0.1")
    work.ok("map c", ADDER)
    assert work.ok("verify c --sim block=0.1")["verified"]
    assert work.ok("verify c --repair --sim seed=2,block=0.1,misread=0.001")["repairs"] == 1


def test_a_crossbar_is_left_programmed(work):
    work.crossbar(24, 24, name="f", output_cols=8)
    client, configuration = mapped(work, CrossbarChip(), EXAMPLES / "half_adder.blif")
    on = [(row, col) for row, word in enumerate(
        words.unpack(configuration.pla.blocks[0].program.or_plane, 8))
        for col in range(16, 24) if word >> col - 16 & 1]
    chip = CrossbarChip()
    assert Station(client, "bench", chip).verify("c").verify.verified
    assert on and all(chip.read(Cell(0, *place)) < 30000 for place in on)

    station = Station(client, "bench", CrossbarChip([Fault("stuck_off", *on[0])]))
    assert "0,%d,%d" % on[0] in station.verify("c").error
    assert station.verify("c", repair=True).verify.verified
    assert len(work.defects("c")) == 1


@pytest.mark.parametrize("values", [[[1, 0], [0, 1]], [[0.5, -1], [0.25, 0]]])
def test_a_matrix_is_written_and_repaired(work, values):
    work.crossbar(4, 6, name="f")
    client = work.serve().client()
    work.ok("test c --fabric f --no-wait")
    Station(client, "bench", CrossbarChip()).run("c")
    work.write("m.csv", "\n".join(",".join(map(str, row)) for row in values))
    placed = work.ok("place c m.csv")
    chip = CrossbarChip([Fault("stuck_off", placed["rows"][0], placed["cols"][0])])
    station = Station(client, "bench", chip)
    assert not station.verify("c").verify.verified
    outcome = station.verify("c", repair=True).verify
    assert outcome.verified
    matrix = client.call("GetMapping", mapping_id=outcome.mapping_id).mapping.matrix

    def level(row, col):
        return min(1, max(0, 60000 / chip.read(Cell(0, row, col)) - 1))

    for row, wanted in zip(matrix.rows, values):
        held = [level(row, col) for col in matrix.cols]
        for i, col in enumerate(matrix.negative_cols):
            held[i] -= level(row, col)
        assert held == pytest.approx(wanted, abs=0.05)


def test_a_bin_can_ask_for_verification(work):
    work.pla(30)
    work.write("recipe.json", json.dumps({"bins": [{"circuits": [str(ADDER)], "verify": True}]}))
    line = "--fabric pla --wafers 1 --dies 4 --recipe recipe.json"
    assert work.ok(f"lot test S {line} --sim open=0.05")["passed"] == 4

    class Decaying(PlaChip):
        """The first die loses every product line once it has been tested."""

        def load(self, chip, fabric):
            self.dead = chip in loaded and chip == loaded[0]
            loaded.append(chip)

        def respond(self, probe):
            return [0] * len(probe.patterns) if self.dead else super().respond(probe)

    loaded, client = [], work.serve().client()
    work.ok(f"lot test L {line} --no-wait")
    while (state := client.call("GetLot", name="L")).testing or state.grading:
        Station(client, "bench", Decaying()).serve(until_idle=True)
    assert (state.lot.counts.tested, state.lot.counts.passed) == (4, 3)
    fit = client.call("GetDie", chip=loaded[0]).die.result.circuits[0]
    assert fit.HasField("verified") and not fit.verified and "does not work" in fit.reason
