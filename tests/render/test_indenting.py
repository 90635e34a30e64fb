import json
import math

import numpy as np

from dtreg.render.output import indented


def test_the_layout_is_that_of_the_standard_library():
    shared = {"test": 'é"\n', "branches": {"a": {"value": 1e-7}, "b": {}}}
    payload = {"x": [shared, [shared], (), True, None, 3], "y": shared, "z": {"deeper": shared}}
    assert indented(payload) == json.dumps(payload, indent=2)


def test_numbers_that_json_lacks_are_made_portable():
    numbers = [math.inf, math.nan, -0.0, np.float32(0.5), np.arange(2), np.True_, 10**5000]
    found = json.loads(indented(numbers))
    assert found == [None, None, 0.0, 0.5, [0, 1], True, "1" + "0" * 5000]
    assert math.copysign(1, found[2]) == 1
