"""Assertions on what a message holds, whatever its wording."""

import re


def mentions(text, *facts):
    """Whether it has these numbers, names and keys, in this order. "20" is not in "120.5"."""
    whole = (rf"(?<![\w-])(?<!\d[.,]){re.escape(str(fact))}(?!\w|[.,]\d)" for fact in facts)
    return bool(re.search(".*".join(whole), text, re.DOTALL))


def flagged(findings, code, *facts, **fields):
    """The findings with this code and these fields, whose own text mentions the facts."""
    return [
        each
        for each in findings
        if each.code == code
        and all(getattr(each, name) == value for name, value in fields.items())
        and mentions(each.text, *facts)
    ]
