import pandas as pd
import pytest
from click.testing import CliRunner

import levycarma
from levycarma.base import spelling
from levycarma.cli.main import main
from levycarma.estimation.options import FIT_OPTIONS


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("Give --where band=g, or --by 'my site'.", "Give where={'band': 'g'}, or by='my site'."),
        ("Give --where 2=r or --pivot 2.", "Give where={2: 'r'} or pivot=2."),
        ("--by, --each or --ignore band", "`by`, `each` or ignore=['band']"),
        ("Chosen: -p 2 -q 1 --transform log --clustering.", "Chosen: p=2, q=1, transform='log', clustering=True."),
        ("Use --period 0 or --no-trend.", "Use period=0 or trend=False."),
        ("Try --measurement-noise first.", "Try measurement_noise=True first."),
        ("Give --missing=-9999.0; or --columns 2,3.", "Give missing=-9999.0; or columns=[2, 3]."),
        ("--errors none leaves them out; --columns fits them.", "errors='none' leaves them out; `columns` fits them."),
        ("In a--by.csv, '--time' is a cell; see --help.", "In a--by.csv, '--time' is a cell; see --help."),
    ],
)
def test_flags_become_keywords_in_python(written, shown):
    assert str(levycarma.InputError(written)) == str(levycarma.LevycarmaWarning(written)) == shown


def test_every_option_is_known():
    flags = {name.replace("_", "-"): one for name, one in FIT_OPTIONS.items() if len(name) > 1}
    assert set(spelling.SWITCHES) == {name for name, one in flags.items() if one.kind is bool and not one.default}
    assert set(spelling.LISTS) == {name for name, one in flags.items() if one.many == "comma"}
    assert {name for name, one in flags.items() if one.kind is not bool} <= {*spelling.VALUES, *spelling.LISTS}


def test_one_refusal_in_both_places(tmp_path):
    frame = pd.DataFrame({"t": list(range(40)) * 2, "band": ["g"] * 40 + ["r"] * 40, "x": range(80)})
    frame.rename(columns={"t": "time"}).to_csv(path := tmp_path / "x.csv", index=False)
    assert "--pivot band" in CliRunner().invoke(main, ["fit", str(path)]).output
    with pytest.raises(levycarma.InputError, match="pivot='band'") as refusal:
        levycarma.fit(path, 1)
    assert " --" not in str(refusal.value)
