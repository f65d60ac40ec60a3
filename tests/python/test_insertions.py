"""A die is tested several times, and must be good in all of them."""

import json
import random

import pytest

import nanoate
from benches import computes, configuration_of
from blif import Blif
from conftest import ADDER, EXAMPLES, Code, refusal
from floors import (
    Prober, a_few_opens, broken_lines, final_bins, final_results, graded, work_off, write_dies,
    write_recipe,
)
from nanoate import Station, words
from nanoate.chips import Fault, PlaChip
from test_lots import rows_of

HEADER = "block,fault,product,input,output\n"
BLOCKS = 4  # Of a small chip. It has 28 product lines, so each broken one costs 3.6% of its parts.


def small_lot(work, dies):
    """Returns the client, and the command that makes the lot."""
    client = work.serve().client()
    work.pla(BLOCKS)
    write_dies(work, dies)
    return client, "lot test L --fabric pla --die-list dies.csv"


def insert(work, client, line, first_product=0, **broken):
    """Tests small dies, of which the named ones have so many broken lines. Returns the runs."""
    queued = work.ok(line + " --no-wait")["queued"]
    work_off(client, lambda chip: [
        Fault("open", block=0, product=6, input=0),
        *broken_lines(broken.get(chip, 0), BLOCKS, first_product)])
    return queued


def counts(work, insertion=""):
    lot = work.ok("lot show L" + (insertion and " --insertion " + insertion))
    return lot["tested"], lot["passed"]


def test_a_die_has_to_be_good_at_both_temperatures(work):
    def at(temperature, bad):
        def faults(chip):
            draw = random.Random(temperature + chip)
            closed = [Fault("closed", block=draw.randrange(30), product=draw.randrange(7),
                            input=draw.randrange(7)) for _ in range(6)]
            ruin = broken_lines(120, 30) if chip in bad else []
            return a_few_opens(temperature + chip, 30, 100) + closed + ruin
        return faults

    client = work.serve().client()
    work.pla(30)
    chips = write_dies(work, 12)
    room, hot = at("room", chips[:3]), at("hot", chips[3:6])
    write_recipe(work, bins=[{"min_usable": 0.6, "circuits": [ADDER], "verify": True}])
    work.ok("lot test L --fabric pla --die-list dies.csv --recipe recipe.json --insertion sort "
            "--no-wait")
    assert work_off(client, room).counts.passed == 9
    assert work.ok("lot test L --insertion hot --retest all --no-wait")["queued"] == 12
    lot = work_off(client, hot)
    assert counts(work, "sort") == counts(work, "hot") == (12, 9) and counts(work) == (12, 6)
    assert [(each.name, each.counts.passed) for each in lot.insertions] == [("sort", 9), ("hot", 9)]
    assert lot.insertions[1].changed_bins == 3

    work.ok("circuit convert --out flat.blif", ADDER)
    adder, results = Blif(work.read("flat.blif")), final_results(client)
    assert [results[chip].failed_insertion for chip in chips] == (
        ["sort"] * 3 + ["hot"] * 3 + [""] * 6)
    holding = {each.id: each.spec.chip for each in client.list("ListMappings") if each.holds}
    assert all(results[chip].circuits[0].mapping_id in holding for chip in chips[6:])
    for number, chip in holding.items():
        for faults in room, hot:
            assert computes(PlaChip(faults(chip)), configuration_of(client, number), adder, 128)


def test_the_map_in_force_allows_only_what_every_insertion_proves(work):
    work.pla(BLOCKS)
    work.write("cold.csv", HEADER + "1,open,2,2,\n2,closed,3,3,\n")
    work.write("hot.csv", HEADER + "0,closed,1,1,\n2,closed,3,3,\n")
    work.ok("defects import c cold.csv --fabric pla --insertion cold")
    merged = work.ok("defects import c hot.csv --insertion hot")
    # Closed when hot and fine when cold is neither a switch nor a sure connection.
    assert work.defects("c") == {"0,unknown,1,1,", "1,open,2,2,", "2,closed,3,3,"}
    assert work.defects("c", "--insertion", "hot") == {"0,closed,1,1,", "2,closed,3,3,"}
    assert work.defects("c", "--insertion", "cold") == {"1,open,2,2,", "2,closed,3,3,"}
    assert work.ok("defects show c --insertion cold")["usable"] == merged["usable"] + 1
    work.fails(2, "warm", "defects show c --insertion warm")

    work.write("hot.csv", HEADER + "2,closed,3,3,\n")
    work.ok("defects import c hot.csv --insertion hot")
    assert work.defects("c") == {"1,open,2,2,", "2,closed,3,3,"}
    assert [(each["block"], each["from"], each["to"])
            for each in work.ok("defects diff c --insertion hot")["changes"]] == [
        (0, "closed", "good")]


