"""Run what a message tells its reader to write."""

import ast
import re
import warnings
from functools import partial

import pytest

from manova_rm import ANOVA, MANOVA, RM, ManovaError

from .frames import OPTIONS


def refusal(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.raises(ManovaError) as caught:
            call(*arguments, **options)
    return str(caught.value)


def warned(call, *arguments, **options):
    """The result, and the text of all warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def follow(message, data):
    """The fit of the call that the message suggests."""
    names = {
        "RM": partial(RM, **OPTIONS),
        "MANOVA": partial(MANOVA, **OPTIONS),
        "ANOVA": ANOVA,
        "data": data,
    }
    call = re.search(r"\b(RM|M?ANOVA)\(\".*?\", data.*?\)(?=[.,]( |$))", message)[0]
    return eval(call, names)


def argument(message, name):
    """The keyword argument that the message suggests, as a dict."""
    value = re.search(rf"\b{name}=(\{{.*?\}}|\[.*?\]|\".*?\"|'.*?'|\w+)", message)[1]
    return {name: ast.literal_eval(value)}


def mended(message, data):
    """A copy of the data after the assignment that the message suggests."""
    names = {"data": data.copy()}
    exec(re.search(r"\bdata(\[.*?\])? = .*?\)(?=\.( |$))", message)[0], names)
    return names["data"]
