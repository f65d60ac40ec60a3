"""What the lot commands and the reports say of insertions, meta, packaged parts and closed lots."""

import csv
import json
import re
import struct
from collections import Counter

import pytest

# At these rates every die passes, or every die fails.
GOOD = "--sim open=0.02 --edge-ratio 1"
BAD = "--sim open=0.6 --edge-ratio 1"
NEW = "lot test L --fabric pla --wafers 2 --dies 4"
MIR, SDR, WCR, WIR, PRR, SBR, DTR = (1, 10), (1, 80), (2, 30), (2, 10), (5, 20), (1, 50), (50, 30)


def csv_rows(work, options=""):
    work.ok(f"lot report L --out L.csv {options}")
    rows = list(csv.DictReader(work.read("L.csv").splitlines()))
    assert all(None not in row and None not in row.values() for row in rows)
    return rows


def stdf(work, options=""):
    """The bodies of the records, by their type and subtype."""
    work.ok(f"lot report L --out L.stdf {options}")
    data, records = (work.path / "L.stdf").read_bytes(), {}
    while data:
        length, *kind = struct.unpack_from("<HBB", data)
        records.setdefault(tuple(kind), []).append(data[4:4 + length])
        data = data[4 + length:]
    return records


def texts(body):
    found = []
    while body:
        found.append(body[1:1 + body[0]].decode())
        body = body[1 + body[0]:]
    return found


def last_soft_bins(records):
    return {texts(body[17:])[0]: struct.unpack_from("<H", body, 7)[0] for body in records[PRR]}


def sinf(work, wafer, options=""):
    """The header, and the codes of the dies."""
    work.ok(f"lot report L --out L.sinf --wafer {wafer} {options}")
    text = work.read("L.sinf")
    codes = " ".join(re.findall("RowData:(.*)", text)).split()
    return (dict(line.split(":", 1) for line in text.splitlines()),
            [code for code in codes if code != "__"])


def bins_of(lot):
    return {entry["bin"]: entry["dies"] for entry in lot["bins"] if entry["dies"]}


def sort_and_hot(work):
    """All 8 dies pass at sort, and the 4 of W02 fail when hot."""
    work.pla()
    work.ok(f"{NEW} --insertion sort --meta temperature=25 {GOOD}")
    work.ok(f"lot test L --insertion hot --wafer W01 --meta temperature=125 {GOOD}")
    work.ok(f"lot test L --insertion hot --wafer W02 --meta temperature=125 {BAD}")


def test_show_has_each_insertion_and_the_dies_that_changed_bins(work):
    sort_and_hot(work)
    lot = work.ok("lot show L")
    assert (lot["tested"], lot["passed"], lot["closed"], lot["outdated"]) == (8, 4, False, 0)
    assert lot["meta"] == {"temperature": "25"}
    assert [(entry["name"], entry["passed"], entry["changed_bins"])
            for entry in lot["insertions"]] == [("sort", 8, 0), ("hot", 4, 4)]
    assert [(entry["chip"][:5], entry["insertion"], entry["from"], entry["to"])
            for entry in lot["changed_bins"]] == [("L-W02", "hot", 1, 99)] * 4
    own = work.ok("lot show L --insertion sort")
    assert (own["passed"], own["final_passed"], bins_of(own)) == (8, 4, {1: 8})
    assert [wafer["passed"] for wafer in own["by_wafer"]] == [4, 4]
    work.fails(2, "no insertion 'cold'; it has 'sort', 'hot'", "lot show L --insertion cold")
    assert [(entry["value"], entry["tested"], entry["passed"])
            for entry in work.ok("lot analyze L --by temperature")["by"]] == [
        ("25", 8, 8), ("125", 8, 4)]


