"""The examples in the docstrings of the figures, the comparison and the decoder."""

import doctest

import pytest

import fracx
from fracx import drawing
from fracx.plugin import decodings

DOCUMENTED = [
    fracx.figures,
    fracx.compare,
    decodings,
    drawing,
    *(getattr(drawing, name) for name in drawing.__all__ if name != "COLOURS"),
]


@pytest.mark.parametrize("documented", DOCUMENTED, ids=lambda documented: documented.__name__)
def test_the_example_prints_what_it_shows(documented):
    example = doctest.DocTestParser().get_doctest(documented.__doc__, {}, "example", None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
