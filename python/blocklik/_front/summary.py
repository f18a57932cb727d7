"""The summary of a fit."""

import html
import textwrap
from typing import TYPE_CHECKING, Self

from .._inference.result import Information
from .._support.text import Table, printable

if TYPE_CHECKING:
    from .result import Fit

_WIDTH = 88


class Summary(str):
    """Text that shows as itself at a prompt, and as a table in a notebook."""

    _html: str

    @classmethod
    def of(
        cls, fit: "Fit", information: Information | None, level: float, notes: list[str]
    ) -> Self:
        estimate = fit._estimate
        state = "converged" if fit.converged else "DID NOT CONVERGE"
        facts = {
            "Model": repr(fit._specified),
            "Method": f"{fit.method!r}, {estimate.n_terms:,} term{'s' * (estimate.n_terms != 1)}",
            "Data": estimate.description,
            "Objective": f"{fit.log_likelihood:,.3f}; {state} in {fit.n_evaluations} evaluations",
        }
        if fit.mean is not None:
            facts["Mean"] = f"known, {fit.mean:g}"
        if information is not None:
            facts["Errors"] = _describe(information)
            notes = [*notes, *information.notes, *_identification_notes(fit, information)]
        remarks = [f"Warning: {w}" for w in estimate.warnings]
        remarks += [f"Note: {note}" for note in (*estimate.notes, *notes)]
        table = _table(fit, information, level)

        head = "\n".join(f"{label:<10} {printable(text)}" for label, text in facts.items())
        tail = "\n".join(
            textwrap.fill(printable(r), _WIDTH, subsequent_indent="  ") for r in remarks
        )
        summary = cls("\n\n".join(part for part in (head, table.text(), tail) if part))
        lines = "<br>".join(f"<b>{label}</b> {html.escape(text)}" for label, text in facts.items())
        paragraphs = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)
        summary._html = f"<div><p>{lines}</p>{table.html()}{paragraphs}</div>"
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def _table(fit: "Fit", information: Information | None, level: float) -> Table:
    errors = information.standard_errors if information else {}
    intervals = fit._intervals(information, level) if information else {}
    rows = []
    for name, value in (fit.params | fit.coefficients).items():
        if name in errors:
            rest = [f"{errors[name]:.4g}", *(f"{end:.5g}" for end in intervals[name])]
        else:
            rest = ["fixed" if name in fit._specified.params else "", "", ""]
        rows.append([name, f"{value:.6g}", *rest])
    if (reach := fit.model.practical_range) is not None:
        rows.append(["(practical range)", f"{reach:.6g}", "", "", ""])
    ends = [f"{50 * (1 + side * level):g}%" for side in (-1, 1)]
    return Table(["", "estimate", *(["std. error", *ends] if information else [""] * 3)], rows)


def _describe(information: Information) -> str:
    if information.estimator == "Fisher information":
        return information.estimator
    text = f"Godambe sandwich, {information.estimator} variability"
    errors = information.standard_errors
    shares = [error / errors[n] for n, error in information.monte_carlo_error.items()]
    return f"{text} (Monte Carlo error up to {max(shares):.1%})" if shares else text


def _identification_notes(fit: "Fit", information: Information) -> list[str]:
    errors, bounded = information.standard_errors, fit._estimate.on_bounds
    vague = [
        name
        for name in fit._specified.free
        if fit.model._parameters[name].positive and errors[name] > fit.params[name]
    ]
    notes = [f"On a bound, the interval of {name} is one-sided and rough." for name in bounded]
    if vague:
        notes.append(
            f"The data barely identify {', '.join(vague)}: the error exceeds the estimate."
        )
    return notes