def test_readings_add_to_their_own_insertion(work):
    work.crossbar(2, 2)
    work.write("on.csv", "10000,11000\n12000,13000\n")
    work.write("dead.csv", "10000,300000\n12000,13000\n")
    work.write("off.csv", "200000,300000\n210000,220000\n")
    line = "readings import c {}.csv --fabric rram --columns matrix --expect {} --insertion {}"
    work.ok(line.format("dead", "on", "hot"))
    work.ok(line.format("off", "off", "hot"))
    assert work.ok(line.format("on", "on", "cold"))["usable"] == 0  # Cold has no off state yet.
    assert work.ok(line.format("off", "off", "cold"))["usable"] == 3
    assert work.ok("defects show c --insertion cold")["usable"] == 4


def test_a_retest_replaces_its_own_insertion_and_warns_of_parts_that_now_pass(work):
    work.pla(BLOCKS)
    work.write("cold.csv", HEADER + "3,open,0,0,\n")
    work.write("worse.csv", HEADER + "".join(f"0,open,{i},{i},\n" for i in range(7)))
    work.write("better.csv", HEADER + "0,open,0,0,\n")
    line = "test c --fabric pla --sim-faults {}.csv --insertion {}"
    for faults, insertion in ("worse", "hot"), ("cold", "cold"):
        # A default run on so small a chip warns of its weak bound, and of nothing else.
        said = work.run(line.format(faults, insertion)).stderr
        assert said.count("warning") == said.count("--escape-rate")
    retest = work.run(line.format("better", "hot"))
    assert retest.returncode == 0 and "warning" in retest.stderr and "6 parts" in retest.stderr
    assert work.defects("c") == {"0,open,0,0,", "3,open,0,0,"}


@pytest.mark.parametrize("accumulate", [False, True])
def test_a_recipe_can_make_retests_accumulate(work, accumulate):
    client, new_lot = small_lot(work, 1)
    write_recipe(work, accumulate_retests=accumulate)
    insert(work, client, new_lot + " --recipe recipe.json", d0=12)
    assert insert(work, client, "lot test L --retest failed") == 1
    assert final_bins(client) == {"d0": 99 if accumulate else 1}
    assert ("0,open,6,0," in work.defects("d0")) and (len(work.defects("d0")) > 1) == accumulate


def test_a_new_insertion_tests_the_dies_that_still_pass_and_a_failed_die_stays_failed(work):
    client, new_lot = small_lot(work, 3)
    insert(work, client, new_lot + " --insertion sort", d0=12)
    assert insert(work, client, "lot test L --insertion hot", d1=12) == 2
    assert counts(work, "hot") == (2, 1) and counts(work) == (3, 1)
    assert insert(work, client, "lot test L --insertion cold") == 1
    assert insert(work, client, "lot test L --insertion cold --retest all") == 3
    assert counts(work, "cold") == (3, 3) and final_bins(client) == {"d0": 99, "d1": 99, "d2": 1}
    # Only a retest of the insertion that it failed can bring a die back.
    assert insert(work, client, "lot test L --insertion hot --retest failed") == 1
    assert final_bins(client) == {"d0": 99, "d1": 1, "d2": 1}
    work.ok("result void d1 --reason", "the oven was off")
    assert final_bins(client)["d1"] == 99


def test_the_final_bin_comes_from_the_merged_map(work):
    client, new_lot = small_lot(work, 2)
    insert(work, client, new_lot + " --insertion sort", d0=2, d1=5)
    insert(work, client, "lot test L --insertion hot", first_product=3, d0=2, d1=5)
    assert final_bins(client) == {"d0": 2, "d1": 99}
    for chip, own_bin in ("d0", 1), ("d1", 2):
        die = client.call("GetDie", chip=chip).die
        assert [(each.insertion, each.bin) for each in die.insertion_results] == [
            ("sort", own_bin), ("hot", own_bin)]
    assert work.ok("lot analyze L")["yield"] == 0.5
    assert work.ok("lot analyze L --insertion hot")["yield"] == 1
    assert work.ok("lot report L --insertion hot --out hot.csv")["passed"] == 2


