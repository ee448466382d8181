"""Cuts from a LiteRT model the layers that lead only to outputs which nobody reads."""

from collections.abc import Collection

import flatbuffers
from ai_edge_litert.schema_py_generated import ModelT


def pruned(model: bytes, shapes: Collection[tuple[int, ...]]) -> bytes:
    """The model with only the outputs of these shapes."""
    unpacked = ModelT.InitFromPackedBuf(model, 0)
    graph = unpacked.subgraphs[0]
    graph.outputs = [output for output in graph.outputs if tuple(graph.tensors[output].shape) in shapes]
    needed, kept = set(graph.outputs), []
    for operator in reversed(graph.operators):
        if needed.intersection(operator.outputs):
            kept.append(operator)
            needed.update(operator.inputs)
    graph.operators, unpacked.signatureDefs = kept[::-1], None
    builder = flatbuffers.Builder(len(model))
    builder.Finish(unpacked.Pack(builder), b"TFL3")
    return bytes(builder.Output())
