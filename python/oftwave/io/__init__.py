"""Reading arrays and models from files."""

from oftwave.io._arrays import LazyArray, open_array, read_array
from oftwave.io._describe import ArrayInfo, FileInfo, describe
from oftwave.io._model import Model, read_model

__all__ = [
    "ArrayInfo",
    "FileInfo",
    "LazyArray",
    "Model",
    "describe",
    "open_array",
    "read_array",
    "read_model",
]
