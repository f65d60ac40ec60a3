"""What all kinds of tester have in common."""

from abc import ABC, abstractmethod
from typing import Callable, ClassVar

from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.run_pb2 import Run
from nanoate.v1.step_pb2 import Step

Driver = Callable[[Step], bytes]


class Tester(ABC):
    """One site. Subclass PlaTester, MeshTester or PoolTester, and write its `apply`."""

    kind: ClassVar[str]  # The field of Fabric that this tester understands.

    def load(self, chip: str, fabric: Fabric) -> None:
        """Called before a run's first step here: bring the chip under the probes."""

    def unload(self, run: Run) -> None:
        """Called when the run leaves this site, whether or not it has ended."""

    def takes_online(self) -> bool:
        return False

    @abstractmethod
    def driver(self, fabric: Fabric) -> Driver:
        """Returns the function that turns one run's steps into their packed observations."""
