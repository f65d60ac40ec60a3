"""Any JTAG adapter as a bench: tests the chip that is on it, and verifies a circuit if given one.

Start OpenOCD with your adapter and the chip's TAP, and then this script:

    openocd -f interface/YOUR_ADAPTER.cfg -c "transport select jtag; adapter speed 1000" \\
        -c "jtag newtap nanoate tap -irlen 5 -expected-id 0x0a7e0001"
    python3 jtag_bench.py c1 --fabric pla-small --circuit adder4.blif
"""

import argparse
import sys

import grpc

import nanoate
from nanoate.jtag import JtagError, MeshJtagTester, PlaJtagTester


def test_and_verify(client: nanoate.Client, options: argparse.Namespace) -> str:
    """Returns what is wrong with the chip, or nothing."""
    fabric = client.call("GetFabric", name=options.fabric).fabric
    kind = MeshJtagTester if fabric.HasField("mesh") else PlaJtagTester
    tester = kind(options.openocd_host, options.tcl_port, options.tap, options.port)
    station = nanoate.Station(client, "jtag-bench", tester, fabrics=[fabric.name])

    client.test(options.chip, fabric=fabric.name, wait=False)
    run = station.run(options.chip)
    if run is None:
        return "another tester has taken the test"
    if not run.HasField("test"):
        return run.error or "the test did not finish"
    for warning in run.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"{run.chip}: {run.test.usable} of {run.test.parts} usable")
    if not options.circuit:
        return ""

    mapping = client.map(options.chip, options.circuit)
    run = station.verify(options.chip, mapping.id)
    if not run.verify.verified:
        return run.error or "the verify run did not finish"
    print(f"{run.chip}: computes {options.circuit}")
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description="Tests a PLA array or a mesh through OpenOCD.")
    parser.add_argument("chip")
    parser.add_argument("--fabric", required=True)
    parser.add_argument("--circuit", help="map this file onto the chip, and verify it")
    parser.add_argument("--server", default="127.0.0.1:7345")
    parser.add_argument("--openocd-host", default="127.0.0.1")
    parser.add_argument("--tcl-port", type=int, default=6666)
    parser.add_argument("--tap", default="nanoate.tap", help="the chip's name in OpenOCD")
    parser.add_argument("--port", help="the JSON file of a port that is not the reference port")
    options = parser.parse_args()
    try:
        with nanoate.Client(options.server) as client:
            sys.exit(test_and_verify(client, options) or 0)
    except grpc.RpcError as error:
        sys.exit(error.details())
    except (JtagError, OSError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
