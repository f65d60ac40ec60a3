from collections import defaultdict
from typing import Iterable, Optional, Sequence

from nanoate import words
from nanoate.chips.faults import Fault
from nanoate.pla import PlaTester, Probe
from nanoate.tester import split_unsure
from nanoate.v1.configuration_pb2 import PlaConfiguration, PlaSignal
from nanoate.v1.fabric_pb2 import PlaArray

_OF_CROSSPOINTS = ("open", "closed", "broken")
_OF_LINES = ("bridge_and", "bridge_or", "stuck0", "stuck1", "undelivered", "undelivered1")


def _settle(levels: int, lines: str, faults: Sequence[Fault]) -> int:
    """The word of the input, product or output lines, once they are stuck and bridged."""
    at: list[tuple[str, int]] = [(fault.fault, getattr(fault, lines)) for fault in faults
                                 if getattr(fault, lines) is not None]
    low = sum({1 << line for kind, line in at if kind == "stuck0"})
    high = sum({1 << line for kind, line in at if kind == "stuck1"})
    levels = (levels | high) & ~low
    groups: list[tuple[int, bool]] = []  # The lines, and whether all their bridges are ORs.
    for line, kind in sorted((line, kind) for kind, line in at if kind.startswith("bridge")):
        group, ors = groups.pop() if groups and groups[-1][0] >> line & 1 else (0, True)
        groups.append((group | 3 << line, ors and kind == "bridge_or"))
    for group, ors in groups:
        is_high = levels & group if ors else levels & group == group
        levels = levels | group if is_high else levels & ~group
    return (levels | high) & ~low


class PlaChip(PlaTester):
    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._faults: dict[Optional[int], list[Fault]] = defaultdict(list)
        self._line_faults: dict[Optional[int], list[Fault]] = defaultdict(list)
        for fault in faults:
            self.add_fault(fault)

    def add_fault(self, fault: Fault) -> None:
        if fault.fault not in _OF_CROSSPOINTS + _OF_LINES:
            raise ValueError(f"a PLA array cannot have the fault {fault.fault!r}")
        known = self._line_faults if fault.fault in _OF_LINES else self._faults
        known[fault.block].append(fault)

    def apply(self, probes: Sequence[Probe]) -> list[list[int]]:
        return [self.respond(probe) for probe in probes]

    def respond(self, probe: Probe) -> list[int]:
        ands, ors = list(probe.and_plane), list(probe.or_plane)
        # Broken lines last: they undo closed crosspoints too.
        for fault in sorted(self._faults[probe.block], key=lambda fault: fault.fault == "broken"):
            plane, line = (ands, fault.input) if fault.input is not None else (ors, fault.output)
            crosspoints = ~0 if line is None else 1 << line
            for product in range(len(plane)) if fault.product is None else [fault.product]:
                if fault.fault == "closed":
                    plane[product] |= crosspoints
                else:
                    plane[product] &= ~crosspoints
                    if line is None:
                        ands[product] = 0
        if faults := self._line_faults[probe.block]:
            return [self._through_lines(pattern, ands, ors, faults) for pattern in probe.patterns]
        answers = [0] * len(probe.patterns)
        for needed, driven in zip(ands, ors):
            for i, pattern in enumerate(probe.patterns):
                if pattern & needed == needed:
                    answers[i] |= driven
        return answers

    @staticmethod
    def _through_lines(pattern: int, ands: list[int], ors: list[int], faults: list[Fault]) -> int:
        pattern = _settle(pattern, "input", faults)
        products = _settle(words.word_of(pattern & needed == needed for needed in ands),
                           "product", faults)
        outputs = 0
        for product, driven in enumerate(ors):
            outputs |= driven if products >> product & 1 else 0
        return _settle(outputs, "output", faults)

    def apply_configuration(self, configuration: PlaConfiguration, pla: PlaArray,
                            vectors: Sequence[int]) -> list[int]:
        lines: dict[int, list[int]] = {}  # By block, then by vector.

        def level_of(signal: PlaSignal, i: int) -> bool:
            if signal.HasField("output"):
                return bool(lines[signal.output.block][i] >> signal.output.line & 1)
            if signal.HasField("source"):
                return bool(vectors[i] >> signal.source & 1)
            return signal.constant

        def word(signals: Iterable[PlaSignal], i: int) -> int:
            return words.word_of(level_of(signal, i) != signal.inverted for signal in signals)

        for block in configuration.blocks:
            patterns = [word(block.inputs, i) for i in range(len(vectors))]
            for fault in self._line_faults[block.block]:
                if fault.fault.startswith("undelivered") and fault.input is not None:
                    bit = 1 << fault.input
                    level = bit if fault.fault == "undelivered1" else 0
                    patterns = [pattern & ~bit | level for pattern in patterns]
            [answers] = self.apply([Probe(
                block.block, words.unpack(block.program.and_plane, pla.inputs),
                words.unpack(block.program.or_plane, pla.outputs), patterns)])
            lines[block.block] = split_unsure(answers)[0]
        return [word(configuration.sinks, i) for i in range(len(vectors))]
