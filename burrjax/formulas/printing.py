"""Expressions as plain text and as LaTeX, in a paper's style. The reader takes both back."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from burrjax.formulas.statement import Statement
from burrjax.formulas.text import GREEK
from burrjax.formulas.trees import BINDERS, SERIES, Expr, contains, letters, size

LINE = 56  # the width, in letters, that is left for a formula beside its label on an A4 or letter page
_WIDE = 1.4  # a capital, an m or a w
_SCRIPT = 0.7  # of a letter's width, in a subscript or an exponent
_LONGEST_EXPONENT = 7  # nodes; beyond that, exp(...) is easier to read than e^{...}
_COMMANDS = {*GREEK, *"Gamma Delta Theta Lambda Xi Sigma Upsilon Phi Psi Omega ell".split()}  # noqa: SIM905
_NAME = re.compile(r"(.+?)(hat|bar|tilde|star)?(\d*)('*)(?:_(.+))?", re.DOTALL)


def terms_of(expression: Expr) -> list[Expr]:
    """In the order of print: 1 + x^c and k + 1; then terms without data, sums, and single points."""
    has_sums = contains(expression, SERIES)
    number_goes_last = size(expression) < 4 and not contains(expression, sympy.Indexed)  # a letter and a number

    def place(term: Expr) -> tuple[Any, ...]:
        at_a_point = has_sums and contains(term, (sympy.Indexed, sympy.Add))
        group = 1 if contains(term, SERIES) else 2 if at_a_point else 0
        is_negative = bool(term.as_coeff_Mul()[0] < 0)
        number = 0 if not term.is_Number else 1 if number_goes_last else -1
        return group, is_negative, number, size(term), str(term)

    return sorted(sympy.Add.make_args(expression), key=place)


def _fraction(product: Expr) -> tuple[bool, list[Expr], list[Expr], list[Expr]]:
    """Whether it is negative; the factors above the line and below it; and the sums that follow."""
    number, factors = product.as_coeff_mul()
    above, below = [sympy.Integer(abs(number.p))], [sympy.Integer(number.q)]
    negative = number.p < 0
    for factor in factors:
        if factor.is_Number:
            negative ^= bool(factor < 0)
            above.append(abs(factor))
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            below.append(factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)

    def place(factor: Expr) -> tuple[Any, ...]:
        """As in 2 k (k + 1) (1 + R_i) x_i^c exp(...) log(...)."""
        base = factor.base if factor.is_Pow else factor
        is_late = contains(base, sympy.Indexed) or (factor.is_Pow and not factor.exp.is_Number)
        is_log = base.func is sympy.log
        return bool(letters(base)), base.is_Function, is_log, is_late, base.is_Add != is_late, str(base)

    above, below = (sorted((each for each in side if each != 1), key=place) for side in (above, below))
    sums = [factor for factor in above if isinstance(factor, BINDERS)]
    return negative, [factor for factor in above if factor not in sums], below, sums


def _print_terms(printer: Any, expr: Expr, order: Any = None) -> str:
    return " + ".join(map(printer._print, terms_of(expr))).replace("+ -", "- ")


class _Text(StrPrinter):
    _print_Add = _print_terms

    def _print_Mul(self, expr: Expr) -> str:
        negative, above, below, sums = _fraction(expr)
        top, bottom = ("*".join(self.parenthesize(f, PRECEDENCE["Mul"]) for f in side) for side in (above, below))
        over = f"{top or 1}/{f'({bottom})' if len(below) > 1 else bottom}" if below else top
        return "-" * negative + ("*".join(filter(None, [over, *map(self._print, sums)])) or "1")

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        return "^".join(self.parenthesize(each, PRECEDENCE["Pow"]) for each in expr.args)

    def _print_Float(self, expr: Expr) -> str:
        return f"{float(expr):.15g}"

    def _print_Function(self, expr: Expr) -> str:
        name = {sympy.beta: "B", sympy.gamma: "Gamma"}.get(expr.func, expr.func.__name__)  # β and γ may be letters
        return f"{name}({self.stringify(expr.args, ', ')})"

    def _print_Sum(self, expr: Expr) -> str:
        index, low, high = map(self._print, expr.args[1])
        return f"{'sum' if expr.func is sympy.Sum else 'prod'}({self._print(expr.args[0])}, {index}={low}..{high})"

    _print_Product = _print_Sum

    def _print_Indicator(self, expr: Expr) -> str:
        return "*".join(f"I({self._print(each)})" for each in sympy.And.make_args(expr.args[0]))


class _Latex(LatexPrinter):
    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__({"ln_notation": True, "inv_trig_style": "full"})
        self._names = names

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return self._names.get(expr.name) or latex_name(expr.name)

    def _print_Indexed(self, expr: Expr) -> str:
        name, index = self._print(expr.base.label), self._print(expr.indices[0])
        if own := re.fullmatch(r"(.*?)_(?:\{(.*)\}|(\w|\\\w+))", name):
            return f"{own[1]}_{{{own[2] or own[3]},{index}}}"
        return f"{name}_{{{index}}}"

    _print_Add = _print_terms

    def _print_Mul(self, expr: Expr) -> str:
        negative, above, below, sums = _fraction(expr)

        def joined(factors: list[Expr], alone: bool) -> str:
            texts = [self._print(f) if alone and len(factors) == 1 else self._factor(f) for f in factors]
            return functools.reduce(lambda a, b: a + _between(a, b) + b, texts or ["1"])

        over = (
            rf"\frac{{{joined(above, True)}}}{{{joined(below, True)}}}"
            if below
            else joined(above, False) * bool(above)
        )
        last = [*map(self._factor, sums[:-1]), *map(self._print, sums[-1:])]
        return "-" * negative + (" ".join(filter(None, [over, *last])) or "1")

    def _factor(self, expr: Expr) -> str:
        text = self._print(expr)
        return rf"\left({text}\right)" if expr.is_Add or isinstance(expr, BINDERS) else text

    def _print_Pow(self, expr: Expr) -> str:
        base, exponent = expr.args
        if exponent.is_Rational and exponent < 0:
            return self._print_Mul(expr)
        if exponent == sympy.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        text, raised = self._print(base), self._exponent(exponent)
        if (
            exponent.is_Integer
            and (operator := re.match(r"\\(?:ln|sinh?|cosh?|tanh?)\b", text))
            and base.is_Function
        ):
            return f"{operator[0]}^{{{raised}}}{text[operator.end() :]}"
        is_letter = (base.is_symbol or base.is_Integer or base is sympy.pi) and "^" not in text and text[0] != "-"
        return f"{text}^{{{raised}}}" if is_letter else rf"\left({text}\right)^{{{raised}}}"

    def _exponent(self, expr: Expr) -> str:
        negative, above, below, sums = _fraction(expr)
        if len(above) > 1 or len(below) != 1 or sums:
            return self._print(expr)
        return f"{'-' * negative}{self._factor(above[0]) if above else 1}/{self._factor(below[0])}"

    def _print_exp(self, expr: Expr, exp: Any = None) -> str:
        argument = expr.args[0]
        if size(argument) > _LONGEST_EXPONENT or "e" in self._names.values():
            return rf"\exp\left({self._print(argument)}\right)"
        return f"e^{{{self._exponent(argument)}}}"

    def _print_Function(self, expr: Expr, exp: Any = None) -> str:
        name = type(expr).__name__
        known = {"log": r"\ln", "loggamma": r"\ln\Gamma", "gamma": r"\Gamma", "Phi": r"\Phi", "beta": "B"}
        known |= {each: rf"\{each}" for each in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
        known |= {f"a{each}": rf"\arc{each}" for each in ("sin", "cos", "tan")}
        is_defined = isinstance(expr, sympy.core.function.AppliedUndef)
        command = latex_name(name) if is_defined else known.get(name, rf"\operatorname{{{name}}}")
        return self._call(command, *expr.args)

    _print_log = _print_gamma = _print_beta = _print_Function

    def _call(self, command: str, *arguments: Expr) -> str:
        text = ", ".join(map(self._print, arguments))
        return (
            f"{command}({text})" if all(each.is_symbol for each in arguments) else rf"{command}\left({text}\right)"
        )

    def _print_polygamma(self, expr: Expr, exp: Any = None) -> str:
        return self._call(r"\psi" + "'" * int(expr.args[0]), expr.args[1])

    def _print_betainc(self, expr: Expr, exp: Any = None, operator: str = "B") -> str:
        return self._call("B", expr.args[3], *expr.args[:2])

    def _print_Indicator(self, expr: Expr, exp: Any = None) -> str:
        return " ".join(self._call("I", each) for each in sympy.And.make_args(expr.args[0]))

    def _print_Sum(self, expr: Expr) -> str:
        index, low, high = map(self._print, expr.args[1])
        body, factors = self._print(expr.args[0]), sympy.Mul.make_args(expr.args[0])
        # Without brackets, a second sum over this index, or a last factor of a product, would stand outside.
        is_open = any(isinstance(each, BINDERS) and each.args[1][0] == expr.args[1][0] for each in factors)
        if expr.args[0].is_Add or body[0] == "-" or is_open or (expr.func is sympy.Product and len(factors) > 1):
            body = rf"\left({body}\right)"
        return rf"\{'sum' if expr.func is sympy.Sum else 'prod'}_{{{index}={low}}}^{{{high}}} {body}"

    _print_Product = _print_Sum

    def _print_Float(self, expr: Expr) -> str:
        return re.sub(r"e([-+]?\d+)", lambda found: rf" \cdot 10^{{{int(found[1])}}}", f"{float(expr):.15g}")


def _between(first: str, second: str) -> str:
    """Two factors: a dot before a digit, and a thin space beside a word."""
    if second[0].isdigit():
        return r" \cdot "
    return r" \, " if second.startswith(r"\mathrm") or re.search(r"\\mathrm\{\w*\}\S*$", first) else " "


def latex_name(name: str) -> str:
    r"""alpha_1 is \alpha_{1}, and a word is set upright. A label's other characters are left out or escaped."""

    def word(text: str) -> str:
        text = re.sub(r"[^A-Za-z0-9.,_-]", "", text).replace("_", r"\_")
        if text in _COMMANDS:
            return f"\\{text}"
        return text if len(text) == 1 or text.isdecimal() else rf"\mathrm{{{text}}}"

    parts = _NAME.fullmatch(name)
    assert parts is not None
    stem, accent, digits, primes, suffix = parts.groups()
    text = word(stem) if accent in (None, "star") else rf"\{accent}{{{word(stem)}}}"
    subscript = ",".join(word(each) for each in (digits, suffix) if each)
    return (f"{{{text}^*}}" if accent == "star" else text) + primes + f"_{{{subscript}}}" * bool(subscript)


