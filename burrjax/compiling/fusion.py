"""Which values of a graph to keep in memory.

XLA's CPU back end makes one loop for each array that it keeps, and repeats in that loop all the arithmetic that
leads to it, which it takes for cheap. A value is kept here if repeating it would cost more than storing it.
"""

from burrjax.compiling.graph import MOVES
from burrjax.compiling.sums import FOLDS
from burrjax.compiling.values import Graph, Step, Value

# Costs are in multiplications of one element.
_STORING = 5.0  # to store a value and load it again
_NEW_LOOP = 600.0  # to call one more loop, with an allowance for compiling it
_COSTS = {"div": 6.0, "sqrt": 6.0, "exp": 20.0, "log": 20.0}
_MOST_PLAIN = 5.0  # a step that costs more is treated as a special function
# A special function gets a loop of its own if it costs more than this, and has at least so many elements.
_SHORT_LOOP, _STAGED = 20.0, 1024
_LIBRARY_CALL = 100.0

ARITHMETIC = {
    "add", "sub", "mul", "div", "neg", "abs", "max", "min", "sign", "rem", "eq", "ne", "lt", "le", "gt", "ge",
    "and", "or", "xor", "not", "select_n", "clamp", "is_finite", "integer_pow", "square", "sqrt", "exp", "log",
    "floor", "ceil", "round", "shift_left", "shift_right_logical", "shift_right_arithmetic",
    "convert_element_type",
}  # fmt: skip
_LIBRARY = {"tan", "sin", "cos", "atan", "atan2", "sinh", "asinh", "pow", "lgamma"}
_JOINS = ("concatenate", "stack", "pad", "split", "unstack", "add_any", "bitcast_convert_type", "stop_gradient")


def kept_values(graph: Graph, lanes: int) -> set[Value]:
    """Those to put behind a barrier, so that XLA does not fuse them into each loop that reads them."""
    costs = _costs(graph)
    # The loops that would compute each value, with how many times over each does so.
    loops: dict[Value, dict[object, float]] = {value: {value: 1.0} for value in graph.outputs}
    kept = set()
    for step in reversed(graph.steps):
        around: dict[object, float] = {}
        for value in step.outputs if _fuses(step) else ():
            own = loops.get(value, {})
            elements = value.size * (lanes if value.varies else 1)
            repeats = sum(own.values()) - 1
            # A processor overlaps the turns of a short loop better than a long one's.
            staged = value in graph.special and elements >= _STAGED and costs.get(value, 0) > _SHORT_LOOP
            if staged or repeats * costs.get(value, 0) > _STORING + _NEW_LOOP / max(elements, 1):
                kept.add(value)
                own = {value: 1.0}
            around |= own
        for value in step.inputs:
            if not _fuses(step):
                # A reduction computes its operand as it goes; anything else reads it from memory.
                around = {step if step.name in FOLDS else value: 1.0}
            spread = _spread(value, step, lanes) if _fuses(step) else 1.0
            own = loops.setdefault(value, {})
            for loop, times in around.items():
                own[loop] = max(own.get(loop, 0), times * spread)
    return kept


def _fuses(step: Step) -> bool:
    return step.name in ARITHMETIC or step.name in MOVES or step.name in _LIBRARY or step.name in _JOINS


def _spread(value: Value, step: Step, lanes: int) -> float:
    """How many of the step's elements each element of its input serves."""
    result = step.outputs[0]
    if step.name in _JOINS and step.name != "add_any":
        return 1.0
    return max(result.size * (lanes if result.varies and not value.varies else 1) / max(value.size, 1), 1.0)


def _costs(graph: Graph) -> dict[Value, float]:
    """Roughly the arithmetic behind each value, back to special functions, which are kept if they are shared."""
    costs: dict[Value, float] = {}
    passed: dict[Value, float] = {}
    for step in filter(_fuses, graph.steps):
        own = _LIBRARY_CALL if step.name in _LIBRARY else _COSTS.get(step.name, float(step.name not in MOVES))
        for value in step.outputs:
            # What is smaller than the result is computed once beforehand, and so costs nothing here.
            behind = [passed.get(each, 0) for each in set(step.inputs) if each.size >= value.size]
            costs[value] = own + min(sum(behind), _LIBRARY_CALL)
            special = value in graph.special or own > _MOST_PLAIN
            passed[value] = 0 if special else costs[value]
    return costs
