"""Models in ONNX, safetensors and .npz files are read as their frameworks mean them."""

import json
import struct
import zipfile

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

node = helper.make_node


@pytest.fixture
def lab(work):
    work.crossbar(48, 48)
    work.ok("test c --fabric rram --sim stuck_on=0.05,stuck_off=0.05")
    return work


def weights(*shape, dtype=np.float32):
    return np.random.default_rng(shape).normal(size=shape).astype(dtype)


def onnx_model(nodes, *more, **arrays):
    tensors = [numpy_helper.from_array(array, name) for name, array in arrays.items()]
    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, None)] for name in "xy"]
    return helper.make_model(helper.make_graph(nodes, "net", *ends, [*tensors, *more]))


def onnx_arrays(path):
    graph = onnx.load(str(path), load_external_data=False).graph
    tensors = {tensor.name: tensor for tensor in graph.initializer}
    tensors.update({n.output[0]: n.attribute[0].t for n in graph.node if n.op_type == "Constant"})
    return {name: numpy_helper.to_array(tensor) for name, tensor in tensors.items()}


def safetensors(**tensors):
    """Each tensor is its dtype and its array."""
    header, data = {"__metadata__": {"format": "pt"}}, b""
    for name, (dtype, array) in tensors.items():
        header[name] = {"dtype": dtype, "shape": array.shape,
                        "data_offsets": [len(data), len(data) + array.nbytes]}
        data += array.tobytes()
    text = json.dumps(header).encode()
    return struct.pack("<Q", len(text)) + text + data


def place(lab, file, *options):
    """The answer, and each layer as its cells hold it: inputs, and then any biases, by outputs."""
    answer = lab.ok(f"place c {file} --out cells.npy --effective out.{file.split('.')[-1]}",
                    *options)
    cells = np.load(lab.path / "cells.npy").astype(float)
    held = {layer["layer"]: np.zeros((layer["inputs"] + 1, layer["outputs"]))
            for layer in answer["layers"]}
    for tile in answer["tiles"]:
        rows = cells[tile["rows"]]
        held[tile["layer"]][np.ix_(tile["inputs"], tile["outputs"])] = (
            rows[:, tile["cols"]] - rows[:, tile["negative_cols"]]) * tile["scales"]
    return answer, held


def shapes(answer):
    return [(layer["layer"], layer["inputs"], layer["outputs"]) for layer in answer["layers"]]


def check(held, original, written, digits=4):
    """The cells are near the original, and the written model has exactly what they hold."""
    assert np.linalg.norm(held - original) < 0.5 * np.linalg.norm(original.astype(float))
    np.testing.assert_allclose(written, held, rtol=10**-digits, atol=10**-digits)


def names_left_out(answer, *names):
    assert len(answer["left_out"]) == len(names), answer["left_out"]
    for name in names:
        assert any(name in sentence for sentence in answer["left_out"]), name


def test_onnx_products_are_read_through_their_transposes(lab):
    arrays = dict(conv=weights(3, 2, 2, 2), plain=weights(3, 4), turned=weights(5, 4),
                  behind=weights(6, 5), first=weights(2, 6))
    constant = weights(2, 7)
    lab.write("m.onnx", onnx_model([
        node("Conv", ["x", "conv"], ["a"]),
        node("Flatten", ["a"], ["b"]),
        node("Gemm", ["b", "plain"], ["c"]),
        node("Gemm", ["c", "turned"], ["d"], transB=1),
        node("Identity", ["behind"], ["same"]),
        node("Transpose", ["same"], ["swapped"]),
        node("MatMul", ["d", "swapped"], ["e"]),
        node("Transpose", ["e"], ["f"]),
        node("MatMul", ["first", "f"], ["g"]),
        node("Transpose", ["g"], ["h"]),
        node("Constant", [], ["constant"], value=numpy_helper.from_array(constant)),
        node("MatMul", ["h", "constant"], ["y"]),
    ], **arrays).SerializeToString())
    answer, held = place(lab, "m.onnx")
    assert shapes(answer) == [("conv", 8, 3), ("plain", 3, 4), ("turned", 4, 5), ("behind", 5, 6),
                              ("first", 6, 2), ("constant", 2, 7)]
    names_left_out(answer)
    written = onnx_arrays(lab.path / "out.onnx")
    for name, array in {**arrays, "constant": constant}.items():
        assert written[name].shape == array.shape
        pair = [array, written[name]]
        if name not in ("plain", "constant"):
            pair = [each.reshape(len(each), -1).T for each in pair]
        check(held[name][:-1], *pair)


