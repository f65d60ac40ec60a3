import math
from typing import Iterable

from nanoate.chips.faults import Fault
from nanoate.crossbar import Cell, CrossbarTester
from nanoate.v1.fabric_pb2 import Fabric


class CrossbarChip(CrossbarTester):
    """Cells that do as they are written, unless they are stuck_on, stuck_off or marginal.

    A cell that is written to a level takes the nearest value between its own on and off.
    """

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._faults = {(f.array or 0, f.row, f.col, f.fault) for f in faults}
        self._on: set[Cell] = set()
        self._levels: dict[Cell, float] = {}  # Ohms of the cells that are neither on nor off.
        self._limits = (1.0, 2.0)

    def load(self, chip: str, fabric: Fabric) -> None:
        self._limits = (fabric.crossbar.on_ohms, fabric.crossbar.off_ohms)

    def write(self, cell: Cell, low_ohms: float, high_ohms: float) -> None:
        (self._on.add if low_ohms == 0 else self._on.discard)(cell)
        self._levels.pop(cell, None)
        if low_ohms > 0 and math.isfinite(high_ohms):
            self._levels[cell] = 2 / (1 / low_ohms + 1 / high_ohms)

    def read(self, cell: Cell) -> float:
        if cell in self._levels:
            return min(max(self._levels[cell], self._end(cell, True)), self._end(cell, False))
        return self._end(cell, cell in self._on)

    def _end(self, cell: Cell, on: bool) -> float:
        """The ohms of a cell that is written on, or off."""
        def has(*names: str) -> bool:
            return any((*cell, name) in self._faults for name in names)

        if has("marginal", "marginal_on" if on else "marginal_off"):
            return math.sqrt(math.prod(self._limits))
        if on and has("stuck_off", "open"):
            on = False
        elif has("stuck_on", "closed"):
            return self._limits[0] / 4.8  # 160 microsiemens at a limit of 30 kilohms, as measured.
        return self._limits[0] / 3 if on else self._limits[1] * 5
