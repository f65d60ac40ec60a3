"""Chips in software, to try a flow without hardware. They follow docs/device-model.md."""

from nanoate.chips.crossbar import CrossbarChip
from nanoate.chips.faults import Fault, read_faults
from nanoate.chips.mesh import MeshChip
from nanoate.chips.online import OnlinePlaChip, ScheduledPlaChip
from nanoate.chips.pla import PlaChip
from nanoate.chips.pool import PoolChip

__all__ = ["CrossbarChip", "Fault", "MeshChip", "OnlinePlaChip", "PlaChip", "PoolChip",
           "ScheduledPlaChip", "read_faults"]
