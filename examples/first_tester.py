"""A first tester: it tests every queued PLA chip, and then stops.

    python3 first_tester.py [HOST:PORT]
"""

import random
import sys
from typing import Sequence

import nanoate
from nanoate.chips import Fault, PlaChip
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.run_pb2 import Run


class MyTester(nanoate.PlaTester):
    def load(self, chip: str, fabric: Fabric) -> None:
        # Real equipment would move its prober here. We make up a chip, always the same for a name.
        dice, pla = random.Random(chip), fabric.pla
        self.chip = PlaChip(
            Fault("open", block=dice.randrange(pla.blocks), product=dice.randrange(pla.products),
                  input=dice.randrange(pla.inputs))
            for _ in range(dice.randrange(pla.blocks * pla.products * pla.inputs * 2 // 3)))

    def apply(self, probes: Sequence[nanoate.Probe]) -> list[list[int]]:
        # For each probe: program its block, apply each pattern, and read the output lines.
        return [self.chip.respond(probe) for probe in probes]

    def unload(self, run: Run) -> None:
        print(f"{run.chip}: {run.test.usable} of {run.test.parts} usable", file=sys.stderr)


client = nanoate.Client(*sys.argv[1:])
print(nanoate.Station(client, "bench-1", MyTester()).serve(until_idle=True), "runs done")
