"""A bench for a crossbar: a Keysight B2200A switch matrix and a Keithley 2400 source meter.

    python3 visa_bench.py --switch GPIB0::22::INSTR --meter GPIB0::24::INSTR

Wire the meter's HI to the switch's input 1, and its LO to input 2. The switch's outputs, of which
four cards give 48, go to the first array's rows, then to its columns, then to the next array's rows
and so on. The lines of other cells float, so each cell needs a select device of two terminals.

The commands follow these sources:
- Agilent B2200 User's Guide, "SCPI Command Reference", and the QCoDeS driver KeysightB220X.
- Keithley Series 2400 SourceMeter User's Manual (2400S-900-01), section 18, "SCPI Command
  Reference", and the PyMeasure driver Keithley2400.

It has run against software instruments only. Check `relays` and every value of `Pulses` against
your wiring and your devices first: a wrong pulse destroys a cell. A 2400's pulses last some
milliseconds, and cells that need shorter ones need a pulse generator.
"""

import argparse
import logging
import math
import socket
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Optional

import pyvisa

import nanoate
from nanoate.v1.fabric_pb2 import Crossbar, Fabric
from nanoate.v1.run_pb2 import Run

MOST_VOLTS = 3.0
MOST_AMPS = 2e-3
HI_INPUT, LO_INPUT = 1, 2
SWITCH_OUTPUTS = 48
# The meter sends 9.9e37 for a value that is out of range, and 9.91e37 for one that it did not take.
_OVERFLOW = 9.9e37


@dataclass(frozen=True)
class Bias:
    volts: float
    amps: float  # The compliance: the meter lets no more than this flow.

    def __post_init__(self) -> None:
        if not (0 < abs(self.volts) <= MOST_VOLTS and 0 < self.amps <= MOST_AMPS):
            raise ValueError(f"{self} is past the limits of {MOST_VOLTS} V and {MOST_AMPS} A")


@dataclass(frozen=True)
class Pulses:
    turn_on: Bias = Bias(2.0, 100e-6)  # A full SET. No pulse towards a level is stronger.
    turn_off: Bias = Bias(-2.0, 1e-3)  # A full RESET, likewise.
    read: Bias = Bias(0.2, 100e-6)
    first_volts: float = 0.6  # Pulses towards a level begin here, which should move no cell.
    step_volts: float = 0.08  # They grow by this much at first,
    least_step_volts: float = 0.01  # and by no less than this after overshoots.
    most_pulses: int = 200  # In one attempt at a level.


def relays(crossbar: Crossbar, cell: nanoate.Cell) -> str:
    """The channel list that joins a cell's row to HI and its column to LO.

    A channel is the card, then the input and the output in two digits each. In the switch's auto
    configuration, all cards act as one with the number 0.
    """
    first = 1 + cell.array * (crossbar.rows + crossbar.cols)
    row, col = first + cell.row, first + crossbar.rows + cell.col
    return f"(@0{HI_INPUT:02}{row:02},0{LO_INPUT:02}{col:02})"


