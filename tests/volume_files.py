"""The bytes of small NRRD and MetaImage files."""

import bz2
import gzip
import zlib

PACKERS = {
    "raw": lambda values: values.tobytes(),
    "gzip": lambda values: gzip.compress(values.tobytes(), mtime=0),
    "bzip2": lambda values: bz2.compress(values.tobytes()),
    "ascii": lambda values: " ".join(map(str, values.ravel())).encode(),
}


def sizes(values):
    return " ".join(map(str, values.shape[::-1]))


def nrrd_bytes(values, *more, encoding="raw", kind="unsigned short"):
    endian = "big" if values.dtype.byteorder == ">" else "little"
    fields = [f"type: {kind}", f"dimension: {values.ndim}", f"sizes: {sizes(values)}"]
    fields += [f"endian: {endian}", f"encoding: {encoding}", "maker:=sizes: 1 1", *more]
    return "\n".join(["NRRD0004", "# a comment", *fields, "", ""]).encode() + PACKERS[encoding](
        values
    )


def mha_bytes(values, *more, packed=False, data_file="LOCAL"):
    fields = [f"NDims = {values.ndim}", f"DimSize = {sizes(values)}", "ElementType = MET_USHORT"]
    fields += [f"BinaryDataByteOrderMSB = {values.dtype.byteorder == '>'}"]
    fields += [f"CompressedData = {packed}", *more, f"ElementDataFile = {data_file}", ""]
    data = zlib.compress(values.tobytes()) if packed else values.tobytes()
    return "\n".join(fields).encode() + (data if data_file == "LOCAL" else b"")
