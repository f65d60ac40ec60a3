"""The Debian package and the installed library, used outside the checkout."""

import gzip
import os
import shutil
import subprocess
import sys

import pytest

from conftest import BUILD, ROOT, SANITIZED

pytestmark = pytest.mark.skipif(SANITIZED, reason="this build is not for installing")


def output(*command, cwd=None, env=None):
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run_first_tester(work, script, packages):
    server = work.serve()
    work.pla(60)
    work.ok("lot test L --fabric pla --wafers 1 --dies 2 --no-wait")
    assert output(sys.executable, script, server.address, cwd=work.path,
                  env={**os.environ, "PYTHONPATH": str(packages)}) == "2 runs done\n"
    assert work.ok("lot report L --out lot.csv")["tested"] == 2
    server.stop()


def test_pip_installs_from_a_git_url(work):
    checkout = work.path / "checkout"
    for folder in ("client/python", "proto"):
        shutil.copytree(ROOT / folder, checkout / folder)
    shutil.copy(ROOT / ".gitignore", checkout)
    for command in ("init", "add .",
                    "-c user.name=test -c user.email=test@localhost commit -m all"):
        output("git", *command.split(), cwd=checkout)
    output(sys.executable, "-m", "pip", "install", "--no-build-isolation", "--no-index",
           "--no-deps", "--target", work.path / "packages",
           f"git+file://{checkout}#subdirectory=client/python",
           env={**os.environ, "PYTHONPATH": ""})
    run_first_tester(work, ROOT / "examples/first_tester.py", work.path / "packages")


def test_the_package_runs_the_demo(work):
    output("cpack", "--config", BUILD / "CPackConfig.cmake", cwd=work.path)
    package, = work.path.glob("nanoate_*.deb")
    assert "berkeley-abc" in output("dpkg-deb", "--field", package, "Depends")
    root = work.path / "root"
    output("dpkg-deb", "--extract", package, root)
    assert "equivalent" in output(root / "usr/bin/nanoate", "demo", cwd=work.path)
    for file in ("lib/systemd/system/nanoate.service", "usr/share/nanoate/examples/adder4.blif",
                 "usr/share/nanoate/proto/nanoate/v1/run.proto", "usr/share/doc/nanoate/README.md",
                 "usr/share/man/man1/nanoate-server.1.gz"):
        assert (root / file).stat().st_size > 0
    assert b".SS lot report" in gzip.decompress(
        (root / "usr/share/man/man1/nanoate.1.gz").read_bytes())

    assert "python3-grpcio" in output("dpkg-deb", "--field", package, "Depends")
    run_first_tester(work, root / "usr/share/nanoate/examples/first_tester.py",
                     root / "usr/lib/python3/dist-packages")

    def completions(*words):
        script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
                  '_nanoate "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
        return output("bash", "-c", script, root / "usr/share/bash-completion/completions/nanoate",
                      root / "usr/bin/nanoate", *words).split()

    assert completions("--db", "x", "lot", "re") == ["report", "reopen", "regrade"]
    assert completions("lot", "test", "L", "--wafer") == ["--wafers", "--wafer"]
    assert completions("map", "chip", "") == []

    # Every line of the configuration file is one that the server knows.
    text = (root / "etc/nanoate/server.conf").read_text()
    lines = [line.lstrip("#") for line in text.splitlines() if " = " in line and "tls" not in line]
    (work.path / "server.conf").write_text("\r\n".join(lines), encoding="utf-16")
    work.serve("--config", "server.conf")
    (work.path / "typo.conf").write_text('tls-crt = "server.pem"')
    work.fails(2, "tls-crt", "--config typo.conf", program="nanoate-server")


def test_find_package_finds_the_client_library(work):
    output("cmake", "--install", BUILD, "--prefix", work.path / "prefix")
    output("cmake", "-S", ROOT / "tests/install/consumer", "-B", work.path / "consumer", "-GNinja",
           f"-DCMAKE_PREFIX_PATH={work.path}/prefix")
    output("cmake", "--build", work.path / "consumer")
    server = work.serve()
    work.pla()
    assert output(work.path / "consumer/consumer", server.address) == "pla\n"
