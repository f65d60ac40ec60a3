"""Testing a crossbar on a bench."""

import collections
import os

import pytest

import nanoate
from conftest import Code, refusal
from nanoate.chips import CrossbarChip, Fault


class Bench(nanoate.CrossbarTester):
    """`misses(cell, on, n)` says whether a cell's nth write to a state has no effect."""

    def __init__(self, misses=lambda cell, on, n: False):
        self.misses = misses
        self.on = set()
        self.writes = collections.Counter()
        self.unloads = 0

    def write(self, cell, low_ohms, high_ohms):
        on = high_ohms == 30000
        assert (low_ohms, high_ohms) in ((0, 30000), (60000, float("inf")))
        self.writes[cell, on] += 1
        if not self.misses(cell, on, self.writes[cell, on]):
            (self.on.add if on else self.on.discard)(cell)

    def read(self, cell):
        return (11e3 if cell in self.on else 3e5) + cell.col

    def unload(self, run):
        self.unloads += 1


@pytest.fixture
def carry_out(work):
    work.crossbar(4, 6, arrays=2)
    client = work.serve().client()

    def test(bench, options=""):
        work.ok(f"test c --fabric rram --no-wait {options}")
        return nanoate.Station(client, "bench", bench).run("c")

    return test


def test_stuck_and_unreliable_cells_are_told_apart(work, carry_out):
    troubles = {(0, 1, 2): lambda on, n: on, (1, 3, 5): lambda on, n: not on,
                (0, 0, 0): lambda on, n: on and n <= 3, (1, 0, 1): lambda on, n: n == 1}
    bench = Bench(lambda cell, on, n: cell in troubles and troubles[cell](on, n))
    run = carry_out(bench, "--attempts 3")
    assert work.defects("c") == {"0,1,2,stuck_off", "1,3,5,stuck_on", "0,0,0,unreliable_on"}
    assert {n for (cell, _), n in bench.writes.items() if cell not in troubles} == {1}
    assert run.test.writes == sum(bench.writes.values())
    assert work.ok("readings show c")["cells_read"] == 48


def test_cycles_catch_a_cell_that_wears_out(work, carry_out):
    bench = Bench(lambda cell, on, n: cell == (0, 2, 2) and not on and n > 3)
    carry_out(bench, "--cycles 4")
    assert work.defects("c") == {"0,2,2,unreliable_off"} and bench.writes[(0, 0, 0), True] == 4


def test_a_cell_that_is_on_at_first_must_turn_on_again(work, carry_out):
    bench = Bench(lambda cell, on, n: cell == (0, 0, 3) and on)
    bench.on.add((0, 0, 3))
    carry_out(bench)
    assert work.defects("c") == {"0,0,3,stuck_off"}


def test_a_cell_that_drifts_across_its_limit_is_not_proven(work, carry_out):
    class Drifting(Bench):
        reads = 0

        def write(self, cell, *ohms):
            self.reads *= cell != (0, 1, 1)
            super().write(cell, *ohms)

        def read(self, cell):
            if cell != (0, 1, 1) or cell in self.on:
                return super().read(cell)
            self.reads += 1
            return 70e3 if self.reads == 1 else 50e3

    carry_out(Drifting())
    assert work.defects("c") == {"0,1,1,marginal_off"}


def test_the_batch_form(work, carry_out):
    class Batch(nanoate.CrossbarTester):
        ohms = collections.defaultdict(lambda: 1e6)

        def write_many(self, cells, low_ohms, high_ohms):
            self.ohms.update(dict.fromkeys(cells, 1e6 if low_ohms else 1e4))

        def read_many(self, cells):
            return [float("nan") if cell == (1, 1, 1) else self.ohms[cell] for cell in cells]

    carry_out(Batch())
    assert work.defects("c") == {"1,1,1,unread_on", "1,1,1,unread_off"}


@pytest.mark.parametrize("method", ["load", "write", "read"])
def test_unload_runs_after_an_error(carry_out, method):
    bench = Bench()
    setattr(bench, method, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        carry_out(bench)
    assert bench.unloads == 1


def test_unload_runs_after_sigterm(carry_out):
    bench = Bench(lambda *_: os.kill(os.getpid(), 15))
    with pytest.raises(SystemExit):
        carry_out(bench)
    assert bench.unloads == 1


def test_other_testers_never_get_a_crossbar(work):
    work.crossbar(4, 4)
    client = work.serve().client()
    run = work.ok("test c --fabric rram --no-wait")["run"]
    for fabrics in [], ["rram"]:
        client.call("RegisterTester", tester={"name": "old", "fabrics": fabrics})
        assert not client.call("ClaimRun", tester="old").HasField("run")
        assert refusal(client.call, "ClaimRun", tester="old", chip="c").code() == \
            Code.FAILED_PRECONDITION
    assert "CAPABILITY_CROSSBAR" in refusal(client.call, "GetStep", run_id=run).details()


def test_a_lot_of_crossbars(work):
    work.crossbar(4, 4)
    client = work.serve().client()
    work.ok("lot test L --fabric rram --wafers 1 --dies 3 --no-wait")
    chip = CrossbarChip([Fault("stuck_on", 0, 0), Fault("marginal", 1, 1)])
    assert nanoate.Station(client, "bench", chip).serve(until_idle=True) == 3
    for ending in "stdf", "csv", "html":
        work.ok(f"lot report L --out L.{ending}")
    assert [entry["dies"] for entry in work.ok("lot show L")["bins"]] == [0, 3, 0, 0]
