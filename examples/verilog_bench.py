"""A JTAG bench without hardware: the real OpenOCD, and a chip that Icarus Verilog simulates.

    nanoate fabric rtl pla-tiny --out chip.v --sim open=0.1
    python3 verilog_bench.py play chip.v round1.svf --log round1.log
    python3 verilog_bench.py serve chip.v --listen 9901       # For an OpenOCD of your own.
    python3 verilog_bench.py tcl chip.v --listen 6666         # For nanoate.jtag's live testers.

OpenOCD reaches the chip through its `remote_bitbang` adapter, which sends one character for each
change of the pins. The simulator reads those characters itself, so Python is not in their way.
Everything listens on 127.0.0.1 only.
"""

import argparse
import json
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Optional

HOST = "127.0.0.1"
REFERENCE_INSTRUCTION_BITS = 5

# The digits 0 to 7 set TCK, TMS and TDI, "R" asks for TDO, "r" to "u" set the resets, and "Q" ends.
TESTBENCH = """
module bitbang;
  localparam STDIN = 32'h8000_0000, STDOUT = 32'h8000_0001;
  reg tck = 0, tms = 1, tdi = 0, trst_n = 1;
  wire tdo;
  integer c;

  nanoate_chip chip(.tck(tck), .tms(tms), .tdi(tdi), .trst_n(trst_n), .tdo(tdo));

  initial begin
    #1 trst_n = 0;
    #1 trst_n = 1;
    forever begin
      #1 c = $fgetc(STDIN);
      if (c[31:3] == "0" >> 3) {tck, tms, tdi} = c[2:0];
      else if (c == "R") begin
        $fwrite(STDOUT, "%b", tdo === 1'b1);
        $fflush(STDOUT);
      end
      else if (c >= "r" && c <= "u") trst_n = c < "t";
      else if (c == "Q" || c < 0) $finish;
    end
  end
endmodule
"""


class BenchError(Exception):
    """A tool has failed, and the message says how."""


