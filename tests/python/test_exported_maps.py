"""What leaves the factory: a map with its provenance, and work with nothing but that file."""

import json

import pytest
from conftest import ADDER, TEST, WorkFolder

from nanoate.chips import read_faults

HEADER = "block,fault,product,input,output\n"


@pytest.fixture
def customer(work):
    """A folder without a database."""
    (work.path / "customer").mkdir()
    return WorkFolder(work.path / "customer")


def files(folder):
    return sorted(path.name for path in folder.path.iterdir())


@pytest.mark.parametrize("file", ["c.ndm", "c.csv"])
def test_an_import_keeps_what_the_export_says_of_its_map(work, file):
    work.pla()
    work.ok(TEST + " --insertion sort")
    work.ok("test c --insertion hot --sim seed=2,open=0.02")
    original = work.ok("defects export c --out", file)
    copy = work.ok("defects import copy --fabric pla", file)
    assert (copy["source_chip"], copy["origin"]) == ("c", "simulated")
    assert copy["insertions"] == ["sort", "hot"]
    assert copy["escape_bound"] == pytest.approx(original["escape_bound"])
    assert (copy["usable"], copy["faults"]) == (original["usable"], original["faults"])


def test_the_warning_of_a_published_strategy_travels_with_the_file(work, customer):
    work.fabric("mesh", mesh={"rows": 16, "cols": 16, "wires": 3})
    work.ok("test m --fabric mesh --strategy comparator --sim block=0.1")
    warnings = work.ok("defects export m --out customer/m.ndm")["warnings"]
    shown = customer.ok("defects show --defects m.ndm")
    assert (shown["chip"], shown["origin"]) == ("m", "simulated")
    assert set(warnings) <= set(shown["warnings"])


def test_a_customer_maps_with_the_file_alone(work, customer):
    work.pla()
    work.ok(TEST)
    bound = work.ok("defects export c --out customer/shipped.ndm")["escape_bound"]
    mapped = customer.ok("map --defects shipped.ndm --out adder.json --sim open=0.1,closed=0.02",
                         ADDER)
    assert mapped["equivalent"] and mapped["holds"]
    assert (mapped["origin"], mapped["escape_bound"]) == ("simulated", bound)
    assert json.loads(customer.read("adder.json"))["chip"] == "c"
    assert files(customer) == ["adder.json", "shipped.ndm"]


def test_a_customer_places_with_a_file_of_an_older_version(work, customer):
    work.crossbar(4, 4)
    work.ok("test x --fabric rram --sim stuck_on=0")
    with work.serve().client() as client:
        customer.write("old.ndm", client.download("ExportDefectMap", chip="x"))
    customer.write("matrix.csv", "1,0\n0,1\n")
    placed = customer.ok("place --defects old.ndm matrix.csv --out targets.csv")
    assert (placed["chip"], placed["origin"], placed["wrong_cells"]) == ("old", "imported", 0)
    assert files(customer) == ["matrix.csv", "old.ndm", "targets.csv"]


def test_mistakes_with_an_exported_file_are_explained(work, customer):
    work.pla()
    work.ok(TEST)
    work.ok("defects export c --out customer/c.csv")
    work.ok("defects export c --out customer/c.ndm")
    customer.write("cut.ndm", (customer.path / "c.ndm").read_bytes()[:-3])
    customer.fails(2, "needs an .ndm file", "defects show --defects c.csv")
    customer.fails(2, "cut.ndm: ", "defects show --defects cut.ndm")
    customer.fails(2, "takes the place of CHIP", "map c --defects c.ndm", ADDER)
    customer.fails(2, "CIRCUIT is required", "map --defects c.ndm")
    customer.fails(2, "CHIP is required", "defects show")
    assert files(customer) == ["c.csv", "c.ndm", "cut.ndm"]


def test_one_insertion_can_be_exported_queried_and_compared(work):
    work.pla()
    for insertion, block in ("cold", 1), ("hot", 2):
        work.write("list.csv", f"{HEADER}{block},open,0,0,\n")
        work.ok("defects import c list.csv --fabric pla --insertion", insertion)
    work.ok("defects export c --insertion cold --out cold.csv")
    assert [fault.block for fault in read_faults(work.path / "cold.csv")] == [1]
    assert [each["block"] for each in work.ok("defects query c 0,20 --insertion hot")["defects"]
            ] == [2]
    changes = work.ok("defects diff c --insertion hot --other-insertion cold")["changes"]
    assert [(each["block"], each["from"], each["to"]) for each in changes] == [
        (1, "open", "good"), (2, "good", "open")]


def test_a_test_reports_its_own_insertion(work):
    work.pla()
    work.ok(TEST)
    hot = work.ok("test c --insertion hot --meta temperature=125 --meta note=a=b,c --sim open=0")
    assert (hot["insertion"], hot["meta"]) == ("hot", {"temperature": "125", "note": "a=b,c"})
    assert (hot["usable"], hot["recovery"], hot["faults"]) == (hot["parts"], 1, {})
    assert hot["merged_usable"] == work.ok("defects show c")["usable"] < hot["usable"]
    work.fails(2, "KEY=VALUE", "test c --meta temperature")
    work.fails(2, "two different values", "test c --meta a=1 --meta a=2")


def test_a_mapping_that_does_not_hold_is_exported_with_a_warning(work):
    work.pla()
    work.ok(TEST)
    mapping = work.ok("map c", ADDER)["mapping"]
    work.ok("test c --insertion hot --sim seed=2,open=0.9")
    (listed,) = work.ok("mapping list")["mappings"]
    assert not listed["holds"] and listed["why_not_holds"]
    exported = work.run("mapping export --out adder.json", mapping)
    assert exported.returncode == 0 and "does not hold" in exported.stderr
    assert json.loads(work.read("adder.json"))["chip"] == "c"
