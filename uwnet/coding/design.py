"""The built-in codes: irregular quasi-cyclic LDPC codes of rate 1/3."""

from functools import cache

from uwnet.coding.code import Code
from uwnet.coding.growth import grow


@cache
def built_in(sent_length: int) -> Code:
    """The built-in code of this length."""
    lifting = sent_length // 24
    degrees = [8] * 3 + [3] * 6 + [2] * 15
    for seed in range(99):
        code = Code.from_base(grow(degrees, rows=16, lifting=lifting, seed=seed), lifting)
        if 3 * code.info_length == sent_length:
            break
    return code
