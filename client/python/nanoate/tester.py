"""What all kinds of tester have in common."""

import threading
from abc import ABC, abstractmethod
from typing import Callable, ClassVar, Optional

from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.run_pb2 import Run
from nanoate.v1.step_pb2 import Capability, Step

Driver = Callable[[Step], bytes]


class Stopped(Exception):
    """The station was stopped in the middle of a step, which is given up."""


class Tester(ABC):
    """One site. Subclass PlaTester, MeshTester, PoolTester or CrossbarTester."""

    kind: ClassVar[str]  # The field of Fabric that this tester understands.
    capabilities: ClassVar["tuple[Capability.ValueType, ...]"] = ()
    _nanoate_stop: Optional[threading.Event] = None  # Its station's.

    def load(self, chip: str, fabric: Fabric) -> None:
        """Called before a run's first step here: bring the chip under the probes."""

    def unload(self, run: Run) -> None:
        """Called when the run leaves this site, for whatever reason; also if `load` has raised."""

    def check_stop(self) -> None:
        """Call this within a long step, so that a station that is stopped need not wait for it."""
        if self._nanoate_stop is not None and self._nanoate_stop.is_set():
            raise Stopped

    def takes_online(self) -> bool:
        return False

    @abstractmethod
    def driver(self, fabric: Fabric) -> Driver:
        """Returns the function that turns one run's steps into their packed observations."""
