"""How often `verify` locates an error that is planted at random, and whether it ever calls a right formula wrong.

    python -m experiments.planted_errors [CASES] [SEED]

Half the formulas come from `derive`. The others are SymPy's own derivatives of a textbook's likelihood, which have
other terms. Each is given as SymPy's, as plain text or as LaTeX, in Greek letters.
"""

import collections
import functools
import random
import sys
import time

import sympy
from sympy import Sum, exp, log, pi

import burrjax as bj

c, r, k, scale, n, m, i, t, T = sympy.symbols("c r k scale n m i t time")
x, R = sympy.IndexedBase("x"), sympy.IndexedBase("R")
GREEK = {"alpha": "c", "beta": "k", "rho": "r", "sigma": "scale"}
KINDS = ("loglik", "score", "hessian", "third")
FAULTS = ("missing", "extra", "sign", "factor", "power")
FORMS = {"SymPy": lambda formula: formula, "text": str, "LaTeX": sympy.latex}
# F, as Burr (1942) and the textbooks print it.
LAWS = {
    bj.burr2: (1 + exp(-t)) ** -k,
    bj.burr3: (1 + t**-c) ** -k,
    bj.burr4: (1 + ((c - t) / t) ** (1 / c)) ** -k,
    bj.burr5: (1 + c * exp(-sympy.tan(t))) ** -k,
    bj.burr6: (1 + c * exp(-r * sympy.sinh(t))) ** -k,
    bj.burr7: ((1 + sympy.tanh(t)) / 2) ** k,
    bj.burr8: (2 / pi * sympy.atan(exp(t))) ** k,
    bj.burr9: 1 - 2 / (c * ((1 + exp(t)) ** k - 1) + 2),
    bj.burr10.scaled(): (1 - exp(-((t / scale) ** 2))) ** k,
    bj.burr11: (t - sympy.sin(2 * pi * t) / (2 * pi)) ** k,
    bj.burr12: 1 - (1 + t**c) ** -k,
    bj.burr12.scaled(): 1 - (1 + (t / scale) ** c) ** -k,
    bj.family("weibull"): 1 - exp(-((t / scale) ** c)),
}
# The censored units' part of the likelihood, from log F and log S.
SCHEMES = {
    bj.Complete(9): lambda cdf, sf: 0,
    bj.RightTypeII(12, 8): lambda cdf, sf: (n - m) * sf(x[m]),
    bj.LeftTypeII(11, 7): lambda cdf, sf: (n - m) * cdf(x[1]),
    bj.Progressive([2, 0, 3, 1, 1]): lambda cdf, sf: Sum(R[i] * sf(x[i]), (i, 1, m)),
    bj.RightTypeI(12, 0.6): lambda cdf, sf: (n - m) * sf(T),
}
derived = functools.cache(bj.derive)


def by_sympy(family, scheme, key):
    cdf = LAWS[family]
    density = sympy.expand_log(log(sympy.factor_terms(cdf.diff(t))), force=True)
    if density.has(sympy.I):
        density = log(cdf.diff(t))

    def differentiated(logarithm):
        return lambda at: functools.reduce(sympy.diff, map(sympy.Symbol, key), logarithm).subs(t, at)

    seen = sympy.Add(*(Sum(term, (i, 1, m)) for term in sympy.Add.make_args(differentiated(density)(x[i])) if term))
    return seen + SCHEMES[scheme](differentiated(log(cdf)), differentiated(log(1 - cdf)))


def by_derive(family, scheme, key):
    formulas = derived(family, scheme)
    return getattr(formulas, KINDS[len(key)])[key] if key else formulas.loglik


def places(expression, path=()):
    """The path to each part, but for indices and limits."""
    yield path, expression
    arguments = () if expression.is_Atom else expression.args[: 1 if isinstance(expression, Sum) else None]
    for place, argument in enumerate(arguments):
        yield from places(argument, (*path, place))


def replaced(expression, path, part):
    if not path:
        return part
    arguments = list(expression.args)
    arguments[path[0]] = replaced(arguments[path[0]], path[1:], part)
    return expression.func(*arguments)


