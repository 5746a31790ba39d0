"""The text of --define as a tree. Python's parser reads its syntax, and nothing in it is ever run."""

import ast
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import InputError

MOST_CHARACTERS = 4000
MOST_DEPTH = 100
FUNCTIONS = ("sqrt", "log", "exp")
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
# A name may hold one level of brackets of its own, as sigmond's operators do.
_NAME = re.compile(r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]")
_ALLOWED = "Use correlators in square brackets, numbers, t, + - * / **, sqrt, log and exp."


class Node(NamedTuple):
    """`kind` is an operator, a function, "negative", "number", "t" or "correlator".

    A correlator has its `name`, and its time as the only operand.
    """

    kind: str
    operands: tuple["Node", ...] = ()
    number: float = 0.0
    name: str = ""

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def names(self) -> list[str]:
        """Of the correlators in it."""
        return list(dict.fromkeys(node.name for node in self.walk() if node.kind == "correlator"))


class Definition(NamedTuple):
    name: str
    expression: Node


class _Fault(Exception):
    """What is wrong with the expression, and the fix."""


def _too_deep() -> _Fault:
    return _Fault(
        f"is nested more than {MOST_DEPTH} operations deep. Define its parts first, and use their names."
    )


def _node(parsed: ast.expr, names: dict[str, str], depth: int) -> Node:
    """`names` has the correlator that each stand-in means."""
    if depth > MOST_DEPTH:
        raise _too_deep()
    below = functools.partial(_node, names=names, depth=depth + 1)
    match parsed:
        case ast.Constant(value) if isinstance(value, int | float) and not isinstance(value, bool):
            return Node("number", number=float(str(value)))
        case ast.Name("t"):
            return Node("t")
        case ast.Name(stand_in) if stand_in in names:
            return Node("correlator", (Node("t"),), name=names[stand_in])
        case ast.Call(ast.Name(stand_in), [argument], []) if stand_in in names:
            time = below(argument)
            if time.names:
                raise _Fault(
                    f"has a correlator in the time of [{names[stand_in]}]. Write a time such as (t+1)."
                )
            return Node("correlator", (time,), name=names[stand_in])
        case ast.Call(ast.Name(function), [argument], []) if function in FUNCTIONS:
            return Node(function, (below(argument),))
        case ast.UnaryOp(ast.UAdd(), operand):
            return below(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return Node("negative", (below(operand),))
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return Node(_OPERATORS[type(operator)], (below(left), below(right)))
        case ast.Name(unknown) | ast.Call(ast.Name(unknown)) if unknown not in (*names, *FUNCTIONS):
            raise _Fault(f"holds the unknown name {unknown[:40]!r}. {_ALLOWED}")
    raise _Fault(f"holds something that is no arithmetic. {_ALLOWED}")


def _expression(text: str) -> Node:
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        names[key := f"_{len(names)}"] = match[1].strip().strip("/")
        return f" {key} "

    if stray := re.search(r"[^A-Za-z0-9.+\-*/()\s]", _NAME.sub("", text)):
        raise _Fault(f"holds the character {stray[0]!r} outside a correlator's name. {_ALLOWED}")
    try:
        parsed = ast.parse(" ".join(_NAME.sub(stand_in, text).split()), mode="eval")
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise _too_deep() from None
        raise _Fault("is no complete expression. Check its operators and parentheses.") from None
    expression = _node(parsed.body, names, 0)
    if not expression.names:
        raise _Fault("holds no correlator. Write one in square brackets, as in [pion].")
    return expression


def parse_definition(text: str, place: str = "options") -> Definition:
    """From NAME=EXPRESSION."""
    name, equals, expression = text.partition("=")
    name = name.strip().strip("/")
    try:
        if len(text) > MOST_CHARACTERS:
            raise _Fault(
                f"has more than {MOST_CHARACTERS} characters. Define its parts first, and use their names."
            )
        if not (name and equals) or "[" in name:
            raise _Fault("names no new correlator. Write NAME=EXPRESSION, as in 'd=[pipi]-[pipi](t+1)'.")
        return Definition(name, _expression(expression))
    except _Fault as fault:
        shown = text[:60] + "..." * (len(text) > 60)
        raise InputError(f"{place}: --define {shown!r} {fault}") from None
