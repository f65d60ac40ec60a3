"""Python chips with faults that no model has, and what a configuration computes on them."""

import itertools
import random
from dataclasses import replace

from nanoate import MeshSetup, Probe, Switchblock, words
from nanoate.chips import MeshChip, PlaChip
from nanoate.v1.configuration_pb2 import EDGE_EAST, EDGE_WEST, Configuration
from nanoate.v1.program_pb2 import DRIVE_FLOATING
from nanoate.v1.step_pb2 import MeshStep


class BridgedPla(PlaChip):
    """A bridge is (block, line): that input line and the next but one both carry their AND."""

    def __init__(self, faults=(), bridges=()):
        super().__init__(faults)
        self.bridges = bridges

    def respond(self, probe):
        for block, line in self.bridges:
            if block == probe.block:
                both = 5 << line
                probe = replace(probe, patterns=[
                    each if each & both == both else each & ~both for each in probe.patterns])
        return super().respond(probe)


class CutMesh(MeshChip):
    """A cut is (row, col, h, v): that crosspoint fails, but never under a test's small tile."""

    def __init__(self, faults=(), cuts=()):
        super().__init__(faults)
        self.cuts = cuts

    def apply(self, setup):
        whole = setup.block

        def block(row, col):
            program = whole(row, col)
            for h, v in (cut[2:] for cut in self.cuts if cut[:2] == (row, col)
                         and setup.tile_rows > 8):
                program = Switchblock([word & ~((i == h) << v)
                                       for i, word in enumerate(program.crosspoints)])
            return program

        setup.block = block
        try:
            return super().apply(setup)
        finally:
            del setup.block


def configuration_of(client, mapping):
    return Configuration.FromString(client.download("ExportConfiguration", mapping_id=mapping))


def level_of(signal, sources, lines):
    if signal.HasField("constant"):
        return int(signal.constant)
    if signal.HasField("source"):
        return sources[signal.source] ^ signal.inverted
    return (lines[signal.output.block] >> signal.output.line & 1) ^ signal.inverted


def pla_outputs(chip, configuration, vectors):
    pla = configuration.fabric.pla
    lines = [{} for _ in vectors]
    for block in configuration.pla.blocks:
        patterns = [words.word_of(level_of(signal, *each) for signal in block.inputs)
                    for each in zip(vectors, lines)]
        answers = chip.respond(Probe(block.block, words.unpack(block.program.and_plane, pla.inputs),
                                     words.unpack(block.program.or_plane, pla.outputs), patterns))
        for known, answer in zip(lines, answers):
            known[block.block] = answer
    return [[level_of(sink, *each) for sink in configuration.pla.sinks]
            for each in zip(vectors, lines)]


def mesh_outputs(chip, configuration, vectors):
    mesh, k = configuration.fabric.mesh, configuration.fabric.mesh.wires
    step = MeshStep(tile_rows=mesh.rows, tile_cols=mesh.cols, tile=[
        (row + col) % 2 for row in range(mesh.rows) for col in range(mesh.cols)])
    idle = step.programs.add().nanoblock
    idle.horizontal[:] = idle.vertical[:] = [DRIVE_FLOATING] * k
    idle.crosspoints = words.pack([0] * k, k)
    step.programs.add().switchblock.crosspoints = words.pack([0] * 2 * k, 2 * k)
    for block in configuration.mesh.blocks:
        step.tile[block.row * mesh.cols + block.col] = len(step.programs)
        step.programs.append(block.program)
    for sources in vectors:
        west, north = [0] * mesh.rows, [0] * mesh.cols
        for given in configuration.mesh.inputs:
            edge = west if given.pin.edge == EDGE_WEST else north
            edge[given.pin.position] |= level_of(given, sources, {}) << given.pin.wire
        step.west_inputs, step.north_inputs = words.pack(west, k), words.pack(north, k)
        reading = chip.apply(MeshSetup(step, mesh))
        yield [(reading.east if pin.edge == EDGE_EAST else reading.south)[pin.position]
               >> pin.wire & 1 for pin in configuration.mesh.sinks]


def computes(chip, configuration, circuit, most_vectors=512):
    """`circuit` is a Blif. Tries every vector, or so many at random."""
    interface = configuration.interface
    count = len(interface.sources)
    draw = random.Random(1)
    vectors = (list(itertools.product((0, 1), repeat=count)) if 2 ** count <= most_vectors else
               [[draw.getrandbits(1) for _ in range(count)] for _ in range(most_vectors)])
    outputs = mesh_outputs if configuration.HasField("mesh") else pla_outputs
    for vector, seen in zip(vectors, outputs(chip, configuration, vectors)):
        circuit.drive(dict(zip(interface.sources, vector)))
        if seen != [circuit.levels[name] for name in interface.sinks]:
            return False
    return True
