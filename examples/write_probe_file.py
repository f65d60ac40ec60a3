"""Writes a made-up STDF file of a wafer probe test, to try `nanoate lot import` on.

    python3 write_probe_file.py probe.stdf --lot L1 --wafers 3 --dies 200

Its wafers and dies are those of `nanoate lot test --wafers 3 --dies 200`. Some dies fail for
leakage. Others fail for a bad contact and are probed again, which most of them pass.
"""

import argparse
import math
import random
import struct
from collections import Counter
from pathlib import Path
from typing import Iterator

PASS, LEAKAGE, CONTACT = 1, 5, 8
BIN_NAMES = {PASS: "pass", LEAKAGE: "leakage", CONTACT: "contact"}
START = 1_700_000_000  # A fixed time, so that the same options give the same file.
HEAD, SITE, ALL = 1, 1, 255
RETEST_FLAG, FAILED_FLAG = 0x02, 0x08
UNKNOWN_COUNT = 0xFFFFFFFF


def record(kind: int, subkind: int, layout: str, *fields: float | bytes | str) -> bytes:
    """`layout` packs the leading fields. The texts follow them, each after its length."""
    body = struct.pack("<" + layout, *(field for field in fields if not isinstance(field, str)))
    for text in (field.encode() for field in fields if isinstance(field, str)):
        body += bytes([len(text)]) + text
    return struct.pack("<HBB", len(body), kind, subkind) + body


def round_wafer(dies: int) -> list[tuple[int, int]]:
    """The places (x, y) of a grid that lie nearest to its middle, row after row, from 0 up."""
    reach = int(math.sqrt(dies / 3)) + 2
    grid = [(y, x) for y in range(-reach, reach) for x in range(-reach, reach)]
    grid.sort(key=lambda place: (2 * place[0] + 1) ** 2 + (2 * place[1] + 1) ** 2)
    places = sorted(grid[:dies])
    top, left = places[0][0], min(x for _, x in places)
    return [(x - left, y - top) for y, x in places]


def probe(lot: str, wafers: int, dies: int, dice: random.Random) -> Iterator[bytes]:
    yield record(0, 10, "BB", 2, 4)  # FAR: little-endian, version 4.
    yield record(1, 10, "IIBcccHc", START, START, 1, b"D", b" ", b" ", 0xFFFF, b" ",  # MIR
                 lot, "example", "prober-1", "made-up", "dc-probe", "", "", "ada", "", "", "", "25")
    yield record(1, 80, "BBBB", HEAD, 1, 1, SITE, "", "", "", "PC7")  # SDR, with the probe card.
    # WCR: dies of 4 by 5 mm, with the notch down.
    yield record(2, 30, "fffBchhcc", 0, 5, 4, 3, b"D", -32768, -32768, b"R", b"D")
    totals: Counter[int] = Counter()
    for number in range(1, wafers + 1):
        name = f"W{number:02}"
        yield record(2, 10, "BBI", HEAD, ALL, START, name)  # WIR
        first = {place: dice.choices([PASS, LEAKAGE, CONTACT], [85, 10, 5])[0]
                 for place in round_wafer(dies)}
        again = {place: dice.choices([PASS, CONTACT], [80, 20])[0]
                 for place in first if first[place] == CONTACT}
        for part, ((x, y), soft_bin) in enumerate([*first.items(), *again.items()], 1):
            flags = (RETEST_FLAG if part > dies else 0) | (0 if soft_bin == PASS else FAILED_FLAG)
            yield record(5, 10, "BB", HEAD, SITE)  # PIR
            yield record(5, 20, "BBBHHHhhI", HEAD, SITE, flags, 0,  # PRR
                         1 if soft_bin == PASS else 2, soft_bin, x, y, 120, str(part))
        final = Counter((first | again).values())
        totals += final
        yield record(2, 20, "BB6I", HEAD, ALL, START, dies, len(again), 0, final[PASS],  # WRR
                     UNKNOWN_COUNT, name)
    yield record(1, 40, "BBHIc", ALL, 0, 1, totals[PASS], b"P", "pass")  # HBR
    yield record(1, 40, "BBHIc", ALL, 0, 2, wafers * dies - totals[PASS], b"F", "fail")
    for soft_bin, name in BIN_NAMES.items():
        yield record(1, 50, "BBHIc", ALL, 0, soft_bin, totals[soft_bin],  # SBR
                     b"P" if soft_bin == PASS else b"F", name)
    yield record(1, 30, "BBI", ALL, 0, wafers * dies)  # PCR
    yield record(1, 20, "I", START)  # MRR


def main() -> None:
    parser = argparse.ArgumentParser(description="Writes a made-up STDF file of a probe test.")
    parser.add_argument("out", type=Path)
    parser.add_argument("--lot", default="L1")
    parser.add_argument("--wafers", type=int, default=1)
    parser.add_argument("--dies", type=int, default=20, help="of each wafer")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.wafers < 1 or options.dies < 1:
        parser.error("--wafers and --dies must be at least 1")
    if len(options.lot.encode()) > 255:
        parser.error("--lot has at most 255 bytes")
    records = probe(options.lot, options.wafers, options.dies, random.Random(options.seed))
    options.out.write_bytes(b"".join(records))


if __name__ == "__main__":
    main()