class Bench(nanoate.CrossbarTester):
    """The meter's output is on only during a :READ?, and no relay moves unless it is off."""

    def __init__(self, switch: Any, meter: Any, pulses: Pulses = Pulses()) -> None:
        self._switch, self._meter, self._pulses = switch, meter, pulses
        self._crossbar = Crossbar()
        self._selected: Optional[nanoate.Cell] = None

    def load(self, chip: str, fabric: Fabric) -> None:
        self._crossbar = fabric.crossbar
        lines = max(self._crossbar.arrays, 1) * (self._crossbar.rows + self._crossbar.cols)
        if lines > SWITCH_OUTPUTS:
            raise ValueError(f"fabric {fabric.name!r} has {lines} rows and columns, but the switch "
                             f"has only {SWITCH_OUTPUTS} outputs")
        # The meter comes first, because its reset turns the source off and the switch's reset moves
        # relays. It measures the voltage too, which at the compliance is less than was asked for.
        _send(self._meter, "*CLS", "*RST", ":SOUR:FUNC VOLT", ":SOUR:VOLT:RANG:AUTO ON",
              ":SOUR:DEL 0.001", ":SOUR:CLE:AUTO ON", ":SENS:FUNC:CONC ON",
              ':SENS:FUNC "VOLT","CURR"', ":FORM:ELEM VOLT,CURR")
        # Under the single-route rule the switch itself never joins HI and LO on one line.
        _send(self._switch, "*CLS", "*RST", ":ROUT:FUNC ACON", ":ROUT:CONN:RULE 0,SROU")

    def write(self, cell: nanoate.Cell, low_ohms: float, high_ohms: float) -> None:
        self._select(cell)
        if low_ohms == 0:
            self._pulse(self._pulses.turn_on)
        elif math.isinf(high_ohms):
            self._pulse(self._pulses.turn_off)
        else:
            self._tune(1 / high_ohms, 1 / low_ohms)

    def read(self, cell: nanoate.Cell) -> float:
        self._select(cell)
        return self._ohms()

    def unload(self, run: Run) -> None:
        self._disconnect()
        logging.info("%r: the source is off and the relays are open", run.chip)

    def _tune(self, low: float, high: float) -> None:
        """Pulses and reads the selected cell in turn, until it has from `low` to `high` siemens.

        Cells differ in the voltage at which they begin to move, so the pulses start weak, and grow
        for as long as they gain little. After an overshoot the polarity turns, and the pulses start
        weak again and grow by finer steps. The idea is from Alibart, Gao, Hoskins and Strukov,
        Nanotechnology 23, 075201 (2012). The server reads the cell afterwards, and judges it.
        """
        pulses = self._pulses
        # Aim for the middle half of the window, so that noise leaves later readings inside it.
        target, tolerance = (low + high) / 2, (high - low) / 4
        volts, step = pulses.first_volts, pulses.step_volts
        last_miss = None
        for _ in range(pulses.most_pulses):
            ohms = self._ohms()
            if not ohms > 0:
                return  # Without a reading, a pulse could as well go the wrong way.
            miss = target - 1 / ohms
            if abs(miss) <= tolerance:
                return
            full = pulses.turn_on if miss > 0 else pulses.turn_off
            if last_miss is not None:
                gain = 1 - miss / last_miss  # The share of the way that the last pulse went.
                if gain > 1:
                    volts, step = pulses.first_volts, max(step / 2, pulses.least_step_volts)
                elif gain < 0.2:
                    if volts >= abs(full.volts):
                        return  # Even a full pulse does little: the level is out of reach.
                    volts += step
            self._pulse(replace(full, volts=math.copysign(min(volts, abs(full.volts)), full.volts)))
            last_miss = miss

    def _select(self, cell: nanoate.Cell) -> None:
        if cell == self._selected:
            return
        self._disconnect()
        _send(self._switch, f":ROUT:CLOS {relays(self._crossbar, cell)}")
        self._switch.query("*OPC?")  # The answer comes once the relays have moved.
        self._selected = cell

    def _disconnect(self) -> None:
        """Opens all relays, but only after the meter has said that its source is off."""
        self._selected = None
        self._meter.write(":OUTP OFF")
        if self._meter.query(":OUTP?").strip() != "0":
            raise RuntimeError(f"{self._meter.resource_name} has not turned its output off, so the "
                               "relays stay as they are; turn it off by hand")
        _send(self._switch, ":ROUT:OPEN:CARD ALL")

    def _pulse(self, bias: Bias) -> None:
        # A fixed range and the shortest measurement keep the pulse short and its length steady.
        self._apply(bias, f":SENS:CURR:RANG {bias.amps:g};:SENS:CURR:NPLC 0.01")

    def _ohms(self) -> float:
        volts, amps = map(float, self._apply(self._pulses.read, ":SENS:CURR:NPLC 1").split(","))
        if max(abs(volts), abs(amps)) >= _OVERFLOW:
            return math.nan
        # Noise can give either sign to an open cell's current, or to a shorted cell's voltage.
        return abs(volts / amps) if amps else math.inf

    def _apply(self, bias: Bias, measurement: str) -> str:
        """Turns the source on for one measurement, once the meter has accepted every setting."""
        # The meter refuses a compliance far below a fixed range, and a range above the compliance.
        # So the range is set free first, and `measurement` may fix it again afterwards.
        _send(self._meter, f":SENS:CURR:RANG:AUTO ON;:SENS:CURR:PROT {bias.amps:g};"
                           f"{measurement};:SOUR:VOLT {bias.volts:g}")
        answer: str = self._meter.query(":READ?")
        _check(self._meter, ":READ?")
        return answer


def _send(instrument: Any, *messages: str) -> None:
    for message in messages:
        instrument.write(message)
        _check(instrument, message)


def _check(instrument: Any, message: str) -> None:
    """Raises if the instrument has refused the last message.

    The question is a message of its own, because an instrument drops whatever follows a bad command
    in the same message, and would never answer.
    """
    error = instrument.query(":SYST:ERR?").strip()
    if int(error.split(",")[0]) != 0:
        raise RuntimeError(f"{instrument.resource_name} reports {error} after {message}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Connects a bench to nanoate.")
    parser.add_argument("--server", default="127.0.0.1:7345")
    parser.add_argument("--name", default=socket.gethostname())
    parser.add_argument("--switch", required=True, help="the VISA address of the Keysight B2200A")
    parser.add_argument("--meter", required=True, help="that of the Keithley 2400")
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
