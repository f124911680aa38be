"""The methods that make a new family from an old one."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import jax
import numpy as np

from burrjax.compiling.context import outside_trace
from burrjax.families import changes, functions, generators
from burrjax.families.definition import Support, as_shapes, placement, written_law
from burrjax.families.derived import joined, new_names
from burrjax.families.edges import between
from burrjax.families.form import Form
from burrjax.families.generated import generated
from burrjax.families.law import Params, opposite
from burrjax.families.redundancy import require_identified
from burrjax.families.transformed import transformed
from burrjax.families.validity import probes
from burrjax.numerics import checks
from burrjax.numerics.arrays import Array, floats, is_traced


class Derivable(Form):
    """The part of `Family` that makes new families: generators, and changes of variable."""

    def exponentiated(self, *names: str) -> Self:
        """The family with distribution function F^a.

        Args:
            *names: A name for the new positive parameter. The default is a, or the next free letter.

        Returns:
            The new family.

        Raises:
            ValueError: If a name is taken, or the generator adds nothing that the free parameters cannot do.
            TypeError: If the names are too many or too few, or are not identifiers.

        Examples:
            >>> bj.burr12.scaled().exponentiated().names, bj.burr12.exponentiated("alpha").names
            (('c', 'k', 'a', 'scale'), ('c', 'k', 'alpha'))
        """
        return self._generated(generators.EXPONENTIATED, names)._identified()

    def kumaraswamy(self, *names: str) -> Self:
        """The family with distribution function 1 − (1 − F^a)^b (Cordeiro and de Castro 2011).

        Args:
            *names: Names for the two new positive parameters. The default is a and b, or the next free letters.

        Returns:
            The new family.

        Raises:
            ValueError: If a name is taken, or the generator adds nothing that the free parameters cannot do.
            TypeError: If the names are too many or too few, or are not identifiers.

        Examples:
            >>> bj.burr1.kumaraswamy().names  # from the uniform law, Kumaraswamy's own
            ('a', 'b')
        """
        return self._generated(generators.KUMARASWAMY, names)._identified()

    def marshall_olkin(self, *names: str) -> Self:
        """The family with survival function aS/(1 − (1 − a)S) (Marshall and Olkin 1997).

        Args:
            *names: A name for the new positive parameter. The default is a, or the next free letter.

        Returns:
            The new family.

        Raises:
            ValueError: If a name is taken, or the generator adds nothing that the free parameters cannot do.
            TypeError: If the names are too many or too few, or are not identifiers.

        Examples:
            >>> bj.burr12.marshall_olkin().names
            ('c', 'k', 'a')
        """
        return self._generated(generators.MARSHALL_OLKIN, names)._identified()

    def beta(self, *names: str) -> Self:
        """The family with distribution function I_F(a, b) (Eugene, Lee and Famoye 2002).

        I is the regularised incomplete beta function.

        Args:
            *names: Names for the two new positive parameters. The default is a and b, or the next free letters.

        Returns:
            The new family.

        Raises:
            ValueError: If a name is taken, or the generator adds nothing that the free parameters cannot do.
            TypeError: If the names are too many or too few, or are not identifiers.

        Examples:
            >>> bj.burr1.beta("p", "q").names  # from the uniform law, the beta law
            ('p', 'q')
        """
        return self._generated(generators.BETA, names)._identified()

    def gamma(self, *names: str) -> Self:
        """The family with distribution function P(a, −log S) (Zografos and Balakrishnan 2009).

        P is the regularised lower incomplete gamma function.

        Args:
            *names: A name for the new positive parameter. The default is a, or the next free letter.

        Returns:
            The new family.

        Raises:
            ValueError: If a name is taken, or the generator adds nothing that the free parameters cannot do.
            TypeError: If the names are too many or too few, or are not identifiers.

        Examples:
            >>> bj.burr1.gamma().names
            ('a',)
        """
        return self._generated(generators.GAMMA, names)._identified()

    def transmuted(self, *names: str) -> Self:
        """The family with distribution function (1 + a)F − aF², for −1 < a < 1 (Shaw and Buckley 2009).

        Args:
            *names: A name for the new parameter. The default is a, or the next free letter.

        Returns:
            The new family.

        Raises:
            ValueError: If a name is taken, or the generator adds nothing that the free parameters cannot do.
            TypeError: If the names are too many or too few, or are not identifiers.

        Examples:
            >>> bj.burr1.transmuted().ranges
            {'a': (-1.0, 1.0)}
        """
        return self._generated(generators.TRANSMUTED, names)._identified()

    def inverse(self) -> Self:
        """The family of 1/X, for a positive X.

        Returns:
            The new family. Its parameters keep their meaning for X.

        Raises:
            ValueError: If X can be negative.

        Examples:
            >>> bj.burr10.inverse().name
            'inverse_burr10'
        """
        return self._changed(changes.INVERSE)

    def unit(self) -> Self:
        """A family on (0, 1): that of e^−X if X is positive, and otherwise that of 1/(1 + e^−X).

        Returns:
            The new family. Its parameters keep their meaning for X.

        Examples:
            >>> bj.burr12.unit().name, bj.burr2.unit().name
            ('unit_burr12', 'logit_burr2')
        """
        return self._changed(changes.UNIT_FROM_LINE if self.widest_support[0] < 0 else changes.UNIT_FROM_HALF_LINE)

    def step_stress(self, time: float, *names: str) -> Self:
        """The family of lifetimes in a test whose clock runs b times as fast after `time`.

        This is the tampered random variable of DeGroot and Goel (1979): S(t) becomes S(time + b(t − time)) for t
        after `time`. Add any scale first; call it again for a later step.

        Args:
            time: When the stress changes, in the units of the data. It is positive, and after any earlier step.
            *names: A name for the new positive parameter. The default is b, or the next free letter.

        Returns:
            The new family, with `time` among its fixed values.

        Raises:
            ValueError: If X can be negative, `time` is out of range, or the name is taken.

        Examples:
            >>> d = bj.burr12.step_stress(0.5)(c=1, k=1, b=3)
            >>> round(d.sf(1.0), 12) == round(1 / (1 + 0.5 + 3 * 0.5), 12)
            True
        """
        time = checks.as_number("time", time, lambda t: (t > 0) & (t < np.inf), "positive and finite")
        if self.law.jumps and not is_traced(time, self):
            with outside_trace(), jax.enable_x64(True):
                last = max(map(float, functions.jumps(self, np.ones(len(self.names)))))
            if time <= last:
                raise ValueError(f"time must be after the step that {self!r} has at {last:g}, but is {time:g}")
        (factor,) = new_names(names, self.ranges, 1, "b")
        label = f"time_{factor}" if "time" in (*self.ranges, factor) else "time"
        found = self._changed(changes.STEP_STRESS, (factor, label))
        return found.holding(found.fixed | {label: time})

    def transformed(
        self,
        function: Callable[..., Any],
        *,
        support: Support,
        params: Mapping[str, Any] | None = None,
        name: str | None = None,
        jumps: Sequence[float] = (),
    ) -> Self:
        """The family of the Y for which X = function(Y).

        Args:
            function: An increasing or decreasing function, written with `jax.numpy`. It takes y, and any new
                parameters by name.
            support: That of Y, as for `custom_family`.
            params: The new parameters and their ranges, as for `custom_family`.
            name: The new family's name. The default is the old one after "transformed_".
            jumps: The values of Y at which the function's slope jumps.

        Returns:
            The new family, which is a custom one.

        Raises:
            ValueError: If the result is no distribution, a parameter's name is taken, a jump lies outside the
                support, or this family has a step or a traced fixed value.
            TypeError: If the function does not take the parameters, or is not written with `jax.numpy`.

        Examples:
            >>> root = bj.burr10.transformed(lambda y, p: y**p, params={"p": "positive"}, support="positive")
            >>> root.names, round(root(k=1, p=0.5).logsf(3.0), 12)
            (('k', 'p'), -3.0)
        """
        own = as_shapes(params or {}, "function", function)
        if own:
            new_names(list(own), self.ranges, len(own))
        if self.law.jumps or is_traced(self):
            raise ValueError(f"{self!r} has a step or a traced fixed value, so transform it before it gets that")
        name = f"transformed_{self.name}" if name is None else name
        checks.require_type("name", name, str, "'power_burr10'")
        shapes, side = joined({key: self.ranges[key] for key in self.names}, own), self.law.given_side

        def log_tail(y: Array, **values: Array) -> Array:
            x = floats(function(y, **{key: values[key] for key in own}))
            return functions.log_tail(side, self, [values[key] for key in self.names], x)

        with outside_trace(), jax.enable_x64(True):
            placed = placement(name, support, shapes)
            (low, high), steps = placed["support"], checks.as_floats("jumps", jumps).ravel()
            checks.require("jumps", steps, lambda y: (y > low) & (y < high), "inside the support")
            rising = _rises(function, own, shapes, placed)
            law = written_law(
                name, f"log{side if rising else opposite(side)}", log_tail, shapes, support,
                power=self.law.power if self.law.power in shapes and side == self.law.side else None,
                steps=tuple(steps.tolist()),
            )  # fmt: skip
        return type(self)(law)

    def _generated(self, generator: generators.Generator, names: Sequence[str] = ()) -> Self:
        added = new_names(names, self.ranges, len(generator.ranges))
        return dataclasses.replace(self, law=generated(self.law, generator, added)).holding(self.fixed)

    def _identified(self) -> Self:
        require_identified(self)
        return self

    def _changed(self, change: changes.Change, names: tuple[str, ...] = ()) -> Self:
        if self.widest_support[0] < change.axis.low:
            raise ValueError(f"{change.name} needs a positive variable, but {self!r} can be negative")
        # A location of zero would put an edge at log 0.
        loc = self.fixed.get("loc")
        moves = tuple(name for name in self.moves if name != "loc" or is_traced(loc) or loc != 0)
        return type(self)(transformed(self.law, moves, change, names)).holding(self.fixed)


def _rises(function: Callable[..., Any], own: Mapping[str, Any], shapes: Mapping[str, Any], placed: Any) -> bool:
    """Whether the function increases in the middle of the support. The law's own check covers the rest."""

    def ends(params: Params) -> tuple[float, float]:
        return placed["support"] if placed["ends"] is None else placed["ends"](tuple(params.values()))

    params = probes(shapes, ends)[0]
    y = placed["axis"].inverse(between(floats(np.array([-0.5, 0.5])), *placed["edges"](params)))
    first, second = np.asarray(function(y, **{key: params[key] for key in own}))
    return bool(first < second)