def test_every_report_has_the_final_bins(work):
    sort_and_hot(work)
    final = bins_of(work.ok("lot show L"))
    rows = csv_rows(work)
    assert Counter((row["insertion"], row["temperature"], row["superseded"]) for row in rows) == {
        ("sort", "25", "0"): 8, ("hot", "125", "0"): 8}
    by_chip = {row["chip"]: int(row["final_bin"]) for row in rows}
    assert Counter(by_chip.values()) == final == {1: 4, 99: 4}
    records = stdf(work)
    assert last_soft_bins(records) == by_chip
    summary = dict(struct.unpack_from("<xxHI", body) for body in records[SBR])
    assert {number: dies for number, dies in summary.items() if dies} == final
    assert ["insertion=hot"] in map(texts, records[DTR])
    assert (sinf(work, "W01")[1], sinf(work, "W02")[1]) == (["01"] * 4, ["63"] * 4)
    work.ok("lot report L --out L.html")
    assert "50.0% (4 of 8)" in work.read("L.html") and "<td>hot" in work.read("L.html")


def test_an_insertion_has_its_own_report_but_no_map_calls_a_failed_die_good(work):
    sort_and_hot(work)
    assert [(row["insertion"], row["bin"]) for row in csv_rows(work, "--insertion sort")] == [
        ("sort", "1")] * 8
    assert set(last_soft_bins(stdf(work, "--insertion sort")).values()) == {1}
    header, codes = sinf(work, "W02", "--insertion sort")
    assert codes == ["63"] * 4 and "4 dies" in header["COMMENT"]


def test_passing_a_later_insertion_does_not_hide_an_earlier_failure(work):
    work.pla()
    work.ok(f"{NEW} {BAD}")
    work.fails(0, "no die is left to test", f"lot test L --insertion hot {GOOD}")
    hot = work.ok(f"lot test L --insertion hot --retest all {GOOD}")
    assert (hot["passed"], hot["final_passed"]) == (8, 0)
    assert set(last_soft_bins(stdf(work)).values()) == {99}


def test_a_retest_says_what_failed_before_and_passes_now(work):
    work.pla()
    work.ok(f"{NEW} {BAD}")
    result = work.run(f"--json lot test L {GOOD}")
    assert "8 dies that failed before now pass" in result.stderr
    assert json.loads(result.stdout)["newly_usable"] > 0


def test_another_testers_bin_numbers_never_make_a_failed_die_good(work):
    client = work.serve().client()
    work.pla()
    verdicts = [(1, True), (1, False), (99, True), (257, False), (0, False)]
    client.call("ImportResults", lot="L", fabric="pla", insertion="probe", results=[
        {"die": {"wafer": "W", "x": x}, "bin": number, "passed": passed, "source": str(x)}
        for x, (number, passed) in enumerate(verdicts)])
    client.call("AddDies", lot="L", dies=[{"wafer": "W", "x": 5}])
    own = work.ok("lot show L --insertion probe")
    assert (own["dies"], own["passed"], work.ok("lot show L")["dies"]) == (5, 2, 6)
    for options in "", "--insertion probe":
        header, codes = sinf(work, "W", options)
        assert [code in header["BCEQU"].split() for code in codes] == [
            passed for _, passed in verdicts] + [False]
        assert len(stdf(work, options)[PRR]) == 5
        work.ok(f"lot report L --out L.html {options}")
    assert [(int(row["bin"]), row["passed"] == "1", row["usable"])
            for row in csv_rows(work, "--insertion probe")] == [(*pair, "") for pair in verdicts]


def test_meta_goes_into_the_fields_that_the_formats_have_for_it(work):
    work.pla()
    meta = {"operator": "ana", "product": "N1", "temperature": "125", "test_program": "p7",
            "probe_card": "PC7", "load_board": "LB2", "notch": "left", "die_width": "2.5",
            "die_height": "4", "bin": "=1+1"}
    work.ok(f"{NEW} --insertion hot {GOOD} " + " ".join(f"--meta {k}={v}" for k, v in meta.items()))
    records = stdf(work)
    assert texts(records[MIR][0][15:]) == [
        "L", "N1", "nanoate", "nanoate", "p7", "", "", "ana", "", "", "hot", "125",
        "bin==1+1;die_height=4;die_width=2.5;notch=left"]
    sdr, = records[SDR]
    assert texts(sdr[3 + sdr[2]:]) == ["", "", "", "PC7", "", "LB2"]
    assert struct.unpack_from("<fffBc", records[WCR][0]) == (0, 4, 2.5, 3, b"L")
    header, _ = sinf(work, "W01")
    assert (header["FNLOC"], header["XDIES"], header["YDIES"]) == ("270", "2.5", "4")
    row = csv_rows(work)[0]
    assert (row["operator"], row["bin"], row["meta_bin"]) == ("ana", "1", "'=1+1")


