"""This module writes the report's section on who drives whom."""

import numpy as np

from levycarma.reports.cells import PValue, number, p_value
from levycarma.reports.model_page import ModelPage
from levycarma.reports.page import bullets, prose, read_records
from levycarma.reports.table import Table

_WHEN = {"year": "over the whole year", "winter": "in winter", "summer": "in summer"}


def coupling_section(page: ModelPage) -> str:
    """Return a finding for each direction, by the paper's VAR, and then the figure and the table of both models."""
    records, findings = read_records(page.folder / "tables/causality.csv"), []
    for cause, effect in dict.fromkeys((one["cause"], one["effect"]) for one in records):
        own = [one for one in records if one["cause"] == cause and one["model"] == "VAR"]
        parts = [
            f"{_WHEN[one['season']]}, a unit of it moves the {effect} by up to {number(one['peak'], 2)}, on day"
            f" {one['peak_day']:g} ({p_value(one['p'])})"
            if one["p"] < 0.05
            else f"{_WHEN[one['season']]}, no effect is shown ({p_value(one['p'])})"
            for one in own
        ]
        verdict = "helps" if any(one["p"] < 0.05 / len(own) for one in own) else "is not shown to help"
        findings.append(f"**The {cause} {verdict} to predict the {effect}.** In the VAR: {'; '.join(parts)}.")
    caption = "Granger tests, and each response at its largest, with its 95% band and its day."
    rows = [one | {"p": PValue(np.nan if one["p"] is None else one["p"])} for one in records]
    return (
        prose(
            "## Who drives whom\n\nThe tests ask whether one variable enters the other's dynamics. They are about"
            " prediction, and are no proof of cause: the waves that drive both are not in the model."
        )
        + bullets(findings)
        + page.figure(
            "coupling",
            "The response of each variable to an unexpected unit of the other, with 95% bands. The exact model of a"
            " single season is an MCARMA(2,1).",
        )
        + Table.of_records("causality", caption, rows, page.fit.simulated).html()
    )
