"""The registers of a chip's test port, as docs/test-port.md and port.proto define them."""

import json
import re
from pathlib import Path
from typing import Iterable, Mapping, Union

from google.protobuf import json_format

from nanoate.openocd import JtagError, OpenOcd
from nanoate.v1.port_pb2 import ChainLayout, Port

# A Port, or the JSON file of one. None is the reference port.
PortLike = Union[Port, str, Path, None]

_REFERENCE_CODES = {
    "IDCODE": 1, "SAMPLE": 2, "EXTEST": 3, "SELECT": 4, "PROGRAM": 5, "PATTERN": 6, "RESPONSE": 7,
    "ROUTE": 8, "SOURCES": 9, "SINKS": 10, "PARALLEL": 11,
}
_REFERENCE_IDCODE = "0A7E0001"
_REFERENCE_INSTRUCTION_BITS = 5
_REFERENCE_SIGNALS = 1024
_IDCODE_BITS = 32


def joined(fields: Iterable[tuple[int, int]]) -> int:
    """One word of the pairs (value, bits). The first pair begins at bit 0."""
    word = at = 0
    for value, bits in fields:
        if not 0 <= value < 1 << bits:
            raise ValueError(f"{value} does not fit into a field of {bits} bits")
        word |= value << at
        at += bits
    return word


def digits(word: int, bits: int) -> str:
    """The word as 0s and 1s, with bit i at index i. Long words are cut up faster as text."""
    return format(word, f"0{bits}b")[::-1]


def number(text: str) -> int:
    """The reverse of `digits`."""
    return int(text[::-1], 2)


def parse_port(given: PortLike) -> Port:
    """A copy of the port as it is given."""
    port = Port()
    if isinstance(given, (str, Path)):
        try:
            fields = json.loads(Path(given).read_bytes())
            if not isinstance(fields, dict):
                raise ValueError("a port is a JSON object")
            json_format.ParseDict(fields, port)
        except (ValueError, json_format.ParseError) as error:
            raise ValueError(f"{given}: {error}") from None
    elif given is not None:
        port.CopyFrom(given)
    return port


def completed_port(given: PortLike) -> Port:
    """The port with its defaults filled in. Raises ValueError if it makes no sense."""
    port = parse_port(given)
    port.instruction_bits = port.instruction_bits or _REFERENCE_INSTRUCTION_BITS
    port.idcode = port.idcode or _REFERENCE_IDCODE
    port.signals = port.signals or _REFERENCE_SIGNALS
    try:
        _check_port(port)
    except ValueError as error:
        where = given if isinstance(given, (str, Path)) else "the port"
        raise ValueError(f"{where}: {error}") from None
    return port


def _code_of(port: Port, instruction: str) -> int:
    given = port.instructions.get(instruction)
    return int(given, 2) if given else _REFERENCE_CODES[instruction]


def _check_port(port: Port) -> None:
    if not 4 <= port.instruction_bits <= 32:
        raise ValueError("instruction_bits must be from 4 to 32")
    if not re.fullmatch(r"(0[xX])?[0-9a-fA-F]{1,8}", port.idcode):
        raise ValueError(f"the idcode {port.idcode!r} is not 32 bits in hexadecimal digits")
    for name in (*port.instructions, *port.chains):
        if name not in (*_REFERENCE_CODES, "BYPASS"):
            raise ValueError(f"there is no instruction {name!r}")
    for name, code in port.instructions.items():
        if not re.fullmatch(f"[01]{{{port.instruction_bits}}}", code):
            raise ValueError(f"the code of {name} must be {port.instruction_bits} 0s and 1s")
    for name, chain in port.chains.items():
        if sorted(chain.order) != list(range(len(chain.order))):
            raise ValueError(f"the order of {name} must have each number from 0 to n - 1 once")
        if chain.inverted.strip("01"):
            raise ValueError(f"the inverted bits of {name} must be 0s and 1s")


class _Chain:
    """Where the bits of one register lie in its chain."""

    def __init__(self, bits: int, layout: ChainLayout) -> None:
        self.bits = bits
        order = list(layout.order) or [0]
        group = len(order)
        self._is_in_order = group == 1 and not layout.reversed
        repeated = (layout.inverted or "0") * (bits // len(layout.inverted or "0") + 1)
        self._inverted = number(repeated[:bits])
        if self._is_in_order:
            return
        in_whole_groups = bits - bits % group
        self._bit_at = [q - q % group + order[q % group] if q < in_whole_groups else q
                        for q in (reversed(range(bits)) if layout.reversed else range(bits))]
        self._position_of = sorted(range(bits), key=self._bit_at.__getitem__)

    def to_shift_in(self, value: int) -> int:
        if not self._is_in_order:
            value = number("".join(map(digits(value, self.bits).__getitem__, self._bit_at)))
        return value ^ self._inverted

    def shifts_for(self, wanted: int) -> int:
        """How far to shift until the register's first `wanted` bits have all come out."""
        return wanted if self._is_in_order else max(self._position_of[:wanted]) + 1

    def from_shifted_out(self, shifted: int, wanted: int) -> int:
        shifted ^= self._inverted
        if self._is_in_order:
            return shifted & (1 << wanted) - 1
        chain = digits(shifted, self.bits)
        return number("".join(map(chain.__getitem__, self._position_of[:wanted])))


class Registers:
    """Reads and writes one chip's registers by name, whatever its codes and chains are."""

    def __init__(self, link: OpenOcd, port: Port, lengths: Mapping[str, int]) -> None:
        self._link, self._port = link, port
        self._chains = {name: _Chain(bits, port.chains.get(name) or ChainLayout())
                        for name, bits in {"IDCODE": _IDCODE_BITS, **lengths}.items()}

    def check_idcode(self) -> None:
        """Resets the TAP, which also ends parallel mode, and makes sure that the chip answers."""
        self._link.reset()
        found, expected = self.read("IDCODE", _IDCODE_BITS), int(self._port.idcode, 16)
        if found != expected:
            raise JtagError(f"{self._link}: the IDCODE is {found:08X}, and the port's is "
                            f"{expected:08X}; check the contacts, the TAP's name and the port")

    def write(self, name: str, value: int) -> None:
        chain = self._chains[name]
        self._link.write(_code_of(self._port, name), chain.bits, chain.to_shift_in(value))

    def read(self, name: str, wanted: int) -> int:
        """The register's first `wanted` bits. The shifting stops once they have come out."""
        if wanted == 0:
            return 0
        chain = self._chains[name]
        shifted = self._link.read(_code_of(self._port, name), chain.shifts_for(wanted))
        return chain.from_shifted_out(shifted, wanted)
