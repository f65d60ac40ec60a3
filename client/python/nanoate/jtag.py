"""Testers that drive the port of docs/test-port.md through OpenOCD, so with any JTAG adapter.

Shifting is what takes the time. A program is therefore shifted in once for all the blocks that
share it, and the most common one is loaded everywhere first, so that only the exceptions follow.
"""

from abc import abstractmethod
from collections import Counter
from itertools import groupby, product
from typing import Optional, Sequence, Union

from nanoate import words
from nanoate.jtag_port import PortLike, Registers, completed_port, digits, joined, number
from nanoate.mesh import MeshReading, MeshSetup, MeshTester, Nanoblock, Switchblock
from nanoate.openocd import JtagError, OpenOcd
from nanoate.pla import PlaTester, SharedProbe
from nanoate.tester import Driver, Tester
from nanoate.v1.configuration_pb2 import PlaConfiguration, PlaSignal
from nanoate.v1.fabric_pb2 import Fabric, PlaArray
from nanoate.v1.run_pb2 import Run

__all__ = ["JtagError", "MeshJtagTester", "PlaJtagTester"]

_FROM_LEVEL_0, _FROM_SOURCE, _FROM_BLOCK = range(3)  # The kinds of route.
_DRIVES = {"floating": 0, "pull_down": 1, "pull_up": 2, "input": 3}
_READERS = {None: 0, "and": 1, "or": 2}


class _JtagTester(Tester):
    """The connection, which lasts for one run and begins with a check of the chip's IDCODE."""

    def __init__(self, host: str, tcl_port: int, tap: str = "nanoate.tap", port: PortLike = None,
                 *, timeout: float = 600) -> None:
        """`tap` is the chip's name in OpenOCD's configuration. `port` is a Port or its JSON file,
        unless the chip has the reference port. `timeout` is the longest wait for one reply."""
        self._port = completed_port(port)
        self._link = OpenOcd(host, tcl_port, tap, timeout)
        self._fabric = Fabric()
        self._attached: Optional[Registers] = None

    def load(self, chip: str, fabric: Fabric) -> None:
        """A subclass that moves a prober does that first, and then calls this."""
        self._attach(fabric)

    def unload(self, run: Run) -> None:
        self.close()

    def close(self) -> None:
        self._attached = None
        self._link.close()

    @abstractmethod
    def _register_lengths(self) -> dict[str, int]: ...

    def _attach(self, fabric: Fabric) -> None:
        self.close()
        if fabric.WhichOneof("kind") != self.kind:
            raise ValueError(f"fabric {fabric.name!r} is not of the kind {self.kind!r}")
        self._fabric = fabric
        registers = Registers(self._link, self._port, self._register_lengths())
        registers.check_idcode()
        self._attached = registers

    def _attach_unless_loaded(self, fabric: Fabric) -> None:
        if self._attached is None or fabric != self._fabric:
            self._attach(fabric)

    @property
    def _registers(self) -> Registers:
        if self._attached is None:
            raise JtagError("no chip is loaded; call load(chip, fabric) first")
        return self._attached


class PlaJtagTester(_JtagTester, PlaTester):
    """A PLA array. It also loads whole configurations, so `verify` checks the interconnect."""

    def driver(self, fabric: Fabric) -> Driver:
        self._attach_unless_loaded(fabric)
        return PlaTester.driver(self, fabric)

    def apply_shared(self, probes: Sequence[SharedProbe]) -> list[list[int]]:
        outputs = self._fabric.pla.outputs
        answers: list[list[int]] = []
        for probe in probes:
            self._select(probe.first_block, probe.block_count)
            self._program(probe.and_plane, probe.or_plane)
            bits = probe.block_count * outputs
            responses = []
            for pattern in probe.patterns:
                self.check_stop()
                self._registers.write("PATTERN", pattern)
                responses.append(digits(self._registers.read("RESPONSE", bits), bits))
            answers += ([number(response[at:at + outputs]) for response in responses]
                        for at in range(0, bits, outputs))
        return answers

    def apply_configuration(self, configuration: PlaConfiguration, pla: PlaArray,
                            vectors: Sequence[int]) -> list[int]:
        sources = [signal.source + 1 for block in configuration.blocks for signal in block.inputs]
        sources += [signal.source + 1 for signal in configuration.sinks]
        sources += [vector.bit_length() for vector in vectors]
        if (needed := max(len(configuration.sinks), *sources, 0)) > self._port.signals:
            raise ValueError(f"the circuit needs {needed} sources or sinks, and the port has "
                             f"{self._port.signals}")

        # Routes that an earlier configuration has left behind could close a loop with the new ones.
        self._select(0, pla.blocks)
        self._program([0] * pla.products, [0] * pla.products)
        for line in range(pla.inputs):
            self._route(False, line, PlaSignal(constant=False))

        for block in configuration.blocks:
            self.check_stop()
            self._select(block.block, 1)
            self._program(words.unpack(block.program.and_plane, pla.inputs),
                          words.unpack(block.program.or_plane, pla.outputs))
            for line, signal in enumerate(block.inputs):
                self._route(False, line, signal)
        for sink, signal in enumerate(configuration.sinks):
            self._route(True, sink, signal)

        levels = []
        for vector in vectors:
            self.check_stop()
            self._registers.write("SOURCES", vector)
            levels.append(self._registers.read("SINKS", len(configuration.sinks)))
        self._link.flush()
        return levels

    def _register_lengths(self) -> dict[str, int]:
        pla, signals = self._fabric.pla, self._port.signals
        return {"SELECT": 2 * pla.blocks.bit_length(),
                "PROGRAM": 2 * pla.products.bit_length() + pla.inputs + pla.outputs,
                "PATTERN": pla.inputs, "RESPONSE": pla.blocks * pla.outputs,
                "ROUTE": sum(self._route_fields()), "SOURCES": signals, "SINKS": signals}

    def _route_fields(self) -> tuple[int, ...]:
        """The bits of is_sink, target, kind, inverted, number and line."""
        pla, signals = self._fabric.pla, self._port.signals
        return (1, max(pla.inputs, signals).bit_length(), 2, 1,
                max(pla.blocks, signals).bit_length(), pla.outputs.bit_length())

    def _select(self, first_block: int, count: int) -> None:
        bits = self._fabric.pla.blocks.bit_length()
        self._registers.write("SELECT", joined([(first_block, bits), (count, bits)]))

    def _program(self, and_plane: Sequence[int], or_plane: Sequence[int]) -> None:
        rows = list(zip(and_plane, or_plane))
        [(usual, _)] = Counter(rows).most_common(1)
        self._program_rows(0, len(rows), *usual)
        first = 0
        for row, equal_rows in groupby(rows):
            count = len(list(equal_rows))
            if row != usual:
                self._program_rows(first, count, *row)
            first += count

    def _program_rows(self, first: int, count: int, ands: int, ors: int) -> None:
        pla = self._fabric.pla
        bits = pla.products.bit_length()
        self._registers.write("PROGRAM", joined(
            [(first, bits), (count, bits), (ands, pla.inputs), (ors, pla.outputs)]))

    def _route(self, is_sink: bool, target: int, signal: PlaSignal) -> None:
        if signal.HasField("output"):
            origin = (_FROM_BLOCK, signal.inverted, signal.output.block, signal.output.line)
        elif signal.HasField("source"):
            origin = (_FROM_SOURCE, signal.inverted, signal.source, 0)
        else:
            origin = (_FROM_LEVEL_0, signal.constant, 0, 0)  # The level 1 is an inverted 0.
        self._registers.write("ROUTE", joined(zip((is_sink, target, *origin),
                                                  self._route_fields())))