def test_onnx_bias_rows_account_for_alpha_and_beta(lab):
    arrays = dict(w1=weights(4, 6), b1=weights(6), w2=weights(6, 5), b2=weights(1, 5))
    lab.write("m.onnx", onnx_model([
        node("Gemm", ["x", "w1", "b1"], ["a"], alpha=2.0, beta=-3.0),
        node("MatMul", ["a", "w2"], ["b"]),
        node("Add", ["b2", "b"], ["y"]),
    ], **arrays).SerializeToString())
    answer, held = place(lab, "m.onnx")
    names_left_out(answer)
    assert not held["w1"][-1].any()
    assert np.array_equal(onnx_arrays(lab.path / "out.onnx")["b1"], arrays["b1"])

    _, held = place(lab, "m.onnx", "--bias", "row")
    written = onnx_arrays(lab.path / "out.onnx")
    for w, b, factor in ("w1", "b1", -1.5), ("w2", "b2", 1):
        check(held[w], *(np.vstack([each[w], each[b] * factor]) for each in (arrays, written)))


def test_onnx_shared_weights_are_placed_once_and_unlike_biases_stay_digital(lab):
    lab.write("m.onnx", onnx_model([
        node("Gemm", ["x", "w", "b1"], ["a"]),
        node("Gemm", ["a", "w", "b2"], ["y"]),
    ], w=weights(4, 4), b1=weights(4), b2=-weights(4)).SerializeToString())
    answer, held = place(lab, "m.onnx", "--bias", "row")
    assert shapes(answer) == [("w", 4, 4)] and not held["w"][-1].any()
    names_left_out(answer, "the bias of 'w'")


def test_onnx_names_what_it_leaves_out(lab):
    branch = helper.make_graph([node("MatMul", ["e", "inner"], ["z"])], "branch", [], [])
    lab.write("m.onnx", onnx_model([
        node("Conv", ["x", "grouped"], ["a"], group=2),
        node("ConvTranspose", ["a", "up"], ["b"]),
        node("LSTM", ["b", "gates", "loops"], ["c"], hidden_size=1),
        node("MatMulInteger", ["c", "quantised"], ["d"]),
        node("Reshape", ["d", "shape"], ["e"]),
        node("If", ["x"], ["f"], "choice", then_branch=branch, else_branch=branch),
        node("MatMul", ["f", "w"], ["y"]),
    ], grouped=weights(2, 1, 3, 3), up=weights(2, 2, 3, 3), gates=weights(1, 4, 2),
        loops=weights(1, 4, 1), quantised=np.ones((2, 2), np.int8), shape=np.array([1, -1]),
        inner=weights(2, 2), w=weights(2, 3)).SerializeToString())
    answer, _ = place(lab, "m.onnx")
    assert shapes(answer) == [("w", 2, 3)]
    names_left_out(answer, "'grouped'", "'up'", "'gates'", "'quantised'", "'choice'")


