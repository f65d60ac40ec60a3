"""The connections to one or more servers that share a database."""

import itertools
import time
from contextlib import suppress
from typing import Any, Callable, Optional, Sequence, TypeVar

import grpc

from nanoate.errors import is_worth_repeating

Result = TypeVar("Result")

OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # A host that has gone sends nothing, so it is noticed by time: 5 s to connect, 25 s in a call.
    ("grpc.min_reconnect_backoff_ms", 5000),
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 15_000),
    ("grpc.http2.max_pings_without_data", 0),
]
_PATIENCE_SECONDS = 60.0
_HEALTH_CHECK = "/grpc.health.v1.Health/Check"


class Channels:
    """Stands in for a grpc.Channel. It adds the token to each call, since gRPC's own call
    credentials do not work without TLS, and moves to the next server when one is lost."""

    def __init__(self, channels: Sequence[grpc.Channel], token: str) -> None:
        self._channels = channels
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._current = 0
        self._answered = False

    def unary_unary(self, *method: Any, **coding: Any) -> Any:
        sends = [channel.unary_unary(*method, **coding) for channel in self._channels]

        def call(request: Any, metadata: Any = (), patience: Optional[float] = None,
                 **more: Any) -> Any:
            metadata = (*(metadata or ()), *self._metadata)

            def send(at: int) -> Any:
                return sends[at](request, metadata=metadata, **more)

            return self.with_failover(send, more.get("timeout") if patience is None else patience)

        return call

    def unary_stream(self, *method: Any, **coding: Any) -> Any:
        return self._stream([each.unary_stream(*method, **coding) for each in self._channels])

    def stream_stream(self, *method: Any, **coding: Any) -> Any:
        return self._stream([each.stream_stream(*method, **coding) for each in self._channels])

    def _stream(self, sends: Sequence[Any]) -> Any:
        """A stream begins on a server that answers, and stays there."""
        def call(request: Any, metadata: Any = (), **more: Any) -> Any:
            if len(sends) > 1:
                self.with_failover(self._check_health)
            return sends[self._current](request, metadata=(*(metadata or ()), *self._metadata),
                                        **more)

        return call

    def _check_health(self, at: int, **options: Any) -> None:
        self._channels[at].unary_unary(_HEALTH_CHECK)(b"", **options)

    def with_failover(self, attempt: Callable[[int], Result],
                      patience: Optional[float] = None) -> Result:
        """Tries each server in turn, for `patience` seconds but at least once."""
        count = len(self._channels)
        give_up: Optional[float] = None
        for failures in itertools.count(1):
            at = self._current
            try:
                result = attempt(at)
                self._answered = True
                return result
            except grpc.RpcError as error:
                if count == 1 or not is_worth_repeating(error):
                    raise
                self._current = (at + 1) % count
                self._answered |= bool(error.trailing_metadata())
                give_up = give_up or time.monotonic() + (
                    _PATIENCE_SECONDS if patience is None else patience)
                if failures % count != 0:
                    continue
                # Addresses at which nobody has ever answered are more likely wrong than down.
                if not self._answered or time.monotonic() >= give_up:
                    raise
            time.sleep(0.1)
            self.reconnect(0.1)
        raise AssertionError("unreachable")

    def reconnect(self, seconds: float) -> None:
        """gRPC reconnects promptly only while a call waits for it."""
        for at in range(len(self._channels)):
            with suppress(grpc.RpcError):
                self._check_health(at, timeout=seconds / len(self._channels), wait_for_ready=True)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()
