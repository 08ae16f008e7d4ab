"""Packed values come back whole, or not at all."""

import numpy as np
import pandas as pd

from tasks.run.caches import pack, unpack

LARGE = np.random.default_rng(0).normal(size=(300, 100))


def test_arrays_of_any_size_and_layout_come_back_equal_and_writable():
    arrays = [LARGE, LARGE.T, LARGE[::2, ::3], LARGE[0], LARGE[:0], LARGE > 0]
    table = pd.DataFrame({"value": LARGE.ravel(), "text": "CL"})
    *copies, table_copy = unpack(pack("label", [*arrays, table]))
    pd.testing.assert_frame_equal(table_copy, table)
    for copy, array in zip(copies, arrays, strict=True):
        np.testing.assert_array_equal(copy, array, strict=True)
        assert copy.flags.writeable


def test_damage_anywhere_after_the_label_is_noticed():
    content = pack("label", [LARGE, "text"])
    for place in (128, 133, 150, len(content) // 2, len(content) - 1):
        changed = content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
        assert unpack(changed) is None and unpack(content[:place]) is None
