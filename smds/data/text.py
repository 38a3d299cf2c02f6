"""Reading files that people type, however their editor or spreadsheet saved them."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
LARGEST = 10_000_000  # bytes
_BLOCK = 2**16  # characters


class Text:
    """A UTF-8, UTF-16 or UTF-32 file, in blocks of whole lines that end in "\\n", with no byte-order mark."""

    def __init__(self, path: str | os.PathLike[str], largest: int = LARGEST) -> None:
        self.path, file = path, Path(path)
        if not file.is_file():
            raise ValueError(f"There is no file {path}. Check the path.")
        with file.open("rb") as stream:
            head = stream.read(2**16)
        if head.startswith(_WORKBOOKS):
            raise ValueError(f"{path} is a workbook or an archive, not text. Save it as 'CSV UTF-8'.")
        if file.stat().st_size > largest:
            raise ValueError(f"{path} is too large to be a table or a config. Check the path.")
        self._encoding = _encoding(head)

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Each with its place, from which `block` reads it again."""
        place = 0
        while (read := self.block(place))[0]:
            yield place, read[0]
            place = read[1]

    def block(self, place: int) -> tuple[str, int]:
        """The text from there, and the place of the next. It does not end within quotation marks."""
        try:
            with Path(self.path).open(encoding=self._encoding, newline="") as stream:
                stream.seek(place)
                parts = [stream.read(_BLOCK) + stream.readline()]
                n_quotes = parts[0].count('"')
                while n_quotes % 2 and (line := stream.readline()):
                    parts.append(line)
                    n_quotes += line.count('"')
                text, following = "".join(parts), stream.tell()
        except UnicodeDecodeError as error:
            raise self._undecodable() from error
        if "\0" in text:
            raise ValueError(
                f"{self.path} is not a text file. Check the path, or save it with the encoding UTF-8."
            )
        text = text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n")
        return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, following

    def _undecodable(self) -> ValueError:
        """Legacy code pages cannot be told apart, and a wrong guess would change a name silently."""
        content, place = Path(self.path).read_bytes(), f"{self.path}: a byte"
        try:
            content.decode(self._encoding)
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(self._encoding).count("\n") + 1
            place = f"{self.path}, line {line}: the byte {content[error.start]:#04x}"
        return ValueError(
            f"{place} is not {self._encoding.upper()} text. "
            "Save the file with the encoding UTF-8 (in a spreadsheet, 'CSV UTF-8')."
        )


def read_yaml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The mapping in a YAML or JSON file. 1e-3 is a number, 007 is text, and no key may come twice."""
    try:
        text = "".join(block for _, block in Text(path).blocks())
        content = yaml.load(text.replace("\xa0", " "), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise ValueError(
            f"{place}: {getattr(error, 'problem', error)}. Write each 'key: value' once, "
            "indent with spaces and not tabs, and put Windows paths in single quotes."
        ) from error
    if not isinstance(content, dict | None):
        raise ValueError(f"{path} holds no settings. Write them as 'key: value' lines.")
    return content or {}


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is set twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        """YAML 1.1 would read the name 007 as octal, and 20160915_01 as one number."""
        return (
            int(node.value)
            if re.fullmatch(r"[-+]?(0|[1-9]\d{0,2}(_\d{3})+|[1-9]\d*)", node.value)
            else node.value
        )


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)
