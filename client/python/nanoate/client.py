"""A connection to a server, with all of its calls."""

from __future__ import annotations

import ipaddress
import os
import sys
import time
from pathlib import Path
from typing import Any, Iterator, Optional, Union

import grpc
from google.protobuf import descriptor_pool

from nanoate.channels import OPTIONS, Channels
from nanoate.errors import is_worth_repeating
from nanoate.jobs import Jobs
from nanoate.patterns import PatternJobs
from nanoate.v1 import (
    admin_pb2_grpc, analysis_pb2_grpc, chip_pb2_grpc, circuit_pb2_grpc, defect_map_pb2_grpc,
    fabric_pb2_grpc, lot_pb2, lot_pb2_grpc, mapping_pb2_grpc, patterns_pb2_grpc, readings_pb2_grpc,
    run_pb2_grpc, tester_pb2_grpc,
)

PemFile = Union[str, Path, None]


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Client(Jobs, PatternJobs):
    """Has the common jobs as methods, a typed stub for each service, and `call`, `list` and
    `download` for short.

    `address` is HOST:PORT, or several of them with commas, for servers that share a database.
    A call that fails raises grpc.RpcError; `nanoate.reason` says why. The token defaults to
    $NANOATE_TOKEN. `tls` trusts the system's authorities, `tls_ca` only the one given; `tls_cert`
    and `tls_key` are for mutual TLS.
    """

    def __init__(
        self, address: str = "127.0.0.1:7345", *, token: Optional[str] = None, tls: bool = False,
        tls_ca: PemFile = None, tls_cert: PemFile = None, tls_key: PemFile = None,
        insecure: bool = False,
    ) -> None:
        token = (os.environ.get("NANOATE_TOKEN", "") if token is None else token).strip()
        if not (token.isascii() and token.isprintable()):
            raise ValueError("that is not a token; they look like nat_0123...")
        if bool(tls_cert) != bool(tls_key):
            raise ValueError("tls_cert and tls_key go together")
        addresses = [each.strip() for each in address.split(",")]
        if tls or tls_ca or tls_cert:
            pems = (Path(file).read_bytes() if file else None
                    for file in (tls_ca, tls_key, tls_cert))
            credentials = grpc.ssl_channel_credentials(*pems)
            channels = [grpc.secure_channel(each, credentials, OPTIONS) for each in addresses]
        elif token and not insecure and not all(map(_is_loopback, addresses)):
            raise ValueError(f"refusing to send a token to {address} without TLS; "
                             "give tls or tls_ca, or else insecure")
        else:
            channels = [grpc.insecure_channel(each, OPTIONS) for each in addresses]
        self._channels = Channels(channels, token)
        channel: Any = self._channels
        self.admin = admin_pb2_grpc.AdminServiceStub(channel)
        self.analysis = analysis_pb2_grpc.AnalysisServiceStub(channel)
        self.chips = chip_pb2_grpc.ChipServiceStub(channel)
        self.circuits = circuit_pb2_grpc.CircuitServiceStub(channel)
        self.defect_maps = defect_map_pb2_grpc.DefectMapServiceStub(channel)
        self.fabrics = fabric_pb2_grpc.FabricServiceStub(channel)
        self.lots = lot_pb2_grpc.LotServiceStub(channel)
        self.mappings = mapping_pb2_grpc.MappingServiceStub(channel)
        self.patterns = patterns_pb2_grpc.PatternServiceStub(channel)
        self.readings = readings_pb2_grpc.ReadingsServiceStub(channel)
        self.runs = run_pb2_grpc.RunServiceStub(channel)
        self.testers = tester_pb2_grpc.TesterServiceStub(channel)

    def call(self, method: str, /, **fields: Any) -> Any:
        """Calls an RPC by its name: `call("GetLot", name="L1")`. A stream comes as an iterator."""
        stub = next((stub for stub in vars(self).values() if hasattr(stub, method)), None)
        if stub is None:
            raise ValueError(f"there is no RPC {method!r}")
        request = descriptor_pool.Default().FindMessageTypeByName(f"nanoate.v1.{method}Request")
        module = sys.modules[request.file.name.replace("/", ".").replace(".proto", "_pb2")]
        return getattr(stub, method)(getattr(module, request.name)(**fields))

    def list(self, method: str, /, **fields: Any) -> Iterator[Any]:
        """Yields the entries of all the pages of a list: `list("ListRuns", chip="c1")`."""
        fields = {"page_size": 1000, **fields}
        while True:
            page = self.call(method, **fields)
            yield from getattr(page, page.DESCRIPTOR.fields[0].name)
            if not page.next_page_token:
                return
            fields["page_token"] = page.next_page_token

    def download(self, method: str, /, **fields: Any) -> bytes:
        """Joins the pieces of an export: `download("ExportDefectMap", chip="c1")`."""
        return self._channels.with_failover(
            lambda _: b"".join(piece.data for piece in self.call(method, **fields)))

    def results(self, after: str = "", follow: bool = False, *,
                patience: float = 600) -> Iterator[lot_pb2.ResultChange]:
        """Yields every new, changed or voided result of all lots, once and in order.

        To go on later, store the `cursor` of the last entry and pass it as `after`. With `follow`
        the iterator waits for more. If the server goes away, the iterator waits `patience` seconds
        for it or for another, and goes on from its last cursor.
        """
        heard: Optional[float] = None  # When a server was last known to be there.
        while True:
            stream = None
            answered = False
            try:
                stream = self.call("StreamResults", after=after, follow=follow)
                for page in stream:
                    answered = True
                    yield from page.results
                    after = page.cursor or after
                if not follow:
                    return
            except grpc.RpcError as error:
                # An address at which nobody has ever answered is more likely wrong than down.
                given_up = heard is None or time.monotonic() - heard > patience
                if not is_worth_repeating(error) or (given_up and not answered):
                    raise
            finally:
                if stream is not None:
                    stream.cancel()
            if answered:
                heard = time.monotonic()
            time.sleep(0.1)
            self._channels.reconnect(1)

    def close(self) -> None:
        self._channels.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
