"""The Python package against the real server, and its chips against the C++ simulator."""

import csv
import json
import os
import random
import socketserver
import subprocess
import sys
import threading
import time

import pytest

import nanoate
from conftest import EXAMPLES
from nanoate import chips
from nanoate.chips.mesh import settle


def pla_faults(dice):
    rows = ["block,fault,product,input,output"]
    for block in range(20):
        for product in range(7):
            for place in [f"{i}," for i in range(7)] + [f",{o}" for o in range(3)]:
                if dice.random() < 0.13:
                    fault = dice.choice(["open", "open", "open", "closed"])
                    rows.append(f"{block},{fault},{product},{place}")
        rows.append(f"{block},broken," + dice.choice(["{},,", ",{},", ",,{}"]).format(block % 3))
    return rows


def mesh_faults(dice):
    rows = ["row,col,fault,h,v"]
    for _ in range(22):
        row, col, h, v = map(dice.randrange, (11, 13, 3, 3))
        wire = dice.choice([f"{h},", f",{v}"])
        if (row + col) % 2 == 1:
            rows.append(f"{row},{col},stuck{row % 2},,")
            continue
        rows.append(f"{row},{col}," + dice.choice([
            f"stuck0,{wire}", f"stuck1,{wire}", f"open,{wire}", f"bridge_and,{wire}",
            f"bridge_or,{wire}", f"bridge_or,{h},{v}", f"crosspoint_open,{h},{v}",
            f"crosspoint_on,{h},{v}", f"crosspoint_leaky,{h},{v}"]))
    return rows


def pool_faults(dice):
    return ["component,fault"] + [f"{c},defective" for c in dice.sample(range(289), 20)]


KINDS = {
    "pla": ({"blocks": 20, "inputs": 7, "products": 7, "outputs": 3}, pla_faults, chips.PlaChip),
    "mesh": ({"rows": 11, "cols": 13, "wires": 4}, mesh_faults, chips.MeshChip),
    "pool": ({"components": 289, "circuit_size": 17, "count_limit": 2}, pool_faults,
             chips.PoolChip),
}


@pytest.mark.parametrize("kind,strategy", [
    ("pla", "scan"), ("mesh", "adaptive"), ("mesh", "comparator"), ("mesh", "test-group"),
    ("pool", "adaptive"), ("pool", "tilings"), ("pool", "two-phase")])
def test_software_chips_get_the_simulators_maps(work, kind, strategy):
    shape, make_faults, make_chip = KINDS[kind]
    client = work.serve().client()
    work.fabric("f", **{kind: shape})
    for seed in range(2):
        faults = work.path / "faults.csv"
        faults.write_text("\n".join(make_faults(random.Random(seed))))
        theirs = work.ok(f"test sim --fabric f --strategy {strategy} --sim-faults faults.csv")
        work.ok(f"test py --fabric f --strategy {strategy} --no-wait")
        run = nanoate.Station(client, "t", make_chip(chips.read_faults(faults))).run("py")
        assert 0 < run.test.usable == theirs["usable"] < theirs["parts"]
        assert work.ndm("py") == work.ndm("sim")


def test_the_nanoblock_agrees_with_the_shared_vectors():
    if "NANOATE_SHARED" not in os.environ:
        pytest.skip("NANOATE_SHARED is not set")
    drives = {"0": "input", "1": "input", "U": "pull_up", "D": "pull_down", "F": "floating"}

    def word(text):
        return sum(1 << i for i, level in enumerate(text) if level == "1")

    with open(os.environ["NANOATE_SHARED"] + "/vectors/nanoblock.csv") as file:
        cases = list(csv.DictReader(file))
    assert cases
    for case in cases:
        west, north = case["h_drives"], case["v_drives"]
        k = len(west)
        block = nanoate.Nanoblock(
            [drives[d] for d in west], [drives[d] for d in north],
            [word(case["crosspoints"][h * k:][:k]) for h in range(k)], None, None, None)
        place = {name: int(case[name]) for name in "hv" if case[name]}
        faults = [chips.Fault(case["fault"], **place)] if place else []
        assert settle(block, word(west), word(north), faults) == (
            word(case["east"]), word(case["south"])), case


def test_a_large_mesh_is_applied_once_and_answered_in_windows(work):
    class Dead(nanoate.MeshTester):
        applied = 0

        def apply(self, setup):
            self.applied += 1
            return nanoate.MeshReading(set(), [0] * setup.rows, [0] * setup.cols)

    client = work.serve().client()
    work.fabric("f", mesh={"rows": 600_000, "cols": 1, "wires": 3})
    run = client.call("CreateRun", chip="c", fabric="f").run
    tester = Dead()
    drive = tester.driver(client.call("GetFabric", name="f").fabric)
    step = client.call("GetStep", run_id=run.id).step
    while step.reconfiguration == 0:
        seen = {"sequence": step.sequence, "data": drive(step)}
        step = client.call("SubmitObservation", run_id=run.id, observation=seen).step
    assert step.sequence > 1 == tester.applied


