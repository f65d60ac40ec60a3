"""A Keysight B2200A and a Keithley 2400 in software, with a crossbar between them.

Each knows a part of its real command set, in the short forms, and refuses everything else with an
entry in its error queue. What real instruments would carry out although it is harmful or senseless,
such as moving a relay under load, goes into `Rack.harm`. The manuals are named in visa_bench.py.
"""

import contextlib
import itertools
import math
import random
import re
import socket
import socketserver
import threading

UNDEFINED_HEADER = '-113,"Undefined header"'
OUT_OF_RANGE = '-222,"Data out of range"'
ILLEGAL_VALUE = '-224,"Illegal parameter value"'


class Refused(Exception):
    """Its text is the entry for the error queue."""


def number(text, least, most):
    try:
        value = float(text)
    except ValueError:
        raise Refused('-104,"Data type error"') from None
    if not least <= value <= most:
        raise Refused(OUT_OF_RANGE)
    return value


def choice(text, *choices):
    if text not in choices:
        raise Refused(ILLEGAL_VALUE)
    return text


def is_on(text):
    return choice(text, "ON", "1", "OFF", "0") in ("ON", "1")


class Memristor:
    """Above a threshold of its own, a pulse moves it a share of the way to an end of its range.

    The share grows exponentially with the voltage, and varies from pulse to pulse. A SET stops
    where the compliance has pulled the cell's voltage down to the threshold.
    """

    def __init__(self, rng):
        self.rng = rng
        self.least, self.most = rng.uniform(2e-6, 5e-6), rng.uniform(90e-6, 160e-6)
        self.set_volts, self.reset_volts = rng.uniform(0.7, 0.9), rng.uniform(0.7, 1.0)
        self.siemens = self.least
        self.pulses = 0

    def stick(self, siemens):
        self.least = self.most = self.siemens = siemens

    def feel(self, volts, compliance):
        self.pulses += abs(volts) > 0.5
        threshold = self.set_volts if volts > 0 else self.reset_volts
        if min(abs(volts), compliance / self.siemens) <= threshold:
            return
        end = min(self.most, compliance / threshold) if volts > 0 else self.least
        speed = 0.01 * math.expm1(min(abs(volts) - threshold, 3) / 0.14)
        share = -math.expm1(-speed * self.rng.lognormvariate(0, 0.3))
        self.siemens += share * (end - self.siemens)


class Instrument:
    """`write` and `query` are PyVISA's, so that a test can also do without a socket."""

    def __init__(self, rack):
        self.rack = rack
        self.resource_name = type(self).__name__
        self.errors = []
        self.refuses = None  # A command that this one refuses although it is right.
        self.reset()

    def write(self, message):
        """Returns the answers, if any. A refused command ends its message."""
        answers = []
        with self.rack.lock:
            try:
                for command in message.strip().split(";"):
                    header, _, value = command.partition(" ")
                    if command == self.refuses:
                        raise Refused(OUT_OF_RANGE)
                    answers.append(self.obey(header, value))
            except Refused as refusal:
                self.errors.append(str(refusal))
        return ";".join(filter(None, answers))

    def query(self, message):
        answer = self.write(message)
        if not answer:
            raise TimeoutError(message)
        return answer

    def obey(self, header, value):
        if header == "*RST":
            self.reset()
        elif header == "*CLS":
            self.errors.clear()
        elif header == ":SYST:ERR?":
            return self.errors.pop(0) if self.errors else '0,"No error"'
        else:
            raise Refused(UNDEFINED_HEADER)


