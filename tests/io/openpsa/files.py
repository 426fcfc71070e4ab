"""Pieces of Open-PSA text."""

A_AND_B = '<event name="a"/><event name="b"/>'


def numbers(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def gate(formula, name="top"):
    return f'<define-gate name="{name}">{formula}</define-gate>'


def event(name, expression, attributes=""):
    return f'<define-basic-event name="{name}" {attributes}>{expression}</define-basic-event>'


EVENTS = event("a", numbers(0.1)) + "\n" + event("b", numbers(0.2))
