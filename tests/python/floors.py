"""What the tests of evidence and of insertions share: benches, small lots, and ways to race."""

import json
import random
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

import nanoate
from conftest import wait_for
from nanoate.chips import Fault, PlaChip


def a_few_opens(seed, blocks, count=5):
    """Every die needs some, because one without any defect is held as the work of a dead probe."""
    draw = random.Random(seed)
    return [Fault("open", block=draw.randrange(blocks), product=draw.randrange(7),
                  input=draw.randrange(7)) for _ in range(count)]


def broken_lines(count, blocks, first_product=0):
    """So many product lines, spread evenly over the blocks."""
    return [Fault("broken", block=i % blocks, product=first_product + i // blocks)
            for i in range(count)]


class Prober(nanoate.PlaTester):
    """Tests PLA chips whose faults are `faults_of(chip)`."""

    def __init__(self, faults_of):
        self.faults_of = faults_of

    def load(self, chip, fabric):
        self.chip = PlaChip(self.faults_of(chip))

    def apply(self, probes):
        return self.chip.apply(probes)


def write_recipe(work, name="recipe.json", **recipe):
    work.write(name, json.dumps(recipe, default=str))


def write_dies(work, count, width=10):
    """Writes dies.csv for one wafer, row after row, and returns the chips' names."""
    work.write("dies.csv", "wafer,x,y,chip\n" + "".join(
        f"W,{i % width},{i // width},d{i}\n" for i in range(count)))
    return [f"d{i}" for i in range(count)]


def graded(client, lot="L"):
    """Waits until no die waits for its grade, and returns the lot."""
    wait_for(lambda: not client.call("GetLot", name=lot).grading)
    return client.call("GetLot", name=lot).lot


def work_off(client, faults_of, lot="L"):
    """Carries out all queued runs, and also the verify runs that grading queues."""
    station = nanoate.Station(client, "bench", Prober(faults_of))

    def idle():
        station.serve(until_idle=True)
        state = client.call("GetLot", name=lot)
        return not state.testing and not state.grading

    wait_for(idle)
    return client.call("GetLot", name=lot).lot


def final_results(client, lot="L"):
    graded(client, lot)
    return {result.chip: result for result in client.lot_results(lot)}


def final_bins(client, lot="L"):
    return {chip: result.bin for chip, result in final_results(client, lot).items()}


class Gate:
    """Holds the first call of ABC, and so a mapping in its middle, until `open` is called."""

    def __init__(self, work):
        self.path = work.path
        self.env = work.fake_abc(
            f"if mkdir {work.path}/held 2>/dev/null; then\n"
            f"  while [ ! -e {work.path}/go ]; do sleep 0.02; done\n"
            'fi\nexec berkeley-abc "$@"')

    def await_mapping(self):
        wait_for((self.path / "held").exists)

    def open(self):
        (self.path / "go").touch()


def outcome(call):
    """What the call returns, or the error with which the server refuses it."""
    try:
        return call()
    except grpc.RpcError as error:
        assert error.code() not in (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN), error
        return error


def seconds_of(call):
    start = time.monotonic()
    call()
    return time.monotonic() - start


def interrupt(slow, quick, after):
    """Calls `quick` when `slow` has run for `after` seconds, and returns the outcome of `slow`.

    Nothing can hold these calls in the middle, so a test must accept either order.
    """
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(outcome, slow)
        time.sleep(after)
        quick()
        return running.result()