class Watched(chips.PlaChip):
    """Calls `hook` with the number of each step that it is asked to apply."""

    def __init__(self, hook=lambda step: None):
        super().__init__([chips.Fault("open", block=1, product=2, input=3)])
        self.hook, self.steps = hook, 0

    def apply(self, probes):
        self.steps += 1
        self.hook(self.steps)
        return super().apply(probes)


@pytest.fixture
def floor(work):
    """A server on which the chip c waits for its test."""
    server = work.serve()
    work.pla()
    work.ok("test c --fabric pla --no-wait")
    return server


def test_a_station_outlives_its_server_and_applies_no_step_twice(work, floor):
    def restart(step):
        if step == 5:
            floor.process.kill()
            floor.process.wait()
            threading.Timer(0.3, work.serve, kwargs={"listen": floor.address}).start()

    tester = Watched(restart)
    run = nanoate.Station(floor.client(), "t", tester).run("c")
    assert run.steps_done == tester.steps and run.test.parts - run.test.usable == 1


def test_a_lease_is_renewed_during_a_long_step(floor):
    client = floor.client()
    client.call("RegisterTester", tester={"name": "rival"})

    def dawdle(step):
        if step == 2:
            time.sleep(6)
            assert client.call("ClaimRun", tester="rival").others_at_work

    assert nanoate.Station(client, "t", Watched(dawdle), lease_seconds=5).serve(True) == 1


def test_a_failing_instrument_gives_its_run_to_the_next_station(floor):
    with pytest.raises(ZeroDivisionError):
        nanoate.Station(floor.client(), "bad", Watched(lambda step: 1 / (step - 4))).serve()
    tester = Watched()
    run = nanoate.Station(floor.client(), "good", tester).run("c")
    assert run.steps_done == tester.steps + 3


def test_a_cancelled_run_is_left(work, floor):
    tester = Watched(lambda step: work.ok("run cancel 1"))
    assert nanoate.Station(floor.client(), "t", tester).run("c").HasField("end_time")
    assert tester.steps == 1


def test_a_reading_of_the_wrong_shape_never_reaches_the_server(work, floor):
    for wrong in ([], [[8] * 9] * 20):
        tester = chips.PlaChip()
        tester.apply = lambda probes: wrong
        with pytest.raises(ValueError):
            nanoate.Station(floor.client(), "t", tester).run("c")
    assert work.ok("run show 1")["steps"] == 0


def test_configure_and_online_runs_reach_the_testers_that_take_them(work, floor):
    class Forgetful(Watched):
        def apply_online(self, step):
            self.online = step
            station.stop()

    client = floor.client()
    circuit = client.call("CreateCircuit", data=(EXAMPLES / "adder4.blif").read_bytes()).circuit
    client.call("CreateRun", chip="c", spec={"configure": {"circuit_id": circuit.id}})
    assert nanoate.Station(client, "t", Watched()).serve(until_idle=True) == 2
    mapping, = client.list("ListMappings", chip="c")
    assert client.download("ExportConfiguration", mapping_id=mapping.id)
    client.call("CreateRun", chip="c", spec={"online": {"circuit_id": circuit.id, "cycles": 9}})
    assert nanoate.Station(client, "t", Watched()).run("c") is None
    tester = Forgetful()
    station = nanoate.Station(client, "t", tester)
    assert station.run("c").steps_done == 1 and tester.online.start.inputs == circuit.inputs


def test_the_first_script_works_off_a_lot(work):
    server = work.serve()
    work.ok("fabric add", EXAMPLES / "pla-tiny.json")
    work.ok("lot test L --fabric pla-tiny --wafers 2 --dies 12 --no-wait")
    subprocess.run([sys.executable, EXAMPLES / "first_tester.py", server.address], check=True)
    report = work.ok("lot report L --out lot.csv")
    assert 0 < report["passed"] <= report["tested"] == 24


def test_the_template_drives_two_instruments(work, floor):
    class Instrument(socketserver.StreamRequestHandler):
        def handle(self):
            programs = {}
            for line in self.rfile:
                command, values = line.split(b" ", 1)
                values, answer = json.loads(values), []
                if command == b"PROGRAM":
                    programs[values[0]] = values
                elif command == b"MEASURE":
                    answer = Watched().respond(nanoate.Probe(*programs[values[0]], values[1]))
                self.wfile.write(" ".join(map(str, answer)).encode() + b"\n")

    work.ok("test d --fabric pla --no-wait")
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Instrument) as instruments:
        threading.Thread(target=instruments.serve_forever, daemon=True).start()
        site = "127.0.0.1:%d" % instruments.server_address[1]
        subprocess.run([sys.executable, EXAMPLES / "instrument_template.py", "--until-idle",
                        "--server", floor.address, site, site], check=True)
        instruments.shutdown()
    assert [work.ok("defects show", chip)["faults"] for chip in "cd"] == [{"open": 1}] * 2