def test_an_insertion_may_have_its_own_recipe(work):
    client, new_lot = small_lot(work, 2)
    insert(work, client, new_lot + " --insertion sort")
    write_recipe(work, bins=[{"min_usable": 0.95}])
    insert(work, client, "lot test L --insertion hot --recipe recipe.json --meta temperature=125",
           d0=2)
    # The lot's own recipe would pass d0, even on the merged map.
    assert final_bins(client) == {"d0": 99, "d1": 1}
    lot = graded(client)
    assert [each.HasField("recipe") for each in lot.insertions] == [False, True]
    assert len(lot.recipe.bins) == 3
    sort, hot = client.call("GetDie", chip="d0").die.insertion_results
    assert (sort.meta.get("temperature"), hot.meta["temperature"]) == (None, "125")
    write_recipe(work, bins=[{"min_usable": 0.5}])
    work.fails(2, "recipe", "lot test L --insertion hot --recipe recipe.json --no-wait")


def test_without_the_option_the_insertion_is_default(work):
    client, new_lot = small_lot(work, 1)
    insert(work, client, new_lot, d0=12)
    insert(work, client, "lot test L --insertion default --retest all")
    assert [each.name for each in graded(client).insertions] == ["default"]
    assert counts(work) == counts(work, "default") == (1, 1)


def test_a_packaged_part_goes_by_either_name(work):
    client, new_lot = small_lot(work, 2)
    insert(work, client, new_lot)
    for _ in range(2):
        work.ok("chip alias d0 SN-1")
    for taken in "SN-1", "d0":
        assert refusal(client.call, "AliasChip", chip="d1", serial=taken).code() == (
            Code.ALREADY_EXISTS)
    work.ok("test SN-1 --insertion final --no-wait")
    Station(client, "bench", PlaChip(broken_lines(4, BLOCKS))).run("SN-1")
    assert final_bins(client) == {"d0": 2, "d1": 1}
    assert work.defects("SN-1") == work.defects("d0")
    assert work.ok("chip show SN-1")["chip"] == "d0"
    assert work.ok("map SN-1", EXAMPLES / "half_adder.blif")["chip"] == "d0"
    work.ok("result void SN-1 --reason socket")
    assert final_bins(client)["d0"] == 1
    work.ok("chip delete SN-1 --yes")
    assert [chip.name for chip in client.list("ListChips")] == ["d1"]


def test_a_lot_may_hold_parts_without_coordinates(work):
    client, _ = small_lot(work, 0)
    client.call("CreateLot", lot={"name": "L", "fabric": "pla"},
                dies=[{"chip": f"SN-{i}", "no_position": True} for i in range(3)])
    assert insert(work, client, "lot test L --insertion final", **{"SN-1": 12}) == 3
    assert final_bins(client) == {"SN-0": 1, "SN-1": 99, "SN-2": 1}
    assert {(row["x"], row["y"]) for row in rows_of(work)} == {("", "")}
    for ending in "html", "stdf":
        assert work.ok(f"lot report L --out L.{ending}")["passed"] == 2


def test_a_closed_lot_keeps_its_results_when_a_part_comes_back(work):
    def reports():
        for ending in "csv", "stdf", "sinf":
            work.ok(f"lot report L --out L.{ending}")
        return [(work.path / name).read_bytes() for name in ("L.csv", "L.stdf", "L.sinf")]

    client, new_lot = small_lot(work, 2)
    work.ok(new_lot + " --no-wait")
    work.fails(2, "unfinished", "lot close L")
    insert(work, client, "lot test L")
    for _ in range(2):
        work.ok("lot close L")
    shipped, results = reports(), work.ok("results")

    work.ok("test d0 --insertion return --no-wait")
    work_off(client, lambda _: broken_lines(12, BLOCKS))
    assert len(work.defects("d0")) > 1 and len(work.ok("defects list d0")["versions"]) == 2
    assert reports() == shipped and work.ok("results") == results and counts(work) == (2, 2)
    write_recipe(work, bins=[{"bin": 5}])
    for line in ("lot test L --retest all --no-wait", "lot regrade L --recipe recipe.json",
                 "result void d1 --reason late", "lot delete L --yes", "chip delete d1 --yes"):
        work.fails(2, "closed", line)

    work.ok("lot reopen L")
    assert final_bins(client) == {"d0": 99, "d1": 1}


def test_a_tester_may_close_a_lot_and_only_an_admin_may_reopen_it(work):
    work.pla(BLOCKS)
    work.ok("lot test L --fabric pla --wafers 1 --dies 1 --sim open=0.1")
    tokens = {role: work.ok(f"token create the-{role} --role {role}")["token"]
              for role in ("viewer", "tester", "admin")}
    server = work.serve()
    viewer, tester, admin = (server.client(token=token) for token in tokens.values())
    assert refusal(viewer.call, "CloseLot", lot="L").code() == Code.PERMISSION_DENIED
    assert tester.call("CloseLot", lot="L").lot.HasField("close_time")
    assert nanoate.reason(refusal(tester.call, "TestLot", lot="L")) == "LOT_CLOSED"
    assert refusal(tester.call, "ReopenLot", lot="L").code() == Code.PERMISSION_DENIED
    assert not admin.call("ReopenLot", lot="L").lot.HasField("close_time")
    assert [(each.who, each.method) for each in admin.list("ListChanges")][-2:] == [
        ("the-tester", "CloseLot"), ("the-admin", "ReopenLot")]


