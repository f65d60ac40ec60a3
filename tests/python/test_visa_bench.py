"""examples/visa_bench.py, against the software instruments of rack.py."""

import math
import random
import runpy
import subprocess
import sys

import numpy
import pytest

from conftest import EXAMPLES
from nanoate import Cell
from nanoate.v1.fabric_pb2 import Fabric
from nanoate.v1.run_pb2 import Run
from rack import Rack, on_a_socket

EXAMPLE = EXAMPLES / "visa_bench.py"
Bench = runpy.run_path(str(EXAMPLE))["Bench"]
FIRST = Cell(0, 0, 0)


def carry_out(work, rack, line):
    """Queues a run, and has the example carry it out as a program of its own."""
    work.ok(line + " --no-wait")
    with on_a_socket(rack.switch) as switch, on_a_socket(rack.meter) as meter:
        result = subprocess.run(
            [sys.executable, EXAMPLE, "--server", work.servers[-1].address, "--visa", "@py",
             "--switch", switch, "--meter", meter, "--until-idle"],
            capture_output=True, text=True, timeout=120)
    assert rack.is_safe(), (rack.harm, result.stderr)
    return result


def loaded(rows=2, cols=2):
    rack = Rack(rows, cols)
    bench = Bench(rack.switch, rack.meter)
    bench.load("c", Fabric(crossbar={"rows": rows, "cols": cols}))
    return rack, bench


def test_a_test_finds_the_bad_cells(work):
    work.crossbar(3, 5, arrays=2)
    work.serve()
    rack = Rack(3, 5, arrays=2)
    rack.cells[0, 1, 2].stick(3e-6)
    rack.cells[1, 2, 4].stick(160e-6)
    rack.false_amps[1, 0, 1] = 9.9e37
    result = carry_out(work, rack, "test c --fabric rram")
    assert result.returncode == 0, result.stderr
    assert work.defects("c") == {"0,1,2,stuck_off", "1,2,4,stuck_on", "1,0,1,unread_on",
                                 "1,0,1,unread_off"}


def test_a_repair_of_a_matrix_with_levels_leaves_a_healthy_chip_healthy(work):
    work.crossbar(8, 8)
    client = work.serve().client()
    rack = Rack(8, 8)
    carry_out(work, rack, "test c --fabric rram")
    numpy.save(work.path / "weights.npy", numpy.linspace(-1, 1, 24).reshape(6, 4))
    work.ok("place c weights.npy --out targets.npy")
    result = carry_out(work, rack, "verify c --repair")
    assert result.returncode == 0, result.stderr
    [run] = [run for run in client.list("ListRuns") if run.spec.HasField("verify")]
    assert run.verify.verified and run.verify.repairs == 0, run
    assert work.defects("c") == set()

    # The cells themselves hold their targets, whatever the bench has reported.
    targets, span = numpy.load(work.path / "targets.npy"), 1 / 30000 - 1 / 60000
    levels = numpy.argwhere(targets > 1 / 60000 + 0.01 * span)
    assert len(levels) >= 24
    for row, col in levels:
        assert abs(rack.cells[0, row, col].siemens - targets[row, col]) < 0.08 * span


def test_no_pulse_follows_a_refused_compliance(work):
    work.crossbar(3, 3)
    work.serve()
    rack = Rack(3, 3)
    rack.meter.refuses = ":SENS:CURR:PROT 0.0001"
    result = carry_out(work, rack, "test c --fabric rram")
    assert result.returncode != 0 and "Data out of range" in result.stderr
    assert all(cell.siemens == cell.least for cell in rack.cells.values())


@pytest.mark.parametrize("start", [(0, 30000), (60000, math.inf)], ids=["on", "off"])
@pytest.mark.parametrize("least, most", [(1 / 60000, 1 / 30000), (6e-6, 88e-6)])
def test_one_attempt_reaches_a_window_of_a_hundredth_of_the_range(start, least, most):
    rack, bench = loaded(10, 10)
    rng = random.Random(2)
    for place, cell in rack.cells.items():
        low = rng.uniform(least, most)
        high = low + (most - least) / 100
        bench.write(Cell(*place), *start)
        bench.write(Cell(*place), 1 / high, 1 / low)
        assert low <= cell.siemens <= high
    assert not rack.harm and sum(cell.pulses for cell in rack.cells.values()) < 50 * 100


def test_a_level_out_of_reach_ends_after_one_ramp():
    rack, bench = loaded()
    rack.cells[FIRST].stick(3e-6)
    bench.write(FIRST, 40000, 41000)
    assert not rack.harm and rack.cells[FIRST].pulses < 20


@pytest.mark.parametrize("amps", [9.9e37, -9.9e37, 9.91e37])
def test_an_overflow_is_no_reading_and_guides_no_pulse(amps):
    rack, bench = loaded()
    rack.false_amps[FIRST] = amps
    bench.write(FIRST, 40000, 41000)
    assert math.isnan(bench.read(FIRST)) and rack.cells[FIRST].pulses == 0


def test_a_short_is_read_rightly_at_the_compliance():
    rack, bench = loaded()
    rack.cells[FIRST].stick(1 / 50)
    assert bench.read(FIRST) == pytest.approx(50, rel=0.01)


def test_the_relays_stay_closed_while_the_source_is_on():
    rack, bench = loaded()
    bench.read(FIRST)
    rack.meter.output, rack.meter.refuses = True, ":OUTP OFF"
    with pytest.raises(RuntimeError, match="has not turned its output off"):
        bench.unload(Run())
    assert not rack.harm and len(rack.switch.closed) == 2


def test_a_chip_with_more_lines_than_the_switch_is_refused():
    with pytest.raises(ValueError, match="64 rows and columns"):
        loaded(32, 32)
    rack, bench = loaded(8, 8)
    rack.switch.cards = 1
    with pytest.raises(RuntimeError, match="Invalid channel number"):
        bench.read(Cell(0, 0, 4))
    assert rack.is_safe()


@pytest.mark.parametrize("name, message, code", [
    ("switch", ":ROUT:CLOS (@1!1!1)", -102),  # The Keithley 7001's channels.
    ("switch", ":ROUT:OPEN:ALL", -113),  # The Keithley 2700's command.
    ("switch", ":ROUT:CLOS (@10101)", 2000),
    ("switch", ":ROUT:CLOS (@01501)", 2001),
    ("switch", ":ROUT:CLOS (@00149)", 2001),
    ("meter", ":SOUR:VOLT:ILIM 0.001", -113),  # The Keithley 2450's compliance.
    ("meter", ":SOUR:VOLT 211", -222),
    ("meter", ":SENS:CURR:PROT 2", -222),
    ("meter", ":SENS:CURR:RANG 0.01", 824),
    ("meter", ":SOUR:CLE:AUTO OFF;:READ?", 803)])
def test_the_instruments_refuse_what_real_ones_would(name, message, code):
    instrument = getattr(loaded()[0], name)
    with pytest.raises(TimeoutError):
        instrument.query(message + ";:SYST:ERR?")
    assert int(instrument.query(":SYST:ERR?").split(",")[0]) == code


def test_one_relay_reaches_no_cell():
    rack, _ = loaded()
    rack.switch.query(":ROUT:CLOS (@00101);*OPC?")
    rack.meter.query(":SOUR:VOLT 2;:READ?")
    assert rack.harm == ["no cell is between the relays [(1, 1)]"]
    assert not any(cell.pulses for cell in rack.cells.values())
