"""What each release stored still opens, whole. tests/fixtures/make.sh wrote the files."""

import json
import shutil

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


@pytest.fixture(params=["0.1.0"])
def release(request, work):
    folder = ROOT / "tests/fixtures" / request.param
    shutil.copy(folder / "nanoate.db", work.path)
    return folder


def test_every_record_reads_as_it_did(work, release):
    for line in (release / "answers.txt").read_text().splitlines():
        command, answer = line.split("\t")
        assert contains(work.ok(command), json.loads(answer)), command


def test_maps_come_out_and_go_in_as_they_did(work, release):
    for chip in ("pla", "mesh", "pool", "bloom"):
        fabric = chip.replace("bloom", "mesh")
        work.ok("defects import", "copy-" + chip, release / f"{chip}.ndm", "--fabric", fabric)
        for name in (chip, "copy-" + chip):
            work.ok("defects export --out map.csv", name)
            assert (work.path / "map.csv").read_text() == (release / f"{chip}.csv").read_text()


def test_the_mapping_is_what_it_was(work, release):
    work.ok("mapping export 1 --out mapping.json")
    assert contains(json.loads((work.path / "mapping.json").read_text()),
                    json.loads((release / "mapping.json").read_text()))


def test_a_run_that_was_under_way_goes_on(work, release):
    run = Station(work.serve().client(), "t", PlaChip()).run("begun")
    assert run.test.usable == run.test.parts > 0
