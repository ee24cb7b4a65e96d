"""Check docs/reference.md against the public docstrings; with --write, make it from them."""

import inspect
import re
import sys
import textwrap
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import levycarma
from levycarma.api.forecast import Forecasts
from levycarma.api.inspecting import Inspection
from levycarma.api.responses import ImpulseResponse
from levycarma.api.spectrum import Spectrum
from levycarma.estimation.components import Components
from levycarma.forecasting.backtest import Backtest
from levycarma.levy.nig import FittedNIG

PAGE = Path(__file__).parents[1] / "docs/reference.md"
RETURNED = [Backtest, Components, FittedNIG, Forecasts, ImpulseResponse, Inspection, Spectrum]
# All that the page shows, in its order. "A: b c" stands for the members A.b and A.c.
TASKS = {
    "Fit a model": ["fit", "inspect", "Inspection", "fit_each"],
    "Read the results": [
        "FittedModel",
        "FittedModel: summary params plot report residuals draws subject contributions step_response spectrum",
        "FittedModel: warnings outliers name aic bic memory rates is_stationary stationary_sd noise_sd",
        "Spectrum",
        "Spectrum: plot",
    ],
    "Ask who drives whom": [
        "FittedModel: causality impulse_response",
        "ImpulseResponse",
        "ImpulseResponse: plot",
        "compare",
    ],
    "Forecast": [
        "FittedModel: forecast",
        "Forecast",
        "Forecast: plot mean quantiles probability total ensemble",
        "Forecasts",
        "Forecasts: plot mean quantiles probability total ensemble",
    ],
    "Fill gaps and simulate": ["FittedModel: smooth simulate"],
    "Test the forecasts": ["verify", "Backtest", "Backtest: verdict skill scores"],
    "Save and load": ["FittedModel: save", "load", "FittedModel: with_data"],
    "Work with given coefficients": [
        "MCARMA",
        "MCARMA: simulate loglike increments autocovariance spectral_density impulse_response to_varma euler_path",
        "MCARMA: p q d m eigenvalues is_stationary decay_rate max_euler_step stationary_covariance state_covariance",
        "MCARMA: drift beta",
        "VARMA",
        "VARMA: from_monic from_statsmodels to_mcarma autocovariance spectral_density impulse_response p q d m",
        "VARMA: eigenvalues is_stationary stationary_covariance state_covariance",
        "JumpDiffusion",
        "JumpDiffusion: simulate euler_path",
    ],
    "Describe heavy tails": [
        "NIG",
        "NIG: fit sample pdf logpdf cdf sf ppf isf mean variance skewness excess_kurtosis gamma standardised over",
        "NIG: with_shape from_scipy to_scipy",
        "FittedNIG",
        "FittedNIG: status standard_errors scipy_standard_errors",
        "independent_components",
        "Components",
        "Components: identified",
    ],
    "Choose the noise of a simulation": [
        *("Brownian", "CompoundPoisson", "Normal", "SmallJumpApproximation", "Driver"),
        "Driver: increments",
        "NIGMeasure",
        "NIGMeasure: density integral jump_rate small_jump_variance jumps",
    ],
    "Handle errors": ["InputError", "LevycarmaError", "LevycarmaWarning"],
}
PUBLIC = SimpleNamespace(
    **{name: getattr(levycarma, name) for name in levycarma.__all__}, **{kind.__name__: kind for kind in RETURNED}
)


def names(lines):
    for line in lines:
        owner, _, members = line.partition(": ")
        yield from [f"{owner}.{member}" for member in members.split()] or [owner]


def call(name, function):
    """Return a signature without its annotations, which the docstring puts in words."""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name not in ("self", "cls")
    ]
    return name + str(inspect.Signature(parameters))


def section(title, body):
    """Return a section of a docstring as Markdown."""
    if title == "Examples":
        return f"```pycon\n{body.strip()}\n```"
    rows = []
    for head, text in re.findall(r"^(\S.*)\n((?: .*\n)*)", body + "\n", re.MULTILINE):
        name, _, kind = head.partition(" : ")
        rows.append(f"- `{name}`{f' ({kind})' * bool(kind)}: {' '.join(text.split())}")
    return "\n".join([f"**{title}**", "", *rows])


def entry(name):
    thing = attrgetter(name)(PUBLIC)
    text = inspect.getdoc(thing) or ""
    if not text or text.startswith(f"{name}("):  # a dataclass without a docstring is given its signature as one
        sys.exit(f"{name} is public and has no docstring.")
    opening, *parts = re.split(r"\n\n(\w+)\n-+\n", text)
    # Only a class that users make themselves has parameters.
    called = "Parameters" in parts if inspect.isclass(thing) else not isinstance(thing, property | cached_property)
    if "." in name and not parts:
        return f"- **`{call(name, thing) if called else name}`**: {' '.join(opening.split())}"
    signature = [f"```text\n{textwrap.fill(call(name, thing), 100, subsequent_indent='    ')}\n```"] if called else []
    return "\n\n".join([f"### {name}", *signature, opening, *map(section, parts[::2], parts[1::2])])


def task(title, lines):
    """Return a task's entries. Short ones that follow a long one get a heading, so as not to pass for its own."""
    blocks, listing = [f"## {title}"], False
    for name in names(lines):
        text = entry(name)
        if not text.startswith("- "):
            blocks.append(text)
        elif listing:
            blocks[-1] += "\n" + text
        else:
            blocks += [f"**More of `{name.split('.')[0]}`**", text]
        listing = text.startswith("- ")
    return "\n\n".join(blocks)


def contents(title, lines):
    main = [name.replace("FittedModel.", ".") for name in names(lines) if entry(name).startswith("#")]
    shown = [f"`{name}`" for name in main if "." not in name[1:]]
    return f"| [{title}](#{title.lower().replace(' ', '-')}) | {', '.join(shown)} |"


if absent := set(vars(PUBLIC)) - {name for lines in TASKS.values() for name in names(lines)}:
    sys.exit(f"Add {', '.join(sorted(absent))} to TASKS in .ci/reference.py.")
head = [
    "# Reference",
    "",
    "The library's calls by task, as `help` shows them; [the API page](api.md) has worked examples. A name that starts",
    "with a dot belongs to a fitted model. Members that are not listed here serve the library itself.",
    "`.ci/reference.py --write` makes this page from the docstrings.",
    "",
    "| To | Use |",
    "| --- | --- |",
    *(contents(*one) for one in TASKS.items()),
]
text = "\n\n".join(["\n".join(head), *(task(*one) for one in TASKS.items())]) + "\n"
if "--write" in sys.argv:
    PAGE.write_text(text, encoding="utf-8")
elif PAGE.read_text(encoding="utf-8") != text:
    sys.exit("docs/reference.md is out of date. Run .venv/bin/python .ci/reference.py --write")
