"""The steps of a mesh."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Container, Optional, Sequence, Union

from nanoate import words
from nanoate.tester import Driver, Tester
from nanoate.v1.fabric_pb2 import Fabric, Mesh
from nanoate.v1.program_pb2 import Drive, MeshProgram, Reader
from nanoate.v1.step_pb2 import MeshStep, Observation, Step


@dataclass(frozen=True)
class Nanoblock:
    horizontal: Sequence[str]  # Drives: "floating", "pull_down", "pull_up" or "input".
    vertical: Sequence[str]
    crosspoints: Sequence[int]  # For each horizontal wire, the vertical wires with a diode to it.
    reader: Optional[str]  # "and", "or" or "comparator".
    direct_west: Optional[int]  # If set, drive this in place of what the neighbour delivers.
    direct_north: Optional[int]


@dataclass(frozen=True)
class Switchblock:
    crosspoints: Sequence[int]  # For each of the 2k horizontal wires, the vertical ones joined.


def _block(program: MeshProgram, k: int) -> Union[Nanoblock, Switchblock]:
    if program.HasField("switchblock"):
        return Switchblock(words.unpack(program.switchblock.crosspoints, 2 * k))
    block = program.nanoblock
    return Nanoblock(
        [Drive.Name(drive).removeprefix("DRIVE_").lower() for drive in block.horizontal],
        [Drive.Name(drive).removeprefix("DRIVE_").lower() for drive in block.vertical],
        words.unpack(block.crosspoints, k),
        Reader.Name(block.reader).removeprefix("READER_").lower() if block.reader else None,
        next(iter(words.unpack(block.direct_west, k)), None),
        next(iter(words.unpack(block.direct_north, k)), None),
    )


class MeshSetup:
    """One reconfiguration of a whole mesh. It repeats every `tile_rows` and `tile_cols` blocks."""

    def __init__(self, step: MeshStep, mesh: Mesh) -> None:
        self.rows, self.cols, self.wires = mesh.rows, mesh.cols, mesh.wires
        self.tile_rows, self.tile_cols = step.tile_rows, step.tile_cols
        programs = [_block(program, mesh.wires) for program in step.programs]
        self._tile: list[Union[Nanoblock, Switchblock]] = [programs[i] for i in step.tile]
        self._west = words.unpack(step.west_inputs, mesh.wires)
        self._north = words.unpack(step.north_inputs, mesh.wires)

    def block(self, row: int, col: int) -> Union[Nanoblock, Switchblock]:
        return self._tile[row % self.tile_rows * self.tile_cols + col % self.tile_cols]

    def west(self, row: int) -> int:
        """What to drive into the west edge."""
        return self._west[row % self.tile_rows]

    def north(self, col: int) -> int:
        return self._north[col % self.tile_cols]


@dataclass(frozen=True)
class MeshReading:
    ones: Container[tuple[int, int]]  # Row and column of each reader that reads 1.
    east: Sequence[int]  # For each row, what leaves the east edge.
    south: Sequence[int]  # For each column, what leaves the south edge.
    unsure: Container[tuple[int, int]] = ()  # Readers that should be asked again.


def _window(reading: MeshReading, step: MeshStep, mesh: Mesh) -> bytes:
    rows = range(step.first_row, step.first_row + step.row_count)
    readers = (words.word_of((row, col) in reading.ones for col in range(row % 2, mesh.cols, 2))
               for row in rows)
    edges = [reading.east[row] for row in rows]
    if rows.stop == mesh.rows:
        edges += reading.south
    return words.pack(readers, (mesh.cols + 1) // 2) + words.pack(edges, mesh.wires)


class MeshTester(Tester):
    kind = "mesh"

    @abstractmethod
    def apply(self, setup: MeshSetup) -> MeshReading:
        """Programs, drives and reads the mesh; once, however many windows the answer takes."""

    def driver(self, fabric: Fabric) -> Driver:
        last: dict[int, MeshReading] = {}

        def drive(step: Step) -> Union[bytes, Observation]:
            if step.reconfiguration not in last:
                last.clear()
                last[step.reconfiguration] = self.apply(MeshSetup(step.mesh, fabric.mesh))
            reading, mesh = last[step.reconfiguration], fabric.mesh
            data = _window(reading, step.mesh, mesh)
            if not reading.unsure:
                return data
            marks = MeshReading(reading.unsure, [0] * mesh.rows, [0] * mesh.cols)
            return Observation(data=data, unsure=_window(marks, step.mesh, mesh))

        return drive
