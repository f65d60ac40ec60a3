from typing import Iterable, Sequence

from nanoate.chips.faults import Fault
from nanoate.pool import PoolTester, TestCircuit


class PoolChip(PoolTester):
    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._defective = {fault.component for fault in faults}

    def apply(self, circuits: Sequence[TestCircuit]) -> list[int]:
        return [len(self._defective.intersection(circuit.components)) for circuit in circuits]
