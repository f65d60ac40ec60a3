"""A word is an int whose bit i is the level of line or wire i. On the wire it is whole bytes."""

from operator import index
from typing import Iterable


def unpack(data: bytes, bits: int) -> list[int]:
    size = (bits + 7) // 8
    return [int.from_bytes(data[at:at + size], "little") for at in range(0, len(data), size)]


def pack(words: Iterable[int], bits: int) -> bytes:
    packed = bytearray()
    for word in map(index, words):
        if not 0 <= word < 1 << bits:
            raise ValueError(f"the reading {word} is not a word of {bits} bits")
        packed += word.to_bytes((bits + 7) // 8, "little")
    return bytes(packed)


def word_of(levels: Iterable[object]) -> int:
    return sum(1 << i for i, level in enumerate(levels) if level)