class B2200(Instrument):
    """Each card joins 14 inputs to 12 outputs."""

    def __init__(self, rack, cards):
        self.cards = cards
        self.closed = set()  # Pairs of an input and an output, which counts through all cards.
        self.moving = False
        super().__init__(rack)

    def reset(self):
        self.auto = self.single_route = False
        self.move(set())

    def move(self, closed):
        if closed != self.closed:
            self.moving = True
            if self.rack.meter.output:
                self.rack.harm.append("a relay moved with the source on")
        self.closed = closed

    def card(self, text):
        if text not in (["0"] if self.auto else map(str, range(1, self.cards + 1))):
            raise Refused('2000,"Invalid card number"')
        return int(text)

    def channels(self, text):
        if not re.fullmatch(r"\(@\d{3,5}(,\d{3,5})*\)", text):
            raise Refused('-102,"Syntax error"')
        for channel in re.findall(r"\d+", text):
            digits = channel.zfill(5)
            card, port, output = self.card(digits[0]), int(digits[1:3]), int(digits[3:])
            if not (1 <= port <= 14 and 1 <= output <= 12 * (self.cards if self.auto else 1)):
                raise Refused('2001,"Invalid channel number"')
            yield port, output + 12 * max(card - 1, 0)

    def obey(self, header, value):
        header = header.removeprefix(":ROUT")
        if header == "*OPC?":
            self.moving = False
            return "1"
        elif header == ":FUNC":
            self.auto = choice(value, "ACON", "NCON") == "ACON"
        elif header == ":CONN:RULE":
            card, _, rule = value.partition(",")
            if card != "ALL":
                self.card(card)
            self.single_route = choice(rule, "FREE", "SROU") == "SROU"
        elif header == ":OPEN:CARD":
            card = 0 if value == "ALL" else self.card(value)
            self.move({path for path in self.closed if card not in (0, (path[1] + 11) // 12)})
        elif header == ":CLOS":
            for port, output in list(self.channels(value)):
                kept = {(p, o) for p, o in self.closed
                        if not self.single_route or (p != port and o != output)}
                self.move(kept | {(port, output)})
        else:
            return super().obey(header, value)


def current_range(amps):
    """The lowest of the 2400's ranges, from 1 uA to 1 A, that holds a current."""
    return next(10.0**power for power in range(-6, 1) if amps <= 1.0501 * 10.0**power)


class Keithley2400(Instrument):
    ELEMENTS = "VOLT", "CURR", "RES", "TIME", "STAT"

    def reset(self):
        self.output = self.auto_off = False
        self.volts, self.compliance = 0.0, 105e-6
        self.range = None  # Of the current; None is automatic.
        self.functions, self.elements = {"CURR"}, set(self.ELEMENTS)

    def obey(self, header, value):
        if header == ":READ?":
            return self.read()
        elif header == ":OUTP?":
            return str(int(self.output))
        elif header == ":OUTP":
            self.output = is_on(value)
        elif header == ":SOUR:CLE:AUTO":
            self.auto_off = is_on(value)
        elif header == ":SOUR:FUNC":
            choice(value, "VOLT")
        elif header in (":SOUR:VOLT:RANG:AUTO", ":SENS:FUNC:CONC"):
            choice(value, "ON", "1")
        elif header == ":SOUR:VOLT":
            self.volts = number(value, -210, 210)
        elif header == ":SOUR:DEL":
            number(value, 0, 999.9999)
        elif header == ":SENS:CURR:NPLC":
            number(value, 0.01, 10)
        elif header == ":SENS:CURR:PROT":
            amps = abs(number(value, -1.05, 1.05))
            if amps < (self.range or 1e-6) / 1000:
                raise Refused('+822,"Too small for sense range"')
            self.compliance = amps
        elif header == ":SENS:CURR:RANG":
            wanted = current_range(abs(number(value, -1.05, 1.05)))
            if wanted > current_range(self.compliance):
                raise Refused('+824,"Cannot exceed compliance range"')
            self.range = wanted
        elif header == ":SENS:CURR:RANG:AUTO":
            self.range = None if is_on(value) else self.range or current_range(self.compliance)
        elif header == ":SENS:FUNC":
            self.functions |= {choice(name, '"VOLT"', '"CURR"')[1:-1] for name in value.split(",")}
        elif header == ":FORM:ELEM":
            self.elements = {choice(name, *self.ELEMENTS) for name in value.split(",")}
        else:
            return super().obey(header, value)

    def read(self):
        if not (self.output or self.auto_off):
            raise Refused('+803,"Not permitted with OUTPUT off"')
        # A fixed range limits the current too.
        limit = min(self.compliance, 1.05 * (self.range or 1))
        volts, amps = self.rack.drive(self.volts, limit)
        self.output &= not self.auto_off
        values = volts if "VOLT" in self.functions else self.volts, amps, 9.91e37, 0, 0
        return ",".join(f"{value:+.6E}" for name, value in zip(self.ELEMENTS, values)
                        if name in self.elements)


class Rack:
    """HI is on input 1 and LO on input 2. The outputs go to each array's rows, then its columns."""

    def __init__(self, rows, cols, arrays=1, cards=4):
        self.rng = random.Random(1)
        self.lock = threading.Lock()
        self.harm = []
        self.cells, self.place_of_paths = {}, {}
        self.false_amps = {}  # What the meter sends for some cells in place of their current.
        for place in itertools.product(range(arrays), range(rows), range(cols)):
            array, row, col = place
            before = array * (rows + cols)
            self.cells[place] = Memristor(self.rng)
            self.place_of_paths[(1, before + row + 1), (2, before + rows + col + 1)] = place
        self.meter = Keithley2400(self)
        self.switch = B2200(self, cards)

    def drive(self, volts, compliance):
        """Returns the voltage and the current at the meter."""
        if self.switch.moving:
            self.harm.append("the source came on before the relays had settled")
        if abs(volts) > 3 or compliance > 2e-3:
            self.harm.append(f"{volts} V with a compliance of {compliance} A")
        place = self.place_of_paths.get(tuple(sorted(self.switch.closed)))
        if place is None:
            self.harm.append(f"no cell is between the relays {sorted(self.switch.closed)}")
            return volts, self.rng.gauss(0, 1e-11)
        cell = self.cells[place]
        cell.feel(volts, compliance)
        amps = max(-compliance, min(compliance, volts * cell.siemens))
        return amps / cell.siemens, self.false_amps.get(place, amps * self.rng.gauss(1, 3e-4))

    def is_safe(self):
        return not (self.harm or self.switch.closed or self.meter.output)


@contextlib.contextmanager
def on_a_socket(instrument):
    """Gives the instrument's VISA address."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                # Else a message that follows one without an answer waits 40 ms for TCP's sake.
                self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                if answer := instrument.write(line.decode()):
                    self.wfile.write(answer.encode() + b"\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()
