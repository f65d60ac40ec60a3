"""JTAG scans through the Tcl server of OpenOCD.

A request is a Tcl script and its reply is the script's result. Each ends with the byte 0x1a.
"""

import re
import socket
from typing import Optional

_END = b"\x1a"
# OpenOCD's manual asks for fields of at most 32 bits, so a long register is cut into many.
_FIELD_BITS = 32
# The server drops a request of more than 4 MiB. Ours are sent long before that.
_LONGEST_REQUEST = 4 << 20
_BATCH_BYTES = 16 << 10


class JtagError(Exception):
    """OpenOCD cannot be reached or refuses a scan, or the chip is not the one expected."""


class OpenOcd:
    """One TAP of a scan chain. OpenOCD's own configuration declares the chain, and OpenOCD keeps
    the other TAPs in BYPASS.

    Scans whose result nobody needs are collected, and sent with the next `read` or `flush`.
    """

    def __init__(self, host: str, tcl_port: int, tap: str, timeout: float) -> None:
        # The name becomes a word of our scripts.
        if not re.fullmatch(r"[\w.-]+", tap, re.ASCII):
            raise ValueError(f"{tap!r} is not the name of a TAP, such as 'nanoate.tap'")
        self._address, self._tap, self._timeout = (host, tcl_port), tap, timeout
        self._socket: Optional[socket.socket] = None
        self._waiting = ""
        self._instruction: Optional[int] = None

    def reset(self) -> None:
        """Takes the chain through Test-Logic-Reset."""
        self._instruction = None
        self._queue("pathmove RESET IDLE")

    def write(self, instruction: int, bits: int, value: int) -> None:
        """Shifts `value` into the instruction's register, its lowest bit first."""
        self._choose(instruction)
        data = value.to_bytes((bits + 7) // 8, "little")
        fields = (f"{min(_FIELD_BITS, bits - at)} "
                  f"{int.from_bytes(data[at // 8:(at + _FIELD_BITS) // 8], 'little'):#x}"
                  for at in range(0, bits, _FIELD_BITS))
        self._queue(f"drscan {self._tap} {' '.join(fields)}")

    def read(self, instruction: int, bits: int) -> int:
        """Shifts that many bits out of the instruction's register. The first becomes bit 0."""
        self._choose(instruction)
        whole, rest = divmod(bits, _FIELD_BITS)
        # The server repeats the fields of 0s itself, so the request is short for any register.
        fields = [f"{{*}}[lrepeat {whole} {_FIELD_BITS} 0]"] if whole else []
        fields += [f"{rest} 0"] if rest else []
        reply = self._run(f"drscan {self._tap} {' '.join(fields)}").split()
        if (len(reply) != whole + bool(rest)
                or not all(re.fullmatch(r"(0x)?[0-9a-fA-F]{1,8}", each) for each in reply)):
            raise JtagError(f"{self}: {' '.join(reply)[:80]!r} is not a scan of {bits} bits")
        data = b"".join(int(each, 16).to_bytes(_FIELD_BITS // 8, "little") for each in reply)
        return int.from_bytes(data, "little") & (1 << bits) - 1

    def flush(self) -> None:
        if self._waiting:
            self._run("list")

    def close(self) -> None:
        """Drops the scans that wait. The next scan connects again."""
        self._waiting, self._instruction = "", None
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def __str__(self) -> str:
        return "OpenOCD at {}:{}".format(*self._address)

    def _choose(self, instruction: int) -> None:
        if instruction != self._instruction:
            self._instruction = instruction
            self._queue(f"irscan {self._tap} {instruction:#x}")

    def _queue(self, command: str) -> None:
        self._waiting += command + "; "
        if len(self._waiting) >= _BATCH_BYTES:
            self.flush()

    def _run(self, last_command: str) -> str:
        """Runs the commands that wait and then this one, and returns its result."""
        script, self._waiting = self._waiting + last_command, ""
        # The protocol has no status, so an error would look like a result without this `catch`.
        request = f"concat [catch {{{script}}} nanoate_result] $nanoate_result".encode() + _END
        if len(request) >= _LONGEST_REQUEST:
            raise JtagError(f"{self}: a register of this chip is too long for one request")
        try:
            status, _, result = self._exchange(request).partition(" ")
        except BaseException as error:
            self.close()  # A late reply would be taken for that of the next request.
            if isinstance(error, OSError):
                raise JtagError(f"{self}: {error}; is it running, with that tcl_port?") from error
            raise
        if status != "0":
            self.close()
            raise JtagError(f"{self} refused a scan of the TAP {self._tap!r}: {result[:200]!r}; "
                            "its log says more")
        return result

    def _exchange(self, request: bytes) -> str:
        if self._socket is None:
            self._socket = socket.create_connection(self._address, self._timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(request)
        reply = bytearray()
        while not reply.endswith(_END):
            piece = self._socket.recv(1 << 16)
            if not piece:
                raise ConnectionError("the connection was closed")
            reply += piece
        return reply[:-1].decode("ascii", "replace")
