"""Lists of faults, with the columns of a defect file."""

import csv
import io
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Optional, Union

# Not a spreadsheet's error, such as #DIV/0! or #N/A.
_COMMENT = re.compile(r"#(?!n/a$|.*[!?#]$)")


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


def _decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16")
    return data.decode("utf-8-sig", errors="replace")


def read_faults(path: Union[str, Path]) -> list[Fault]:
    """Reads a defect file, also as a spreadsheet saves it."""
    text = _decode(Path(path).read_bytes()).lower()
    places = {field.name for field in fields(Fault)} - {"fault"}
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
        rows = ([cell.strip() for cell in row] for row in reader)
        header = next((row for row in rows if "fault" in row and places & set(row)), None)
        if header is None:
            continue
        faults = []
        for row in rows:
            if not any(row) or _COMMENT.match(row[0]) or row == header:
                continue
            cells = {name: cell for name, cell in zip(header, row) if cell}
            try:
                numbers = {name: int(cells[name].removesuffix(".0")) for name in places & {*cells}}
                faults.append(Fault(cells["fault"], **numbers))
                if not {*header} & {"row", "col", "block", "component"} <= {*numbers}:
                    raise ValueError
            except (KeyError, ValueError):
                raise ValueError(f"{path}:{reader.line_num}: a row needs a fault, "
                                 "and whole numbers for its place") from None
        return faults
    raise ValueError(f"{path}: there is no header with the column 'fault'")
