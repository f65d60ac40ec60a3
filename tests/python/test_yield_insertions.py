"""The analysis of lots whose dies are tested in several insertions."""

import json

import pytest

import nanoate
from conftest import Code, refusal, wait_for
from nanoate.chips import Fault, PlaChip

CHIPS = [f"d{x}{y}" for x in range(3) for y in range(2)]


class Site(nanoate.PlaTester):
    """Each chip has the faults that `faults(chip)` gives."""

    def __init__(self, faults):
        self.faults = faults

    def load(self, chip, fabric):
        self.chip = PlaChip(self.faults(chip))

    def apply(self, probes):
        return self.chip.apply(probes)


def run_insertion(work, client, insertion, options="", bad=(), tester="bench"):
    """Every chip has one open crosspoint, and the `bad` ones have mostly broken lines."""
    def faults(chip):
        lines = [Fault("broken", block=i % 4, product=1 + i // 4) for i in range(20)]
        return [Fault("open", block=0, product=0, input=0), *(lines if chip in bad else [])]

    work.ok(f"lot test L --no-wait {options} --insertion", insertion)
    nanoate.Station(client, tester, Site(faults)).serve(until_idle=True)
    wait_for(lambda: client.call("GetLot", name="L").grading == 0)


def new_lot(work):
    """Returns the options that make a lot of CHIPS."""
    work.pla(4)
    work.write("dies.csv", "wafer,x,y,chip\n" + "".join(
        f"W,{chip[1]},{chip[2]},{chip}\n" for chip in CHIPS))
    work.write("recipe.json", json.dumps({"bins": [{"min_usable": 0.6}]}))
    return "--fabric pla --die-list dies.csv --recipe recipe.json"


def sort_and_hot(work, client, hot="hot"):
    """One die fails at sort, and two of the other five fail when hot."""
    run_insertion(work, client, "sort", new_lot(work) + " --meta temperature=25", bad=["d00"])
    run_insertion(work, client, hot, "--meta temperature=125 --meta probe_card=PC7",
                  bad=["d10", "d11"])


def import_parts(client):
    """Lot P has three packaged parts. Their tester passes two in bin 99, and fails one in 1."""
    client.call("ImportResults", lot="P", fabric="pla", insertion="probe", results=[
        {"die": {"chip": f"p{i}", "no_position": True}, "bin": 99 if i else 1, "passed": i > 0,
         "source": str(i), "tester": "theirs"} for i in range(3)])


def analyze(client, lot="L", **fields):
    return client.call("AnalyzeLots", lots=[lot], **fields).analysis


def counts(point):
    return point.tested, point.first_passed, point.passed


def test_final_results_and_those_of_each_insertion(work):
    client = work.serve().client()
    sort_and_hot(work, client)
    final, sort, hot = (analyze(client, insertion=name) for name in ("", "sort", "hot"))
    assert [counts(each.total) for each in (final, sort, hot)] == [(6, 3, 3), (6, 5, 5), (5, 3, 3)]
    assert final.retests == 0
    assert [(site.insertion, site.tested) for site in final.sites] == [("sort", 6), ("hot", 5)]
    assert list(final.wafer_stack.shares) == [1, 1, 0, 0, 1, 0]
    assert list(hot.wafer_stack.shares) == [-1, 1, 0, 0, 1, 0]
    broken = [{fault.name: fault.count for fault in each.faults}["broken"]
              for each in (final, sort, hot)]
    # A merged map has a line that is broken in only one insertion as open crosspoints.
    assert broken == [20, 20, 40]
    assert {fault.name: fault.count for fault in final.faults}["open"] > 40 * 9
    assert work.ok("lot analyze L --insertion hot")["yield"] == pytest.approx(3 / 5)

    error = refusal(client.call, "AnalyzeLots", lots=["L"], insertion="cold")
    assert error.code() == Code.NOT_FOUND and "'sort', 'hot'" in error.details()

    run_insertion(work, client, "hot", "--retest failed", bad=["d10"])
    final = analyze(client)
    assert (counts(final.total), final.retests, final.retests_same_verdict) == ((6, 3, 4), 2, 1)


def test_yield_by_a_key(work):
    client = work.serve().client()
    sort_and_hot(work, client)

    def split(options):
        return [(group["value"], group["tested"], group["passed"])
                for group in work.ok("lot analyze L " + options)["by"]]

    assert split("--by temperature") == [("25", 6, 5), ("125", 5, 3)]
    assert split("--by probe_card") == [("PC7", 5, 3), ("", 6, 5)]
    assert split("--by temperature --insertion hot") == [("125", 5, 3)]
    result = work.run("lot analyze L --by colour")
    assert result.returncode != 0 and "'probe_card', 'temperature'" in result.stderr


def test_a_return_does_not_change_the_analysis_of_a_closed_lot(work):
    client = work.serve().client()
    sort_and_hot(work, client)
    work.ok("lot close L")
    before = analyze(client)
    work.write("found.csv", "block,fault,product\n3,broken,6\n")
    work.ok("defects import d20 found.csv --insertion return")
    assert analyze(client) == before


def test_a_tester_is_not_blamed_for_what_its_insertion_finds(work):
    client = work.serve().client()
    new_lot(work)
    run_insertion(work, client, "sort", "--fabric pla --recipe recipe.json --wafers 1 --dies 40")
    chips = [die.chip for die in client.list("ListDies", lot="L", wafer="W01")]
    run_insertion(work, client, "hot", bad=chips, tester="oven")
    found = analyze(client)
    assert [(site.tester, site.passed) for site in found.sites] == [("bench", 40), ("oven", 0)]
    assert not [alarm for alarm in found.alarms if alarm.tester]


def test_imported_parts_have_a_yield_but_no_usable_share_and_no_place(work):
    client = work.serve().client()
    work.pla(4)
    import_parts(client)
    for insertion, bins in (("", ["100", "99"]), ("probe", ["99", "1"])):
        found = analyze(client, "P", insertion=insertion)
        assert counts(found.total) == (3, 2, 2)
        assert [each.name.split()[0] for each in found.bins] == bins
        assert found.total.with_usable == sum(found.usable_histogram) == 0
        assert not (found.HasField("wafer_stack") or found.HasField("chip_stack") or found.alarms)
    work.ok("lot report P --out lot.html")
