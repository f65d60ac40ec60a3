"""Random tests, imports, filters, voids, deletions and mappings, all at once, against a model.

The chips are small crossbars, because those take every kind of evidence. Each round sends a few
calls from as many threads. When all have returned, the versions in their replies tell the model in
which order the server took the evidence, and the server's maps are compared with the model's.

Invariant: no state of a cell is usable unless the valid evidence of every insertion proves it, and
a mapping that holds relies on no other state.
"""

import os
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

import grpc
import numpy
import pytest

from benches import configuration_of
from conftest import EXAMPLES, Code
from floors import outcome
from nanoate import Station, words
from nanoate.chips import CrossbarChip, Fault
from nanoate.v1.defect_map_pb2 import DEFECT_MAP_ENCODING_EXACT

ROWS, COLS, OUTPUT_COLS = 6, 10, 3
CELLS = ROWS * COLS
INSERTIONS = ["", "hot", "cold"]
ROUNDS, THREADS = 80, 4
SEEDS = range(1, 1 + int(os.environ.get("NANOATE_PROPERTY_SEEDS", 2)))
# How a call may end that has lost a race, or whose circuit does not fit.
REFUSALS = {Code.NOT_FOUND, Code.FAILED_PRECONDITION, Code.ABORTED, Code.RESOURCE_EXHAUSTED}


def site(row, col, on):
    return row * COLS + col + (0 if on else CELLS)


def stamp_of(version):
    """Tells a version from the one with the same number on a deleted chip of the same name."""
    return version.version, version.run_id or version.create_time.ToNanoseconds()


@dataclass
class Evidence:
    stamp: tuple
    insertion: str
    good: dict  # For each site of which it says something: whether that is good.


@dataclass
class Chip:
    """The model of one chip."""

    name: str
    evidence: list = field(default_factory=list)
    void: set = field(default_factory=set)
    # The server may rightly allow less than the model: an exact map was dropped, or a test did not
    # replace evidence that came while it ran.
    cautious: bool = False
    deleted: bool = False

    def valid(self):
        return sorted((each for each in self.evidence if each.stamp not in self.void),
                      key=lambda each: each.stamp)

    def usable(self):
        # A test or a list speaks of every site, and so replaces all that its insertion had.
        insertions = {}
        for each in self.valid():
            insertions.setdefault(each.insertion, {}).update(each.good)
        return {place for place in range(2 * CELLS)
                if insertions and all(good.get(place) for good in insertions.values())}


def random_faults(draw):
    return [Fault(draw.choice(["stuck_on", "stuck_off"]), *divmod(cell, COLS))
            for cell in draw.sample(range(CELLS), draw.randrange(1, 4))]


def findings_of(faults):
    bad = {site(fault.row, fault.col, fault.fault == "stuck_off") for fault in faults}
    return {place: place not in bad for place in range(2 * CELLS)}


def bench_test(client, chip, draw):
    faults, insertion = random_faults(draw), draw.choice(INSERTIONS)
    client.call("CreateRun", chip=chip.name, fabric="rram",
                spec={"test": {}, "insertion": insertion})
    run = Station(client, "bench-" + chip.name, CrossbarChip(faults)).run(chip.name)
    assert run.HasField("test"), run.error
    chip.evidence.append(
        Evidence((run.test.defect_map_version, run.id), insertion, findings_of(faults)))


def import_list(client, chip, draw):
    faults, insertion = random_faults(draw), draw.choice(INSERTIONS)
    rows = "".join(f"{fault.row},{fault.col},{fault.fault}\n" for fault in faults)
    reply = client.call("ImportDefectMap", chip=chip.name, fabric="rram", insertion=insertion,
                        data=f"row,col,fault\n{rows}".encode())
    chip.evidence.append(Evidence(stamp_of(reply.defect_map), insertion, findings_of(faults)))


def import_readings(client, chip, draw):
    insertion, good = draw.choice(INSERTIONS), {}
    meant_on = [draw.random() < 0.5 for _ in range(CELLS)]
    ohms = numpy.full(CELLS, numpy.nan, "<f4")
    for cell in draw.sample(range(CELLS), draw.randrange(10, CELLS)):
        right = draw.random() > 0.05
        good[site(*divmod(cell, COLS), meant_on[cell])] = right
        ohms[cell] = (1e4 if meant_on[cell] == right else 2e5) * draw.uniform(1, 2)
    reply = client.call("ImportReadings", chip=chip.name, fabric="rram", insertion=insertion,
                        readings={"ohms": ohms.tobytes(), "meant_on": numpy.packbits(
                            meant_on, bitorder="little").tobytes()})
    chip.evidence.append(Evidence(stamp_of(reply.defect_map), insertion, good))


def compress(client, chip, draw, drop_exact=False):
    version = draw.choice([0, draw.randrange(len(chip.evidence) + 2)])
    client.call("CompressDefectMap", chip=chip.name, version=version, drop_exact=drop_exact,
                false_rate=draw.choice([1e-6, 0.05]))
    chip.cautious |= drop_exact


def compress_and_drop(client, chip, draw):
    compress(client, chip, draw, drop_exact=True)


def void(client, chip, draw):
    version = draw.choice(chip.valid()[-3:]).stamp[0] if chip.valid() else 1000
    reply = client.call("VoidDefectMap", chip=chip.name, version=version, reason="at random")
    chip.void.add(stamp_of(reply.defect_map))


