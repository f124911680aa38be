"""What `derive` returns, and how that is printed."""

import collections
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy

from burrjax.formulas.parts import with_named_parts
from burrjax.formulas.printing import LINE, aligned, as_latex, as_text, latex_name, width
from burrjax.formulas.statement import Statement
from burrjax.formulas.text import wrapped
from burrjax.formulas.trees import Expr, element, elements, in_standard_functions, letters, substituted
from burrjax.information.deriving.likelihood import LikelihoodFormulas
from burrjax.information.deriving.symbols import CLASH, Symbols
from burrjax.numerics import checks
from burrjax.tables import latex_escaped, printable, writable

KINDS = ("loglik", "score", "hessian", "third")
_TITLES = ("The log-likelihood", "The score", "The second derivatives", "The third derivatives")
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\begin{document}
"""
_USUAL_LETTERS = {
    "scale": "sigma theta lambda", "loc": "mu xi", "time": "T tau", "stop": "T_2", "end": "Tstar", "limit": "L",
    "left": "n_L", "right": "n_R", "observed": "r d", "fewest": "d", "group": "g", "gammas": "gamma", "size": "s",
    "ranks": "r", "censored": "y", "times": "t tau", "counts": "d", "inspections": "J", CLASH + "k": "kappa",
}  # fmt: skip


class Derivatives(Mapping[Any, Expr]):
    """Those of one order, by parameter. A key may have its parameters in any order; each is listed once."""

    def __init__(self, formulas: "Formulas", order: int) -> None:
        self._formulas, self._order = formulas, order

    def __getitem__(self, key: Any) -> Expr:
        names, parts = self._formulas.names, key if isinstance(key, tuple) else (key,)
        parts = tuple(getattr(part, "name", part) for part in parts)
        if len(parts) != self._order or not set(parts) <= set(names):
            raise KeyError(f"an entry of {KINDS[self._order]} is {self._order} of {', '.join(names)}, not {key!r}")
        return self._formulas._standard(tuple(sorted(map(names.index, parts))))

    def __iter__(self) -> Iterator[Any]:
        keys = itertools.combinations_with_replacement(self._formulas.names, self._order)
        return (key if self._order > 1 else key[0] for key in keys)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return self._formulas._text([self._order])

    def _repr_latex_(self) -> str:
        return self._formulas._display([self._order])


class Formulas:
    r"""The log-likelihood and its derivatives, from `derive`. Each is found and checked when it is first asked for.

    A formula is a SymPy expression with `Sum`s. Printed, the formulas have their repeated parts named.

    Attributes:
        names: The free parameters.
        score: The first derivatives, by parameter: `score["k"]`.
        hessian: The second derivatives: `hessian["c", "k"]`.
        third: The third derivatives: `third["c", "c", "k"]`.

    Examples:
        >>> formulas = bj.derive(bj.burr12, bj.RightTypeII(12, 8))
        >>> formulas.hessian["k", "k"], formulas.symbols["m"]
        (-m/k**2, 'the number of values seen')
        >>> print(formulas.to_text(order=1))  # doctest: +ELLIPSIS
        burr12 under RightTypeII
        ...
          score[k] = m/k - sum(log(u[i]), i=1..m) - (n - m)*log(u[m])
        where
          u[i] = 1 + x[i]^c
        ...
        >>> r"-\frac{m}{\beta^{2}}" in formulas.to_latex(names={"k": r"\beta"}, order=2)
        True
    """

    names: tuple[str, ...]
    score: Derivatives
    hessian: Derivatives
    third: Derivatives

    def __init__(
        self,
        likelihood: LikelihoodFormulas,
        checked: Callable[[tuple[int, ...]], Statement],
        words: Mapping[str, str],
        subject: str,
    ) -> None:
        self._likelihood, self._checked, self._words, self._subject = likelihood, checked, words, subject
        self.names = likelihood.model.names
        self.score, self.hessian, self.third = (Derivatives(self, order) for order in (1, 2, 3))
        self._standard = functools.cache(self._written_out)
        # A fixed parameter is written out as its value, and then its name is free for the scheme's field.
        self._freed = {CLASH + name: name for name in likelihood.model.fixed}

    @property
    def loglik(self) -> Expr:
        """The log-likelihood, without a combinatorial constant."""
        return self._standard(())

    @property
    def symbols(self) -> dict[str, str]:
        """What each symbol means, other than the parameters."""
        used = letters(self._checked(()).written_out())
        return {self._freed.get(name, name): words for name, words in self._words.items() if name in used}

    def to_text(self, order: int = 3) -> str:
        """The formulas as plain text, which `verify` reads back.

        Args:
            order: The highest derivative, from 0 to 3.

        Returns:
            The text.
        """
        return self._text(_orders(order))

    def to_latex(self, names: Mapping[str, str] | None = None, order: int = 3, document: bool = False) -> str:
        r"""The formulas as an appendix. It needs the package amsmath, and fits the width of the class article.

        Args:
            names: The LaTeX for any parameters or symbols, such as `{"c": r"\alpha", "m": "r"}`.
            order: The highest derivative, from 0 to 3.
            document: Whether to give a whole document, and not a part for `\input`.

        Returns:
            The LaTeX.

        Raises:
            ValueError: If a name is unknown, or two symbols would be printed alike.
        """
        orders, shown = _orders(order), self._shown(names or {})
        rows, definitions = self._rows(orders, shown)
        parts = [r"\section*{The likelihood and its derivatives}", latex_escaped(f"The model is {self._subject}.")]
        legend = [
            f"${as_latex(self._symbol(name), shown)}$, {latex_escaped(words)}"
            for name, words in self._legend(shown)
        ]
        if law := self._law_rows(shown):
            parts += ["Its law has", _align(law, shown)]
        if legend:
            parts.append(f"The symbols are: {'; '.join(legend)}.")
        if definitions:
            parts += ["Write", _align([(as_latex(head, shown), body) for head, body in definitions], shown)]
        for each in orders if self.names else orders[:1]:
            own = [(self._label(index, shown), formula) for index, formula in rows if len(index) == each]
            parts += [f"{_TITLES[each]} {'is' if each < 2 else 'are'}", _align(own, shown)]
        body = "\n".join([r"\begingroup\allowdisplaybreaks", *parts, r"\endgroup", ""])
        return f"{_PREAMBLE}{body}\\end{{document}}\n" if document else body

    def __repr__(self) -> str:
        return self._text(_orders(2))

    def _repr_latex_(self) -> str:
        return self._display(_orders(2))

    def _written_out(self, index: tuple[int, ...]) -> Expr:
        freed = {old: sympy.Symbol(new) for old, new in self._freed.items()}
        return in_standard_functions(substituted(self._checked(index).written_out(), freed))

    def _rows(
        self, orders: list[int], shown: Mapping[str, str]
    ) -> tuple[list[tuple[tuple[int, ...], Expr]], list[Any]]:
        """Each derivative with its parts named, and their definitions."""
        places = range(len(self.names))
        indices = [index for order in orders for index in itertools.combinations_with_replacement(places, order)]
        taken = {*self._likelihood.model.ranges, *self._words, *(text.strip("{")[0] for text in shown.values())}
        named = with_named_parts(
            list(map(self._checked, indices)), Symbols(self._likelihood.model).index, taken, names=shown
        )
        together = Statement(
            sympy.Tuple(*(each.expression for each in named)), named[0].definitions if named else {}
        )
        return list(zip(indices, together.expression, strict=True)), list(together.trimmed().definitions.values())

    def _law_rows(self, shown: Mapping[str, str]) -> list[tuple[str, Expr]]:
        """The tail that defines each arm's law, where that fits a line."""
        rows = []
        for arm, law in self._likelihood.laws.items():
            letter, x = latex_name(law.tail_name + f"_{arm}" * (arm is not None)), sympy.Symbol("x")
            if width(tail := law.tail(x), shown) < LINE:
                rows.append((f"{letter}({as_latex(x, shown)})", tail))
        return rows

    def _shown(self, names: Any) -> dict[str, str]:
        """The LaTeX of each symbol that is not printed as its name. A word gets its usual letter, if free."""
        checks.require_type("names", names, Mapping, r"{'c': r'\alpha'}")
        model = self._likelihood.model
        own = [*model.ranges, *(name for name, _ in self._legend()), Symbols(model).index.name]
        for name, text in names.items():
            checks.require_one_of("a key of names", name, dict.fromkeys([*own, *self._words]))
            checks.require_type(f"names[{name!r}]", text, str, r"r'\alpha'")
        shown = {name: latex_name(text) if text.isalnum() else text for name, text in names.items()}
        printed = {name: shown.get(name) or latex_name(name) for name in own}
        if repeated := [text for text, count in collections.Counter(printed.values()).items() if count > 1]:
            raise ValueError(f"with these names, two symbols would both be printed as {repeated[0]}")
        for name in (name for name in own if name not in shown):
            word, _, arm = name.removeprefix(CLASH).partition("_")
            options = _USUAL_LETTERS.get(CLASH + word if name == CLASH + "k" else word, "").split()
            options = [
                latex_name(letter + (f"{',' if '_' in letter else '_'}{arm}" if arm else "")) for letter in options
            ]
            if free := [text for text in options if text not in printed.values()]:
                shown[name] = printed[name] = free[0]
        return shown

    def _legend(self, shown: Mapping[str, str] = {}) -> list[tuple[str, str]]:
        statement = self._checked(())
        used = letters(statement.expression) | letters(statement.written_out())
        ranges = self._likelihood.model.ranges
        worded = [(name, f"the parameter {name}") for name in shown if name in ranges and len(name) > 1]
        return [*worded, *((name, words) for name, words in self._words.items() if name in used)]

    def _symbol(self, name: str) -> Expr:
        vectors = {each.base.name for each in elements(self._checked(()).written_out())}
        return element(name, Symbols(self._likelihood.model).index) if name in vectors else sympy.Symbol(name)

    def _label(self, index: tuple[int, ...], shown: Mapping[str, str]) -> str:
        if not index:
            return r"\ell"
        counts = {as_latex(sympy.Symbol(self.names[place]), shown): index.count(place) for place in index}
        below = r" \, ".join(rf"\partial {{{name}}}" + f"^{count}" * (count > 1) for name, count in counts.items())
        return rf"\frac{{\partial{f'^{len(index)}' * (len(index) > 1)} \ell}}{{{below}}}"

    def _text(self, orders: list[int]) -> str:
        rows, definitions = self._rows(orders, {})

        def line(left: str, formula: Expr) -> str:
            return wrapped(printable(f"{left} = {as_text(formula)}"))

        labels = (
            KINDS[len(index)] + f"[{', '.join(self.names[i] for i in index)}]" * bool(index) for index, _ in rows
        )
        lines = [self._subject, *(line(label, formula) for label, (_, formula) in zip(labels, rows, strict=True))]
        lines += ["where"] * bool(definitions) + [line(as_text(head), body) for head, body in definitions]
        return writable("\n".join([*lines, *(printable(f"{name}: {words}") for name, words in self._legend())]))

    def _display(self, orders: list[int]) -> str:
        shown = self._shown({})
        rows, definitions = self._rows(orders, shown)
        lines = [(self._label(index, shown), formula) for index, formula in rows]
        # A letter that stands for a word is defined as that word. The space keeps the two symbols apart.
        worded = [(self._symbol(name), sympy.Symbol(f" {name}")) for name in shown]
        shown |= {f" {name}": rf"\text{{{latex_escaped(name)}}}" for name in shown}
        for place, (head, body) in enumerate([*definitions, *worded]):
            lines.append((r"\text{where } " * (place == 0) + as_latex(head, shown), body))
        return f"$$\\begin{{aligned}}\n{aligned(lines, shown)}\n\\end{{aligned}}$$"


def _orders(order: Any) -> list[int]:
    if checks.as_count("order", order, 0) >= len(KINDS):
        raise ValueError(f"order must be from 0 to {len(KINDS) - 1}, not {order}")
    return list(range(order + 1))


def _align(rows: list[tuple[str, Expr]], shown: Mapping[str, str]) -> str:
    return f"\\begin{{align*}}\n{aligned(rows, shown)}\n\\end{{align*}}"
