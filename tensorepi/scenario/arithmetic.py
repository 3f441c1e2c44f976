"""Arithmetic on names. It is parsed into a tree of known operations, and never run as code."""

import ast
import copy
import keyword
import re
from collections.abc import Callable, Collection
from functools import lru_cache, reduce
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

DATE = re.compile(
    r"(?<![\w.])((19|20)\d\d([-/.])\d\d?\3\d\d?|\d\d?([-/.])\d\d?\4(19|20)\d\d)(?![\w.])"
)
"""What is surely meant as a date, though 2020-11-10 is also a subtraction."""
_LONGEST, _DEEPEST = 2000, 60
_OPERATIONS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
_OF_ONE = {
    name: getattr(np, name)
    for name in ("abs", "ceil", "cos", "exp", "floor", "log", "round", "sin", "sqrt")
}
RESERVED = ("and", "or", "not", "if", "else", "in", "is", "True", "False", "None")
"""Any other word is a name, even `class`. In backticks, anything is."""
_WORDS = re.compile(r"""(["'])(?:\\.|[^\\])*?\1|`([^`]+)`|(?<![\w.])([a-z]+)\b""")
_OF_MANY = {"min": np.minimum, "max": np.maximum}


class Arithmetic(str):
    """Text that is known to be arithmetic. A comparison is 1 where it holds, and 0 elsewhere."""

    @classmethod
    def parse(cls, text: str) -> "Arithmetic":
        if len(text) > _LONGEST:
            raise ValueError(f"arithmetic may be at most {_LONGEST:,} characters long")
        _parsed(text)
        return cls(text)

    @property
    def names(self) -> frozenset[str]:
        return _parsed(self).names

    @property
    def names_in_order(self) -> tuple[str, ...]:
        """Each name once, in the order in which their values are needed."""
        return _parsed(self).names_in_order

    @property
    def texts(self) -> list[tuple[str, str]]:
        """Each name that is tested for being equal to some text, with that text."""
        return list(_parsed(self).texts)

    @property
    def numerators(self) -> set[str]:
        """The names that stand anywhere but in a denominator."""
        found, waiting = set(), [_parsed(self).tree]
        while waiting:
            match node := waiting.pop():
                case ast.Name(name):
                    found.add(name)
                case ast.BinOp(left, ast.Div(), _):
                    waiting.append(left)
                case _:
                    waiting += [
                        each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)
                    ]
        return found & self.names

    def ratios(self, names: Collection[str]) -> tuple["Arithmetic", list["Arithmetic"]]:
        """Split it at the divisions whose denominator has one of `names`.

        Gives the arithmetic on the parts, which calls them `0`, `1`, ..., and the parts.
        """
        parts: list[Arithmetic] = []

        def divides(node: ast.AST) -> bool:
            return (
                isinstance(node, ast.BinOp)
                and isinstance(node.op, ast.Div)
                and any(name in names for name in _names(node.right, self, 0))
            )

        def split(node: Any) -> Any:
            if isinstance(node, list):
                return list(map(split, node))
            if not isinstance(node, ast.expr) or _is_text(node):
                return node
            if not any(map(divides, ast.walk(node))):
                parts.append(_written(node))
                return ast.Name(str(len(parts) - 1))
            fields = {
                key: each if key == "func" else split(each) for key, each in ast.iter_fields(node)
            }
            return type(node)(**fields)

        return _written(split(_parsed(self).tree)), parts

    def evaluate(self, look_up: Callable[[str], Any]) -> Any:
        """Raises TypeError where text is used as a number."""
        with np.errstate(all="ignore"):
            return _number(_evaluate(_parsed(self).tree, look_up))


