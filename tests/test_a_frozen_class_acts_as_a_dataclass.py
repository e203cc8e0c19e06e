import pickle
from dataclasses import field, replace

import pytest

from projections.frozen import frozen


@frozen
class Layer:
    retention: float
    reinstatements: tuple = field(default_factory=tuple)
    remark: str = field(default="", compare=False, repr=False)


@frozen
class PlacedLayer(Layer):
    share: float = 1.0


def test_values_are_equal_by_class_and_fields():
    assert Layer(5, remark="a") == Layer(5, remark="b")
    assert Layer(5) != Layer(6)
    assert PlacedLayer(5) != Layer(5) != PlacedLayer(5)
    assert PlacedLayer(5) != PlacedLayer(5, share=0.5)
    assert len({Layer(5), Layer(5, remark="a"), Layer(6)}) == 2


def test_they_are_shown_copied_and_checked_as_dataclasses_are():
    layer = replace(PlacedLayer(5), share=0.5)
    assert repr(layer) == "PlacedLayer(retention=5, reinstatements=(), share=0.5)"
    assert pickle.loads(pickle.dumps(layer)) == layer
    with pytest.raises(TypeError, match="retention"):
        Layer()
