"""A tester with an oven: it tests every queued PLA chip when hot, and then stops.

    python3 hot_tester.py [HOST:PORT]

Its chips are made up. Heat closes some of their crosspoints, so these faults are not the ones that
first_tester.py finds in a chip of the same name.
"""

import random
import sys
from typing import Sequence

import nanoate
from nanoate.chips import Fault, PlaChip
from nanoate.v1.fabric_pb2 import Fabric


class HotTester(nanoate.PlaTester):
    def load(self, chip: str, fabric: Fabric) -> None:
        dice, pla = random.Random("hot " + chip), fabric.pla
        self.chip = PlaChip(
            Fault("closed", block=dice.randrange(pla.blocks), product=dice.randrange(pla.products),
                  input=dice.randrange(pla.inputs))
            for _ in range(dice.randint(1, 5 * pla.blocks)))

    def apply(self, probes: Sequence[nanoate.Probe]) -> list[list[int]]:
        return self.chip.apply(probes)


client = nanoate.Client(*sys.argv[1:])
print(nanoate.Station(client, "oven-1", HotTester()).serve(until_idle=True), "runs done")
