"""No evidence is lost, nothing rests on a void or deleted record, and results follow the facts."""

import re
import resource
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy
import pytest

from conftest import ADDER, EXAMPLES, TEST, Code, wait_for
from floors import (
    Gate, Prober, a_few_opens, broken_lines, final_bins, final_results, graded, interrupt, outcome,
    seconds_of, work_off, write_dies, write_recipe,
)
from nanoate import Station
from nanoate.chips import CrossbarChip, Fault, OnlinePlaChip
from test_lots import rows_of
from test_online import COUNTER, up

ON, OFF = 1e4, 3e5  # Ohms.
LARGE = 512  # The side of a crossbar on which a call takes long enough for another to get in.
DEAD_ROW = 7


def refused(result):
    return isinstance(result, grpc.RpcError)


def crossbar(work, side):
    client = work.serve().client()
    work.crossbar(side, side)
    return client


def read_on(client, side, dead=()):
    """Imports the on state of every cell. Those that the index `dead` picks stay off."""
    ohms = numpy.full((side, side), ON)
    if dead != ():
        ohms[dead] = OFF
    return client.import_readings("c", ohms, True, fabric="rram")


def read_off(client, side):
    """Imports the off state of every cell. A tenth stay on, which gives a Bloom filter work."""
    stuck = numpy.random.default_rng(1).random((side, side)) < (0.1 if side == LARGE else 0)
    return client.import_readings("c", numpy.where(stuck, ON, OFF), False, fabric="rram")


def proven_on(client, side, row):
    """For each cell of the row, whether the map in force lets it be turned on."""
    states = client.call("ReadDefectMap", chip="c", first_site=row * side, site_count=side).states
    return [state == 0 for state in states]


def compress(client, **fields):
    return client.call("CompressDefectMap", chip="c", false_rate=1e-6, **fields)


def void(client, version):
    return client.call("VoidDefectMap", chip="c", version=version, reason="wrong chip")


def slow_place(client):
    return client.place("c", numpy.random.default_rng(2).random((96, 96)) < 0.5)


def test_a_dead_cell_stays_dead_when_an_older_version_is_compressed(work):
    client = crossbar(work, 8)
    read_on(client, 8)
    read_off(client, 8)
    assert read_on(client, 8, dead=(2, 3)).defect_map.version == 3
    work.ok("defects compress c --version 2 --bloom 0.000001")
    assert not proven_on(client, 8, 2)[3]
    read_off(client, 8)
    assert proven_on(client, 8, 2) == [col != 3 for col in range(8)]


def test_a_dead_cell_stays_dead_when_it_is_imported_during_a_compress(work):
    client = crossbar(work, LARGE)
    read_on(client, LARGE)
    read_off(client, LARGE)
    seconds = seconds_of(lambda: compress(client))
    interrupt(lambda: compress(client), lambda: read_on(client, LARGE, dead=(2, 3)), seconds / 10)
    assert not proven_on(client, LARGE, 2)[3]
    read_off(client, LARGE)
    assert proven_on(client, LARGE, 2) == [col != 3 for col in range(LARGE)]


def place_a_small_matrix(client):
    """Returns a fault that makes the mapping fail, so that a repair has something to add."""
    matrix = client.place("c", numpy.eye(2)).matrix
    assert DEAD_ROW not in matrix.rows
    return Fault("stuck_off", matrix.rows[0], matrix.cols[0])


def test_a_repair_keeps_what_was_imported_while_it_waited(work):
    client = crossbar(work, 8)
    read_on(client, 8)
    read_off(client, 8)
    fault = place_a_small_matrix(client)
    work.ok("verify c --repair --no-wait")
    read_on(client, 8, dead=DEAD_ROW)
    assert Station(client, "bench", CrossbarChip([fault])).run("c").verify.verified
    assert not any(proven_on(client, 8, DEAD_ROW))
    assert not proven_on(client, 8, fault.row)[fault.col]
    assert client.place("c", numpy.ones((8, 8))).matrix.wrong_cells == 8 + 1


