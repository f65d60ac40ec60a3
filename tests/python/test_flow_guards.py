"""Slips in the flow of a lot are reported, so that no die ships on less evidence than it seems."""

import pytest

from conftest import EXAMPLES
from nanoate import Station
from nanoate.chips import PlaChip
from test_dashboard import browser  # noqa: F401

SIM = "--sim open=0.01"


@pytest.fixture
def lot(work):
    """Lot K, whose two dies have passed insertion sort."""
    work.ok("fabric add", EXAMPLES / "pla-tiny.json")
    work.ok(f"lot test K --fabric pla-tiny --wafers 1 --dies 2 --insertion sort {SIM}")
    return work


def notes(work, line):
    result = work.run(line)
    assert result.returncode == 0, result.stderr
    return result.stderr


def test_a_passing_die_that_missed_an_insertion_is_reported(lot):
    lot.run("test K-W01-0-0 --insertion sort --sim open=0.8")
    lot.ok(f"lot test K --insertion hot {SIM}")
    assert "not been in" not in notes(lot, "lot show K")
    lot.ok(f"lot test K --insertion sort --retest failed {SIM}")
    for line in "lot show K", "lot close K", "lot report K --out K.sinf":
        assert "1 passing die has not been in insertion 'hot'" in notes(lot, line)
    assert "not been in" not in notes(lot, "lot report K --insertion sort --out K.csv")
    lot.ok("lot reopen K")
    assert lot.ok(f"lot test K --insertion hot --retest none {SIM}")["queued"] == 1
    assert "not been in" not in notes(lot, "lot close K")


def test_a_list_from_a_fabric_of_another_shape_is_refused(lot):
    lot.pla(blocks=500)
    lot.ok("defects export K-W01-0-0 --out a.csv")
    lot.fails(2, "but the chip is a PLA array of 500", "defects import big a.csv --fabric pla")
    lot.ok("defects import same a.csv --fabric pla-tiny")


def test_the_map_of_another_chip_is_reported(lot):
    lot.ok("defects export K-W01-0-0 --out a.csv")
    assert "is the map of chip 'K-W01-0-0'" in notes(lot, "defects import K-W01-1-0 a.csv")
    assert "is the map of" not in notes(lot, "defects import K-W01-0-0 a.csv")
    assert "is the map of" not in notes(lot, "defects import new a.csv --fabric pla-tiny")


def test_simulated_results_stay_simulated_and_have_no_usable_share(lot):
    lot.ok("lot report K --out K.stdf")
    lot.ok("lot import J K.stdf --fabric pla-tiny --insertion probe")
    assert lot.ok("lot show J")["simulated"] == 2
    analysis = lot.ok("lot analyze J")
    assert analysis["mean_usable"] is None
    assert {(site["mean_usable"], site["misread_rate"]) for site in analysis["sites"]} == {
        (None, None)}
    lot.ok("lot report J --out J.html")
    assert "<td>–<td>–" in lot.read("J.html")


def test_a_merged_file_does_not_pass_for_the_map_of_one_insertion(lot):
    lot.ok(f"lot test K --insertion hot {SIM}")
    lot.ok("defects export K-W01-0-0 --out a.ndm")
    lot.ok("defects import cust a.ndm --fabric pla-tiny")
    assert "merged map of 2 insertions" in notes(lot, "defects show cust --insertion hot")
    assert "merged map" not in notes(lot, "defects show cust")
    assert "merged map" not in notes(lot, "defects show K-W01-0-0 --insertion hot")


def test_sites_are_listed_with_their_insertion(lot):
    lot.ok(f"lot test K --insertion hot {SIM}")
    assert {site["insertion"] for site in lot.ok("lot analyze K")["sites"]} == {"sort", "hot"}
    lot.ok("lot report K --out K.html")
    assert "<th>Insertion<th>Tester" in lot.read("K.html")


def test_a_new_insertion_that_looks_like_a_slip_is_reported(lot):
    assert "did you mean" not in notes(lot, f"lot test K --insertion hot {SIM}")
    assert "did you mean --insertion 'hot'?" in notes(lot, f"lot test K --insertion Hot {SIM}")
    assert "new insertion 'default'" in notes(lot, f"lot test K {SIM}")


def test_an_import_for_an_unknown_chip_asks_for_its_fabric(lot):
    lot.ok("defects export K-W01-0-0 --out a.ndm")
    lot.fails(2, "add --fabric", "defects import cust a.ndm")


@pytest.mark.parametrize("line", ["```", "~~~", "---"])
def test_markdown_in_a_parts_list_is_no_chip(lot, line):
    lot.write("parts.csv", f"serial\nSN1\n{line}\n")
    lot.fails(2, "Markdown", f"lot test P --fabric pla-tiny --die-list parts.csv {SIM}")


def test_an_import_that_replaces_a_measured_map_is_reported(work):
    client = work.serve().client()
    work.pla()
    work.ok("test c --fabric pla --no-wait")
    Station(client, "bench", PlaChip([])).run("c")
    work.write("flawless.csv", "block,fault,product,input,output\n")
    assert "replaces" not in notes(work, "defects import c flawless.csv --insertion optical")
    assert "replaces the map that run 1 measured" in notes(work, "defects import c flawless.csv")


def test_the_dashboard_says_why_a_die_fails_that_passed_each_insertion(work, browser):  # noqa: F811
    work.pla()
    work.write("recipe.json", '{"bins": [{"min_usable": 0.8}]}')
    work.ok("lot test L --fabric pla --wafers 1 --dies 1 --edge-ratio 1 --recipe recipe.json "
            "--sim open=0.14")
    work.ok("lot test L --insertion hot --edge-ratio 1 --sim open=0.14,seed=2")
    browser.driver.get(work.serve().url + "#chip?name=L-W01-0-0")
    browser.shows("99 reject", "the merged map of all its evidence meets no bin")
