"""The common jobs as typed methods. NumPy is imported only by those that take or return arrays."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, Iterator, Mapping, Optional, Sequence, Union

from google.protobuf import json_format

from nanoate.placing import matrix_fields, network_fields
from nanoate.v1 import (
    chip_pb2, configuration_pb2, defect_map_pb2, fabric_pb2, lot_pb2, mapping_pb2, readings_pb2,
    run_pb2, yield_pb2,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    # Within the class, `list` is a method.
    DieResults = list[lot_pb2.DieResult]


class Jobs(ABC):
    """Part of Client."""

    @abstractmethod
    def call(self, method: str, /, **fields: Any) -> Any: ...

    @abstractmethod
    def list(self, method: str, /, **fields: Any) -> Iterator[Any]: ...

    @abstractmethod
    def download(self, method: str, /, **fields: Any) -> bytes: ...

    def add_fabric(self, file: Union[str, Path]) -> fabric_pb2.Fabric:
        """Stores the fabric of a JSON file: `client.add_fabric("rram-256.json")`."""
        given = json_format.ParseDict(json.loads(Path(file).read_bytes()), fabric_pb2.Fabric())
        fabric: fabric_pb2.Fabric = self.call("CreateFabric", fabric=given).fabric
        return fabric

    def alias(self, chip: str, serial: str) -> chip_pb2.Chip:
        """Gives a chip a serial number, which every call then takes in place of its name."""
        named: chip_pb2.Chip = self.call("AliasChip", chip=chip, serial=serial).chip
        return named

    def import_defects(self, chip: str, file: Union[str, Path], *, fabric: str = "",
                       insertion: str = "") -> defect_map_pb2.ImportDefectMapResponse:
        """Adds a CSV or .ndm file as the map of one insertion. A new chip needs its `fabric`."""
        path = Path(file)
        response: defect_map_pb2.ImportDefectMapResponse = self.call(
            "ImportDefectMap", chip=chip, fabric=fabric, file_name=path.name,
            data=path.read_bytes(), insertion=insertion)
        return response

    def import_readings(self, chip: str, ohms: ArrayLike, meant_on: ArrayLike, *, fabric: str = "",
                        assume_good: bool = False,
                        insertion: str = "") -> readings_pb2.ImportReadingsResponse:
        """Adds a crossbar's resistances: `client.import_readings("c1", ohms, meant_on=True)`.

        `ohms` has the crossbar's shape, with NaN for a cell that was not read. `meant_on` is one
        truth value, or one for each cell. A new chip needs its `fabric`.
        """
        import numpy

        values = numpy.asarray(ohms, dtype="<f4")
        if values.shape != (shape := self._shape_of(chip, fabric)):
            raise ValueError(f"ohms has the shape {values.shape}, and the crossbar {shape}")
        bits = numpy.broadcast_to(numpy.asarray(meant_on, dtype=bool), shape)
        readings = {"ohms": values.tobytes(),
                    "meant_on": numpy.packbits(bits, bitorder="little").tobytes()}
        response: readings_pb2.ImportReadingsResponse = self.call(
            "ImportReadings", chip=chip, fabric=fabric, readings=readings, assume_good=assume_good,
            insertion=insertion)
        return response

    def ohms(self, chip: str, on: Optional[bool] = None) -> NDArray[Any]:
        """Each cell's newest resistance, of those meant to be `on` or off if that is given."""
        import numpy

        state = {None: "UNSPECIFIED", True: "ON", False: "OFF"}[on]
        readings = readings_pb2.Readings.FromString(
            self.download("ExportReadings", chip=chip, state="CELL_STATE_" + state))
        return numpy.frombuffer(readings.ohms, "<f4").reshape(self._shape_of(chip)).copy()

    def test(self, chip: str, *, fabric: str = "", strategy: str = "",
             insertion: str = "", meta: Optional[Mapping[str, str]] = None,
             wait: bool = True) -> run_pb2.Run:
        """Queues a test, and waits until a tester has ended it: `client.test("c1").test.usable`.

        A run that fails is returned too, with its `error`.
        """
        spec = {"test": {"strategy": strategy}, "insertion": insertion}
        return self._run(chip, fabric, spec, meta, wait)

    def verify(self, chip: str, *, mapping: int = 0, repair: bool = False,
               max_error: Optional[float] = None, tolerance: float = 0, attempts: int = 0,
               insertion: str = "", meta: Optional[Mapping[str, str]] = None,
               wait: bool = True) -> run_pb2.Run:
        """The same for a mapping, by default the newest: `client.verify("c1").verify.verified`.

        A matrix or a network fails if the relative error in `verify.read_back` is above
        `max_error`. A cell is written at most `attempts` times, until it is within `tolerance` of
        its target, as a share of the range in use. For those two, 0 is the server's default.
        """
        verify = {"mapping_id": mapping, "repair": repair, "max_error": max_error,
                  "tolerance": tolerance, "attempts": attempts}
        spec = {"verify": verify, "insertion": insertion}
        return self._run(chip, "", spec, meta, wait)

    def holds(self, mapping: int) -> bool:
        """Whether a mapping is still proven on the map in force, and has not failed since."""
        return bool(self.call("GetMapping", mapping_id=mapping).mapping.holds)

    def map(self, chip: str, circuit: Union[str, Path], *, version: int = 0,
            min_margin: float = 0) -> mapping_pb2.Mapping:
        """Fits the circuit of a file around the defects: `client.map("c1", "adder4.blif").id`.

        On a crossbar, the call fails if `pla.read_margin` would be below `min_margin`.
        """
        file = Path(circuit)
        stored = self.call("CreateCircuit", file_name=file.name, data=file.read_bytes()).circuit
        spec = {"chip": chip, "circuit_id": stored.id, "defect_map_version": version,
                "min_margin": min_margin}
        mapping: mapping_pb2.Mapping = self.call("CreateMapping", spec=spec).mapping
        return mapping

    def place(self, chip: str, matrix: Union[ArrayLike, Mapping[str, ArrayLike]], *, name: str = "",
              effort: float = 1, window: Optional[str] = None, scale: Optional[str] = None,
              levels: int = 0, keep: Sequence[int] = (),
              array: Optional[int] = None) -> mapping_pb2.Mapping:
        """Chooses a crossbar's lines for a matrix: `client.place("c1", weights).matrix.rows`.

        A dict of arrays, each inputs by outputs, is placed as the layers of a network:
        `client.place("c1", {"fc1": w1, "fc2": w2}).network.tiles`. So is one matrix, if `window`
        ("measured" or "limits") or `scale` ("column" or "layer") is given. They default to the
        first of those words for a dict, and to the second for a matrix. `keep` has the ids of
        mappings whose cells are left alone.
        """
        common = {"chip": chip, "name": name, "effort": effort, "levels": levels, "keep": keep,
                  "array": array}
        mapping: mapping_pb2.Mapping
        if isinstance(matrix, Mapping):
            fields = network_fields(matrix, window or "measured", scale or "column")
        elif window or scale:
            common["name"] = name = name or "matrix"
            fields = network_fields({name: matrix}, window or "limits", scale or "layer")
        else:
            mapping = self.call("PlaceMatrix", **common, **matrix_fields(matrix)).mapping
            return mapping
        *_, last = self.call("PlaceNetwork", **common, **fields)
        mapping = last.mapping
        if not mapping.network.tiles:  # They were too many for one response.
            stored = configuration_pb2.Configuration.FromString(
                self.download("ExportConfiguration", mapping_id=mapping.id))
            mapping.network.tiles.extend(each.tile for each in stored.network.tiles)
        return mapping

    def lot_results(self, lot: str, *, insertion: str = "") -> DieResults:
        """Each die's final result, or its result in one insertion, wafer by wafer."""
        dies = [die for wafer in self.list("ListWafers", lot=lot, insertion=insertion)
                for die in self.list("ListDies", lot=lot, wafer=wafer.name)]
        if insertion:
            return [result for die in dies for result in die.insertion_results
                    if result.insertion == insertion]
        return [die.result for die in dies if die.HasField("result")]

    def analyze(self, lots: Union[str, Sequence[str]], *, insertion: str = "",
                by: str = "") -> yield_pb2.LotAnalysis:
        """Says why the yield is what it is: `client.analyze("L1").alarms`."""
        names = [lots] if isinstance(lots, str) else lots
        analysis: yield_pb2.LotAnalysis = self.call("AnalyzeLots", lots=names, insertion=insertion,
                                                    by=by).analysis
        return analysis

    def _run(self, chip: str, fabric: str, spec: dict[str, Any],
             meta: Optional[Mapping[str, str]], wait: bool) -> run_pb2.Run:
        run: run_pb2.Run = self.call("CreateRun", chip=chip, fabric=fabric, spec=spec,
                                     meta=dict(meta or {})).run
        for change in self.call("WatchRun", run_id=run.id) if wait else ():
            run = change.run
        return run

    def _shape_of(self, chip: str, fabric: str = "") -> tuple[int, ...]:
        name = fabric or self.call("GetChip", name=chip).chip.fabric
        stored = self.call("GetFabric", name=name).fabric
        if not stored.HasField("crossbar"):
            raise ValueError(f"fabric {name!r} is no crossbar")
        cells = (stored.crossbar.rows, stored.crossbar.cols)
        return (stored.crossbar.arrays, *cells) if stored.crossbar.arrays > 1 else cells
