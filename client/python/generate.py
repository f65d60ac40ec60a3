"""Writes the messages and stubs of the protos into a copy of the package.

    python3 generate.py FOLDER    # The one that holds nanoate/v1.
"""

import shutil
import subprocess
import sys
from pathlib import Path

PROTOS = Path(__file__).resolve().parents[2] / "proto"


def has_system_tools() -> bool:
    return bool(shutil.which("protoc") and shutil.which("grpc_python_plugin"))


def generate(folder: Path) -> None:
    protos = sorted(PROTOS.glob("nanoate/v1/*.proto"))
    if not protos:
        sys.exit(f"there are no protos in {PROTOS}; install from a whole checkout, or its git URL")
    options = [f"-I{PROTOS}", f"--python_out={folder}", f"--grpc_python_out={folder}"]
    if has_system_tools():
        command = ["protoc",
                   f"--plugin=protoc-gen-grpc_python={shutil.which('grpc_python_plugin')}"]
    else:
        command = [sys.executable, "-m", "grpc_tools.protoc"]
    # These only add types for editors and mypy. They cannot run where pip hides their libraries.
    types = [f"--mypy_out=quiet:{folder}", f"--mypy_grpc_out=quiet:{folder}"]
    for more in (types, [f"--pyi_out={folder}"]):
        result = subprocess.run([*command, *options, *more, *protos], capture_output=True,
                                text=True)
        if result.returncode == 0:
            return
    sys.exit(f"{result.stderr}cannot compile the protos; install grpcio-tools, or on Debian "
             "protobuf-compiler-grpc and libprotobuf-dev")


if __name__ == "__main__":
    generate(Path(sys.argv[1]))
