"""Trains a small classifier of handwritten digits, to try `nanoate place` on.

    python3 train_digits.py train digits.onnx
    nanoate place c1 digits.onnx --out cells.npy --effective on-chip.onnx
    python3 train_digits.py score on-chip.onnx

The network has 64 inputs (8 x 8 pixels), 128 hidden units and 10 outputs. The digits come with
scikit-learn, so nothing is downloaded. Needs NumPy, scikit-learn and onnx.
"""

import argparse
from pathlib import Path

import numpy as np
import onnx
from google.protobuf.message import DecodeError
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

PIXELS, HIDDEN, DIGITS = 64, 128, 10
Floats = NDArray[np.float32]


def digits(held_out: bool) -> tuple[Floats, NDArray[np.int64]]:
    """Pixels from 0 to 1, and labels. The split is fixed, so no training sees the held-out ones."""
    pixels, labels = load_digits(return_X_y=True)
    train_x, test_x, train_y, test_y = train_test_split(
        (pixels / 16).astype(np.float32), labels, test_size=0.3, random_state=0, stratify=labels)
    return (test_x, test_y) if held_out else (train_x, train_y)


def train(path: Path, seed: int) -> None:
    classifier = MLPClassifier((HIDDEN,), learning_rate_init=0.003, max_iter=500, random_state=seed)
    classifier.fit(*digits(held_out=False))
    # The weights are stored as PyTorch exports them: outputs by inputs, with transB set.
    tensors = [
        numpy_helper.from_array(values.astype(np.float32), f"{layer}.{kind}")
        for layer, weights, biases in zip(("fc1", "fc2"), classifier.coefs_, classifier.intercepts_)
        for kind, values in (("weight", weights.T), ("bias", biases))]
    nodes = [helper.make_node("Gemm", ["pixels", "fc1.weight", "fc1.bias"], ["sums"], transB=1),
             helper.make_node("Relu", ["sums"], ["hidden"]),
             helper.make_node("Gemm", ["hidden", "fc2.weight", "fc2.bias"], ["scores"], transB=1)]
    graph = helper.make_graph(
        nodes, "digits",
        [helper.make_tensor_value_info("pixels", onnx.TensorProto.FLOAT, ["batch", PIXELS])],
        [helper.make_tensor_value_info("scores", onnx.TensorProto.FLOAT, ["batch", DIGITS])],
        tensors)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)])
    onnx.checker.check_model(model)
    onnx.save(model, str(path))


def accuracy(path: Path) -> float:
    """The share of the held-out digits that a model of Gemm and Relu nodes gets right."""
    graph = onnx.load(str(path)).graph
    if not graph.input or not graph.output:
        raise ValueError("the model has no inputs or no outputs")
    pixels, labels = digits(held_out=True)
    values = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    values[graph.input[0].name] = pixels
    for node in graph.node:
        inputs = [values[name] for name in node.input if name]
        options = {option.name: helper.get_attribute_value(option) for option in node.attribute}
        if node.op_type == "Relu":
            result = np.maximum(inputs[0], 0)
        elif node.op_type == "Gemm":
            left = inputs[0].T if options.get("transA") else inputs[0]
            right = inputs[1].T if options.get("transB") else inputs[1]
            result = options.get("alpha", 1) * left @ right
            result += options.get("beta", 1) * sum(inputs[2:])
        else:
            raise ValueError(f"this script runs only Gemm and Relu, not {node.op_type!r}")
        values[node.output[0]] = result
    return float((values[graph.output[0].name].argmax(axis=1) == labels).mean())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    training = commands.add_parser("train", help="train the classifier and write it as ONNX")
    training.add_argument("model", type=Path)
    training.add_argument("--seed", type=int, default=0)
    scoring = commands.add_parser("score", help="print a model's accuracy on the held-out digits")
    scoring.add_argument("model", type=Path)
    arguments = parser.parse_args()
    try:
        if arguments.command == "train":
            train(arguments.model, arguments.seed)
        print(f"accuracy: {accuracy(arguments.model):.2%}")
    except (OSError, ValueError, DecodeError) as error:
        parser.exit(2, f"{arguments.model}: {error}\n")


if __name__ == "__main__":
    main()
