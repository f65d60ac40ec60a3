"""Faults of lines, of the interconnect and within switchblocks, on the Python chips."""

import random
import shutil

import pytest
from benches import computes, configuration_of
from blif import Blif
from conftest import EXAMPLES, ROOT

from nanoate import PlaTester, Station
from nanoate.chips import Fault, MeshChip, PlaChip, read_faults

HALF_ADDER = EXAMPLES / "half_adder.blif"


def flat(work, circuit):
    work.ok("circuit convert --out flat.blif", circuit)
    return Blif(work.read("flat.blif"))


def pla_faults(draw, blocks):
    rows = ["block,fault,product,input,output"]
    for block in range(blocks):
        place = ["", "", ""]
        lines = draw.randrange(3)
        place[lines] = str(draw.randrange([6, 6, 2][lines]))
        kind = draw.choice(["bridge_and", "bridge_or", "stuck0", "stuck1"])
        rows.append(f"{block},{kind},{','.join(place)}")
        rows.append(f"{block},{draw.choice(['open', 'closed'])},{draw.randrange(7)},3,")
    return "\n".join(rows)


def mesh_faults(draw, side, k):
    rows = ["row,col,fault,h,v", "2,2,bridge_and_skip,,1"]
    for _ in range(side * side // 5):
        row = draw.randrange(side)
        col = 2 * draw.randrange(side // 2) + 1 - row % 2
        kind = draw.choice(["crosspoint_open"] * 8 + ["crosspoint_on", "open", "stuck0", "stuck1",
                                                      "bridge_and"])
        place = [draw.randrange(2 * k - 1), draw.randrange(2 * k - 1)]
        if not kind.startswith("crosspoint"):
            place[draw.randrange(2)] = ""
        rows.append(f"{row},{col},{kind},{place[0]},{place[1]}")
    return "\n".join(rows)


@pytest.mark.parametrize("kind, chip_of, faults", [
    ({"pla": {"blocks": 80, "inputs": 7, "products": 7, "outputs": 3}}, PlaChip,
     pla_faults(random.Random(1), 80)),
    ({"mesh": {"rows": 16, "cols": 16, "wires": 4}}, MeshChip,
     mesh_faults(random.Random(1), 16, 4))], ids=["pla", "mesh"])
def test_both_simulators_agree_and_the_mappings_work(work, kind, chip_of, faults):
    work.fabric("f", **kind)
    work.write("faults.csv", faults)
    assert work.ok("test ours --fabric f --sim-faults faults.csv")["escapes"] == 0
    client, chip = work.serve().client(), chip_of(read_faults(work.path / "faults.csv"))
    work.ok("test theirs --fabric f --no-wait")
    # A default run on so small a chip warns of its weak bound, and of nothing else.
    weak = list(Station(client, "bench", chip).run("theirs").warnings)
    assert all(text.startswith("the bound on escapes") for text in weak)
    assert work.ndm("theirs") == work.ndm("ours")

    rows = work.defects("theirs")
    work.ok("defects import copy map.csv --fabric f")
    assert work.ndm("copy") == work.ndm("ours") and rows == work.defects("copy")
    work.ok("defects import listed faults.csv --fabric f")
    circuit = HALF_ADDER if "mesh" in kind else EXAMPLES / "adder4.blif"
    for name in ("theirs", "listed"):
        mapped = work.ok("map --out m.svg", name, circuit)
        assert mapped.get("warnings", []) == (weak if name == "theirs" else [])
        assert computes(chip, configuration_of(client, mapped["mapping"]), flat(work, circuit))


def test_the_detail_of_a_switchblock_comes_separately(work):
    work.fabric("f", mesh={"rows": 4, "cols": 4, "wires": 3})
    work.write("faults.csv", "row,col,fault,h,v\n1,2,crosspoint_open,4,1\n")
    work.ok("test c --fabric f --sim-faults faults.csv")
    read = work.serve().client().call("ReadDefectMap", chip="c", site_count=16, with_details=True)
    assert list(read.states) == [5 * (site == 6) for site in range(16)]
    assert [(each.site, each.h, each.v) for each in read.details] == [(6, 4, 1)]
    assert work.defects("c") == {"1,2,unproven,4,1"}


def test_configure_calls_no_bridged_block_working_unless_it_is(work):
    work.pla(300)
    for seed in range(4):
        assert work.ok(f"configure c{seed} --fabric pla --sim seed={seed},open=0.05,bridge=0.5,"
                       "stuck=0.2", EXAMPLES / "adder4.blif")["equivalent"]


def test_only_a_tester_that_loads_configurations_finds_an_undelivered_line(work):
    class OfTheRelease(PlaChip):
        apply_configuration = PlaTester.apply_configuration

    work.pla(10)
    client = work.serve().client()
    work.ok("test c --fabric pla --no-wait")
    Station(client, "bench", PlaChip()).run("c")
    block = configuration_of(client, work.ok("map c", HALF_ADDER)["mapping"]).pla.blocks[0]
    line = next(i for i, signal in enumerate(block.inputs) if signal.HasField("source"))
    faults = [Fault("undelivered", block=block.block, input=line)]

    old = Station(client, "old", OfTheRelease(faults)).verify("c").verify
    assert old.verified and not old.interconnect_checked
    station = Station(client, "new", PlaChip(faults))
    assert "interconnect" in station.verify("c").error
    repaired = station.verify("c", repair=True).verify
    assert repaired.verified and repaired.interconnect_checked
    configuration = configuration_of(client, repaired.mapping_id)
    assert PlaChip(faults).apply_configuration(
        configuration.pla, configuration.fabric.pla, range(4)) == [0, 1, 1, 2]


def test_a_mapping_on_a_map_of_the_release_says_what_was_not_covered(work):
    shutil.copy(ROOT / "tests/fixtures/0.1.0/nanoate.db", work.path)
    work.ok("defects import copy --fabric pla", ROOT / "tests/fixtures/0.1.0/pla.ndm")
    for chip in ("pla", "copy"):
        assert "bridged and stuck lines" in work.ok("map", chip, HALF_ADDER)["warnings"][0]