def test_a_lot_may_hold_parts_without_a_position(work):
    work.pla()
    work.write("parts.csv", "Serial No.\n" + "".join(f"SN{i}\n" for i in range(6)))
    assert work.ok(f"lot test L --fabric pla --die-list parts.csv {GOOD}")["passed"] == 6
    rows = csv_rows(work)
    assert {(row["wafer"], row["x"], row["y"]) for row in rows} == {("parts", "", "")}
    assert work.defects("SN0") != work.defects("SN1")
    records = stdf(work)
    assert WIR not in records
    assert {struct.unpack_from("<hh", body, 9) for body in records[PRR]} == {(-32768, -32768)}
    work.ok("lot report L --out L.html")
    assert len(set(re.findall(r'<rect (x="\d+" y="\d+") width=".9"', work.read("L.html")))) == 6
    work.fails(2, "no wafer map", "lot report L --out L.sinf")
    work.write("mixed.csv", "wafer,x,y,chip\nW,0,0,\nW,,,SN6\n")
    assert work.ok(f"lot test L --die-list mixed.csv {GOOD}")["queued"] == 2
    assert sinf(work, "W")[1] == ["01"]


@pytest.mark.parametrize("rows, error", [
    ("serial\nA\nA\n", "d.csv:3: part 'A' is listed twice"),
    ("wafer,x,y,chip\nW,,,\n", "needs a chip or a serial number"),
    ("wafer,x,y,chip\nW,1,,A\n", "the y is missing"),
    ("chip,x,y\nA,1,2\n", "the wafer is missing")])
def test_a_part_needs_a_whole_position_or_a_name(work, rows, error):
    work.pla()
    work.write("d.csv", rows)
    work.fails(2, error, "lot test L --fabric pla --die-list d.csv --no-wait")


def test_a_closed_lot_gives_the_same_bytes_while_a_return_is_tested(work):
    sort_and_hot(work)
    assert work.ok("lot close L")["closed"]

    def reports():
        for ending in "csv", "html", "stdf", "sinf":
            work.ok(f"lot report L --out L.{ending}")
        return [(work.path / name).read_bytes()
                for name in ("L.csv", "L.html", "L.stdf", "L-W01.sinf")]

    closed = reports()
    work.ok("test L-W01-0-0 --insertion return --sim open=0.6")
    work.ok("test L-W01-1-0 --insertion return --no-wait")
    assert reports() == closed and b"Closed on" in closed[1]
    assert not work.ok("lot reopen L")["closed"]


def test_following_the_results_misses_none_when_the_server_restarts(work):
    server = work.serve(drain=0)
    work.pla()
    follower = work.start("--json results --follow")
    try:
        def take(count):
            entries = []
            while len(entries) < count:
                entries += json.loads(follower.stdout.readline())["results"]
            return entries

        work.ok(f"{NEW} --meta operator=ana {GOOD}")
        seen = take(8)
        server.stop()
        work.serve(listen=server.address, drain=0)
        work.ok(f"lot test L --insertion hot {BAD}")
        everything = work.ok("results")
        seen += take(len(everything["results"]) - len(seen))
    finally:
        follower.kill()
        follower.wait()
    assert seen == everything["results"]
    assert (seen[0]["change"], seen[0]["final_bin"], seen[0]["meta"]) == (
        "new", 1, {"operator": "ana"})
    assert work.ok("results --after", everything["cursor"]) == {
        "results": [], "cursor": everything["cursor"]}
