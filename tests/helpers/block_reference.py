"""Writes docs/blocks.md from the blocks' docstrings and declared parameters: `make docs`."""

import inspect
import re

import bayesaoa
from bayesaoa.estimators.registry import estimator_class
from bayesaoa.runtime.declarations import HELP_HEADING
from tests.helpers.support import ROOT

PAGE = ROOT / "docs" / "blocks.md"
PACKAGES = ("sources", "conditioning", "estimators", "adaptive", "traffic", "location", "sinks")
INTRODUCTION = """# Block reference

Made from the code by `make docs`. Import blocks from `bayesaoa`; make a baseline estimator with
`make_estimator(name)`. Every block takes `name=`. A parameter can change on a
[running graph](running-graphs.md) unless it is marked fixed. Every source takes `lossy=`: when
the graph is behind, drop whole frames, count them and mark the gap.
"""


def public_blocks():
    """Every block that users can make, by the name that they make it with."""
    exported = {name: getattr(bayesaoa, name) for name in bayesaoa.__all__}
    blocks = {
        name: value
        for name, value in exported.items()
        if inspect.isclass(value)
        and issubclass(value, bayesaoa.Block)
        and package_of(value) != "runtime"
    }
    methods = {name: estimator_class(name) for name in bayesaoa.estimator_names()}
    ours = {name: kind for name, kind in methods.items() if kind.__module__.startswith("bayesaoa.")}
    first = {"Estimator": blocks.pop("Estimator")}
    return (
        first | blocks | {name: kind for name, kind in ours.items() if kind not in blocks.values()}
    )


def package_of(block):
    return block.__module__.split(".")[1]


def describe(name, block):
    shown = [kind for kind in public_blocks().values() if kind in block.__mro__[1:]]
    parent = max(shown, key=lambda kind: len(kind.__mro__), default=None)
    inherited = (
        parent or (bayesaoa.Source if issubclass(block, bayesaoa.Source) else bayesaoa.Block)
    ).parameters
    own = [p for p in block.parameters.values() if p is not inherited.get(p.name)]
    lines = [f"### {name}", "", block.__doc__.partition(HELP_HEADING)[0], ""]
    if parent:
        title = next(title for title, kind in public_blocks().items() if kind is parent)
        lines += [f"It takes the parameters of [{title}](#{title.lower()}).", ""]
    if own:
        lines += [
            "| parameter | type | default | meaning |",
            "|---|---|---|---|",
            *map(row, own),
            "",
        ]
    return lines


def row(parameter):
    kind = parameter.type.__name__ if type(parameter.type) is type else str(parameter.type)
    kind = re.sub(r"(typing\.)?Optional\[(.*)\]", r"\2 | None", kind).replace("typing.", "")
    default = "required" if parameter.required else f"`{parameter.default!r}`"
    cells = (f"`{parameter.name}`", f"`{kind}`", default, parameter.meaning)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def render():
    lines = [INTRODUCTION]
    for package in PACKAGES:
        lines += [f"## {package.capitalize()}", ""]
        for name, block in public_blocks().items():
            if package_of(block) == package:
                lines += describe(name, block)
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
