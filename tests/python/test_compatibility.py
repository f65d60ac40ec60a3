"""What each release stored still opens, whole. tests/fixtures/make.sh wrote the files."""

import gzip
import json
import shutil
import subprocess

import pytest

from conftest import ROOT
from nanoate import Station
from nanoate.chips import PlaChip


def contains(new, old):
    """A later release may add keys, and nothing else."""
    if isinstance(old, dict):
        return all(key in new and contains(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == old


@pytest.fixture(params=["0.1.0", "d3fe195", "d3fe195 on PostgreSQL"])
def release(request, work):
    """Gives `work` a release's database, and returns the folder of that release."""
    folder = ROOT / "tests/fixtures" / request.param.split()[0]
    work.answers = folder / "answers.txt"
    if "PostgreSQL" in request.param:
        work.database = request.getfixturevalue("postgres").create()
        work.options = ["--db", work.database]
        work.answers = folder / "postgresql-answers.txt"
        subprocess.run(["psql", "-Xq", "-v", "ON_ERROR_STOP=1", work.database], check=True,
                       input=gzip.decompress((folder / "postgresql.sql.gz").read_bytes()),
                       stdout=subprocess.DEVNULL)
    else:
        shutil.copy(folder / "nanoate.db", work.path)
    return folder


def test_every_record_reads_as_it_did(work, release):
    for line in work.answers.read_text().splitlines():
        command, answer = line.split("\t")
        assert contains(work.ok(command), json.loads(answer)), command


def test_maps_come_out_and_go_in_as_they_did(work, release):
    for file in release.glob("*.ndm"):
        chip = file.stem
        work.ok("defects import", "copy-" + chip, file, "--fabric", chip.replace("bloom", "mesh"))
        for name in (chip, "copy-" + chip):
            work.ok("defects export --out map.csv", name)
            # The comment lines with the map's provenance are new.
            rows = [row for row in work.read("map.csv").splitlines() if not row.startswith("#")]
            assert rows == file.with_suffix(".csv").read_text().splitlines()


def test_an_old_lot_takes_a_second_insertion(work, release):
    before = work.ok("lot show L")
    old_results = work.ok("results")
    assert len([each for each in old_results["results"] if each["lot"] == "L"]) == 6
    work.ok("lot test L --insertion hot --retest all --sim open=0.01")
    lot = work.ok("lot show L")
    assert [(each["name"], each["tested"], each["passed"]) for each in lot["insertions"]] == [
        ("default", 3, before["passed"]), ("hot", 3, 3)]
    assert lot["passed"] <= before["passed"]
    chip = old_results["results"][0]["chip"]
    assert work.ok("defects show", chip)["insertions"] == ["default", "hot"]
    assert len(work.ok("results --after", old_results["cursor"])["results"]) == 3


@pytest.mark.parametrize("release", ["d3fe195", "d3fe195 on PostgreSQL"], indirect=True)
def test_old_evidence_is_built_on(work, release):
    work.write("one.csv", "row,col,ohms\n1,1,1e6\n")
    work.ok("readings import crossbar one.csv --expect on --first-index 0")
    assert work.defects("crossbar") == {"0,0,2,stuck_off", "0,1,1,stuck_off", "0,1,0,marginal_off"}
    # The outliers of the old lot get their bins back once their bad neighbour is void.
    assert work.ok("lot show M")["passed"] < 11
    work.ok("result void M-W01-1-0 --reason probe")
    assert work.ok("lot show M")["passed"] == 12


def test_the_mapping_is_what_it_was(work, release):
    work.ok("mapping export 1 --out mapping.json")
    assert contains(json.loads((work.path / "mapping.json").read_text()),
                    json.loads((release / "mapping.json").read_text()))


def test_a_run_that_was_under_way_goes_on(work, release):
    run = Station(work.serve().client(), "t", PlaChip()).run("begun")
    assert run.test.usable == run.test.parts > 0
