from dataclasses import dataclass

import numpy as np
import pytest

from levycarma.base.arrays import Array
from levycarma.base.records import from_record, load_record, save_record


@dataclass
class Part:
    values: Array
    spare: Array | None = None
    level: float = 0.0
    count: int = 0
    known: bool = False


def test_an_array_is_taken_in_place_of_lists():
    packed = np.arange(6, dtype=np.float32).reshape(2, 3)
    (part,) = from_record(tuple[Part, ...], [{"values": packed, "spare": packed[:0]}])
    np.testing.assert_array_equal(part.values, packed.astype(float), strict=True)
    assert part.spare.shape == (0, 3)


def test_nan_survives_a_file(tmp_path):
    save_record(tmp_path / "part.json", Part(np.array([1.0, np.nan]), level=np.nan))
    part = load_record(tmp_path / "part.json", Part)
    np.testing.assert_array_equal([*part.values, part.level], [1, np.nan, np.nan])
    assert part.spare is None


@pytest.mark.parametrize("damage", [{"values": None}, {"count": 2.7}, {"known": "false"}])
def test_a_value_of_the_wrong_type_is_refused(damage):
    with pytest.raises(TypeError):
        from_record(Part, {"values": []} | damage)
