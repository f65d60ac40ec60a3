"""Runs a circuit on a made-up chip that loses a product line on the way.

    nanoate --server HOST:PORT fabric add pla-tiny.json
    python3 online_tester.py CIRCUIT [HOST:PORT]

nanoate/chips/online.py is the whole tester; put your instrument in the place of its chip.
"""

import sys
from pathlib import Path

import nanoate
from nanoate.chips import Fault, ScheduledPlaChip

client = nanoate.Client(*sys.argv[2:])
chip = ScheduledPlaChip(wear={700: Fault("broken", block=0, product=0)})
station = nanoate.Station(client, "service-1", chip, simulated=True)

client.call("CreateRun", chip="in-service", fabric="pla-tiny")
station.run("in-service")
circuit = client.call("CreateCircuit", data=Path(sys.argv[1]).read_bytes()).circuit
client.call("CreateRun", chip="in-service",
            spec={"online": {"circuit_id": circuit.id, "cycles": 2000}})
run = station.run("in-service")
assert run is not None
print(len(chip.committed), "cycles committed in", run.steps_done, "steps;",
      run.online.repairs, "repaired")
