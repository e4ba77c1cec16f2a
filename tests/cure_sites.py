"""Every place in the package that offers a line of the study or a flag as a cure, found in its source."""

import ast
import re
from pathlib import Path

import piperisk

PACKAGE = Path(piperisk.__file__).parent
_ASKS = re.compile(r"StudyKey|key|paste|ask(_(?!already|of_|which)\w+)?")
_BY_HAND = re.compile(
    r"study\.toml\b(?<=.{11})|\b(?i:under) \[|\[layout|(?<!\S)--[a-z]{2}|\b[a-z_]+ = \S|\b(?i:set) [a-z]+[._][a-z_.]+"
)
# What says no to input or to a command. Elsewhere such text is SQL, help or a page of the report.
_REFUSES = re.compile(r"\b(Problem|InputError|RunError|Unreadable|Origin|Table|refuse\w*|cure)\b")


def _modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        if path.parent.name != "starting" and path.name not in ("origin.py", "study_keys.py"):
            yield path, path.read_text(encoding="utf-8")


def asking():
    """The file and the lines of each call that makes a question, and its key if it is made on import."""
    for path, source in _modules():
        tree = ast.parse(source if re.search(r"StudyKey|paste|\.key\(|ask[_(]", source) else "")
        constants = {id(node.value) for node in tree.body if isinstance(node, ast.Assign)}
        for node in ast.walk(tree):
            name = getattr(node.func, "attr", getattr(node.func, "id", "")) if isinstance(node, ast.Call) else ""
            if name == "StudyKey" or ("readers" in path.parts and _ASKS.fullmatch(name)):
                yield (
                    path,
                    range(node.lineno, node.end_lineno + 1),
                    node.args[1].value if id(node) in constants else None,
                )


def by_hand():
    """The file, line and words of each sentence that spells out a key or a flag itself."""
    for path, source in _modules():
        if not _REFUSES.search(source):
            continue
        nodes = list(ast.walk(ast.parse(source)))
        remarks = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        remarks |= {id(node.value) for node in nodes if isinstance(node, ast.keyword) and node.arg == "help"}
        for node in nodes:
            text = node.value if isinstance(node, ast.Constant) and id(node) not in remarks else None
            prose = (
                isinstance(text, str) and " " in text.strip() and not re.search(r"\b(FROM|SELECT|SET|WHERE)\b", text)
            )
            if prose and _BY_HAND.search(text + "x" * text.endswith("= ")):
                yield path, node.lineno, text.strip()
