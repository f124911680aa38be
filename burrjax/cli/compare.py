"""`burrjax compare`."""

EXAMPLES = ()


def command() -> None:
    pass