def delete(client, chip, draw):
    client.call("DeleteRecords", chip=chip.name)
    chip.deleted = True


def place(client, chip, draw):
    client.place(chip.name, [[draw.getrandbits(1) for _ in range(4)] for _ in range(3)])


def map_circuit(client, chip, draw):
    client.map(chip.name, EXAMPLES / "half_adder.blif")


WEIGHTS = {bench_test: 3, import_list: 6, import_readings: 4, compress: 2, compress_and_drop: 1,
           void: 4, delete: 1, place: 4, map_circuit: 1}
ADD_EVIDENCE = {bench_test, import_list, import_readings}


def plan_round(chips, draw):
    plan = []
    while len(plan) < THREADS:
        action, = draw.choices(list(WEIGHTS), list(WEIGHTS.values()))
        chip = draw.choice(chips)
        together = [action, *(other for other, its_chip in plan if its_chip is chip)]
        # A chip is on one bench at a time. After a deletion the list of versions shows which
        # evidence is left, so no version may leave that list in another way.
        if together.count(bench_test) < 2 and not {delete, compress_and_drop} <= {*together}:
            plan.append((action, chip))
    return plan


def versions_of(client, chip):
    versions = outcome(lambda: list(client.list("ListDefectMaps", chip=chip.name)))
    return [] if isinstance(versions, grpc.RpcError) else versions


def works_with(client, mapping, proven):
    """Whether the mapping is right whatever the cells do whose written state is not proven."""
    configuration = configuration_of(client, mapping.id)
    if configuration.HasField("matrix"):
        matrix = configuration.matrix
        cells = [(row, col) for row in matrix.rows for col in matrix.cols]
        return {site(*cell, level > 0) for cell, level in zip(cells, matrix.levels)} <= proven
    block, = configuration.pla.blocks
    inputs = COLS - OUTPUT_COLS
    rows = [ands | ors << inputs for ands, ors in zip(
        words.unpack(block.program.and_plane, inputs),
        words.unpack(block.program.or_plane, OUTPUT_COLS))]

    def conducts(row, col, if_unproven):
        written = bool(rows[row] >> col & 1)
        return written if site(row, col, written) in proven else if_unproven

    def output(line, levels, at_most):
        """An output is highest if the unproven cells of the AND plane are off and the others on."""
        return any(conducts(row, inputs + line, at_most) and not any(
            conducts(row, col, not at_most) and not levels[col] for col in range(inputs))
            for row in range(ROWS))

    for sources in (0, 0), (0, 1), (1, 0), (1, 1):
        levels = [sources[each.source] ^ each.inverted if each.HasField("source") else each.constant
                  for each in block.inputs]
        for at_most in False, True:
            outputs = [output(sink.output.line, levels, at_most)
                       for sink in configuration.pla.sinks]
            if outputs != [sum(sources) == 1, sum(sources) == 2]:
                return False
    return True


def check(client, chip, tally):
    expected = chip.usable()
    in_force = outcome(lambda: client.call("GetDefectMap", chip=chip.name).defect_map)
    if isinstance(in_force, grpc.RpcError):
        assert in_force.code() == Code.NOT_FOUND and (chip.cautious or not chip.valid())
    else:
        states = client.call("ReadDefectMap", chip=chip.name, site_count=2 * CELLS).states
        usable = {place for place, state in enumerate(states) if state == 0}
        assert not usable - expected, "these sites are usable against the evidence"
        # Without this, a server that allowed nothing would pass.
        if in_force.encoding == DEFECT_MAP_ENCODING_EXACT and not chip.cautious:
            assert not expected - usable, "these sites are proven, and yet unusable"
            tally["exact"] += 1
    for mapping in client.list("ListMappings"):
        # A placement with wrong cells says itself that it relies on some that are not proven.
        if mapping.spec.chip == chip.name and not mapping.matrix.wrong_cells:
            tally["holds" if mapping.holds else "lapsed"] += 1
            assert not mapping.holds or works_with(client, mapping, expected), mapping


@pytest.mark.parametrize("seed", SEEDS)
def test_no_part_is_ever_usable_that_valid_evidence_calls_bad(work, seed):
    client = work.serve().client()
    work.crossbar(ROWS, COLS, output_cols=OUTPUT_COLS)
    draw, chips, tally = random.Random(seed), [Chip("a"), Chip("b")], Counter()
    with ThreadPoolExecutor(THREADS) as pool:
        for number in range(ROUNDS):
            plan = plan_round(chips, draw)
            calls = [partial(action, client, chip, random.Random(draw.random()))
                     for action, chip in plan]
            for (action, chip), result in zip(plan, list(pool.map(outcome, calls))):
                print(number, chip.name, action.__name__, result or "done")
                assert result is None or result.code() in REFUSALS, result
                tally[action] += result is None
            for chip in chips:
                actions = [action for action, its_chip in plan if its_chip is chip]
                if chip.deleted:
                    left = {stamp_of(version) for version in versions_of(client, chip)}
                    chip.evidence = [each for each in chip.evidence if each.stamp in left]
                    chip.deleted = chip.cautious = False
                if bench_test in actions and sum(each in ADD_EVIDENCE for each in actions) > 1:
                    chip.cautious = True
                check(client, chip, tally)
    assert all(tally[each] for each in [*WEIGHTS, "exact", "holds", "lapsed"]), tally
