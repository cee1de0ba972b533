"""Trackers in Stone Soup's YAML files."""
import io
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ruamel.yaml.anchor import Anchor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent, ScalarEvent
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from stonesoup.serialise import YAML

from ..serialise import adopt
from ..storage.atomic import atomic_path
from ..tracker import GLMBTracker
from . import limits
from .messages import suggestion
from .text import read_text


class _Fault(ValueError):
    """A problem in a YAML document, worded to follow the file's name."""

    def __init__(self, mark: Any, problem: str) -> None:
        place = "" if mark is None else f", line {mark.line + 1}, column {mark.column + 1}"
        super().__init__(f"{place}: {problem}")


def load_config(path: str | os.PathLike[str]) -> GLMBTracker:
    """Return the tracker in a file: the whole document, or the value of its ``tracker`` key."""
    text = read_text(path, limits.CONFIG_BYTES)
    try:
        _check_size(YAML(typ="safe", pure=True).parse(text))
        yaml = YAML(typ="safe", pure=True)
        root = yaml.compose(text)
        if root is None:
            raise _Fault(None, "it is empty.")
        # Components beside the tracker get the same checks of class and keys as those in it.
        adopt(yaml.constructor, [root])
        return _tracker(yaml.constructor.construct_document(root))
    except MarkedYAMLError as error:
        fault = _Fault(error.problem_mark or error.context_mark,
                      f"{error.problem}{f' ({error.context})' if error.context else ''}")
    except _Fault as error:
        fault = error
    except (YAMLError, ValueError, TypeError, LookupError, OverflowError, ImportError) as error:
        # Stone Soup's constructors of arrays and times pass their errors on without a place.
        fault = _Fault(None, f"a value cannot be read: {error}")
    raise ValueError(f"{path}{fault}")


def save_config(tracker: GLMBTracker, path: str | os.PathLike[str], *, comment: str = "") -> None:
    """Write a tracker's settings, atomically, laid out for a person to edit."""
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width = 100
    root = YAML(typ="safe", pure=True).compose(YAML().dumps(tracker))
    _lay_out(root)
    yaml.serialize(root, text)
    heading = "".join(f"# {_printable(line)}".rstrip() + "\n" for line in comment.splitlines())
    with atomic_path(path) as temporary:
        temporary.write_text(heading + text.getvalue(), encoding="utf-8")


def _check_size(events: Iterable[Any]) -> None:
    """Measure the document as if its aliases were written out, without doing so."""
    count = 0
    opened: list[tuple[str | None, int]] = []  # Each open collection's anchor and first value.
    deepest = [0]  # The depth reached within each.
    anchors: dict[str | None, tuple[int, int]] = {}  # Values and height.
    for event in events:
        values, height = 1, 0
        if isinstance(event, CollectionStartEvent):
            opened.append((event.anchor, count))
            deepest.append(0)
        elif isinstance(event, CollectionEndEvent):
            anchor, first = opened.pop()
            values, height = 0, deepest.pop() - len(opened)
            anchors[anchor] = count - first, height
        elif isinstance(event, AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise _Fault(event.start_mark, f"*{event.anchor} is inside its own anchor.")
            values, height = anchors.get(event.anchor, (1, 0))
        elif not isinstance(event, ScalarEvent):
            continue
        count += values
        deepest[-1] = max(deepest[-1], len(opened) + height)
        if deepest[-1] > limits.CONFIG_DEPTH:
            raise _Fault(event.start_mark,
                        f"the nesting is deeper than the limit of {limits.CONFIG_DEPTH} levels.")
        if count > limits.CONFIG_VALUES:
            raise _Fault(event.start_mark, "with its aliases expanded, the file passes the limit "
                                          f"of {limits.CONFIG_VALUES:,} values.")


def _tracker(document: Any) -> GLMBTracker:
    if isinstance(document, dict):
        if "tracker" not in document:
            wrong = next((key for key in map(str, document) if suggestion(key, ["tracker"])), None)
            raise _Fault(None, f"there is a key {wrong!r}. Did you mean 'tracker'?" if wrong
                        else "it holds neither a GLMBTracker nor a 'tracker' key.")
        document = document["tracker"]
    if not isinstance(document, GLMBTracker):
        raise _Fault(None, "the tracker must be a !stonesoup_glmb_spawn.GLMBTracker, got "
                          f"{type(document).__name__}.")
    return document


def _lay_out(root: Node) -> None:
    """Put lists of numbers on one line, and name each anchor after its key."""
    names: dict[int, str] = {}
    uses: Counter[int] = Counter()
    nodes = list(_walk(root))
    for node in nodes:
        if isinstance(node, SequenceNode):
            node.flow_style = all(isinstance(item, ScalarNode) for item in node.value)
            uses.update(map(id, node.value))
        elif isinstance(node, MappingNode):
            for key, value in node.value:
                names.setdefault(id(value), str(key.value))
                uses[id(value)] += 1
    taken: Counter[str] = Counter()
    for node in nodes:
        if uses[id(node)] > 1:
            name = names.get(id(node), "")
            name = name if name.isidentifier() else "shared"
            taken[name] += 1
            node.anchor = Anchor()
            node.anchor.value = name if taken[name] == 1 else f"{name}-{taken[name]}"


def _walk(root: Node) -> Iterator[Node]:
    """Yield each node once, in the document's order."""
    seen, pending = set(), [root]
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            if isinstance(node, MappingNode):
                pending += [part for pair in node.value for part in pair][::-1]
            elif isinstance(node, SequenceNode):
                pending += node.value[::-1]


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in line)
