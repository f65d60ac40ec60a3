"""A simulated result never passes for a measured one."""

import shutil

from conftest import EXAMPLES, ROOT, needs_sqlite
from nanoate import Station
from nanoate.chips import Fault, PlaChip
from test_lots import rows_of

LOT = "lot test L --fabric pla --wafers 1 --dies 3"
RUINED = [Fault("broken", block=block, product=p) for block in range(20) for p in range(4)]


def test_a_simulator_changes_nothing_that_a_bench_has_found(work):
    client = work.serve().client()
    work.pla()
    work.ok(LOT + " --no-wait")
    chip = rows_of(work)[0]["chip"]
    Station(client, "bench", PlaChip(RUINED)).run(chip)
    work.fails(0, "the simulator takes 2 runs that waited for a real tester", LOT + " --sim open=0")
    work.fails(0, "left out 1 measured die", LOT + " --sim open=0")
    work.fails(0, "set aside as version 2", f"test {chip} --sim open=0")
    lot = work.ok("lot show L")
    assert (lot["tested"], lot["passed"], lot["simulated"]) == (3, 2, 2)
    assert {(row["origin"], row["bin"]) for row in rows_of(work)} == {
        ("measured", "99"), ("simulated", "1")}
    shown = work.ok("defects show", chip)
    assert (shown["version"], shown["origin"]) == (1, "measured")
    assert work.ok("defects compress --bloom 0.1", chip)["exact_version"] == 1
    for name in ("l.html", "l.stdf"):
        work.ok("lot report L --out", name)
        assert b"simulated" in (work.path / name).read_bytes()

    work.ok(LOT + " --no-wait --retest all")
    work.ok(f"test {chip} --sim open=0.01")
    assert Station(client, "bench", PlaChip(RUINED)).serve(until_idle=True) == 3
    assert work.ok("lot report L --out l.csv")["simulated"] == 0


def test_maps_and_mappings_say_where_they_come_from(work):
    client = work.serve().client()
    work.pla()
    adder = EXAMPLES / "half_adder.blif"
    work.write("f.csv", "block,fault,product\n0,broken,1\n")
    assert work.ok("defects import c f.csv --fabric pla")["origin"] == "imported"
    assert work.ok("map c", adder)["origin"] == "imported"
    work.fails(0, "supersedes version 1, which was imported", "test c --sim seed=1")
    work.ok("configure c --sim seed=1", adder)
    assert [m["origin"] for m in work.ok("mapping list")["mappings"]] == ["imported", "simulated"]
    work.ok("test c --no-wait")
    run = Station(client, "model", PlaChip(), simulated=True).run("c")
    assert "waited for a real tester" in run.warnings[0]
    assert work.ok("defects show c")["origin"] == "simulated"


@needs_sqlite
def test_the_records_of_a_release_get_their_origins(work):
    shutil.copy(ROOT / "tests/fixtures/0.1.0/nanoate.db", work.path)
    for chip in ("pla", "bloom"):
        assert work.ok("defects show", chip)["origin"] == "simulated"
    assert {m["origin"] for m in work.ok("mapping list")["mappings"]} == {"simulated"}
    lot, = work.ok("lot list")["lots"]
    assert lot["simulated"] == lot["tested"] > 0
