"""Why yield is low: the analysis, outlier rules, and wafer maps."""

import json
import random
import re

import nanoate
from nanoate.chips import Fault, PlaChip
from test_lots import rows_of

LOT = "lot test L --fabric pla --wafers 2 --dies 60"


class Site(nanoate.PlaTester):
    """Each die has a few open crosspoints, and those that `more(chip)` gives."""

    def __init__(self, more):
        self.more = more

    def load(self, chip, fabric):
        dice = random.Random(chip)
        self.chip = PlaChip([
            *(Fault("open", block=dice.randrange(4), product=dice.randrange(7),
                    input=dice.randrange(7)) for _ in range(dice.randrange(5, 12))),
            *self.more(chip)])

    def apply(self, probes):
        return self.chip.apply(probes)


def test_a_bad_site_and_a_line_that_fails_on_every_die(work):
    client = work.serve().client()
    work.pla(4)
    work.ok(LOT + " --no-wait")
    line = [Fault("broken", block=2, product=3)]
    worn = [Fault("open", block=block, product=0, input=1 + i) for block in (0, 1, 3)
            for i in range(3)]
    sites = [Site(lambda _: line), Site(lambda _: line + worn), Site(lambda _: line)]
    nanoate.Station(client, "bench", sites).serve(until_idle=True)
    work.ok("lot report L --out lot.html")
    found = work.ok("lot analyze L")
    site, place = (next(alarm for alarm in found["alarms"] if alarm["kind"] == kind)
                   for kind in ("site", "place"))
    assert (site["tester"], site["site"]) == ("bench", 1)
    assert place["places"][0].startswith("block 2, product 3")
    assert max(found["chip_stack"]["shares"]) == 1
    assert "site 1 of tester" in work.read("lot.html")
    assert [alarm.evidence for alarm in client.analyze("L").alarms] == [
        alarm["evidence"] for alarm in found["alarms"]]


def test_the_analysis_agrees_with_the_csv(work):
    work.pla(4)
    assert work.ok(LOT + " --no-wait")["yield"] is None
    assert work.ok("lot analyze L")["yield"] is None
    work.ok("lot cancel L")
    first = work.ok(LOT + " --sim open=0.25,closed=0.01")
    final = work.ok("lot test L --retest failed --sim open=0.2")
    work.ok(LOT.replace(" L ", " M ") + " --sim open=0.1 --edge-ratio 1")
    found = work.ok("lot analyze L")
    assert (found["first_pass_yield"], found["yield"]) == (first["yield"], final["yield"])
    assert found["retests"] == final["queued"]
    assert sum(site["tested"] for site in found["sites"]) == 120 + final["queued"]
    assert found["retests"] - found["retests_same_verdict"] == final["passed"] - first["passed"]
    assert "edge" in [alarm["kind"] for alarm in found["alarms"]]
    newest = [row for row in rows_of(work) if row["superseded"] == "0"]
    for fault in found["faults"]:
        assert fault["count"] == sum(int(row["faults_" + fault["fault"]]) for row in newest)
    assert sum(found["usable_histogram"]) == sum(each["count"] for each in found["bins"]) == 120
    assert [lot["lot"] for lot in work.ok("lot analyze M L")["lots"]] == ["L", "M"]
    assert not [alarm for alarm in work.ok("lot analyze M")["alarms"] if alarm["kind"] == "edge"]


def test_outliers_fail_and_get_their_bins_back(work):
    client = work.serve().client()
    work.pla(4)
    work.write("dies.csv", "wafer,x,y,chip\n" + "".join(
        f"W,{x},{y},{x}{y}\n" for x in range(7) for y in range(7)))
    work.write("recipe.json", json.dumps({
        "bins": [{"min_usable": 0.6}], "outliers": {"part_average": True, "bad_neighbours": 6}}))
    work.ok("lot test L --fabric pla --die-list dies.csv --recipe recipe.json --no-wait")
    lines = {"66": 6, **dict.fromkeys(["11", "12", "13", "21", "23", "31"], 20)}

    def broken(chip):
        return [Fault("broken", block=i % 4, product=i // 4) for i in range(lines.get(chip, 0))]

    def outliers():
        nanoate.Station(client, "bench", Site(broken)).serve(until_idle=True)
        return {row["chip"]: (row["bin"], row["outlier"].split(":")[0]) for row in rows_of(work)
                if row["outlier"] and row["superseded"] == "0"}

    assert outliers() == {"22": ("99", "bad neighbours"), "66": ("99", "part average")}
    assert work.ok("lot show L")["passed"] == 49 - 8
    del lines["11"]
    client.test("11", wait=False)
    assert set(outliers()) == {"66"} and work.ok("lot show L")["passed"] == 49 - 6


def test_sinf_maps_have_the_bins_of_the_csv(work):
    work.pla(4)
    work.ok(LOT + " --wafer W01 --sim open=0.2")
    assert work.ok("lot report L --out L.sinf")["files"] == ["L-W01.sinf", "L-W02.sinf"]
    for wafer in ("W01", "W02"):
        text = work.read(f"L-{wafer}.sinf")
        header = dict(line.split(":") for line in text.splitlines())
        grid = [row.split() for row in re.findall("RowData:(.*)", text)]
        assert (header["WAFER"], header["BCEQU"]) == (wafer, "01 02 03")
        assert (len(grid), {len(row) for row in grid}) == (int(header["ROWCT"]),
                                                           {int(header["COLCT"])})
        assert {(x, y): code for y, row in enumerate(grid) for x, code in enumerate(row)
                if code != "__"} == {
            (int(row["x"]), int(row["y"])): f"{int(row['bin']):02X}" if row["bin"] else "@@"
            for row in rows_of(work) if row["wafer"] == wafer}
