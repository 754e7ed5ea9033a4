"""The pages of docs/, and the examples in them."""

import re

from tests.launch import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def run_examples(name, names=None):
    """Returns the names that they define."""
    exec("\n".join(blocks(name, "python")), names := {} if names is None else names)
    return names