def _mesh_program(block: Union[Nanoblock, Switchblock], k: int) -> int:
    """What the register PROGRAM holds for a block with k wires."""
    if isinstance(block, Switchblock):
        return joined((word, 2 * k) for word in block.crosspoints)
    if (block.reader not in _READERS or block.direct_west is not None
            or block.direct_north is not None):
        raise ValueError("the test port has no comparator and no direct inputs, so it cannot "
                         "carry out the strategy 'comparator'; use the default strategy")
    return joined([*((_DRIVES[drive], 2) for drive in (*block.horizontal, *block.vertical)),
                   (joined((word, k) for word in block.crosspoints), k * k),
                   (_READERS[block.reader], 2)])


class MeshJtagTester(_JtagTester, MeshTester):
    """A mesh, with any strategy but "comparator"."""

    def driver(self, fabric: Fabric) -> Driver:
        self._attach_unless_loaded(fabric)
        return MeshTester.driver(self, fabric)

    def apply(self, setup: MeshSetup) -> MeshReading:
        rows, cols, k = setup.rows, setup.cols, setup.wires
        # The blocks of every second row and column are of one kind, so they can share a program.
        for first_row, first_col in product(range(min(2, rows)), range(min(2, cols))):
            self._program_lattice(setup, first_row, first_col)
        edges = [*map(setup.west, range(rows)), *map(setup.north, range(cols))]
        self._registers.write("PATTERN", joined((word, k) for word in edges))

        bits = self._register_lengths()["RESPONSE"]
        response = digits(self._registers.read("RESPONSE", bits), bits)
        nanoblocks = ((row, col) for row in range(rows) for col in range(row % 2, cols, 2))
        ones = {place for place, digit in zip(nanoblocks, response) if digit == "1"}
        leaving = [number(response[at:at + k]) for at in range(bits - k * (rows + cols), bits, k)]
        return MeshReading(ones, east=leaving[:rows], south=leaving[rows:])

    def _register_lengths(self) -> dict[str, int]:
        mesh = self._fabric.mesh
        edge_bits = mesh.wires * (mesh.rows + mesh.cols)
        return {"SELECT": 4 * max(mesh.rows, mesh.cols).bit_length(),
                "PROGRAM": 4 * mesh.wires ** 2, "PATTERN": edge_bits,
                "RESPONSE": (mesh.rows * mesh.cols + 1) // 2 + edge_bits}

    def _program_lattice(self, setup: MeshSetup, first_row: int, first_col: int) -> None:
        """Programs every second row and column, from that block on."""
        places = product(range(first_row, min(setup.tile_rows, setup.rows), 2),
                         range(first_col, min(setup.tile_cols, setup.cols), 2))
        programs = {place: _mesh_program(setup.block(*place), setup.wires) for place in places}
        [(usual, _)] = Counter(programs.values()).most_common(1)
        self._program(first_row, first_col, 2, 2, usual)
        for (row, col), program in programs.items():
            if program != usual:
                self.check_stop()
                self._program(row, col, setup.tile_rows, setup.tile_cols, program)

    def _program(self, row: int, col: int, row_step: int, col_step: int, program: int) -> None:
        mesh = self._fabric.mesh
        # A step that leaves the mesh may not fit into its field, and selects the same as 0 does.
        fields = (row, col, row_step if row + row_step < mesh.rows else 0,
                  col_step if col + col_step < mesh.cols else 0)
        bits = max(mesh.rows, mesh.cols).bit_length()
        self._registers.write("SELECT", joined((field, bits) for field in fields))
        self._registers.write("PROGRAM", program)
