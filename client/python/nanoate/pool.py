"""The steps of a pool."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Iterable, Optional, Sequence

from nanoate.tester import Driver, Tester
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.step_pb2 import Step


@dataclass(frozen=True)
class TestCircuit:
    components: Sequence[int]
    tester_section: Optional[int]  # In waves: the section that stands in for an external tester.


class PoolTester(Tester):
    kind = "pool"

    @abstractmethod
    def apply(self, circuits: Sequence[TestCircuit]) -> Iterable[int]:
        """Returns each circuit's number of defective components; past the limit, any higher one."""

    def driver(self, fabric: Fabric) -> Driver:
        def drive(step: Step) -> bytes:
            circuits = [
                TestCircuit(list(given.components),
                            given.tester_section if given.HasField("tester_section") else None)
                for given in step.pool.circuits
            ]
            return bytes(min(count, fabric.pool.count_limit + 1) for count in self.apply(circuits))

        return drive
