"""A PLA chip in service: a second implementation of online.proto, and a model for real testers."""

import random
from collections import Counter
from typing import Callable, Iterable, Optional, Sequence, Union

from nanoate import words
from nanoate.chips.faults import Fault
from nanoate.chips.pla import PlaChip
from nanoate.pla import Probe, ScheduleReport, StateLost
from nanoate.tester import Driver
from nanoate.v1.configuration_pb2 import PlaSignal
from nanoate.v1.fabric_pb2 import Fabric, PlaArray
from nanoate.v1.online_pb2 import BlockSetup, OnlineSchedule, OnlineStart, OnlineStep

Answers = list[list[int]]


class OnlinePlaChip(PlaChip):
    """Runs a circuit, one epoch for each step. `committed` gets a word of outputs for each cycle.

    `inputs(cycle)` is the word of the primary inputs; by default it is random. `wear` has faults by
    the time at which they come, counted in all cycles that the circuit has run, repeated ones too.
    """

    def __init__(self, faults: Iterable[Fault] = (), *,
                 inputs: Optional[Callable[[int], int]] = None,
                 wear: Optional[dict[int, Fault]] = None,
                 committed: Optional[list[int]] = None) -> None:
        super().__init__(faults)
        self.committed = [] if committed is None else committed
        self._inputs = inputs
        self._wear = dict(wear or {})
        self._time = 0
        self._pla = PlaArray()
        self._reset(OnlineStart())
        self._started = False

    def driver(self, fabric: Fabric) -> Driver:
        self._pla = fabric.pla
        return super().driver(fabric)

    def apply_online(self, step: OnlineStep) -> Optional[Answers]:
        if not self._prepare(step):
            return None
        return self._run_epoch(step.test, step.cycles)

    def _reset(self, start: OnlineStart) -> None:
        self._started = True
        self._start = start
        self._setups: dict[int, BlockSetup] = {}
        self._programs: dict[int, tuple[list[int], list[int]]] = {}  # By block.
        self._serving: dict[int, BlockSetup] = {}  # By role.
        self._cycle = self._safe = start.first_cycle
        self._latches = [latch.initial for latch in start.latches]
        self._checkpoints = {self._cycle: self._latches}
        self._tentative: list[int] = []  # The outputs since the safe checkpoint.

    def _prepare(self, step: OnlineStep) -> bool:
        """Carries out all that comes before the tests. False if the run's state is not here."""
        if step.HasField("start"):
            self._reset(step.start)
        if not self._started:
            return False
        self._setups.update((setup.id, setup) for setup in step.setups)
        if step.HasField("restore_cycle"):
            self._cycle = step.restore_cycle
            self._latches = self._checkpoints[self._cycle]
            del self._tentative[self._cycle - self._safe:]
        self._commit(step.safe_cycle)
        self._switch(step.load, step.route)
        return True

    def _commit(self, safe: int) -> None:
        # After a restart it may have some of these cycles already.
        known = max(len(self.committed) - self._safe, 0)
        self.committed += self._tentative[known:safe - self._safe]
        del self._tentative[:safe - self._safe]
        self._safe = safe
        self._checkpoints = {cycle: latches for cycle, latches in self._checkpoints.items()
                             if safe <= cycle <= self._cycle}

    def _switch(self, load: Iterable[int], route: Iterable[int]) -> None:
        for block in (self._setups[id].configuration for id in load):
            self._programs[block.block] = (words.unpack(block.program.and_plane, self._pla.inputs),
                                           words.unpack(block.program.or_plane, self._pla.outputs))
        self._serving.update((self._setups[id].role, self._setups[id]) for id in route)

    def _read(self, setup: BlockSetup, patterns: Sequence[int]) -> list[int]:
        block = setup.configuration.block
        return self.respond(Probe(block, *self._programs[block], patterns))

    def _patterns(self, id: int) -> list[int]:
        return words.unpack(self._setups[id].patterns, self._pla.inputs)

    def _run_epoch(self, tests: Iterable[int], cycles: int) -> Answers:
        answers = [self._read(self._setups[id], self._patterns(id)) for id in tests]
        for _ in range(cycles):
            if self._time in self._wear:
                self.add_fault(self._wear[self._time])
            self._time += 1
            self._clock()
        self._checkpoints[self._cycle] = self._latches
        return answers

    def _clock(self) -> None:
        start = self._start
        inputs = (self._inputs(self._cycle) if self._inputs else
                  random.Random(f"{start.stimulus_seed} {self._cycle}").getrandbits(start.inputs))
        sources = inputs & (1 << start.inputs) - 1 | words.word_of(self._latches) << start.inputs
        functions: list[list[int]] = []  # By role.

        def level(signal: PlaSignal) -> bool:
            if signal.HasField("constant"):
                return signal.constant
            if signal.HasField("output"):
                return functions[signal.output.block][signal.output.line] != signal.inverted
            return sources >> signal.source & 1 != signal.inverted

        for setup in (self._serving[role] for role in range(start.roles)):
            [lines] = self._read(setup, [words.word_of(map(level, setup.configuration.inputs))])
            functions.append([lines >> line & 1 for line in setup.outputs])
        self._tentative.append(words.word_of(map(level, start.outputs)))
        self._latches = [level(latch.input) for latch in start.latches]
        self._cycle += 1


class ScheduledPlaChip(OnlinePlaChip):
    """The same, but it runs many epochs by itself."""

    def apply_schedule(self, step: OnlineStep) -> Union[ScheduleReport, StateLost]:
        if not self._prepare(step):
            return StateLost(len(self.committed))
        schedule = step.schedule
        answers = self._run_epoch(step.test, step.cycles)
        tentative = list(schedule.tentative_cycles)
        epochs = wrong_readings = 0
        while epochs < schedule.epochs and self._safe < schedule.end_cycle:
            self.check_stop()
            tests = self._change_shifts(schedule, schedule.first_phase + epochs)
            length = max([schedule.least_cycles, *(len(self._patterns(id)) for id in tests)])
            answers = self._run_epoch(tests, min(length, schedule.end_cycle - self._cycle))
            epochs += 1
            wrong = [passes for id, seen in zip(tests, answers)
                     for passes in self._wrong_passes(self._setups[id], seen)]
            if max(wrong, default=0) >= schedule.failing_passes:
                break
            wrong_readings += sum(wrong)
            tentative.append(self._cycle)
            if len(tentative) > schedule.safe_after:
                self._commit(tentative.pop(0))
        return ScheduleReport(epochs, self._cycle, self._safe, self._checkpoints[self._safe],
                              answers, wrong_readings)

    def _change_shifts(self, schedule: OnlineSchedule, phase: int) -> list[int]:
        """Returns the setups to test."""
        tests = []
        for group in schedule.groups:
            now = phase % len(group.resting)
            if phase > 0:
                self._switch([], [group.resting[now - 1]])
                tests.append(group.surrogate[now - 1])
            self._switch([group.surrogate[now]], [group.surrogate[now]])
            tests.append(group.resting[now])
        return tests

    def _wrong_passes(self, setup: BlockSetup, seen: list[int]) -> Iterable[int]:
        """For each reading that was ever wrong, in how many passes it was."""
        ones, zeros = (words.unpack(each, self._pla.outputs) for each in (setup.ones, setup.zeros))
        wrong: Counter[tuple[int, int]] = Counter()
        for i, word in enumerate(seen):
            vector = i % len(ones)
            lines = ones[vector] & ~word | zeros[vector] & word
            wrong.update((vector, line) for line in range(lines.bit_length()) if lines >> line & 1)
        return wrong.values()
