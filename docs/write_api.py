"""Writes api.md from the docstrings. `make docs` runs it, and a test checks that it is current."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import blocklik as bl
from blocklik import plot, sklearn

SECTIONS = {
    "Data": ("_data", "datasets"),
    "Models": ("_models",),
    "Methods": ("_methods",),
    "Fitting": ("_fitting", "_variogram"),
    "Uncertainty and model choice": ("_inference",),
    "Prediction and simulation": ("_prediction",),
    "Effective sample size": ("_sample_size",),
    "Plots and scikit-learn": ("plot", "sklearn"),
    "Settings and errors": ("_runtime", "_errors"),
}


def signature(item: Any) -> str:
    """Without annotations, which the editor shows better."""
    parameters = inspect.signature(item).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def markdown(item: Any) -> str:
    text = inspect.cleandoc(item.__doc__ or "")
    text = re.sub(r"^(Args|Attributes):\n", r"\1:\n\n", text, flags=re.MULTILINE)
    text = re.sub(r"^ {4}([*\w, ]+):", r"- `\1`:", text, flags=re.MULTILINE)
    return re.sub(r"^ {8}", "  ", text, flags=re.MULTILINE)


def entry(name: str, item: Any) -> Iterator[str]:
    """Results and base classes are not for users to construct, so they show no arguments."""
    doc = item.__doc__ or ""
    result = ("Attributes:" in doc and "Args:" not in doc) or item in (
        bl.DistributedData,
        bl.Ranking,
    )
    base = inspect.isclass(item) and (inspect.isabstract(item) or issubclass(item, Exception))
    yield f"### `{name}{'' if result or base else signature(item)}`"
    yield markdown(item)
    for member, value in vars(item).items() if inspect.isclass(item) else ():
        found = getattr(item, member)
        if not member.startswith("_") and (inspect.isroutine(found) or isinstance(value, property)):
            arguments = "" if isinstance(value, property) else signature(found)
            yield f"**`.{member}{arguments}`** {markdown(found)}"


def page() -> str:
    items = {name: getattr(bl, name) for name in bl.__all__ if name != "datasets"}
    for module in (bl.datasets, plot, sklearn):
        items |= {
            f"{module.__name__.split('.')[1]}.{n}": getattr(module, n) for n in module.__all__
        }
    parts = [
        "# API reference",
        "Written from the docstrings by `make docs`. All names are in `blocklik`.",
    ]
    for title, packages in SECTIONS.items():
        parts.append(f"## {title}")
        for name, item in items.items():
            if item.__module__.split(".")[1] in packages:
                parts += entry(name, item)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