def test_an_online_run_keeps_what_was_imported_while_it_ran(work):
    client = work.serve().client()
    work.pla(30)
    client.test("c", fabric="pla", wait=False)
    Station(client, "bench", OnlinePlaChip()).run("c")
    circuit = client.call("CreateCircuit", data=COUNTER.encode()).circuit
    client.call("CreateRun", chip="c", spec={"online": {"circuit_id": circuit.id, "cycles": 1500}})
    work.write("dead.csv", "block,fault,product\n29,broken,6\n")
    imported = []

    def inputs(cycle):
        if cycle == 100 and not imported:
            imported.append(work.ok("defects import c dead.csv"))
        return up(cycle)

    wear = {300 + 150 * i: Fault("broken", block=i % 4, product=i // 4) for i in range(6)}
    run = Station(client, "bench", OnlinePlaChip(inputs=inputs, wear=wear)).run("c")
    assert imported and run.online.repairs > 0
    assert work.defects("c") > {"29,broken,6,,"}


def hide_a_dead_row(client, side):
    """Version 2 has a dead row. Version 3, the one to void, calls that row good."""
    read_off(client, side)
    read_on(client, side, dead=DEAD_ROW)
    assert read_on(client, side).defect_map.version == 3


@pytest.mark.parametrize("job", [compress, lambda client: read_off(client, LARGE), slow_place],
                         ids=["compress", "import", "place"])
@pytest.mark.parametrize("share", [0.3, 0.7])
def test_nothing_in_force_rests_on_a_version_that_is_voided_during_a_job(work, job, share):
    client = crossbar(work, LARGE)
    hide_a_dead_row(client, LARGE)
    seconds = seconds_of(lambda: job(client))
    work.ok("chip delete c --yes")
    hide_a_dead_row(client, LARGE)
    voided = []
    interrupt(lambda: job(client), lambda: voided.append(void(client, 3)), seconds * share)
    assert not any(proven_on(client, LARGE, DEAD_ROW)) and all(proven_on(client, LARGE, 0))
    # A mapping that was stored first is counted by the void, and warned of. None may come later.
    on_void = [each for each in client.list("ListMappings") if each.spec.defect_map_version == 3]
    assert len(on_void) == voided[0].mappings
    assert all("void" in " ".join(each.warnings) for each in on_void)


def test_no_mapping_is_stored_on_a_version_that_is_voided_during_it(work):
    gate = Gate(work)
    client = work.serve(env=gate.env).client()
    work.pla(40)
    work.ok(TEST)
    work.ok("test c --sim open=0")
    mapping = work.start("map c", ADDER)
    gate.await_mapping()
    work.ok("defects void c --version 2 --reason probe")
    gate.open()
    error = mapping.communicate()[1]
    versions = [each.spec.defect_map_version for each in client.list("ListMappings")]
    assert 2 not in versions
    assert versions if mapping.returncode == 0 else re.search("void|changed", error), error


def test_a_repair_does_not_build_on_a_version_that_was_voided_while_it_waited(work):
    client = crossbar(work, 8)
    hide_a_dead_row(client, 8)
    fault = place_a_small_matrix(client)
    work.ok("verify c --repair --no-wait")
    work.ok("defects void c --version 3 --reason probe")
    Station(client, "bench", CrossbarChip([fault])).run("c")
    assert not any(proven_on(client, 8, DEAD_ROW))


@pytest.mark.parametrize("queued_first", [False, True])
def test_a_repair_invents_no_map_when_the_only_one_is_void(work, queued_first):
    client = crossbar(work, 8)
    unused = Fault("stuck_off", DEAD_ROW, 7)
    client.test("c", fabric="rram", wait=False)
    Station(client, "bench", CrossbarChip([unused])).run("c")
    chip = CrossbarChip([unused, place_a_small_matrix(client)])
    steps = ["defects void c --version 1 --reason probe", "verify c --repair --no-wait"]
    for line in reversed(steps) if queued_first else steps:
        done = work.run(line)
        assert done.returncode == 0 or "verify" in line and "map" in done.stderr, done
    Station(client, "bench", chip).serve(until_idle=True)
    # Either there is still no map, or a new test has found the fault that no mapping uses.
    proven = outcome(lambda: proven_on(client, 8, DEAD_ROW))
    assert proven.code() == Code.NOT_FOUND if refused(proven) else not proven[7]


def test_the_mapping_of_a_deleted_die_does_not_land_on_its_namesake(work):
    gate = Gate(work)
    client = work.serve(env=gate.env).client()
    work.pla(30)
    write_dies(work, 1)
    write_recipe(work, bins=[{"circuits": [ADDER]}])
    line = "lot test L --fabric pla --die-list dies.csv --recipe recipe.json --no-wait"
    work.ok(line)
    Station(client, "bench", Prober(lambda chip: a_few_opens(chip, 30))).run("d0")
    gate.await_mapping()
    work.ok("lot delete L --yes")
    work.ok(line)
    Station(client, "bench", Prober(lambda _: broken_lines(30 * 7 - 2, 30))).run("d0")
    gate.open()
    graded(client)
    time.sleep(1.5)  # Nothing shows when the old work has ended, since it must leave no trace.
    assert not list(client.list("ListMappings"))
    assert [(row["attempt"], row["bin"]) for row in rows_of(work)] == [("1", "99")]


@pytest.mark.parametrize("namesake", [False, True])
def test_a_mapping_says_that_its_chip_was_deleted(work, namesake):
    gate = Gate(work)
    client = work.serve(env=gate.env).client()
    work.pla(40)
    work.ok(TEST)
    mapping = work.start("map c", ADDER)
    gate.await_mapping()
    work.ok("chip delete c --yes")
    if namesake:
        work.ok("test c --fabric pla --sim open=0.9")
    gate.open()
    error = mapping.communicate()[1]
    assert not list(client.list("ListMappings"))
    assert mapping.returncode != 0 and "deleted" in error and "constraint" not in error, error


@pytest.mark.parametrize("namesake", [False, True])
def test_a_placement_is_dropped_when_its_chip_is_deleted(work, namesake):
    client = crossbar(work, LARGE)
    read_off(client, LARGE)
    read_on(client, LARGE)
    seconds = seconds_of(lambda: slow_place(client))

    def delete():
        client.call("DeleteRecords", chip="c")
        if namesake:
            client.call("CreateChip", chip={"name": "c", "fabric": "rram"})

    placed = interrupt(lambda: slow_place(client), delete, seconds / 3)
    assert not list(client.list("ListMappings"))
    if refused(placed):
        assert re.search("deleted|no chip|no defect map", placed.details()), placed


def test_only_a_real_misfit_fails_a_die_whose_map_was_compressed(work):
    client = work.serve().client()
    work.pla(30)
    fine, coarse, kept, ruined = write_dies(work, 4)
    work.ok("lot test L --fabric pla --die-list dies.csv --no-wait")
    work_off(client, lambda chip: broken_lines(30 * 7 - 2, 30) if chip == ruined
             else a_few_opens(chip, 30, 300))
    work.ok(f"defects compress {fine} --bloom 0.001 --drop-exact")
    work.ok(f"defects compress {coarse} --bloom 0.95 --drop-exact")
    work.ok(f"defects compress {kept} --bloom 0.95")
    work.fails(1, "not fit", "map", coarse, ADDER)
    graded(client)
    write_recipe(work, bins=[{"circuits": [ADDER]}])
    work.ok("lot regrade L --recipe recipe.json")
    results = final_results(client)
    assert (results[fine].bin, results[ruined].bin) == (1, 99)
    assert results[kept].bin != 99
    # The filter hides whether the circuit fits, so only a new test can tell.
    assert results[coarse].held and results[coarse].warnings
    assert work.ok("lot test L --retest none --no-wait")["queued"] >= 1
    work_off(client, lambda chip: a_few_opens(chip, 30, 300))
    assert final_bins(client) == {fine: 1, coarse: 1, kept: 1, ruined: 99}


def ring_of_bad_dies(work, last=True):
    """Tests a wafer of 3 by 3 dies whose first row is bad, which makes an outlier of die d4."""
    client = work.serve().client()
    work.pla(4)
    chips = write_dies(work, 9, width=3)
    write_recipe(work, bins=[{"min_usable": 0.6}], outliers={"bad_neighbours": 3})
    work.ok("lot test L --fabric pla --die-list dies.csv --recipe recipe.json --no-wait")
    station = Station(client, "bench", Prober(
        lambda chip: broken_lines(20, 4) if chip in chips[:3] else a_few_opens(chip, 4)))
    for chip in chips if last else chips[:-1]:
        station.run(chip)
    graded(client)
    return client


def outliers(client):
    return {chip for chip, result in final_results(client).items() if result.outlier}


def test_outlier_rules_hold_when_the_last_run_of_a_wafer_is_cancelled(work):
    client = ring_of_bad_dies(work, last=False)
    assert work.ok("lot cancel L")["cancelled"] == 1
    assert outliers(client) == {"d4"} and work.ok("lot show L")["passed"] == 4


def test_outlier_rules_hold_when_the_last_run_of_a_wafer_fails(work):
    class Noise(Prober):
        def apply(self, probes):
            return [list(map(int, draw.integers(8, size=len(each.patterns)))) for each in probes]

    draw = numpy.random.default_rng(1)
    client = ring_of_bad_dies(work, last=False)
    assert Station(client, "bench", Noise(lambda _: [])).run("d8").error
    assert outliers(client) == {"d4"} and work.ok("lot show L")["passed"] == 4


def test_outlier_rules_are_applied_again_when_a_neighbours_result_is_voided(work):
    client = ring_of_bad_dies(work)
    assert outliers(client) == {"d4"}
    client.test("d1", wait=False)
    work_off(client, lambda chip: a_few_opens(chip, 4))
    assert outliers(client) == set()
    work.ok("result void d1 --reason", "wrong die")
    assert outliers(client) == {"d4"} and work.ok("lot show L")["passed"] == 5
    work.ok("result void d0 --reason", "dirty probe")
    assert outliers(client) == set() and work.ok("lot show L")["passed"] == 6


def test_outlier_rules_do_not_screen_the_whole_wafer_for_each_die(work):
    def cpu_seconds(lot, **recipe):
        write_recipe(work, **recipe)
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        work.ok(f"lot test {lot} --fabric pla --wafers 1 --dies 600 --testers 1 "
                "--recipe recipe.json --sim open=0.1")
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before

    work.pla(1)
    rules = {"part_average": True, "bad_neighbours": 6}
    assert cpu_seconds("screened", outliers=rules) < 2.5 * cpu_seconds("plain")


@pytest.mark.parametrize("delay", [0, 0.03, 0.08])
def test_a_lot_is_deleted_wholly_or_not_at_all(work, delay):
    def dies_left():
        state = outcome(lambda: client.call("GetLot", name="L"))
        return 0 if refused(state) else state.lot.counts.dies

    client = work.serve().client()
    work.pla(1)
    client.call("CreateLot", lot={"name": "L", "fabric": "pla"}, dies=[
        {"wafer": "W", "x": i % 50, "y": i // 50, "chip": f"d{i:04}"} for i in range(1800)])
    with ThreadPoolExecutor(1) as pool:
        deleting = pool.submit(outcome, lambda: client.call("DeleteRecords", lot="L"))
        time.sleep(delay)
        seen = {dies_left()}
        queued = outcome(lambda: client.test("d1799", wait=False))
        while not deleting.done():
            seen.add(dies_left())
    assert refused(queued) != refused(deleting.result())
    chips = len(list(client.list("ListChips")))
    assert chips == dies_left() == (0 if refused(queued) else 1800)
    assert seen <= {0, 1800}
    logged = [change for change in client.list("ListChanges") if change.method == "DeleteRecords"]
    assert len(logged) == (chips == 0)


def agreed_bins(work):
    """The dies in each bin, on which `lot show`, the CSV and the SINF map have to agree."""
    shown = work.ok("lot show L")
    bins = {each["bin"]: each["dies"] for each in shown["bins"] if each["dies"]}
    assert bins == Counter(int(row["bin"]) for row in rows_of(work) if row["superseded"] == "0")
    sinf = work.read(work.ok("lot report L --out L.sinf")["files"][0])
    codes = " ".join(re.findall("RowData:(.*)", sinf)).split()
    assert bins == Counter(int(code, 16) for code in codes if code != "__")
    good = {int(code, 16) for code in re.search("BCEQU:(.*)", sinf)[1].split()}
    assert shown["passed"] == sum(dies for number, dies in bins.items() if number in good)
    return bins


def assert_says_what_is_unfinished(work, client, dies):
    assert graded(client).counts.outdated == dies
    for line in ("lot show L", "lot report L --out lot.csv", "lot report L --out L.sinf"):
        assert ("regrade" in work.run(line).stderr) == (dies > 0), line


def test_the_reports_agree_after_an_interrupted_regrade(work):
    client = work.serve().client()
    work.pla(1)
    write_recipe(work, bins=[{"bin": 1}])
    work.ok("lot test L --fabric pla --wafers 1 --dies 600 --recipe recipe.json --sim open=0.2")
    write_recipe(work, bins=[{"bin": 11}])
    regrade = work.start("lot regrade L --recipe recipe.json")
    while client.call("GetLot", name="L").lot.recipe.bins[0].bin != 11:
        assert regrade.poll() in (None, 0)
    regrade.kill()
    regrade.wait()
    time.sleep(0.5)  # The server has to notice that its caller has gone.
    graded(client)
    bins = agreed_bins(work)
    assert_says_what_is_unfinished(work, client, bins.get(1, 0))
    work.ok("lot regrade L --recipe recipe.json")
    assert agreed_bins(work) == {11: 600}


def test_the_reports_agree_after_a_cancelled_regrade(work):
    def faults(chip):
        return a_few_opens(chip, 30)

    client = work.serve().client()
    work.pla(30)
    write_dies(work, 3)
    work.ok("lot test L --fabric pla --die-list dies.csv --no-wait")
    work_off(client, faults)
    # Each die now waits for a verify run, and only the first one gets it.
    write_recipe(work, bins=[{"bin": 11, "circuits": [ADDER], "verify": True}])
    work.ok("lot regrade L --recipe recipe.json")
    wait_for(lambda: Station(client, "bench", Prober(faults)).run("d0"))
    graded(client)
    assert work.ok("lot cancel L")["cancelled"] == 2
    graded(client)
    assert agreed_bins(work) == {1: 2, 11: 1}
    assert_says_what_is_unfinished(work, client, 2)
    work.ok("lot regrade L --recipe recipe.json")
    work_off(client, faults)
    assert agreed_bins(work) == {11: 3}
    assert_says_what_is_unfinished(work, client, 0)


def test_a_switchblock_that_is_proven_in_part_counts_by_its_share(work):
    work.ok("fabric add", EXAMPLES / "mesh-256.json")
    lot = work.ok("lot test M --fabric mesh-256 --wafers 1 --dies 2 --edge-ratio 1 "
                  "--sim switch_open=0.01")
    assert (lot["yield"], lot["escapes"]) == (1, 0)
    assert all(0.9 < float(row["usable_share"]) < 1 for row in rows_of(work, "M"))
