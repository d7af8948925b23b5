"""Grounds and borehole logs come in SI from any form, and impossible ones are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesinv.core.messages import InputError
from bayesinv.io.grounds.logs import read_log
from bayesinv.io.grounds.reading import read_grounds


@pytest.mark.parametrize(
    "content",
    [
        "h,Vs,Vp,rho\n2,100,200,1800\n0,300,600,2000\n",
        "Top (m);Vs (km/s);Poisson;Density (g/cm³)\n0;0,1;0,33333333;1,8\n2;0,3;0,33333333;2\n",
        "# a comment\n2\n2 200 100 1800 50 25\n0 600 300 2000 50 25\n",
    ],
)
def test_one_ground_in_several_forms(saved, content):
    (ground,), _ = read_grounds(saved(content))
    assert_allclose(ground.thickness, [2])
    assert_allclose(ground.vs, [100, 300])
    assert_allclose(ground.vp, [200, 600])
    assert_allclose(ground.density, [1800, 2000])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h,vs,vp,rho\n2,0.1,0.2,1800\n0,0.3,0.6,2000\n", "line 2: Vs is 0.1 m/s"),
        ("h,vs,vp,rho\n2,100,200,1.8\n0,300,600,2\n", "line 2: the density"),
        ("h,vs,vp,rho\n2,200,100,1800\n0,600,300,2000\n", "swapped"),
        ("h,vs,vp,rho\n0,100,200,1800\n0,300,600,2000\n", "line 2: .* layers follow"),
        ("h,vs,rho\n2,100,1800\n0,300,2000\n", "no column is vp"),
        ("3\n2 200 100 1800\n0 600 300 2000\n", "3 layers are announced but 2 follow"),
        ("2\n2 200 100 1800\n0 1500 0 1000\n", "line 3: .* a fluid"),
        ("MODEL.01\ntitle\nTRANSVERSE ISOTROPIC\n", "line 3: .*TRANSVERSE ISOTROPIC"),
    ],
)
def test_unusable_grounds_are_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_grounds(saved(content))


@pytest.mark.parametrize(
    ("content", "depth", "value", "label", "unit"),
    [
        (
            "Depth (ft),Vp,Vs (ft/s)\n20,9,2000\n10,9,1000\n",
            [3.048, 6.096],
            [304.8, 609.6],
            "Vs",
            "m/s",
        ),
        ("z;fs (kPa);qc (MPa)\n-1;3;1,5\n-2;3;-9999\n-3;3;4\n", [1, 3], [1.5e6, 4e6], "qc", "Pa"),
        ("depth,N (blows/ft),soil\n1,0,peat\n2,12,sand\n", [1, 2], [0, 12], "N", "blows/ft"),
        (
            "from,to,vs\n0,2,150\n3,5,200\n",
            [0, 2, 3, 3, 5],
            [150, 150, np.nan, 200, 200],
            "Vs",
            "m/s",
        ),
        ("bottom,vs\n2,150\n5,200\n", [0, 2, 2, 5], [150, 150, 200, 200], "Vs", "m/s"),
        ("top,vs\n0,150\n2,200\n", [0, 2, 2, 2], [150, 150, 200, 200], "Vs", "m/s"),
        ("depth,vs_m_s,vs_sd\n1,150,9\n", [1], [150], "Vs", "m/s"),
        ("thickness,vs\n2,150\n3,200\n", [0, 2, 2, 5], [150, 150, 200, 200], "Vs", "m/s"),
    ],
)
def test_logs_come_in_si(saved, content, depth, value, label, unit):
    log = read_log(saved(content))
    assert_allclose(log.depth, depth)
    assert_allclose(log.value, value)
    assert (log.label, log.unit) == (label, unit)
    assert log.is_vs == (label == "Vs")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,150\n2,200\n", "no column is the depth"),
        ("depth,vs\n1,0.15\n2,0.2\n", "line 2: .* unit"),
        ("top,bottom,vs\n90,88,150\n88,85,200\n", "not elevations"),
    ],
)
def test_unusable_logs_are_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_log(saved(content))