def split_calls(
    text: str, functions: Collection[str]
) -> tuple[Arithmetic, list[tuple[str, Arithmetic]]]:
    """Take out the calls of these functions of one argument, the innermost first.

    Gives what is left, which names their results `0`, `1`, ..., and each function and argument.
    """
    calls: list[tuple[str, Arithmetic]] = []

    def checked(node: ast.expr) -> Arithmetic:
        _names(node, text, 0)
        return _written(node)

    class Split(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            match self.generic_visit(node):
                case ast.Call(ast.Name(name), [argument], []) if name in functions:
                    calls.append((name, checked(argument)))
                    return ast.Name(str(len(calls) - 1))
                case ast.Call(ast.Name(name)) if name not in (*_OF_ONE, *_OF_MANY):
                    raise ValueError(
                        f"{text!r} calls {name}(). Those that take one series are: "
                        f"{', '.join(functions)}"
                    )
            return node

    if len(text) > _LONGEST:
        raise ValueError(f"arithmetic may be at most {_LONGEST:,} characters long")
    try:
        return checked(Split().visit(_tree(text))), calls
    except RecursionError:
        raise ValueError(f"arithmetic may nest at most {_DEEPEST} deep") from None


class _Parsed(NamedTuple):
    tree: ast.expr
    names: frozenset[str]
    names_in_order: tuple[str, ...]
    texts: tuple[tuple[str, str], ...]


def _tree(text: str) -> ast.expr:
    if dated := DATE.search(_WORDS.sub(lambda found: found[3] or "", " ".join(text.splitlines()))):
        raise ValueError(f"{dated[0]} is a date, and a number is needed here, such as a day's")
    try:
        return _parse(" ".join(text.splitlines()).strip())
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        if re.search(r"(?<![<>=!])=(?!=)", text):
            raise ValueError(f"compare with ==, <= or >= in {text!r}, not with =") from None
        raise ValueError(
            f'{text!r} is not a number, a name or arithmetic, such as 0.5 or "2 * beta"'
        ) from None


@lru_cache(maxsize=2**15)
def _parsed(text: str) -> _Parsed:
    tree = _tree(text)
    names = tuple(dict.fromkeys(_names(tree, text, 0)))
    texts = tuple(
        (name.id, str(other.value))
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
        for name, other in permutations([node.left, node.comparators[0]])
        if isinstance(name, ast.Name) and isinstance(other, ast.Constant) and _is_text(other)
    )
    return _Parsed(tree, frozenset(names), names, texts)


def _parse(text: str) -> ast.expr:
    """Names that Python could not read are hidden from its parser."""
    hidden: dict[str, str] = {}
    prefix = "_" * (max(map(len, re.findall("_+", text)), default=0) + 1)

    def hide(found: re.Match[str]) -> str:
        if not found[2] and not (keyword.iskeyword(found[3] or "") and found[3] not in RESERVED):
            return found[0]
        hidden[name := f"{prefix}{len(hidden)}"] = found[2] or found[3]
        return f"({name})"

    tree = ast.parse(_WORDS.sub(hide, text), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = hidden.get(node.id, node.id)
    return tree


def _written(tree: ast.expr) -> Arithmetic:
    tree = copy.deepcopy(tree)
    functions = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and id(node) not in functions:
            node.id = f"`{node.id}`"
    return Arithmetic(ast.unparse(tree))


def _names(node: ast.expr, text: str, depth: int) -> list[str]:
    """The names under a node, which must hold only what `_evaluate` knows."""
    if depth > _DEEPEST:
        raise ValueError(f"arithmetic may nest at most {_DEEPEST} deep. Split it into parameters")
    match node:
        case ast.Name(name):
            return [name]
        case ast.Constant(int() | float() as value) if abs(value) < 1e300:
            return []
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError(f"write a power with ** in {text!r}, not with ^")
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            raise ValueError(f"join conditions with `and` or `or` in {text!r}, not with & or |")
        case ast.Tuple() if re.search(r"\d,\d", text):
            raise ValueError(f"write {text!r} with no commas: decimals take a point, as in 0.5")
        case ast.BinOp(left, op, right) if type(op) in _OPERATIONS:
            parts = [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATIONS:
            parts = [operand]
        case ast.BoolOp(values=parts):
            pass
        case ast.IfExp(test, body, otherwise):
            parts = [test, body, otherwise]
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATIONS for op in ops):
            parts = [each for each in (left, *others) if not _is_text(each)]
        case ast.Call(ast.Name(name), [_] as parts, []) if name in _OF_ONE:
            pass
        case ast.Call(ast.Name(name), [_, _, *_] as parts, []) if name in _OF_MANY:
            pass
        case _:
            raise ValueError(
                f"{text!r} is not arithmetic. Use numbers, names, + - * / **, comparisons, and the "
                f"functions {', '.join([*_OF_MANY, *_OF_ONE])}"
            )
    return [name for part in parts for name in _names(part, text, depth + 1)]


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _number(value: Any) -> Any:
    if (array := np.asarray(value)).dtype.kind not in "biuf":
        raise TypeError("it is text, and can only be compared with other text")
    return np.asarray(array, np.float64)


def _compare(op: ast.cmpop, left: Any, right: Any) -> Any:
    if all(np.asarray(side).dtype.kind in "OUT" for side in (left, right)):
        return _OPERATIONS[type(op)](np.asarray(left, object), np.asarray(right, object))
    return _OPERATIONS[type(op)](_number(left), _number(right))


def _evaluate(node: ast.expr, look_up: Callable[[str], Any]) -> Any:
    def of(part: ast.expr) -> Any:
        return _number(_evaluate(part, look_up))

    match node:
        case ast.Name(name):
            return look_up(name)
        case ast.Constant(value):
            return value if isinstance(value, str) else float(value)  # type: ignore[arg-type]
        case ast.BinOp(left, op, right):
            return _OPERATIONS[type(op)](of(left), of(right))
        case ast.UnaryOp(unary, operand):
            return _OPERATIONS[type(unary)](of(operand))
        case ast.BoolOp(joined, parts):
            return reduce(_OPERATIONS[type(joined)], map(of, parts))
        case ast.IfExp(test, body, otherwise):
            return np.where(of(test) != 0, of(body), of(otherwise))
        case ast.Compare(left, ops, others):
            sides = [_evaluate(side, look_up) for side in (left, *others)]
            return reduce(np.logical_and, map(_compare, ops, sides, sides[1:]))
        case ast.Call(ast.Name(name), parts):
            values = list(map(of, parts))
            return _OF_ONE[name](*values) if name in _OF_ONE else reduce(_OF_MANY[name], values)
    raise AssertionError(node)
