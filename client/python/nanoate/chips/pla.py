from collections import defaultdict
from typing import Iterable, Optional, Sequence

from nanoate.chips.faults import Fault
from nanoate.pla import PlaTester, Probe


class PlaChip(PlaTester):
    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._faults: dict[Optional[int], list[Fault]] = defaultdict(list)
        for fault in faults:
            if fault.fault not in ("open", "closed", "broken"):
                raise ValueError(f"a PLA array cannot have the fault {fault.fault!r}")
            self._faults[fault.block].append(fault)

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
        answers = [0] * len(probe.patterns)
        for needed, driven in zip(ands, ors):
            for i, pattern in enumerate(probe.patterns):
                if pattern & needed == needed:
                    answers[i] |= driven
        return answers
