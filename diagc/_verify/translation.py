"""Translates one `cdef` function into Python that keeps to C's rules.

The result calls those names of machine.py that start with an underscore. The source may not.
"""

import ast
import re
from types import CodeType

from diagc._verify.declarations import Line, Variable, split_at_commas, variables
from diagc._verify.fault import Fault

_SIGNATURE = re.compile(r"cdef (?:inline )?([\w ]+\*?) (\w+)\((.*)\) noexcept nogil:")
_ADDRESS_OF = re.compile(r"(?<=[(,=])(\s*)&")
# A whole number that a double would round is read exactly, as all arithmetic is.
_LONG_DOUBLE = re.compile(r"(?<![\w.])(\d{16,})\.0\b")

_ALLOWED = (
    *(ast.FunctionDef, ast.arguments, ast.arg, ast.Return, ast.Assign, ast.AugAssign, ast.Expr),
    *(ast.If, ast.For, ast.While, ast.Break, ast.Continue, ast.Pass),
    *(ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.IfExp, ast.Compare, ast.Call, ast.Constant),
    *(ast.Name, ast.Attribute, ast.Subscript, ast.expr_context, ast.boolop, ast.unaryop),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod),
    *(ast.LShift, ast.RShift, ast.BitAnd, ast.BitOr, ast.BitXor),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)


def translate(head: Line, body: list[Line], file_name: str) -> CodeType:
    """Code that defines the function. Its line numbers are those of the source."""
    if not (signature := _SIGNATURE.fullmatch(head.text)):
        raise head.unreadable()
    result, name, parameter_list = signature.groups()
    parameters = [variables(text, head)[0] for text in split_at_commas(parameter_list)]
    if any(parameter.initial or parameter.length for parameter in parameters):
        raise head.unreadable()

    python = {head.number: f"def {name}({', '.join(each.name for each in parameters)}):"}
    local_variables: list[Variable] = []
    for line in body:
        text = _LONG_DOUBLE.sub(r"\1", _ADDRESS_OF.sub(r"\1+", line.text))
        if text.startswith("cdef "):
            declared = variables(text.removeprefix("cdef "), line)
            local_variables += declared
            text = "; ".join(f"{each.name} = {each.initial}" for each in declared if each.initial)
        python[line.number] = " " * line.indent + (text or "pass")

    lines = {line.number: line for line in (head, *body)}
    try:
        tree = ast.parse("\n".join(python.get(number + 1, "") for number in range(max(python))))
    except SyntaxError as error:
        raise lines.get(error.lineno or 0, head).unreadable() from error
    for node in ast.walk(tree):
        if not (node is tree or _is_allowed(node, tree)):
            raise lines.get(getattr(node, "lineno", 0), head).unreadable()

    function = _Rules(name, result, [*parameters, *local_variables]).visit(tree.body[0])
    function.body[:0] = _prologue(parameters, local_variables, head)
    return compile(ast.fix_missing_locations(tree), file_name, "exec")


def _is_allowed(node: ast.AST, tree: ast.Module) -> bool:
    match node:
        case ast.FunctionDef():
            return node is tree.body[0] and not node.name.startswith("_")
        case ast.Name(id=name) | ast.Attribute(attr=name) | ast.arg(arg=name):
            return name == "_" or not name.startswith("_")
        case ast.Constant(value=value):
            return isinstance(value, int | float)
        case ast.Assign(targets=targets):
            return len(targets) == 1
        case ast.For(target=ast.Name(), iter=ast.Call(func=ast.Name(id="range"))):
            return True
        case ast.For():
            return False
    return isinstance(node, _ALLOWED)


def _prologue(parameters: list[Variable], declared: list[Variable], head: Line) -> list[ast.stmt]:
    """Arguments are converted or copied, and local variables start with no value."""
    lines = [
        f"{each.name} = _stored[{each.kind!r}]({each.name})"
        for each in parameters
        if each.marker != "&" and each.kind != "lanes"
    ]
    for each in declared:
        if each.marker == "&" or (each.length and not re.fullmatch(r"[\w +*/-]+", each.length)):
            raise Fault(f"line {head.number}: cannot read the declaration of {each.name}")
        if not each.initial:
            lines.append(f"{each.name} = _new({each.kind!r}, {each.length})")
    return ast.increment_lineno(ast.parse("; ".join(lines)), head.number - 1).body


class _Rules(ast.NodeTransformer):
    """Rewrites what means one thing in C and another in Python."""

    def __init__(self, function: str, result: str, declared: list[Variable]) -> None:
        self.function = function
        self.result = result
        self.declared = {variable.name: variable for variable in declared}

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        self.generic_visit(node)
        if isinstance(target := node.targets[0], ast.Name):
            variable = self.declared.get(target.id)
            if variable is None or variable.marker == "&" or variable.length:
                raise Fault(f"line {node.lineno}: cannot follow the assignment to {target.id}")
            node.value = _stored(variable.kind, node.value)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if not isinstance(node.target, ast.Name):
            return self.generic_visit(node)
        value = ast.BinOp(ast.Name(node.target.id, ast.Load()), node.op, node.value)
        return self.visit_Assign(ast.copy_location(ast.Assign([node.target], value), node))

    def visit_Return(self, node: ast.Return) -> ast.AST:
        self.generic_visit(node)
        if node.value:
            node.value = _stored(self.result, node.value)
        return node

    def visit_While(self, node: ast.While) -> ast.AST:
        """A loop that never ends must be a fault, not a hang."""
        self.generic_visit(node)
        leave = ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Break()], [])
        if node.orelse:
            raise Fault(f"line {node.lineno}: cannot read a while loop with an else")
        turns = ast.Name("_turns", ast.Load())
        give_up = ast.Expr(_call("_endless"))
        loop = ast.For(ast.Name("_turn", ast.Store()), turns, [leave, *node.body], [give_up])
        return ast.copy_location(loop, node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.UnaryOp(ast.UAdd(), ast.Subscript(array, index)):  # was &array[index]
                return ast.BinOp(array, ast.Add(), index)
            case ast.UnaryOp(ast.UAdd(), ast.Name(name)) if name not in self.declared:
                return node.operand  # was &function
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.BinOp(dividend, ast.Div(), divisor):
                return _call("_divided", dividend, divisor)
            case ast.BinOp(
                ast.Call(ast.Name(left), first),
                ast.Add() | ast.Sub(),
                ast.Call(ast.Name(right), second),
            ) if left == right == self.function and self.result == "lanes":
                return _call(
                    "_twin_calls",
                    ast.Name(left, ast.Load()),
                    ast.Tuple(first, ast.Load()),
                    ast.Tuple(second, ast.Load()),
                    ast.Constant(isinstance(node.op, ast.Sub)),
                )
        return node


def _stored(kind: str, value: ast.expr) -> ast.expr:
    if kind in ("lanes", "couple_sum"):  # immutable here, and never out of range
        return value
    conversion = ast.Subscript(ast.Name("_stored", ast.Load()), ast.Constant(kind), ast.Load())
    return ast.Call(conversion, [value], [])


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])
