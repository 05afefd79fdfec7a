import base64
import json
import re
from dataclasses import fields
from itertools import product

import matplotlib.pyplot as plt
import pytest

from lcwm import Prior, plots, widgets
from lcwm.widgets import Control, Explorer

EXPLORERS = [name for name in widgets.__all__ if isinstance(getattr(widgets, name), Explorer)]


def titled(**values):
    figure, (ax,) = plots.panels(height=1)
    ax.set_title(str(values))
    return figure


@pytest.mark.parametrize("name", EXPLORERS)
def test_every_control_changes_the_figure_at_its_extremes(name):
    """This moves the real widgets, so it covers their callbacks. Menus try every choice."""
    explorer = getattr(widgets, name)
    *inputs, status, picture = explorer.widget().children
    for control, widget in zip(explorer.controls, inputs, strict=True):
        values = control.values
        pictures = []
        for widget.value in values if isinstance(control.default, str) else (values[0], values[-1]):
            assert picture.value.startswith("<img"), status.value
            pictures.append(picture.value)
        assert len(set(pictures)) == len(pictures), f"{control.name} does nothing"
        assert widget.description == control.label
        widget.value = control.default
    assert plt.get_fignums() == []


def test_there_is_a_control_for_g_and_for_every_hyperparameter():
    prefixes = {
        "concentration_": widgets.sticks,
        "scale_": widgets.scale_prior,
        "": widgets.component_prior,
    }
    controlled = {
        prefix + c.name for prefix, explorer in prefixes.items() for c in explorer.controls
    }
    assert controlled >= {field.name for field in fields(Prior)} - {"standardize"}
    assert "n_components" in {control.name for control in widgets.chains.controls}


def test_static_frames_are_the_live_ones_in_order():
    controls = [Control("a", "<a>", [1, 2, 3], 2), Control("b", "b", ["x", "</script>"], "x")]
    explorer = Explorer("A title.", controls, titled)
    html = explorer.html()
    frames = json.loads(re.search(r'json">(.*?)</script>', html)[1])["frames"]
    first, second, _, picture = explorer.widget().children
    for frame, (first.value, second.value) in zip(
        frames, product([1, 2, 3], ["x", "</script>"]), strict=True
    ):
        assert frame in picture.value
    assert base64.b64decode(frames[0].split(",")[1]).startswith(b"\x89PNG")
    assert "<a>" not in html


def test_a_live_explorer_shows_that_it_is_busy_and_shows_errors():
    seen = []

    def draw(a):
        if a == 2:
            seen.append(status.value)
            raise ValueError("a <b> problem")
        return titled()

    slider, status, _ = Explorer("A title.", [Control("a", "a", [1, 2], 1)], draw).widget().children
    slider.value = 2
    assert "Drawing" in seen[0]
    assert "a &lt;b&gt; problem" in status.value
    slider.value = 1
    assert "problem" not in status.value


def test_source_shows_the_running_code():
    assert "def titled(**values):" in widgets.source(titled).data
