from collections import defaultdict
from itertools import product
from typing import Iterable, Optional, Sequence

from nanoate.chips.faults import Fault
from nanoate.mesh import MeshReading, MeshSetup, MeshTester, Nanoblock, Switchblock
from nanoate.words import word_of

# Within a block, the horizontal wires are numbered first, and then the vertical ones.
_Value = tuple[int, int]  # Strength and level.
_DRIVES = {"floating": (0, 0), "pull_down": (1, 0), "pull_up": (2, 1)}
_INPUT, _STUCK = 3, 4


def _groups(pairs: Iterable[tuple[int, int]]) -> set[frozenset[int]]:
    """The sets of wires that the pairs join."""
    group_of: dict[int, frozenset[int]] = {}
    for a, b in pairs:
        group = group_of.get(a, frozenset([a])) | group_of.get(b, frozenset([b]))
        group_of.update(dict.fromkeys(group, group))
    return set(group_of.values())


def _join(values: list[_Value], shorts: list[tuple[int, int, str]]) -> None:
    for group in _groups((a, b) for a, b, _ in shorts):
        strength = max(values[wire][0] for wire in group)
        levels = [values[wire][1] for wire in group if values[wire][0] == strength]
        is_or = all(kind == "bridge_or" for a, _, kind in shorts if a in group)
        for wire in group:
            values[wire] = (strength, max(levels) if is_or else min(levels))


def settle(block: Nanoblock, west: int, north: int, faults: Sequence[Fault]) -> tuple[int, int]:
    """Returns what a nanoblock delivers east and south."""
    k = len(block.horizontal)
    inputs = west | north << k
    values = [_DRIVES.get(drive, (_INPUT, inputs >> wire & 1))
              for wire, drive in enumerate([*block.horizontal, *block.vertical])]
    programmed = {(h, k + v) for h, v in product(range(k), repeat=2)
                  if block.crosspoints[h] >> v & 1}
    diodes, dead, cut, shorts = set(programmed), set(), set(), []
    for fault in faults:
        wires = [offset + wire for offset, wire in ((0, fault.h), (k, fault.v)) if wire is not None]
        a, b = wires if len(wires) == 2 else (wires[0], wires[0] + 1)
        if fault.fault in ("bridge_and_skip", "bridge_or_skip"):
            shorts.append((a, b + 1, fault.fault.removesuffix("_skip")))
        elif fault.fault in ("stuck0", "stuck1"):
            values[a] = (_STUCK, int(fault.fault[-1]))
        elif fault.fault == "open":
            cut.add(a)
        elif fault.fault == "crosspoint_open":
            dead.add((a, b))
        elif fault.fault == "crosspoint_on":
            diodes.add((a, b))
        elif fault.fault not in ("crosspoint_leaky", "bridge_and", "bridge_or"):
            raise ValueError(f"a nanoblock cannot have the fault {fault.fault!r}")
        elif fault.fault != "crosspoint_leaky" or (a, b) in programmed:
            shorts.append((a, b, fault.fault))
    diodes = {pair for pair in diodes - dead if not cut.intersection(pair)}

    _join(values, shorts)
    for level, pulls in ((0, diodes), (1, {(v, h) for h, v in diodes})):
        for source, wire in pulls:
            if values[source][1] == level and values[source][0] > values[wire][0]:
                values[wire] = values[source]
        _join(values, shorts)
    levels = [level and wire not in cut for wire, (_, level) in enumerate(values)]
    return word_of(levels[:k]), word_of(levels[k:])


def _switch(block: Switchblock, west: int, north: int, faults: Sequence[Fault]) -> tuple[int, int]:
    k = len(block.crosspoints) // 2
    ones = (1 << k) - 1
    joins = {(h, 2 * k + v) for h, row in enumerate(block.crosspoints) if row
             for v in range(2 * k) if row >> v & 1}
    dead: set[tuple[int, int]] = set()
    bridges: set[tuple[int, int]] = set()
    having = {"stuck0": 0, "stuck1": 0, "open": 0}  # A word of all wires for each.
    for fault in reversed(faults):
        wires = [offset + wire for offset, wire in ((0, fault.h), (2 * k, fault.v))
                 if wire is not None]
        if not wires:
            return (ones, ones) if fault.fault == "stuck1" else (0, 0)
        a, b = wires if len(wires) == 2 else (wires[0], wires[0] + 1)
        if fault.fault in having:
            having[fault.fault] |= 1 << a
        elif fault.fault == "crosspoint_open":
            dead.add((a, b))
        elif fault.fault in ("crosspoint_on", "bridge_and"):
            (joins if len(wires) == 2 else bridges).add((a, b))
        else:
            raise ValueError(f"a switchblock cannot have the fault {fault.fault!r}")
    joins = {(a, b) for a, b in joins - dead if not having["open"] & (1 << a | 1 << b)}

    given, incoming = west | north << 2 * k, ones | ones << 2 * k
    levels = having["stuck1"] & ~having["stuck0"]
    for group in _groups(joins | bridges):
        joined = sum(1 << wire for wire in group)
        driven_high = joined & incoming and not joined & incoming & ~given
        is_high = (driven_high or joined & having["stuck1"]) and not joined & having["stuck0"]
        levels = levels | joined if is_high else levels & ~joined
    levels &= ~having["open"]
    return levels >> k & ones, levels >> 3 * k


class MeshChip(MeshTester):
    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._faults: dict[tuple[Optional[int], Optional[int]], list[Fault]] = defaultdict(list)
        for fault in faults:
            self._faults[fault.row, fault.col].append(fault)

    def apply(self, setup: MeshSetup) -> MeshReading:
        east = [setup.west(row) for row in range(setup.rows)]
        south = [setup.north(col) for col in range(setup.cols)]
        ones = set()
        for row, col in product(range(setup.rows), range(setup.cols)):
            block, faults = setup.block(row, col), self._faults.get((row, col), [])
            if isinstance(block, Switchblock):
                east[row], south[col] = _switch(block, east[row], south[col], faults)
                continue
            west = east[row] if block.direct_west is None else block.direct_west
            north = south[col] if block.direct_north is None else block.direct_north
            east[row], south[col] = settle(block, west, north, faults)
            readings = {"and": south[col] & 1, "or": east[row] >> (setup.wires - 1),
                        "comparator": west != north or bool(faults)}
            if block.reader and readings[block.reader]:
                ones.add((row, col))
        return MeshReading(ones, east, south)
