import numpy as np
import pytest

from bayesinv.layered.profile import Profiles, depth_resolved


def one(thickness, vs):
    return Profiles(np.array([thickness], float), np.array([vs], float))


def test_averages_are_by_travel_time():
    ground = one([2, 4, 8, 0], [80, 120, 180, 360, 360])
    assert ground.average(30) == pytest.approx(30 / (2 / 80 + 4 / 120 + 8 / 180 + 16 / 360))
    assert ground.average(1) == pytest.approx(80)
    np.testing.assert_array_equal(
        ground.at(ground.vs, np.array([0, 2, 13.9, 50])), [[80, 120, 180, 360]]
    )


@pytest.mark.parametrize(
    ("thickness", "vs", "classes"),
    [
        ([], [150], ("D", "E", "E")),
        ([], [200], ("C", "D", "DE")),
        ([], [320], ("C", "D", "CD")),
        ([], [780], ("B", "B", "BC")),
        ([], [1600], ("A", "A", "A")),
        ([10], [200, 900], ("E", "C", "CD")),
        ([10], [400, 900], ("B", "C", "C")),
        ([25], [200, 900], ("C", "D", "D")),
    ],
)
def test_site_classes(thickness, vs, classes):
    shares = one(thickness, vs).site_classes()
    assert [
        shares[code][name] for code, name in zip(("ec8", "nehrp", "asce7-22"), classes, strict=True)
    ] == [
        1,
        1,
        1,
    ]


def test_a_stiff_crust_is_not_bedrock():
    assert one([1, 9], [900, 200, 850]).depth_to(800) == 10
    assert one([1], [900, 200]).depth_to(800) == np.inf


def test_depth_resolved_stops_where_the_prior_takes_over():
    rng = np.random.default_rng(0)
    thickness, prior = np.full((2000, 1), 8.0), 200 * rng.lognormal(0, 0.5, (2000, 2))
    posterior = Profiles(thickness, np.column_stack([np.full(2000, 200.0), prior[:, 1]]))
    assert 7 < depth_resolved(posterior, Profiles(thickness, prior), 100) < 9
    assert depth_resolved(posterior, Profiles(thickness, prior), 10) == pytest.approx(5)
