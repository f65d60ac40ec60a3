"""Online runs on the Python chips, and from the CLI."""

import random
import subprocess
import sys

import pytest

import nanoate
from conftest import EXAMPLES, Code, refusal, wait_for
from nanoate.chips import Fault, OnlinePlaChip, PlaChip, ScheduledPlaChip
from nanoate.v1.step_pb2 import CAPABILITY_ONLINE_SCHEDULES

# Adds its input to a count of three bits, and shows the count.
COUNTER = """.model counter
.inputs up
.outputs q0 q1 q2
.latch d0 q0 0
.latch d1 q1 0
.latch d2 q2 0
.names up q0 d0
10 1
01 1
.names up q0 q1 d1
110 1
0-1 1
-01 1
.names up q0 q1 q2 d2
1110 1
0--1 1
-0-1 1
--01 1
.end
"""
CYCLES = 3000


def up(cycle):
    return random.Random(cycle).getrandbits(1)


def right_outputs():
    counts = [0]
    for cycle in range(CYCLES - 1):
        counts.append((counts[-1] + up(cycle)) % 8)
    return counts


@pytest.fixture
def client(work):
    client = work.serve().client()
    work.pla(30)
    client.call("CreateRun", chip="c", fabric="pla")
    nanoate.Station(client, "t", PlaChip()).run("c")
    circuit = client.call("CreateCircuit", data=COUNTER.encode()).circuit
    client.call("CreateRun", chip="c",
                spec={"online": {"circuit_id": circuit.id, "cycles": CYCLES}})
    return client


@pytest.mark.parametrize("kind", [OnlinePlaChip, ScheduledPlaChip])
def test_only_right_outputs_are_committed(client, kind):
    wear = {300 + 150 * i: Fault("broken", block=i % 4, product=i // 4) for i in range(12)}
    chip = kind(inputs=up, wear=wear)
    run = nanoate.Station(client, "t", chip).run("c")
    assert chip.committed == right_outputs() and run.online.repairs > 2
    assert (run.steps_done < run.online.epochs / 3) == (kind is ScheduledPlaChip)


def test_a_tester_that_restarts_goes_on_from_its_last_report(client):
    committed = []

    def power_cut_at_2000(cycle):
        if cycle == 2000:
            raise OSError
        return up(cycle)

    wear = {1000: Fault("broken", block=0, product=0)}
    with pytest.raises(OSError):
        chip = ScheduledPlaChip(inputs=power_cut_at_2000, wear=wear, committed=committed)
        nanoate.Station(client, "t", chip).run("c")
    assert len(committed) > 1500
    assert nanoate.Station(client, "old", OnlinePlaChip()).serve(until_idle=True) == 0
    asked = []
    chip = ScheduledPlaChip(wear.values(), committed=committed,
                            inputs=lambda cycle: asked.append(cycle) or up(cycle))
    nanoate.Station(client, "t", chip).run("c")
    assert committed == right_outputs() and 800 < min(asked) <= 1000


def test_a_report_that_does_not_fit_the_schedule_is_refused(client):
    call = {"run_id": 2, "capabilities": [CAPABILITY_ONLINE_SCHEDULES]}
    step = client.call("GetStep", **call).step
    report = ScheduledPlaChip(inputs=up).driver(client.call("GetFabric", name="pla").fabric)(step)
    for place in (1, 9, 17):  # The epochs, the cycle and the safe checkpoint.
        false = report[:place] + bytes([report[place] ^ 1]) + report[place + 1:]
        error = refusal(client.call, "SubmitObservation", observation={"data": false}, **call)
        assert error.code() == Code.INVALID_ARGUMENT
    turn = client.call("SubmitObservation", observation={"data": report}, **call)
    assert turn.run.online.safe_cycle == CYCLES


def test_an_interrupted_command_goes_on_with_its_outputs(work):
    work.serve()
    work.pla(60)
    work.write("counter.blif", COUNTER)
    for chip in "ab":
        work.ok("test --fabric pla --sim seed=1", chip)
    line = "online {} counter.blif --cycles 20000000 --sim seed=1 --outputs {}.txt"
    work.ok(line.format("a", "a"))
    first = work.start(line.format("b", "b"))
    wait_for(lambda: work.ok("run list")["runs"][-1]["chip"] == "b"
             and work.run("--json run show 4").stdout.count('"cycles":0,') == 0
             and list(work.path.glob("b.txt.*.committed")))
    first.kill()
    first.wait()
    resumed = work.ok(line.format("b", "b"))
    assert work.read("a.txt") == work.read("b.txt") and not list(work.path.glob("b.txt.*"))
    assert resumed["run"] == 4 and resumed["elapsed_cycles"] < 20_001_000


def test_a_bench_that_misreads(work):
    work.pla(60)
    work.write("counter.blif", COUNTER)
    work.ok("test c --fabric pla --sim seed=1")
    line = "online c counter.blif --cycles 100000 --outputs out.txt --sim seed=1"
    work.ok(line)
    right = work.read("out.txt")
    noisy = work.ok(line + ",misread=0.002")
    assert work.read("out.txt") == right and set(noisy["repairs_by_kind"]) <= {"retry"}
    assert noisy["passes"] > 1 and 0.001 < noisy["misread_rate"] < 0.004


def test_the_example(work):
    server = work.serve()
    work.ok("fabric add", EXAMPLES / "pla-tiny.json")
    result = subprocess.run([sys.executable, EXAMPLES / "online_tester.py",
                             EXAMPLES / "half_adder.blif", server.address],
                            capture_output=True, text=True)
    assert result.stdout.startswith("2000 cycles committed"), result.stderr