def test_onnx_keeps_types_and_fields_of_newer_versions(lab):
    original = weights(4, 5)
    halves = original.astype(np.float16).view(np.uint16).ravel().tolist()
    brains = (original.view(np.uint32) >> 16).ravel().tolist()
    tensors = [
        TensorProto(name="single", data_type=TensorProto.FLOAT, float_data=original.ravel()),
        TensorProto(name="double", data_type=TensorProto.DOUBLE,
                    double_data=original.ravel().tolist()),
        TensorProto(name="half", data_type=TensorProto.FLOAT16, int32_data=halves),
        TensorProto(name="brain", data_type=TensorProto.BFLOAT16, int32_data=brains)]
    for tensor in tensors:
        tensor.dims.extend(original.shape)
    model = onnx_model([node("MatMul", ["x", t.name], [f"y{t.name}"]) for t in tensors], *tensors)
    model.ir_version = 99
    unknown_field = b"\xfa\x07\x06future"
    lab.write("m.onnx", model.SerializeToString() + unknown_field)
    _, held = place(lab, "m.onnx")
    assert unknown_field in (lab.path / "out.onnx").read_bytes()
    written = onnx.load(str(lab.path / "out.onnx"))
    assert written.ir_version == 99
    for tensor, dtype, digits in zip(written.graph.initializer, ["<f4", "<f8", "<f2", "<u2"],
                                     [4, 4, 3, 2]):
        values = np.frombuffer(tensor.raw_data, dtype).reshape(4, 5)
        if tensor.name == "brain":
            values = (values.astype(np.uint32) << 16).view(np.float32)
        check(held[tensor.name][:-1], original, values, digits)


def external_model(location):
    """The file has 8 other bytes, the weights and the biases."""
    tensors = []
    for name, dims, offset, length in ("w", [4, 5], 8, 80), ("b", [5], 88, 20):
        tensors.append(TensorProto(name=name, dims=dims, data_type=TensorProto.FLOAT,
                                   data_location=TensorProto.EXTERNAL))
        for key, value in dict(location=location, offset=offset, length=length).items():
            tensors[-1].external_data.add(key=key, value=str(value))
    return onnx_model([node("Gemm", ["x", "w", "b"], ["y"])], *tensors).SerializeToString()


def test_onnx_external_data_is_read_and_never_overwritten(lab):
    data = bytes(8) + weights(4, 5).tobytes() + weights(5).tobytes()
    (lab.path / "net").mkdir()
    lab.write("net/data.onnx", data)
    lab.write("net/m.onnx", external_model("data.onnx"))
    _, held = place(lab, "net/m.onnx")
    written = onnx_arrays(lab.path / "out.onnx")
    check(held["w"][:-1], weights(4, 5), written["w"])
    assert np.array_equal(written["b"], weights(5))

    for own in "net/data.onnx", "net/m.onnx":
        before = (lab.path / own).read_bytes()
        assert lab.run(f"place c net/m.onnx --effective {own}").returncode != 0
        assert (lab.path / own).read_bytes() == before

    lab.write("outside", data)
    lab.write("net/short", data[:-1])
    (lab.path / "net/link").symlink_to("../outside")
    for location, cause in [("../outside", "outside the model's folder"),
                            (lab.path / "outside", "outside the model's folder"),
                            ("link", "outside the model's folder"),
                            ("short", "cut short"), ("missing", "cannot be read")]:
        lab.write("net/m.onnx", external_model(location))
        lab.fails(2, cause, "place c net/m.onnx")


