"""Pattern files out and fail logs in. Both are streamed, so they may be of any size."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Iterator, Mapping, Optional, Union

from nanoate.channels import Channels
from nanoate.jtag_port import PortLike, parse_port
from nanoate.v1 import patterns_pb2, patterns_pb2_grpc, run_pb2
from nanoate.v1.patterns_pb2 import (
    ExportPatternsRequest, ExportPatternsResponse, ImportPatternsRequest, ImportPatternsResponse,
)

_PIECE_BYTES = 1 << 20  # Also enough for the header of any pattern file.
_FORMATS = {".svf": patterns_pb2.PATTERN_FORMAT_SVF, ".stil": patterns_pb2.PATTERN_FORMAT_STIL,
            ".bin": patterns_pb2.PATTERN_FORMAT_BITSTREAM}


def _label(path: Union[str, Path]) -> str:
    """A file's name need not be UTF-8, but a message's text must."""
    return os.fsencode(path).decode(errors="replace")


class PatternJobs:
    """Part of Client."""

    _channels: Channels
    patterns: patterns_pb2_grpc.PatternServiceStub

    def export_patterns(self, out: Union[str, Path], *, fabric: str = "", chip: str = "",
                        mapping: int = 0, port: PortLike = None, insertion: str = "",
                        misread: Optional[float] = None,
                        escape_rate: Optional[float] = None) -> ExportPatternsResponse:
        """Writes round 1 of a `fabric`, the next round of a `chip`, or the file of a `mapping`.

        The ending of `out` picks the format: .svf, .stil, or for a mapping also .bin. The file
        appears only once it is whole. Returns its header, reconfigurations and tester_cycles.
        """
        path = Path(out)
        if path.suffix.lower() not in _FORMATS:
            raise ValueError(f"{path}: the ending picks the format, and must be one of "
                             + ", ".join(_FORMATS))
        request = ExportPatternsRequest(
            fabric=fabric, chip=chip, mapping_id=mapping, insertion=insertion,
            format=_FORMATS[path.suffix.lower()], port=None if port is None else parse_port(port))
        if misread is not None:
            request.checks.misread = misread
        if escape_rate is not None:
            # 0 would stand for the default, and is refused as any rate that cannot be reached.
            request.checks.escape_rate = escape_rate or -1
        partial = path.with_name(f"{path.name}.{os.getpid()}.partial")

        def attempt(_: int) -> ExportPatternsResponse:
            last = ExportPatternsResponse()
            with partial.open("wb") as file:
                pieces: Any = self.patterns.ExportPatterns(request)
                try:
                    for last in pieces:
                        file.write(last.data)
                finally:
                    pieces.cancel()
            last.ClearField("data")
            return last

        try:
            described = self._channels.with_failover(attempt)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        return described

    def import_patterns(self, chip: str, log: Union[str, Path], patterns: Union[str, Path], *,
                        fabric: str = "", insertion: str = "",
                        meta: Optional[Mapping[str, str]] = None, simulated: bool = False,
                        last_round: bool = False) -> run_pb2.Run:
        """Takes a chip's log of one round: `client.import_patterns("c1", "c1.csv", "round1.svf")`.

        `run.test.more_rounds` says whether to export another. If the tester's checks have failed,
        the run is returned with its `error`. A log that is refused raises grpc.RpcError.
        """
        [response] = self._import_log(log, patterns, ImportPatternsRequest(
            chip=chip, fabric=fabric, insertion=insertion, meta=dict(meta or {}),
            simulated=simulated, last_round=last_round))
        if response.error:
            raise ValueError(response.error)
        return response.run

    def import_lot_patterns(self, lot: str, log: Union[str, Path], patterns: Union[str, Path], *,
                            insertion: str = "", meta: Optional[Mapping[str, str]] = None,
                            simulated: bool = False,
                            last_round: bool = False) -> list[ImportPatternsResponse]:
        """The same for a log that names many dies. Each gets its `run`, or else an `error`."""
        return self._import_log(log, patterns, ImportPatternsRequest(
            lot=lot, insertion=insertion, meta=dict(meta or {}), simulated=simulated,
            last_round=last_round))

    def _import_log(self, log: Union[str, Path], patterns: Union[str, Path],
                    first: ImportPatternsRequest) -> list[ImportPatternsResponse]:
        with open(patterns, "rb") as start:
            first.patterns = start.read(_PIECE_BYTES)
        first.patterns_name, first.log_name = _label(patterns), _label(log)

        # Another server may be given the whole log again, since a repeated import changes nothing.
        def attempt(_: int) -> list[ImportPatternsResponse]:
            # The log is opened here, because gRPC would hide an error of the iterator below.
            with open(log, "rb") as file:
                def requests() -> Iterator[ImportPatternsRequest]:
                    yield first
                    while not file.closed and (piece := file.read(_PIECE_BYTES)):
                        yield ImportPatternsRequest(log=piece)
                    # A file that was closed early must not look like a log that ends there.
                    if not file.closed:
                        yield ImportPatternsRequest(last=True)

                responses: Any = self.patterns.ImportPatterns(requests())
                try:
                    return list(responses)
                finally:
                    responses.cancel()

        return self._channels.with_failover(attempt)
