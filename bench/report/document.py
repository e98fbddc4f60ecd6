"""Checked access to a result's JSON. An error names the file and the path to the value."""

import json
import re
from dataclasses import dataclass
from typing import BinaryIO, NoReturn

# Beyond any count or ratio of a result, and well within what an axis can be scaled to.
NUMBER_MAX = 1e30
FILE_BYTES_MAX = 256 << 20
# memtier_benchmark 2.1 and earlier print a mean of no requests as C does, which is not JSON.
NOT_FINITE = re.compile(r'": *-?(?:nan|inf)\b')


class InputError(Exception):
    pass


@dataclass(frozen=True)
class Node:
    """A JSON value and where it was found. A member that is absent reads as null."""

    value: object
    file: str
    path: str = ""

    def fail(self, expected: str) -> NoReturn:
        found = "missing or null" if self.value is None else f"{json.dumps(self.value):.60}"
        path = self.path or "the whole"
        raise InputError(f"{self.file}: {path} is {found}; expected {expected}")

    def exists(self) -> bool:
        return self.value is not None

    def _child(self, name: object, value: object) -> "Node":
        return Node(value, self.file, f"{self.path}.{name}" if self.path else str(name))

    def __getitem__(self, name: str) -> "Node":
        if self.value is None:
            return self._child(name, None)
        if not isinstance(self.value, dict):
            self.fail("an object")
        return self._child(name, self.value.get(name))

    def members(self) -> dict[str, "Node"]:
        if not isinstance(self.value, dict):
            self.fail("an object")
        return {name: self._child(name, value) for name, value in self.value.items()}

    def elements(self) -> list["Node"]:
        if not isinstance(self.value, list):
            self.fail("a list")
        return [self._child(index, value) for index, value in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.fail("text")
        return self.value

    def number(self) -> float:
        value = self.value
        if isinstance(value, bool) or not (
            isinstance(value, int | float) and abs(value) < NUMBER_MAX
        ):
            self.fail("a number")
        return value

    def number_or_none(self) -> float | None:
        return self.number() if self.exists() else None

    def by_number(self) -> dict[float, "Node"]:
        """The members of an object whose names are whole numbers: ranks, or the upper bounds of a
        histogram's buckets. The "+Inf" bucket, which only repeats the total, is left out."""
        members = {name: member for name, member in self.members().items() if name != "+Inf"}
        if not all(name.isdecimal() and len(name) <= 20 for name in members):
            self.fail("an object with whole numbers for names")
        return {int(name): member for name, member in members.items()}


def decode(content: bytes) -> str:
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        return content.decode("cp1252")


def read(stream: BinaryIO, file: str) -> Node:
    content = stream.read(FILE_BYTES_MAX + 1)
    if len(content) > FILE_BYTES_MAX:
        raise InputError(f"{file}: longer than the limit of {FILE_BYTES_MAX} bytes")
    return parse(content, file)


def load_json(text: str) -> object:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return json.loads(NOT_FINITE.sub('": null', text))


def parse(content: bytes, file: str) -> Node:
    try:
        return Node(load_json(decode(content)), file)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}:{error.lineno}:{error.colno}: not JSON, or cut off ({error.msg}); "
            "expected what mcdos-sim or mcdos-bench prints with --json, or memtier_benchmark's "
            "--json-out-file"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: not JSON ({error})") from None
