"""Claims runs for a tester's sites and carries them out."""

import logging
import signal
import sys
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, Iterator, Mapping, Optional, Sequence, Union

import grpc

from nanoate.client import Client
from nanoate.errors import is_worth_repeating, reason
from nanoate.tester import Stopped, Tester
from nanoate.v1 import fabric_pb2, run_pb2, step_pb2, tester_pb2

_log = logging.getLogger("nanoate")
_Code = grpc.StatusCode
_CALL_SECONDS = 900  # Planning a step of the largest chips takes minutes.


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """By default SIGTERM ends Python on the spot, which would leave a bench's sources on."""
    ours = (threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)
    if ours:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


class Station:
    """A piece of test equipment, with one Tester for each of its sites.

    It takes the named `fabrics`, or else all of its testers' kind. It waits `patience` seconds for
    a server that has gone, and then goes on where it was; no step is applied twice. If its chips
    are in software, say `simulated`, so that its results never supersede measured ones. `meta`
    holds facts such as the probe card, which go on record with each run that the station claims.
    """

    def __init__(
        self, client: Client, name: str, sites: Union[Tester, Sequence[Tester]], *,
        fabrics: Sequence[str] = (), lease_seconds: float = 30, patience: float = 600,
        simulated: bool = False, meta: Optional[Mapping[str, str]] = None,
    ) -> None:
        self._client = client
        self._name = name
        self._sites = [sites] if isinstance(sites, Tester) else list(sites)
        if len({site.kind for site in self._sites}) != 1:
            raise ValueError("a station needs at least one site, and all of one kind")
        self._named = [fabrics] if isinstance(fabrics, str) else list(fabrics)
        self._fabrics: dict[str, fabric_pb2.Fabric] = {}
        self._lease_seconds = lease_seconds
        self._patience = patience
        self._simulated = simulated
        self._meta = dict(meta or {})
        self._session = 0
        self._displaced = False
        self._stop = threading.Event()
        for site in self._sites:
            site._nanoate_stop = self._stop

    def serve(self, until_idle: bool = False) -> int:
        """Works off the queue until `stop`, or until it is empty. Returns the runs that ended."""
        self._begin()
        with _exit_on_sigterm(), ThreadPoolExecutor(len(self._sites)) as pool:
            work = [pool.submit(self._serve_site, site, until_idle)
                    for site in range(len(self._sites))]
            try:
                wait(work, return_when=FIRST_EXCEPTION)
            finally:
                self.stop()
        return sum(site.result() for site in work)

    def run(self, chip: str, site: int = 0) -> Optional[run_pb2.Run]:
        """Carries out the next run of the chip that is on a site; None if it has none queued."""
        self._begin()
        claim = self._claim(site, chip)
        with _exit_on_sigterm():
            return self._carry_out(claim) if claim.HasField("lease") else None

    def verify(self, chip: str, mapping: int = 0, repair: bool = False,
               site: int = 0, *, insertion: str = "",
               meta: Optional[Mapping[str, str]] = None) -> run_pb2.Run:
        """Tries a mapping, by default the newest, on the chip that is on a site.

        `verify.verified` of the result says whether it works. Runs of the chip that were queued
        before are carried out first.
        """
        spec = run_pb2.RunSpec(verify=run_pb2.VerifySpec(mapping_id=mapping, repair=repair),
                               insertion=insertion)
        request = run_pb2.CreateRunRequest(chip=chip, spec=spec, meta=dict(meta or {}))
        run: run_pb2.Run = self._call(self._client.runs.CreateRun, request).run
        while not run.HasField("end_time") and (ended := self.run(chip, site)) is not None:
            run = self._call(self._client.runs.GetRun, run_pb2.GetRunRequest(run_id=run.id)).run
            if not ended.HasField("end_time"):
                break
        return run

    def stop(self) -> None:
        """Makes each site give its run back after the present step. Safe from any thread."""
        self._stop.set()

    def _call(self, method: Any, request: Any) -> Any:
        lost: Optional[float] = None
        while True:
            try:
                return method(request, timeout=_CALL_SECONDS, patience=0)
            except grpc.RpcError as error:
                if not is_worth_repeating(error) and error.code() != _Code.DEADLINE_EXCEEDED:
                    raise
                if lost is None:
                    lost = time.monotonic()
                    _log.warning("waiting for the server: %s", error.details())
                if time.monotonic() - lost > self._patience or self._stop.wait(0.1):
                    raise
            self._client._channels.reconnect(1)

    def _register(self) -> None:
        kind = self._sites[0].kind
        fabrics = {}
        request = fabric_pb2.ListFabricsRequest(page_size=1000)
        while True:
            page = self._call(self._client.fabrics.ListFabrics, request)
            fabrics.update({f.name: f for f in page.fabrics if f.WhichOneof("kind") == kind})
            request.page_token = page.next_page_token
            if not request.page_token:
                break
        for name in self._named:
            if name not in fabrics:
                raise ValueError(f"the server has no {kind} fabric {name!r}")
        if not fabrics:
            raise ValueError(f"the server has no {kind} fabric yet")
        taken = {name: fabrics[name] for name in self._named or fabrics}
        if taken.keys() != self._fabrics.keys() or not self._session:
            self._fabrics = taken
            tester = tester_pb2.Tester(
                name=self._name, fabrics=taken, sites=len(self._sites),
                simulated=self._simulated, meta=self._meta,
                capabilities=[each for each in self._sites[0].offers()
                              if all(each in site.offers() for site in self._sites)],
                skips_online=not all(site.takes_online() for site in self._sites))
            self._session = self._call(
                self._client.testers.RegisterTester,
                tester_pb2.RegisterTesterRequest(tester=tester, session=self._session)).session

    def _claim(self, site: int, chip: str = "") -> tester_pb2.ClaimRunResponse:
        try:
            claim: tester_pb2.ClaimRunResponse = self._call(
                self._client.testers.ClaimRun,
                tester_pb2.ClaimRunRequest(tester=self._name, site=site, chip=chip,
                                           lease_seconds=self._lease_seconds,
                                           session=self._session))
        except grpc.RpcError as error:
            self._displaced |= reason(error) == "TESTER_DISPLACED"
            raise
        return claim

    def _begin(self) -> None:
        """A station that was displaced, and is started again, takes its sites back."""
        self._stop.clear()
        if self._displaced:
            self._displaced, self._session = False, 0
        self._register()

    def _serve_site(self, site: int, until_idle: bool) -> int:
        ended = 0
        while not self._stop.is_set():
            claim = self._claim(site)
            if claim.HasField("lease"):
                ended += self._carry_out(claim).HasField("end_time")
            elif until_idle and not claim.others_at_work:
                break
            elif not self._stop.wait(0.25) and site == 0 and not self._named:
                self._register()  # There may be a new fabric.
        return ended

    @contextmanager
    def _holding(self, lease: tester_pb2.Lease) -> Iterator[None]:
        """Renews the lease however long a step takes, and gives it back if the body fails."""
        left = threading.Event()

        def renew() -> None:
            request = tester_pb2.RenewLeaseRequest(lease_id=lease.id)
            while not left.wait(lease.seconds / 3):
                with suppress(grpc.RpcError):  # The next observation finds out what is wrong.
                    self._client.testers.RenewLease(request, timeout=lease.seconds)

        threading.Thread(target=renew, daemon=True).start()
        failed = True
        try:
            yield
            failed = False
        finally:
            left.set()
            if failed or self._stop.is_set():
                with suppress(grpc.RpcError):
                    self._client.testers.ReleaseLease(
                        tester_pb2.ReleaseLeaseRequest(lease_id=lease.id), timeout=5)

    def _carry_out(self, claim: tester_pb2.ClaimRunResponse) -> run_pb2.Run:
        run, tester = claim.run, self._sites[claim.lease.site]
        fabric = self._fabrics[run.fabric]
        with self._holding(claim.lease):
            try:
                tester.load(run.chip, fabric)
                for run in self._drive(claim, tester, fabric):
                    if self._stop.is_set():
                        break
            except Stopped:
                pass
            except grpc.RpcError as error:
                if error.code() != _Code.FAILED_PRECONDITION:
                    raise
                # It was cancelled, or has gone to another tester.
                _log.warning("leaving run %d: %s", run.id, error.details())
                run = self._call(self._client.runs.GetRun, run_pb2.GetRunRequest(run_id=run.id)).run
            finally:
                tester.unload(run)
        return run

    def _drive(self, claim: tester_pb2.ClaimRunResponse, tester: Tester,
               fabric: fabric_pb2.Fabric) -> Iterator[run_pb2.Run]:
        """Yields the run before each step, and at its end."""
        runs, run_id, lease_id = self._client.runs, claim.run.id, claim.lease.id
        drive = tester.driver(fabric)
        turn = self._call(runs.GetStep, run_pb2.GetStepRequest(run_id=run_id, lease_id=lease_id))
        yield turn.run
        while turn.HasField("step"):
            seen = drive(turn.step)
            if not isinstance(seen, step_pb2.Observation):
                seen = step_pb2.Observation(data=seen)
            seen.sequence = turn.step.sequence
            turn = self._call(runs.SubmitObservation, run_pb2.SubmitObservationRequest(
                run_id=run_id, lease_id=lease_id, observation=seen))
            yield turn.run