def planted(formula, fault, names, rng):
    """The wrong formula, and the term that a reader would point to; None if the formula has no place for the fault.

    A third of the errors go inside a bracket, and the rest into a whole term.
    """
    terms, letter = list(sympy.Add.make_args(formula)), sympy.Symbol(rng.choice(names))
    old = terms.pop(rng.randrange(len(terms)))
    inner = [(path, part) for path, part in places(old) if part.is_Add]
    path, part = (), old
    if fault == "power":
        if not (powers := [(path, part) for path, part in places(old) if part.is_Pow]):
            return None
        path, part = rng.choice(powers)
    elif inner and rng.random() < 1 / 3:
        path, part = rng.choice(inner)
        path, part = (*path, place := rng.randrange(len(part.args))), part.args[place]
    stray = rng.choice(
        [letter, 1 / letter] if path else [m / letter**4, n * letter, Sum(x[i] ** 2 * letter, (i, 1, m))]
    )
    if fault == "extra" and not path:
        return formula + stray, stray
    changes = {
        "missing": lambda: 0,
        "extra": lambda: part + stray,
        "sign": lambda: -part,
        "factor": lambda: part * rng.choice([2, 3, sympy.S.Half, letter, 1 / letter, n, m]),
        "power": lambda: part.base ** (part.exp + rng.choice([-1, 1])),
    }
    new = replaced(old, path, sympy.S(changes[fault]()))
    if new == old or new.has(sympy.zoo, sympy.nan, sympy.I):
        return None
    return sympy.Add(*terms, new), old if new == 0 else new


def in_greek(formula):
    return formula.xreplace({sympy.Symbol(name): sympy.Symbol(letter) for letter, name in GREEK.items()})


def entry_for(family, scheme, key, formula, seed=0):
    names = {letter: name for letter, name in GREEK.items() if name in family.names}
    given = {KINDS[len(key)]: {key: formula} if key else formula}
    return bj.verify(family, scheme, names=names, points=12, seed=seed, **given).entries[0]


def same_term(one, other, censored):
    """The reader and SymPy may arrange a term differently, so terms are compared by their values."""
    numbers = {
        symbol: 0.61 + len(symbol.name) / 7
        for symbol in sympy.Tuple(one, other).atoms(sympy.Symbol) - {i, x.label, R.label}
    }
    numbers |= {sympy.Symbol("alpha"): 1.9, sympy.Symbol("beta"): 2.3, T: 0.83}
    data = {x[j]: j / 6.3 for j in range(1, 6)} | {R[j]: j + 1 for j in range(1, 6)}
    first, second = (
        complex(each.subs({m: 3, n: 3 + censored}).doit().xreplace(data).xreplace(numbers).evalf())
        for each in (one, other)
    )
    return abs(first - second) <= 1e-9 * abs(second)


def case(seed):
    """What became of one right formula, and of one error in it."""
    rng = random.Random(seed)
    while True:
        family = rng.choice(list(LAWS))
        scheme = rng.choice(list(SCHEMES))
        source = rng.choice([by_derive, by_sympy])
        key = tuple(sorted(rng.choices(family.names, k=rng.choice([0, 1, 1, 2, 2, 3])), key=family.names.index))
        form, fault, right = rng.choice(list(FORMS)), rng.choice(FAULTS), source(family, scheme, key)
        if right == 0 or (error := planted(right, fault, family.names, rng)) is None:
            continue
        wrong, term = map(in_greek, error)
        if len(str(FORMS[form](wrong))) > 10_000:
            continue
        start = time.process_time()
        try:
            entry = entry_for(family, scheme, key, FORMS[form](wrong))
        except ValueError as refusal:
            if "no finite value" in str(refusal):  # such as log(−1)
                continue
            raise
        seconds = time.process_time() - start
        if not entry.ok:  # as it is if the change is to a constant of the log-likelihood, or makes no difference
            break
    return {
        "source": source.__name__,
        "fault": fault,
        "right passes": entry_for(family, scheme, key, FORMS[form](in_greek(right))).ok,
        "corrected": entry.correct is not None and entry_for(family, scheme, key, entry.correct, seed=1).ok,
        "located": entry.term is not None and same_term(entry.term, term, 2 * (type(scheme) is not bj.Complete)),
        "same word": entry.fault == fault,
        "seconds": seconds,
        "account": f"{family!r}, {type(scheme).__name__}, {entry.name}, {form}: planted {term}; {entry.diagnosis}",
    }


def main(cases=200, seed=0):
    results = [case(seed * cases + number) for number in range(cases)]
    groups = collections.defaultdict(list)
    for result in results:
        for group in (result["fault"], result["source"], "all"):
            groups[group].append(result)
    columns = ("right passes", "corrected", "located", "same word")
    print("| | cases | " + " | ".join(columns) + " |\n|---|" + "--:|" * (len(columns) + 1))
    for group in (*FAULTS, "by_derive", "by_sympy", "all"):
        shares = (sum(each[column] for each in groups[group]) / max(len(groups[group]), 1) for column in columns)
        print(f"| {group} | {len(groups[group])} | " + " | ".join(f"{share:.1%}" for share in shares) + " |")
    seconds = sorted(result["seconds"] for result in results)
    print(f"\nCPU seconds for a wrong formula: median {seconds[len(seconds) // 2]:.1f}, longest {seconds[-1]:.1f}")
    return results


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
