"""The steps of a pool."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Iterable, Optional, Sequence, Union

from nanoate.tester import Driver, Tester, Unsure, split_unsure
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.step_pb2 import Observation, Step


@dataclass(frozen=True)
class TestCircuit:
    components: Sequence[int]
    tester_section: Optional[int]  # In waves: the section that stands in for an external tester.


class PoolTester(Tester):
    kind = "pool"

    @abstractmethod
    def apply(self, circuits: Sequence[TestCircuit]) -> Iterable[Union[int, Unsure[int]]]:
        """Returns each circuit's number of defective components; past the limit, any higher one."""

    def control(self) -> Optional[int]:
        """Override this if a circuit that must fail can be read through the same probe.

        Returns its count. That tells a flawless pool from a dead probe.
        """
        return None

    def driver(self, fabric: Fabric) -> Driver:
        def drive(step: Step) -> Union[bytes, Observation]:
            circuits = [
                TestCircuit(list(given.components),
                            given.tester_section if given.HasField("tester_section") else None)
                for given in step.pool.circuits
            ]
            counts, unsure = split_unsure(self.apply(circuits))
            data = bytes(min(count, fabric.pool.count_limit + 1) for count in counts)
            control = self.control()
            if control is None and not any(unsure):
                return data
            return Observation(data=data, unsure=bytes(unsure) if any(unsure) else b"",
                               control_count=control)

        return drive
