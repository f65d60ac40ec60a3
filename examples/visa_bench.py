"""A bench for a crossbar: a switch matrix and a source meter, through PyVISA.

    python3 visa_bench.py --switch TCPIP::HOST::5025::SOCKET --meter GPIB0::24::INSTR

The commands are SCPI as Keithley's 2400 and switch systems with channel lists take it. It has run
against a software instrument only. Check the commands, `channel` and every value of `Pulses`
against your instruments and your devices first: a wrong pulse destroys a cell.
"""

import argparse
import logging
import math
import socket
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import pyvisa

import nanoate
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.run_pb2 import Run

MOST_VOLTS = 3.0
MOST_AMPS = 2e-3
_OVERFLOW = 9.9e37  # What SCPI sends for a reading that is out of range.


@dataclass(frozen=True)
class Bias:
    volts: float
    amps: float  # The compliance: the meter lets no more than this flow.

    def __post_init__(self) -> None:
        if not (0 < abs(self.volts) <= MOST_VOLTS and 0 < self.amps <= MOST_AMPS):
            raise ValueError(f"{self} is past the limits of {MOST_VOLTS} V and {MOST_AMPS} A")


@dataclass(frozen=True)
class Pulses:
    turn_on: Bias = Bias(2.0, 100e-6)
    turn_off: Bias = Bias(-2.0, 1e-3)
    read: Bias = Bias(0.2, 100e-6)


def channel(cell: nanoate.Cell) -> str:
    """The switch's name for the relay that puts a cell across the meter: slot!row!column."""
    return f"(@{cell.array + 1}!{cell.row + 1}!{cell.col + 1})"


class Bench(nanoate.CrossbarTester):
    """The meter's output is on only while it measures, so no relay switches under load."""

    def __init__(self, switch: Any, meter: Any, pulses: Pulses = Pulses()) -> None:
        self._switch, self._meter, self._pulses = switch, meter, pulses

    def load(self, chip: str, fabric: Fabric) -> None:
        for instrument in (self._meter, self._switch):
            instrument.write("*RST")
            instrument.write("*CLS")
        for command in (":SOUR:FUNC VOLT", ':SENS:FUNC "CURR"', ":FORM:ELEM CURR",
                        ":SOUR:CLE:AUTO ON"):
            self._meter.write(command)
        _check(self._meter)

    def write(self, cell: nanoate.Cell, low_ohms: float, high_ohms: float) -> None:
        self._apply(cell, self._pulses.turn_on if low_ohms == 0 else self._pulses.turn_off)

    def read(self, cell: nanoate.Cell) -> float:
        amps = self._apply(cell, self._pulses.read)
        if abs(amps) >= _OVERFLOW:
            return math.nan
        # At the compliance this overstates the resistance, but the cell is on all the same.
        return self._pulses.read.volts / amps if amps else math.inf

    def unload(self, run: Run) -> None:
        try:
            self._meter.write(":OUTP OFF")
            self._meter.write(":SOUR:VOLT 0")
        finally:
            self._switch.write(":ROUT:OPEN:ALL")
        logging.info("%r: %d of %d cells usable", run.chip, run.test.usable, run.test.parts)

    def _apply(self, cell: nanoate.Cell, bias: Bias) -> float:
        """Returns the current."""
        _check(self._switch, f":ROUT:OPEN:ALL;:ROUT:CLOS {channel(cell)};*WAI;")
        # The compliance must stand before the output comes on.
        _check(self._meter, f":SENS:CURR:PROT {bias.amps};:SOUR:VOLT {bias.volts};")
        return float(self._meter.query(":READ?"))


def _check(instrument: Any, commands: str = "") -> None:
    """Sends commands, and raises if the instrument has refused any."""
    error = instrument.query(commands + ":SYST:ERR?")
    if int(error.split(",")[0]) != 0:
        raise RuntimeError(f"{instrument.resource_name} reports {error}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Connects a bench to nanoate.")
    parser.add_argument("--server", default="127.0.0.1:7345")
    parser.add_argument("--name", default=socket.gethostname())
    parser.add_argument("--switch", required=True, help="the VISA address of the switch matrix")
    parser.add_argument("--meter", required=True, help="that of the source meter")
    parser.add_argument("--visa", default="", help="the VISA library; @py for PyVISA-py")
    parser.add_argument("--until-idle", action="store_true", help="stop when the queue is empty")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO)

    with ExitStack() as stack:
        visa = pyvisa.ResourceManager(options.visa)
        switch, meter = (
            stack.enter_context(visa.open_resource(
                address, read_termination="\n", write_termination="\n", timeout=10_000))
            for address in (options.switch, options.meter))
        client = stack.enter_context(nanoate.Client(options.server))
        nanoate.Station(client, options.name, Bench(switch, meter)).serve(options.until_idle)


if __name__ == "__main__":
    main()