def as_text(expression: Expr) -> str:
    return _Text().doprint(expression)


def as_latex(expression: Expr, names: Mapping[str, str] | None = None) -> str:
    """`names` has the LaTeX of some letters."""
    return _Latex(names or {}).doprint(expression)


def text_of(statement: Statement) -> str:
    """On one line, with its definitions."""
    used = statement.trimmed().definitions.values()
    where = ", ".join(f"{as_text(head)} = {as_text(body)}" for head, body in used)
    return as_text(statement.expression) + f" where {where}" * bool(where)


def latex_of(statement: Statement) -> str:
    used = statement.trimmed().definitions.values()
    where = ", \\quad ".join(f"{as_latex(head)} = {as_latex(body)}" for head, body in used)
    return as_latex(statement.expression) + rf" \quad \text{{where }} {where}" * bool(where)


def aligned(rows: Iterable[tuple[str, Expr]], names: Mapping[str, str] | None = None) -> str:
    """The rows of an alignment, each a label in LaTeX and a formula. A long one is broken between its terms."""
    lines = []
    for label, expression in rows:
        line, used = f"{label} &= ", 0.0
        for place, term in enumerate(terms_of(expression)):
            text, needed = as_latex(term, names), width(term, names) + 2
            if place and used + needed > LINE:
                lines.append(line)
                line, used = r"&\quad", 2.0
            line += text if not place else f" - {text[1:]}" if text[0] == "-" else f" + {text}"
            used += needed
        lines.append(line)
    return " \\\\\n".join(lines)


def width(expression: Expr, names: Mapping[str, str] | None = None) -> float:
    """About how many letters wide its LaTeX is."""

    def of(node: Expr) -> float:
        if node.is_Indexed:
            return of(node.base.label) + _SCRIPT * of(node.indices[0])
        if node.is_Atom:
            text = re.sub(r"\\mathrm|[{}_^]", "", re.sub(r"\\(?!mathrm)[A-Za-z]+", "a", as_latex(node, names)))
            return sum(_WIDE if char.isupper() or char in "mw" else 1 for char in text)
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            negative, above, below, sums = _fraction(node)
            sides = (sum(of(each) + 2 * each.is_Add for each in side) for side in (above, below))
            return negative + max(sides) + sum(map(of, sums)) + bool(below)
        if node.is_Pow:
            return of(node.base) + 2 * (not node.base.is_symbol) + _SCRIPT * of(node.exp)
        if isinstance(node, BINDERS):
            return 2 + of(node.args[0]) + max(2, *map(of, node.args[1])) + 3 * (node.func is sympy.Integral)
        return sum(of(each) + 2 for each in node.args) + (-2 if node.is_Add else 2.5)

    return of(expression)
