"""The English that the source can give to a refusal or to the terminal, as templates."""

import ast
import itertools
import re

from tests.support import ROOT

# Each callable that takes such words, and how many of its first arguments are words.
SINKS = {"InputError": 2, "StoreError": 2, "UnreadableError": 2, "tell": 1, "worded": 1}
# Names that hold such words wherever they stand.
HOLDERS = re.compile(r"(?i)_?(\w+_)?(cause|remedy)")


def _expanded(node, scope):
    """Every template that an expression can be; `{}` stands for what is not written out."""
    if isinstance(node, ast.Constant):
        return [node.value] if isinstance(node.value, str) else ["{}"]
    if isinstance(node, ast.IfExp):
        return _expanded(node.body, scope) + _expanded(node.orelse, scope)
    if isinstance(node, ast.BoolOp):
        return [each for value in node.values for each in _expanded(value, scope)]
    if isinstance(node, ast.Name) and node.id in scope:
        others = {name: values for name, values in scope.items() if name != node.id}
        return [each for value in scope[node.id] for each in _expanded(value, others)]
    if isinstance(node, ast.FormattedValue):
        is_plain = node.conversion == -1 and not node.format_spec
        return _expanded(node.value, scope) if is_plain else ["{}"]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        is_optional = isinstance(node.left, ast.Constant | ast.JoinedStr)
        found = _expanded(node.left, scope) if is_optional else ["{}"]
        return found if found == ["{}"] else ["", *found]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        parts = [node.left, node.right]
    elif isinstance(node, ast.JoinedStr):
        parts = node.values
    else:
        return ["{}"]
    choices = [dict.fromkeys(_expanded(part, scope)) for part in parts]
    return [re.sub(r"(\{\})+", "{}", "".join(each)) for each in itertools.product(*choices)]


def _assignments(nodes):
    scope = {}
    for node in nodes:
        if isinstance(node, ast.Assign):
            target, value = node.targets[0], node.value
            values = [value.body, value.orelse] if isinstance(value, ast.IfExp) else [value]
            for each in values:
                is_paired = isinstance(target, ast.Tuple) and isinstance(each, ast.Tuple)
                pairs = zip(target.elts, each.elts, strict=False) if is_paired else [(target, each)]
                for name, assigned in pairs:
                    if isinstance(name, ast.Name):
                        scope.setdefault(name.id, []).append(assigned)
    return scope


def _of_function(function, constants):
    own = _assignments(ast.walk(function))
    scope = constants | own
    for node in ast.walk(function):
        if isinstance(node, ast.Call) and (count := SINKS.get(getattr(node.func, "id", ""))):
            places = [word.value for word in node.keywords if word.arg == "place"]
            for argument in (*node.args[:count], *node.args[3:4], *places):
                yield from _expanded(argument, scope)
    for name in filter(HOLDERS.fullmatch, own):
        yield from _expanded(ast.Name(name), scope)


def source_templates():
    """Each template that has words, with a file that it stands in."""
    found = {}
    for folder in ("lowaltkpi", "dashboards", "pipelines"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            constants = _assignments(tree.body)
            functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
            templates = [each for f in functions for each in _of_function(f, constants)]
            for name in filter(HOLDERS.fullmatch, constants):
                templates += _expanded(ast.Name(name), constants)
            for template in templates:
                if re.search(r"(?<![\w-])[A-Za-z]{2,}(?: |:|$)", template) and " " in template:
                    found.setdefault(template.strip(), path.relative_to(ROOT).as_posix())
    return found
