"""Taking mistakes back, and looking at what there is."""

import os
import pty
import subprocess

from conftest import ADDER, BUILD, EXAMPLES, TEST
from test_lots import rows_of

LOT = "lot test L --fabric pla --wafers 2 --dies 6"
DIE = "L-W01-1-1"


def test_cancelling_a_lot_ends_its_runs_alone(work):
    work.pla()
    work.ok(LOT + " --no-wait")
    work.ok("test other --fabric pla --no-wait")
    assert work.ok("lot cancel L")["cancelled"] == 12
    assert {run["state"] for run in work.ok("run list --lot L")["runs"]} == {"cancelled"}
    assert [run["chip"] for run in work.ok("run list --state queued")["runs"]] == ["other"]


def test_a_void_result_stays_on_record_and_counts_nowhere(work):
    work.pla()
    work.ok(LOT + " --sim open=0.01")
    assert work.ok(f"test {DIE} --sim open=0.6")["bin"] == 99
    work.fails(2, "--reason", "result void", DIE)
    assert work.ok(f"result void {DIE} --reason", "wrong die")["attempt"] == 2
    assert work.ok("lot report L --out lot.stdf")["passed"] == 12
    assert work.ok("lot analyze L")["retests"] == 0
    assert [(row["attempt"], row["superseded"], row["void_reason"]) for row in rows_of(work)
            if row["chip"] == DIE] == [("1", "0", ""), ("2", "1", "wrong die")]
    work.ok(f"result void {DIE} --reason too")
    assert work.ok("lot show L")["tested"] == 11
    assert work.ok("lot test L --sim open=0.01")["queued"] == 1
    assert [result["attempt"] for result in work.ok("chip show", DIE)["results"]] == [1, 2, 3]


def test_a_void_map_takes_its_result_and_its_filter_along(work):
    work.pla(60)
    work.ok(LOT + " --sim open=0.01")
    work.ok(f"test {DIE} --sim open=0.2")
    work.ok("map", DIE, ADDER)
    work.ok(f"defects compress {DIE} --bloom 0.01")
    voided = work.ok(f"defects void {DIE} --version 2 --reason probe")
    assert (voided["results_voided"], voided["mappings_affected"]) == (1, 1)
    assert work.ok("defects show", DIE)["version"] == work.ok("chip show", DIE)["bin"] == 1
    work.fails(0, "void: probe", "mapping show 1")
    work.fails(2, "void: probe", "map --version 2", DIE, ADDER)


def test_a_lot_is_graded_again_as_if_it_had_had_that_recipe(work):
    work.pla(40)
    sim = " --sim open=0.15,line=0.01"
    before = work.ok(LOT + sim)
    wanted = work.ok(LOT.replace(" L ", " M ") + sim + " --recipe", EXAMPLES / "recipe.json")
    runs = work.ok("run list")
    after = work.ok("lot regrade L --recipe", EXAMPLES / "recipe.json")
    assert after["bins"] == wanted["bins"] != before["bins"] and work.ok("run list") == runs
    assert [row["attempt"] for row in rows_of(work)] == ["1"] * 12
    work.ok("lot test L --retest all --no-wait")
    work.write("other.json", "{}")
    work.fails(2, "unfinished", "lot regrade L --recipe other.json")


def test_deleting_says_what_goes_and_takes_just_that(work):
    work.pla(60)
    work.ok(TEST)
    work.ok(LOT + " --sim open=0.01")
    work.ok("map", DIE, ADDER)
    work.fails(2, "1 lot, 12 chips, 12 results, 12 runs, 12 defect maps and 1 mapping",
               "lot delete L")
    assert work.ok("chip delete --yes", DIE)["mappings"] == 1
    lot = work.ok("lot show L")
    assert (lot["dies"], lot["tested"], lot["simulated"]) == (11, 11, 11)
    work.ok("lot test L --retest all --no-wait")
    work.fails(2, "unfinished run", "lot delete L --yes")
    work.ok("lot cancel L")
    assert work.ok("lot delete L --yes")["chips"] == 11
    assert [chip["chip"] for chip in work.ok("chip list")["chips"]] == ["c"]
    assert work.ok(TEST)["run"] == 25 and work.ok("map c", ADDER)["mapping"] == 2
    work.ok(LOT + " --sim open=0.01")
    assert work.ok("fabric delete pla --yes")["lots"] == 1
    assert not work.ok("fabric list")["fabrics"] and not work.ok("run list")["runs"]


def test_a_retest_of_a_whole_lot_is_announced_and_on_a_terminal_asked_for(work):
    work.pla()
    work.ok(LOT + " --sim open=0.1")
    ours, theirs = pty.openpty()
    os.write(ours, b"n\n")
    assert subprocess.run([BUILD / "bin/nanoate", *work.options, "lot", "test", "L", "--no-wait"],
                          cwd=work.path, stdin=theirs, stderr=theirs).returncode == 2
    assert len(work.ok("run list")["runs"]) == 12
    work.fails(0, "queues 12 retests", "lot test L --no-wait")


def test_two_maps_differ_where_their_lists_do(work):
    work.pla()
    header = "block,fault,product,input,output\n"
    for rows in ("0,open,1,1,\n1,open,2,2,\n2,open,3,3,\n",
                 "0,open,1,1,\n1,closed,2,2,\n3,broken,0,,"):
        work.write("list.csv", header + rows)
        work.ok("defects import c list.csv --fabric pla")
    assert [(each["block"], each["from"], each["to"])
            for each in work.ok("defects diff c")["changes"]] == [
        (1, "open", "closed"), (2, "open", "good"), (3, "good", "broken")]
    assert [chip["chip"] for chip in work.ok("chip list --search C")["chips"]] == ["c"]
    assert not work.ok("chip list --search %")["chips"]