class SimulatedChip:
    """Serves a chip.v on `self.port` until it is closed. Each connection powers the chip up."""

    def __init__(self, verilog: Path, port: int = 0) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="verilog-bench-")
        self._program = Path(self._folder.name, "chip.vvp")
        testbench = Path(self._folder.name, "bitbang.v")
        testbench.write_text(TESTBENCH)
        compiled = subprocess.run(
            ["iverilog", "-g2012", "-s", "bitbang", "-o", self._program, testbench,
             verilog.absolute()], capture_output=True, text=True)
        if compiled.returncode != 0:
            raise BenchError(f"Icarus cannot compile {verilog}:\n{compiled.stderr}")
        self._listener = socket.create_server((HOST, port))
        self.port: int = self._listener.getsockname()[1]
        self._simulators: list[subprocess.Popen[bytes]] = []
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def _accept(self) -> None:
        while True:
            try:
                connection, _ = self._listener.accept()
            except OSError:  # The listener has been shut down.
                return
            with connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._simulators.append(subprocess.Popen(
                    ["vvp", "-n", self._program], stdin=connection.fileno(),
                    stdout=connection.fileno()))

    def __enter__(self) -> "SimulatedChip":
        return self

    def __exit__(self, *error: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        for simulator in self._simulators:
            simulator.kill()
            simulator.wait()
        self._folder.cleanup()


def tap_commands(port_file: Optional[Path]) -> list[str]:
    """Declares the JTAG chain of a port. OpenOCD lists its devices from TDO back to TDI."""
    port = json.loads(port_file.read_text()) if port_file else {}

    def others(side: str) -> list[str]:
        lengths = port.get(f"devices_{side}", port.get(f"devices{side.title()}", []))
        return [f"jtag newtap {side}{i} tap -irlen {bits}" for i, bits in enumerate(lengths)]

    bits = port.get("instruction_bits", port.get("instructionBits")) or REFERENCE_INSTRUCTION_BITS
    return [*others("before"), f"jtag newtap nanoate tap -irlen {bits}", *others("after")][::-1]


def openocd(chip: SimulatedChip, port_file: Optional[Path], tcl_port: str,
            *commands: str) -> list[str]:
    """OpenOCD's command line. For a real chip, the four adapter commands are all that changes."""
    adapter = ["adapter driver remote_bitbang", f"remote_bitbang host {HOST}",
               f"remote_bitbang port {chip.port}", "adapter speed 1000"]
    servers = [f"bindto {HOST}", "gdb_port disabled", "telnet_port disabled",
               f"tcl_port {tcl_port}"]
    script = [*adapter, *servers, *tap_commands(port_file), "init", *commands]
    return ["openocd", *(word for command in script for word in ("-c", command))]


def play(verilog: Path, svf: Path, log: Path, port_file: Optional[Path] = None) -> bool:
    """Plays a file to its end, and writes OpenOCD's output. Returns whether all compares passed."""
    if log.resolve() in (verilog.resolve(), svf.resolve()):
        raise BenchError(f"{log} is an input, and the log would overwrite it")
    # In Tcl, a backslash and four hex digits stand for a character and have no other meaning.
    name = "".join(f"\\u{ord(c):04x}" if c in ' \t\n"$;[\\]{}' else c for c in str(svf.absolute()))
    with SimulatedChip(verilog) as chip, log.open("wb") as output:
        status = subprocess.call(
            openocd(chip, port_file, "disabled", f"svf {name} quiet ignore_error", "shutdown"),
            stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    text = log.read_bytes()
    if status != 0 or b"svf file programmed" not in text:
        raise BenchError(f"OpenOCD has not played {svf} to its end; see {log}")
    return b"tdo check error" not in text


@contextmanager
def tcl_server(verilog: Path, port_file: Optional[Path] = None, port: int = 0) -> Iterator[int]:
    """Runs OpenOCD on the chip, and gives the port of its Tcl server, by default a free one."""
    with socket.create_server((HOST, port)) as free:
        port = free.getsockname()[1]
    with SimulatedChip(verilog) as chip, tempfile.NamedTemporaryFile() as output:
        log = Path(output.name)
        process = subprocess.Popen(openocd(chip, port_file, str(port)), stdin=subprocess.DEVNULL,
                                   stdout=output, stderr=output)
        try:
            while b"for tcl connections" not in log.read_bytes():
                if process.poll() is not None:
                    raise BenchError(f"OpenOCD has ended:\n{log.read_text(errors='replace')}")
                time.sleep(0.02)
            yield port
        finally:
            process.kill()
            process.wait()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    player = commands.add_parser("play", help="play an SVF file with OpenOCD")
    serve = commands.add_parser("serve", help="serve the chip by remote_bitbang, until Ctrl-C")
    tcl = commands.add_parser("tcl", help="serve the chip by OpenOCD's Tcl server, until Ctrl-C")
    for command in (player, serve, tcl):
        command.add_argument("verilog", type=Path, help="from `nanoate fabric rtl`")
    for command in (player, tcl):
        command.add_argument("--port", type=Path, help="the chip's own test port, as plain JSON")
    for command in (serve, tcl):
        command.add_argument("--listen", type=int, default=0, help="TCP port; default: a free one")
    player.add_argument("svf", type=Path)
    player.add_argument("--log", type=Path, required=True, help="gets OpenOCD's output")
    player.add_argument("--must-pass", action="store_true",
                        help="exit with 1 if a compare fails, as none may in a mapping's file")
    return parser.parse_args()


def wait_on(port: int) -> None:
    print(f"listening on {HOST}:{port}", flush=True)
    threading.Event().wait()


def main() -> int:
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the tools end with us.
    try:
        if arguments.command == "serve":
            with SimulatedChip(arguments.verilog, arguments.listen) as chip:
                wait_on(chip.port)
        elif arguments.command == "tcl":
            with tcl_server(arguments.verilog, arguments.port, arguments.listen) as port:
                wait_on(port)
        elif play(arguments.verilog, arguments.svf, arguments.log, arguments.port):
            print("all compares passed")
        else:
            print(f"some compares failed; see {arguments.log}")
            return 1 if arguments.must_pass else 0
    except KeyboardInterrupt:
        return 130
    except (BenchError, OSError, ValueError) as error:
        print(f"verilog_bench.py: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
