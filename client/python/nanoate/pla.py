"""The steps of a PLA array."""

import struct
from dataclasses import dataclass
from typing import Iterable, Optional, Sequence, Union

from nanoate import words
from nanoate.tester import Driver, Tester, Unsure, answer, split_unsure
from nanoate.v1.configuration_pb2 import PlaConfiguration
from nanoate.v1.fabric_pb2 import Fabric, PlaArray
from nanoate.v1.online_pb2 import OnlineStep
from nanoate.v1.step_pb2 import (
    CAPABILITY_CONFIGURATIONS, CAPABILITY_ONLINE_SCHEDULES, Capability, Observation, PlaStep, Step,
)


@dataclass(frozen=True)
class Probe:
    """A program for one block, and the patterns to apply to it."""

    block: int
    and_plane: Sequence[int]  # For each product line, the input lines that are connected to it.
    or_plane: Sequence[int]  # For each product line, the output lines.
    patterns: Sequence[int]  # Levels of the input lines.


@dataclass(frozen=True)
class SharedProbe:
    """One program and its patterns for a range of blocks, so a tester can load it just once."""

    first_block: int
    block_count: int
    and_plane: Sequence[int]  # These three are as in Probe.
    or_plane: Sequence[int]
    patterns: Sequence[int]

    @property
    def blocks(self) -> range:
        return range(self.first_block, self.first_block + self.block_count)


@dataclass(frozen=True)
class ScheduleReport:
    """How a step with a schedule went; see OnlineSchedule in online.proto."""

    epochs: int
    cycle: int
    safe_cycle: int
    safe_latches: Sequence[bool]
    answers: Iterable[Sequence[int]]  # To the tests of the last epoch.
    wrong_readings: int = 0  # In the epochs that passed.


@dataclass(frozen=True)
class StateLost:
    """The tester does not hold the run's state, as after its own restart."""

    committed_cycles: Optional[int] = None  # Those whose outputs it has; None if it keeps none.


def _packed(report: Union[ScheduleReport, StateLost], pla: PlaArray) -> bytes:
    if isinstance(report, StateLost):
        committed = 2**64 - 1 if report.committed_cycles is None else report.committed_cycles
        return struct.pack("<BQ", 0, committed)
    numbers = (report.epochs, report.cycle, report.safe_cycle, report.wrong_readings)
    return b"".join([struct.pack("<B4Q", 1, *numbers),
                     words.pack([words.word_of(report.safe_latches)], len(report.safe_latches)),
                     *(words.pack(seen, pla.outputs) for seen in report.answers)])


def _probes(step: PlaStep, pla: PlaArray) -> list[SharedProbe]:
    return [SharedProbe(given.first_block, given.block_count,
                        words.unpack(given.program.and_plane, pla.inputs),
                        words.unpack(given.program.or_plane, pla.outputs),
                        words.unpack(given.patterns, pla.inputs))
            for given in step.probes]


class PlaTester(Tester):
    """Override `apply`, or else `apply_shared` if the tester can program many blocks at once."""

    kind = "pla"

    def apply(self, probes: Sequence[Probe]) -> Iterable[Sequence[Union[int, Unsure[int]]]]:
        """Returns, for each probe and each of its patterns, the levels of the output lines."""
        if type(self).apply_shared is PlaTester.apply_shared:
            raise NotImplementedError("a PlaTester must override apply or apply_shared")
        return self.apply_shared([SharedProbe(each.block, 1, each.and_plane, each.or_plane,
                                              each.patterns) for each in probes])

    def apply_shared(self, probes: Sequence[SharedProbe]
                     ) -> Iterable[Sequence[Union[int, Unsure[int]]]]:
        """Returns one list for each block of each probe, with an output word for each pattern."""
        return self.apply([Probe(block, each.and_plane, each.or_plane, each.patterns)
                           for each in probes for block in each.blocks])

    def apply_online(self, step: OnlineStep) -> Optional[Iterable[Sequence[int]]]:
        """Override this to take online runs; online.proto says what to do.

        Returns the answers to `step.test` as `apply` does, or None if the run's state is not here.
        """
        raise NotImplementedError("this tester takes no online runs")

    def apply_schedule(self, step: OnlineStep) -> Union[ScheduleReport, StateLost]:
        """Override this as well if the tester can run `step.schedule` by itself."""
        raise NotImplementedError("this tester takes no schedules")

    def apply_configuration(self, configuration: PlaConfiguration, pla: PlaArray,
                            vectors: Sequence[int]) -> Iterable[int]:
        """Override this if the tester can load a whole configuration, interconnect included.

        Each vector is a word of the sources' levels. Returns a word of the sinks' for each.
        """
        raise NotImplementedError("this tester loads no whole configurations")

    def offers(self) -> "tuple[Capability.ValueType, ...]":
        methods = {CAPABILITY_CONFIGURATIONS: "apply_configuration",
                   CAPABILITY_ONLINE_SCHEDULES: "apply_schedule"}
        return (*self.capabilities,
                *(capability for capability, name in methods.items()
                  if getattr(type(self), name) is not getattr(PlaTester, name)))

    def takes_online(self) -> bool:
        return type(self).apply_online is not PlaTester.apply_online

    def driver(self, fabric: Fabric) -> Driver:
        pla = fabric.pla

        def drive(step: Step) -> Union[bytes, Observation]:
            if step.HasField("configuration"):
                work = step.configuration
                sinks = self.apply_configuration(work.configuration, pla,
                                                 words.unpack(work.vectors, work.sources))
                return words.pack(sinks, len(work.configuration.sinks))
            if step.online.HasField("schedule"):
                report = _packed(self.apply_schedule(step.online), pla)
                return report.ljust(step.observation_bytes, b"\0")
            if step.HasField("online"):
                answers = self.apply_online(step.online)
                if answers is None:
                    return bytes(step.observation_bytes)
                return b"\1" + b"".join(words.pack(seen, pla.outputs) for seen in answers)
            probes = _probes(step.pla, pla)
            given = list(self.apply_shared(probes))
            due = [len(probe.patterns) for probe in probes for _ in probe.blocks]
            if [len(seen) for seen in given] != due:
                raise ValueError("apply must return a word for each pattern of each probe")
            levels, unsure = split_unsure(word for seen in given for word in seen)
            return answer(words.pack(levels, pla.outputs), unsure)

        return drive
