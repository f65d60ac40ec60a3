"""Adds to pyproject.toml what depends on the machine: how the protos are compiled."""

import runpy
from importlib import metadata
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

GENERATOR = runpy.run_path(str(Path(__file__).with_name("generate.py")))


class BuildWithStubs(build_py):
    def run(self) -> None:
        super().run()
        # An editable install imports from the sources.
        editable = getattr(self, "editable_mode", False)
        GENERATOR["generate"](Path(__file__).parent if editable else Path(self.build_lib))


def requirements() -> list[str]:
    """Code from grpcio-tools refuses libraries that are older than those it came with."""
    oldest = ["grpcio>=1.49", "protobuf>=4.21"]
    try:
        return oldest if GENERATOR["has_system_tools"]() else [
            f"grpcio>={metadata.version('grpcio-tools')}",
            f"protobuf>={metadata.version('protobuf')}"]
    except metadata.PackageNotFoundError:  # pip has yet to install it.
        return oldest


setup(cmdclass={"build_py": BuildWithStubs}, install_requires=requirements(),
      setup_requires=[] if GENERATOR["has_system_tools"]() else ["grpcio-tools>=1.49"])
