"""A template for real equipment. Put your instrument's commands into the class `Instrument`.

    python3 instrument_template.py --server HOST:PORT --name NAME SITE_HOST:PORT...

As it stands it talks to each site in lines of text over TCP, as SCPI instruments do.
"""

import argparse
import json
import logging
import signal
import socket
from typing import Sequence

import nanoate
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.run_pb2 import Run


class Instrument:
    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        self._line = socket.create_connection((host, int(port)), timeout=60).makefile("rw")

    def _ask(self, command: str, *values: object) -> str:
        # As JSON, so that a chip's name cannot end the command.
        self._line.write(f"{command} {json.dumps(values)}\n")
        self._line.flush()
        answer = self._line.readline()
        if not answer or answer.startswith("ERROR"):
            raise RuntimeError(f"the instrument failed at {command}: {answer.strip()}")
        return answer

    def contact(self, chip: str) -> None:
        self._ask("CONTACT", chip)

    def lift(self) -> None:
        self._ask("LIFT")

    def program(self, block: int, and_plane: Sequence[int], or_plane: Sequence[int]) -> None:
        self._ask("PROGRAM", block, and_plane, or_plane)

    def measure(self, block: int, patterns: Sequence[int]) -> list[int]:
        return [int(word) for word in self._ask("MEASURE", block, patterns).split()]


class Site(nanoate.PlaTester):
    """If a measurement is in doubt, raise: the run goes back to the queue. Never guess."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument

    def load(self, chip: str, fabric: Fabric) -> None:
        self._instrument.contact(chip)

    def apply(self, probes: Sequence[nanoate.Probe]) -> list[list[int]]:
        for probe in probes:
            self._instrument.program(probe.block, probe.and_plane, probe.or_plane)
        return [self._instrument.measure(probe.block, probe.patterns) for probe in probes]

    def unload(self, run: Run) -> None:
        self._instrument.lift()
        logging.info("%r: %d of %d parts usable", run.chip, run.test.usable, run.test.parts)


def main() -> None:
    parser = argparse.ArgumentParser(description="Connects an instrument to nanoate.")
    parser.add_argument("--server", default="127.0.0.1:7345")
    parser.add_argument("--tls-ca", help="the authority of the server's certificate")
    parser.add_argument("--name", default=socket.gethostname())
    parser.add_argument("--fabric", action="append", default=[], help="default: all PLA arrays")
    parser.add_argument("--until-idle", action="store_true", help="stop when the queue is empty")
    parser.add_argument("sites", nargs="+", metavar="SITE_HOST:PORT")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO)

    with nanoate.Client(options.server, tls_ca=options.tls_ca) as client:
        sites = [Site(Instrument(address)) for address in options.sites]
        station = nanoate.Station(client, options.name, sites, fabrics=options.fabric)
        signal.signal(signal.SIGTERM, lambda *_: station.stop())
        station.serve(until_idle=options.until_idle)


if __name__ == "__main__":
    main()
