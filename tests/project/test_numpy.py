"""What `run` needs of NumPy to give the same digits as `analyze`. Versions before 2.0.2 fail this."""

import numpy as np


def test_a_product_does_not_depend_on_where_in_memory_its_result_lies():
    memory = np.random.default_rng(1).normal(size=(5, 128)).view(complex)
    first, second, adjacent, _, apart = memory
    np.multiply(first, second, out=adjacent)
    np.multiply(first, second, out=apart)
    assert adjacent.tolist() == apart.tolist()
