"""Lists of faults, with the columns of a defect file."""

import csv
import io
import re
import warnings
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Optional, Union

_SPREADSHEET_ERROR = re.compile(r"#(n/a|.*[!?#])$")
_TOP_COMMENTS = re.compile(r"\A(#[^\r\n]*\r?\n)+")
_OWNERS = {"chip", "chipid", "chipname", "die", "dieid", "partid", "serial", "serialno",
           "serialnumber", "sn", "wafer", "waferid", "lot", "lotid"}


@dataclass(frozen=True)
class Fault:
    fault: str
    row: Optional[int] = None
    col: Optional[int] = None
    h: Optional[int] = None
    v: Optional[int] = None
    block: Optional[int] = None
    product: Optional[int] = None
    input: Optional[int] = None
    output: Optional[int] = None
    component: Optional[int] = None
    array: Optional[int] = None


_PLACES = {field.name for field in fields(Fault)} - {"fault"}


def _decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16")
    return data.decode("utf-8-sig", errors="replace")


def _fold(heading: str) -> str:
    folded = re.sub(r"[ _.#-]", "", heading.lower())
    return "col" if folded == "column" else folded


def _whole(text: str) -> int:
    if re.fullmatch(r"\d+\.\d{3}", text) or not float(text).is_integer():  # A thousand, to many.
        raise ValueError
    return int(float(text))


def _fault(cells: dict[str, str], header: list[str]) -> Fault:
    numbers = {name: _whole(cells[name]) for name in _PLACES & {*cells}}
    if not {*header} & {"row", "col", "block", "component"} <= {*numbers}:
        raise ValueError
    return Fault(cells["fault"].lower(), **numbers)


def _table(text: str) -> Optional[tuple[list[str], list[tuple[int, list[str]]]]]:
    """The header, and the rows below it with their line numbers."""
    for separator in ",;\t| ":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator,
                            skipinitialspace=True)
        rows = ([cell.strip() for cell in row] for row in reader)
        for row in rows:
            header = [_fold(cell) for cell in (row[1:] if separator == " " and "#" in row else row)]
            if "fault" in header and _PLACES & {*header}:
                return header, [(reader.line_num, row) for row in rows if any(row)]
    return None


def read_faults(path: Union[str, Path], chip: str = "") -> list[Fault]:
    """Reads a defect file, also as a spreadsheet saves it; of several chips, the rows of `chip`."""
    text = _decode(Path(path).read_bytes())
    # The comments at the top of an exported file hold free text, which must not be read as cells.
    # NumPy writes its header as such a comment, so they are searched if there is no other header.
    without_comments = _TOP_COMMENTS.sub(lambda lines: "\n" * lines[0].count("\n"), text)
    table = _table(without_comments) or _table(text)
    if table is None:
        raise ValueError(f"{path}: there is no header with the column 'fault'")
    header, rows = table
    listed = []
    for line, row in rows:
        if [_fold(cell) for cell in row] == header:
            continue
        cells = {name: cell for name, cell in zip(header, row) if cell}
        try:
            if row[0].startswith("# "):
                raise ValueError
            listed.append((_fault(cells, header), cells))
        except (KeyError, ValueError):
            if not row[0].startswith("#") or _SPREADSHEET_ERROR.match(row[0].lower()):
                raise ValueError(f"{path}:{line}: a row needs a fault, "
                                 "and whole numbers for its place") from None
            if "fault" in cells and len(cells) > 1:
                warnings.warn(f"{path}:{line}: the row is left out, for the # in front")
    owners = sorted(_OWNERS & {*header})
    for column in owners:
        if any(cells.get(column) == chip for _, cells in listed):
            listed = [(fault, cells) for fault, cells in listed if cells.get(column, chip) == chip]
    for column in owners:
        if len({cells[column] for _, cells in listed if column in cells}) > 1:
            raise ValueError(f"{path}: the column {column!r} names several; say which chip to read")
    if not listed:
        warnings.warn(f"{path}: the list has no rows")
    return [fault for fault, _ in listed]
