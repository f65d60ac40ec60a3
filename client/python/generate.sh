#!/usr/bin/env bash
# Writes the messages and stubs of the protos into nanoate/v1. `./dev wheel` calls it.
set -euo pipefail
cd "$(dirname "$0")"
protoc -I ../../proto --python_out=. --mypy_out=quiet:. --mypy_grpc_out=quiet:. --grpc_python_out=. \
  --plugin="protoc-gen-grpc_python=$(command -v grpc_python_plugin)" ../../proto/nanoate/v1/*.proto