def test_safetensors_have_the_layout_of_pytorch(lab):
    fc, bias, conv = weights(5, 4), weights(5), weights(3, 2, 4, dtype=np.float16)
    rest = {"norm.weight": ("F32", weights(3)), "steps": ("I64", np.arange(4).reshape(2, 2))}
    original = safetensors(**{"fc.weight": ("F32", fc), "fc.bias": ("F32", bias),
                              "conv.weight": ("F16", conv), **rest})
    lab.write("m.safetensors", original)
    answer, held = place(lab, "m.safetensors", "--bias", "row")
    assert shapes(answer) == [("fc.weight", 4, 5), ("conv.weight", 8, 3)]
    names_left_out(answer, "'norm.weight'", "'steps'")

    written = (lab.path / "out.safetensors").read_bytes()
    begin = 8 + struct.unpack_from("<Q", original)[0]
    end = begin + fc.nbytes + bias.nbytes + conv.nbytes
    assert written[:begin] == original[:begin] and written[end:] == original[end:]
    dense = np.frombuffer(written, "<f4", 25, begin)
    check(held["fc.weight"], np.vstack([fc.T, bias]),
          np.vstack([dense[:20].reshape(5, 4).T, dense[20:]]))
    check(held["conv.weight"][:-1], conv.reshape(3, 8).T,
          np.frombuffer(written, "<f2", 24, begin + 100).reshape(3, 8).T, digits=3)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz_pairs_biases_by_name_and_keeps_all_else(lab, save):
    arrays = {"b0": weights(1, 5), "W0": np.asfortranarray(weights(4, 5, dtype=">f8")),
              "coefs_1": weights(5, 3), "intercepts_1": weights(3),
              "fc.weight": weights(2, 3), "fc.bias": weights(2),
              "conv_w": weights(4, 1, 2, 3), "conv_b": weights(4)}
    rest = {"mean": weights(7), "labels": np.array(["a", "b"]), "epochs": np.array(3),
            "counts": np.ones((2, 2), int), "keras_kernel": weights(3, 3, 2, 8)}
    save(lab.path / "m.npz", **arrays, **rest)
    answer, held = place(lab, "m.npz", "--bias", "row")
    assert shapes(answer) == [("W0", 4, 5), ("coefs_1", 5, 3), ("fc.weight", 3, 2),
                              ("conv_w", 6, 4)]
    names_left_out(answer, *(f"'{name}'" for name in rest))

    written = dict(np.load(lab.path / "out.npz"))
    assert [(name, each.dtype, each.shape) for name, each in written.items()] == [
        (name, each.dtype, each.shape) for name, each in {**arrays, **rest}.items()]
    assert all(np.array_equal(written[name], rest[name]) for name in rest)
    for w, b, turned in [("W0", "b0", False), ("coefs_1", "intercepts_1", False),
                         ("fc.weight", "fc.bias", True), ("conv_w", "conv_b", True)]:
        check(held[w], *(np.vstack([each[w].reshape(len(each[w]), -1).T if turned else each[w],
                                    each[b]]) for each in (arrays, written)))


def test_bad_files_get_their_cause(lab):
    def npz(**arrays):
        np.savez(lab.path / "made.npz", **arrays)
        return (lab.path / "made.npz").read_bytes()

    w = weights(4, 5)
    product = [node("MatMul", ["x", "w"], ["y"])]
    too_few = TensorProto(name="w", dims=[4, 5], data_type=TensorProto.FLOAT, float_data=[1])
    too_many = TensorProto(name="w", dims=[2**40, 2**40], data_type=TensorProto.FLOAT)
    # The archive's directory states each member's unpacked size 24 bytes into its entry.
    huge = bytearray(npz(w=w))
    struct.pack_into("<I", huge, huge.rindex(zipfile.stringCentralDir) + 24, 2**31)
    for ending, contents, cause in [
        ("onnx", b"", "empty"),
        ("onnx", onnx_model(product, w=w).SerializeToString()[:60], "cut short"),
        ("onnx", onnx_model([node("Relu", ["x"], ["y"])]).SerializeToString(), "no layer"),
        ("onnx", onnx_model(product, too_few).SerializeToString(), "needs 80"),
        ("onnx", onnx_model(product, too_many).SerializeToString(), "limit"),
        ("safetensors", b"some other kind of file", "not a safetensors file"),
        ("safetensors", struct.pack("<Q", 2) + b"{]", "not valid JSON"),
        ("safetensors", safetensors(w=("F32", w))[:20], "cut short"),
        ("safetensors", safetensors(w=("F32", w))[:-1], "cut short"),
        ("safetensors", safetensors(w=("F64", w)), "needs 160"),
        ("npz", npz(w=w)[:-30], "cut short"),
        ("npz", npz(w=w).replace(w.tobytes(), (-w).tobytes()), "damaged"),
        ("npz", bytes(huge), "limit"),
        ("npz", npz(w=w * np.nan), "not a finite number"),
        ("npz", npz(b=weights(5)), "no layer"),
    ]:
        lab.write(f"bad.{ending}", contents)
        lab.fails(2, cause, f"place c bad.{ending}")
