"""Connects a tester to a nanoate server. Subclass one kind of Tester, and give it to a Station."""

from nanoate.client import Client
from nanoate.crossbar import Cell, CrossbarTester
from nanoate.errors import reason
from nanoate.mesh import MeshReading, MeshSetup, MeshTester, Nanoblock, Switchblock
from nanoate.pla import PlaTester, Probe, ScheduleReport, SharedProbe, StateLost
from nanoate.pool import PoolTester, TestCircuit
from nanoate.station import Station
from nanoate.tester import Tester, Unsure

__all__ = [
    "Cell", "Client", "CrossbarTester", "MeshReading", "MeshSetup", "MeshTester", "Nanoblock",
    "PlaTester", "PoolTester", "Probe", "ScheduleReport", "SharedProbe", "StateLost", "Station",
    "Switchblock", "TestCircuit", "Tester", "Unsure", "reason",
]
