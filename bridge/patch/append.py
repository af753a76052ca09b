"""Adds a clip to a patch's text, and leaves every comment and all other text as it is."""

import json
import re
from itertools import count
from pathlib import PurePath

import yaml

from bridge.patch.decoding import decode
from bridge.patch.document import parse
from bridge.patch.problems import UnreadableError
from bridge.text import composed

LONGEST_STEM = 56


def append_clip(text: str, file: str) -> str | None:
    """It is named after its file, and goes last so that no number moves. None if that fails."""
    try:
        readable = decode(text.encode())
        before = parse(readable).data
        clips = before.get("clips") or {}
        stem = _shortened(composed(PurePath(file).stem)).strip() or "clip"
        name = next(x for n in count(1) if (x := f"{stem}-{n}" if n > 1 else stem) not in clips)
        amended = _insert(text, readable, f"{_scalar(name)}: {_scalar(file)}")
        # An anchor, a merge or an odd layout would show here.
        is_right = parse(decode(amended.encode())).data == before | {"clips": clips | {name: file}}
    except (UnreadableError, yaml.YAMLError, AttributeError, LookupError, TypeError):
        return None
    return amended if is_right else None


def _shortened(stem: str) -> str:
    """The middle goes, since versions of one show differ at the end."""
    half = LONGEST_STEM // 2 - 1
    return stem if len(stem) <= LONGEST_STEM else f"{stem[:half]}..{stem[-half:]}"


def _insert(text: str, readable: str, entry: str) -> str:
    root = yaml.compose(readable, yaml.SafeLoader)
    assert isinstance(root, yaml.MappingNode)
    by_key = {str(key.value).lower(): (key, value) for key, value in root.value}
    if "clips" not in by_key:
        mark = root.value[0][0].start_mark
        if root.flow_style:
            return _put(text, mark.index, f"clips: {{{entry}}}, ")
        indent = " " * mark.column
        return _after_the_line(text, len(text.rstrip()), f"{indent}clips:\n{indent}  {entry}")
    clips = by_key["clips"][1]
    if clips.flow_style and not clips.value:
        return _put(text, clips.end_mark.index - 1, entry)
    if clips.flow_style:
        return _put(text, _end_of(clips.value[-1][1]), f", {entry}")
    indent = " " * clips.value[0][0].start_mark.column
    return _after_the_line(text, _end_of(clips), indent + entry)


def _end_of(node: yaml.Node) -> int:
    """A block's own end lies after the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return int(node.end_mark.index)


def _after_the_line(text: str, at: int, lines: str) -> str:
    end = text.find("\n", at)
    return f"{text}\n{lines}\n" if end < 0 else _put(text, end + 1, f"{lines}\n")


def _put(text: str, at: int, new: str) -> str:
    return text[:at] + new + text[at:]


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d][\w.-]*", text) and yaml.safe_load(text) == text
    if is_plain and text.lower() != "null":
        return text
    # A patch's odd spaces are read as plain ones, unless they are escaped.
    quoted = json.dumps(text, ensure_ascii=False)
    return re.sub(r"[^\S ]", lambda space: f"\\u{ord(space[0]):04x}", quoted)
