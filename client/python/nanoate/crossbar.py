"""The steps of a crossbar of resistive cells."""

import struct
from typing import Iterable, NamedTuple, Sequence, Union

from nanoate.tester import Driver, Tester, Unsure, answer, split_unsure
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.step_pb2 import CAPABILITY_CROSSBAR, Observation, Step


class Cell(NamedTuple):
    array: int
    row: int
    col: int


class CrossbarTester(Tester):
    """A bench. Write `write` and `read`, or else their batch forms.

    Switch the sources off in `unload`, which runs however a run ends.
    """

    kind = "crossbar"
    capabilities = (CAPABILITY_CROSSBAR,)

    def write(self, cell: Cell, low_ohms: float, high_ohms: float) -> None:
        """Makes one attempt to bring a cell into a range; the server asks for any more.

        `low_ohms` is 0 to turn it on, and `high_ohms` is infinite to turn it off. Any other
        range is a level of a matrix.
        """
        raise NotImplementedError(f"{type(self).__name__} needs write or write_many")

    def read(self, cell: Cell) -> Union[float, Unsure[float]]:
        """Returns a cell's resistance in ohms, or NaN if there is no reading."""
        raise NotImplementedError(f"{type(self).__name__} needs read or read_many")

    def write_many(self, cells: Sequence[Cell], low_ohms: float, high_ohms: float) -> None:
        """The batch form of `write`."""
        for cell in cells:
            self.check_stop()
            self.write(cell, low_ohms, high_ohms)

    def read_many(self, cells: Sequence[Cell]) -> Iterable[Union[float, Unsure[float]]]:
        """The batch form of `read`: a resistance for each cell, in their order."""
        for cell in cells:
            self.check_stop()
            yield self.read(cell)

    def driver(self, fabric: Fabric) -> Driver:
        rows, cols = fabric.crossbar.rows, fabric.crossbar.cols

        def drive(step: Step) -> Union[bytes, Observation]:
            work = step.crossbar
            cells = [Cell(at // cols // rows, at // cols % rows, at % cols) for at in work.cells]
            if work.HasField("write") and not work.written_already:
                self.write_many(cells, work.write.low_ohms, work.write.high_ohms)
            ohms, unsure = split_unsure(self.read_many(cells))
            if len(ohms) != len(cells):
                raise ValueError(f"read_many gave {len(ohms)} readings for {len(cells)} cells")
            try:
                return answer(struct.pack(f"<{len(ohms)}d", *ohms), unsure)
            except struct.error:
                raise ValueError("a reading is a number of ohms, or NaN") from None

        return drive
