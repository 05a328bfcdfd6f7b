"""Decoding a data file into lines of text, whatever its encoding and line endings."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.options import ReadOptions
from slopebench.readers.sniff import marked_encoding

_CHUNK_BYTES = 2**16


def opening_text(file: IO[bytes], options: ReadOptions) -> str:
    """Return the start of the file as text, decoded well enough to tell its format."""
    start = file.read(_CHUNK_BYTES)
    file.seek(0)
    encoding = options.encoding or marked_encoding(start) or "utf-8"
    try:
        text = start.decode(encoding, "replace").lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(f"it is not {encoding} text: check --encoding") from error
    if "\0" in text:
        raise InputError("it is neither text nor in a binary format that is read")
    return text


def read_lines(file: IO[bytes], options: ReadOptions) -> Iterator[str]:
    """Yield the file's lines. Each ends in a plain newline, except perhaps the last."""
    encoding = options.encoding or marked_encoding(file.read(_CHUNK_BYTES))
    encoding = encoding or _guess_encoding(file, options.defaults.encoding)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace" if encoding == "cp1252" else "strict")
    try:
        for line in text:
            # Files joined by `cat` keep their byte-order marks, and DOS ended a file with Ctrl-Z.
            yield line.lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        raise InputError(f"it is not valid {encoding} text: give its --encoding") from error
    finally:
        if not file.closed:
            text.detach()


def all_lines(file: IO[bytes], options: ReadOptions) -> list[str]:
    """Return the lines of `read_lines` as a list, by a faster route if the text is ASCII."""
    if options.encoding is None and not marked_encoding(file.read(_CHUNK_BYTES)):
        file.seek(0)
        text = io.TextIOWrapper(file, "ascii")
        try:
            lines = text.readlines()
            if not any(line.endswith("\x1a") for line in lines[-1:]):
                return lines
        except UnicodeError:
            pass
        finally:
            text.detach()
    file.seek(0)
    return list(read_lines(file, options))


def _guess_encoding(file: IO[bytes], code_page: str) -> str:
    """Return UTF-8 if the text is valid UTF-8, and otherwise the code page.

    Code pages agree on digits, so a wrong guess can garble names but not numbers.
    """
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk := file.read(_CHUNK_BYTES):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        name = code_page.replace("cp125", "Windows-125")
        notify(f"The text is not UTF-8, and is read as {name}; --encoding names another.")
        return code_page
    return "utf-8"