def mapped_die(work):
    """Makes a die whose bin needs the adder. Returns the client and a line that the adder uses."""
    client = work.serve().client()
    work.pla(30)
    write_dies(work, 1)
    write_recipe(work, bins=[{"circuits": [ADDER]}])
    work.ok("lot test L --fabric pla --die-list dies.csv --recipe recipe.json --no-wait")
    work_off(client, lambda _: [Fault("open", block=29, product=6, input=0)])
    assert work.ok("mapping show 1")["holds"] is True
    block = configuration_of(client, 1).pla.blocks[0]
    product = next(i for i, word in enumerate(words.unpack(block.program.or_plane, 3)) if word)
    return client, Fault("broken", block=block.block, product=product)


def test_a_mapping_holds_until_a_newer_map_takes_away_a_part_that_it_uses(work):
    client, used = mapped_die(work)
    work.write("hot.csv", HEADER + "29,open,6,1,\n")
    work.ok("defects import d0 hot.csv --insertion hot")
    assert work.ok("mapping show 1")["holds"] is True
    # The mapping carries its small test's warning of a weak bound, and no other.
    said = work.run("mapping export 1 --out m.json").stderr
    assert said.count("warning") == said.count("--escape-rate")

    work.write("hot.csv", HEADER + f"{used.block},broken,{used.product},,\n")
    work.ok("defects import d0 hot.csv --insertion hot")
    assert work.ok("mapping show 1")["holds"] is False
    old = work.run("mapping export 1 --out old.json")
    assert old.returncode == 0 and old.stderr.count("warning") > old.stderr.count("--escape-rate")
    assert json.loads(work.read("old.json"))["chip"] == "d0"
    result = final_results(client)["d0"]
    holds = {each["mapping"]: each["holds"] for each in work.ok("mapping list")["mappings"]}
    assert result.bin == 1 and holds[result.circuits[0].mapping_id] and not holds[1]
    work.ok("circuit convert --out flat.blif", ADDER)
    assert computes(PlaChip([used]), configuration_of(client, result.circuits[0].mapping_id),
                    Blif(work.read("flat.blif")))

    work.write("hot.csv", HEADER + "".join(
        f"{line.block},broken,{line.product},,\n" for line in broken_lines(30 * 7, 30)))
    version = work.ok("defects import d0 hot.csv --insertion hot")["version"]
    assert final_bins(client) == {"d0": 99}
    work.ok(f"defects void d0 --version {version} --reason", "wrong file")
    assert final_bins(client) == {"d0": 1}


@pytest.mark.parametrize("repair", [False, True])
def test_a_mapping_that_has_failed_on_the_chip_does_not_keep_its_die_in_a_bin(work, repair):
    client, used = mapped_die(work)
    run = Station(client, "bench", Prober(lambda _: [used])).verify("d0", mapping=1, repair=repair)
    assert run.verify.verified == repair
    mapping = client.call("GetMapping", mapping_id=1).mapping
    assert not mapping.holds and mapping.why_not_holds
    work_off(client, lambda _: [used])
    result = final_results(client)["d0"]
    assert result.passed or not repair
    # The die may pass only with another mapping, and that one has to work.
    if result.passed:
        number = result.circuits[0].mapping_id
        assert client.call("GetMapping", mapping_id=number).mapping.holds
        work.ok("circuit convert --out flat.blif", ADDER)
        assert computes(PlaChip([used]), configuration_of(client, number),
                        Blif(work.read("flat.blif")))


def test_an_import_lowers_a_bin_and_never_raises_one(work):
    work.pla()
    work.write("recipe.json", '{"bins": [{"min_usable": 0.8}]}')
    work.ok("lot test L --fabric pla --wafers 1 --dies 1 --edge-ratio 1 --recipe recipe.json "
            "--sim open=0.14")
    work.ok("lot test L --insertion hot --edge-ratio 1 --sim open=0.14,seed=2")
    lot = work.ok("lot show L")
    assert [each["passed"] for each in lot["insertions"]] == [1, 1] and lot["passed"] == 0
    work.write("flawless.csv", "block,fault,product,input,output\n")
    for insertion in "default", "hot":
        work.ok("defects import L-W01-0-0 flawless.csv --insertion", insertion)
    assert work.ok("lot show L")["passed"] == 0
