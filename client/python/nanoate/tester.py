"""What all kinds of tester have in common."""

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Callable, ClassVar, Generic, Iterable, Optional, TypeVar, Union

from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.run_pb2 import Run
from nanoate.v1.step_pb2 import Capability, Observation, Step

# It returns the packed readings; or an Observation, if it has more to say.
Driver = Callable[[Step], Union[bytes, Observation]]
Reading = TypeVar("Reading", int, float)


@dataclass(frozen=True)
class Unsure(Generic[Reading]):
    """Return this in place of a word, a count or a resistance, to have it asked for again."""

    value: Reading


def split_unsure(given: Iterable[Union[Reading, Unsure[Reading]]]
                 ) -> tuple[list[Reading], list[bool]]:
    """The values, and which of them are unsure."""
    readings = list(given)
    return ([each.value if isinstance(each, Unsure) else each for each in readings],
            [isinstance(each, Unsure) for each in readings])


def answer(data: bytes, unsure: list[bool]) -> Union[bytes, Observation]:
    """`unsure` has a flag for each of the equal parts of `data`."""
    if not any(unsure):
        return data
    size = len(data) // len(unsure)
    return Observation(data=data, unsure=b"".join(bytes([255 * flag] * size) for flag in unsure))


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

    def offers(self) -> "tuple[Capability.ValueType, ...]":
        """What it can do beyond what all testers can."""
        return self.capabilities

    def takes_online(self) -> bool:
        return False

    @abstractmethod
    def driver(self, fabric: Fabric) -> Driver:
        """Returns the function that turns one run's steps into their packed observations."""
