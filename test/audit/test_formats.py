"""Records of each format."""

import json

import pytest
from audit.bags import FIXTURE, audit, figures

from fleet_sim.outputs import finite
from fleet_world.settings import flatten

LASER = FIXTURE.with_name("format_1_laser")
FREE_SPACE = FIXTURE.with_name("format_2")


def leaves(result):
    incidents = dict(enumerate(result["incidents"]))
    return flatten(result | {"incidents": incidents, "links": dict(enumerate(result["links"]))})


@pytest.mark.parametrize("bag", [LASER, FREE_SPACE], ids=lambda bag: bag.name)
def test_a_laser_bag_gives_the_result_that_its_release_gave(bag):
    released = json.loads(bag.with_suffix(".json").read_text())
    result = json.loads(json.dumps(finite(figures(audit(bag)))))
    assert released["outcomes"]["backup"] and released["outcomes"]["rows_met"]
    assert leaves(result) == {
        key: pytest.approx(value) if isinstance(value, float) else value
        for key, value in leaves(released).items()
    }
