"""A curve's table reads the same however it was saved, and its faults are named."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesinv.core.messages import InputError
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.tables.text import read_text

# One curve: its frequency in Hz, velocity in m/s and sigma in m/s; and the same as plain CSV.
F = np.array([2.5, 5, 10, 20])
V = np.array([1250.5, 800, 400.25, 200])
S = np.array([25.5, 16, 8, 4])
HEADER = "frequency,velocity,sigma"
ROWS = "2.5,1250.5,25.5\n5,800,16\n10,400.25,8\n20,200,4\n"
PLAIN = f"{HEADER}\n{ROWS}"


def as_csv(header, *columns):
    rows = np.column_stack(columns).tolist()
    lines = [",".join(map(repr, row)) for row in rows]
    return "\n".join([header, *lines]) + "\n"


def points(path, columns=None):
    """The frequencies, values and sigmas of the one curve in a file."""
    (curve,), _ = read_curves([path], columns)
    return [curve.frequency, curve.value, curve.sigma]


@pytest.mark.parametrize("name", ["period-km.txt", "title-cp1251.csv", "wavelength-bounds.txt"])
def test_awkward_curves_hold_the_clean_one(awkward, name):
    clean = np.loadtxt(awkward / "curve-clean.csv", delimiter=",", skiprows=1).T
    assert_allclose(points(awkward / f"curve-{name}"), clean, rtol=2e-4)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]
)
def test_encodings(saved, encoding):
    russian = "Частота (Гц),Скорость (м/с),Погрешность (м/с)\n" + ROWS
    path = saved(russian.replace("\n", "\r\n"), encoding=encoding)
    assert read_text(path) == russian
    assert_allclose(points(path), [F, V, S])


@pytest.mark.parametrize(
    "content",
    [
        # Separators and ways to write numbers.
        PLAIN.replace("\n", "\r"),
        PLAIN.upper().replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "   ").replace(".", ","),
        PLAIN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        PLAIN.replace("1250.5", '"1,250.5"'),
        PLAIN.replace(",", "|").replace("1250", "1\u202f250"),
        # What stands around the rows.
        PLAIN.replace("\n", ",,\n,,,,\n"),
        f"{HEADER}\nHz,m/s,m/s\n{ROWS}",
        f"{HEADER}\n# picked by eye\n{ROWS}",
        PLAIN.replace("\n10,", f"\n{HEADER}\n10,"),
        "Frequency (Hz) Phase velocity [m/s] Std dev\n" + ROWS.replace(",", " "),
        "sep=,\nSite,12,2021\n\n# " + PLAIN + "Picked on Monday\n",
        ROWS,
        'frequency,"Velocity\n(m/s)","Error\n(m/s)"\n' + ROWS.replace("800", "８００"),
        # Quantities and units.
        as_csv("err_m_s,Vr_m_s,freq_hz", S, V, F),
        as_csv("T (ms),c (ft/s),± (ft/s)", 1e3 / F, V / 0.3048, S / 0.3048),
        as_csv("f,v,sigma\nkHz,km/s,cm/s", F / 1e3, V / 1e3, 100 * S),
        as_csv("angular frequency,v,sigma", 2 * np.pi * F, V, S),
        as_csv("λ,PhaseVelocity [km s-1],sd", V / F, V / 1e3, S / 1e3),
        as_csv("f,v,error (%)", F, V, 100 * S / V),
        as_csv("f_hz,v_kmh,sd_ms", F, 3.6 * V, S),
        as_csv("f,v,vmin,vmax", F, V, V - S, V + S),
        # Geopsy's deviation of the slowness, and its factor.
        as_csv("f,slowness (s/km),std", F, 1e3 / V, 500 * (1 / (V - S) - 1 / (V + S))),
        as_csv("", F, 1 / V, (1 + S / V + 1 / (1 - S / V)) / 2),
    ],
)
def test_the_same_curve_saved_in_many_ways(saved, content):
    assert_allclose(points(saved(content)), [F, V, S])


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (as_csv("", 1 / F, V, S), "period,velocity,sigma"),
        (as_csv("", V / F, V, S), "wavelength,velocity,sigma"),
        (as_csv("", V, F, S), "velocity,frequency,sigma"),
        (as_csv("", F, V / 1e3, S / 1e3), "frequency,velocity km/s,sigma"),
        (as_csv("", F, V, S / V), "frequency,velocity,cov"),
        (as_csv("", F, V, V / F, S), "frequency,velocity,skip,sigma"),
        (as_csv("f,v,sd", F, V / 1e3, S / 1e3), "f,v (km/s),sd"),
        (as_csv("f,v1,v2,sd", F, V, 2 * V, S), "f,v,-,sd"),
        (as_csv("f,v,2 sigma", F, V, S), "f,v,sigma"),
    ],
)
def test_ambiguous_tables_stop_until_columns_settles_them(saved, content, columns):
    with pytest.raises(InputError, match="--columns"):
        points(saved(content))
    assert_allclose(points(saved(content), columns), [F, V, S])


def test_a_third_column_too_small_for_a_sigma_is_not_guessed(saved):
    with pytest.raises(InputError, match="column 3 does not look like a standard deviation"):
        points(saved(as_csv("", F, V, S / V / 20)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("800", "8OO"), "line 3, column 2: '8OO' is not a number"),
        (PLAIN.replace("2.5,", "2.5x,"), "line 2, column 1"),
        (PLAIN.replace("2.5,", "l2,"), "line 2, column 1"),
        (ROWS.replace("2.5,", "l2,"), "part text and part numbers"),
        (PLAIN.replace("20,200", "2O,200"), "line 5, column 1"),
        (PLAIN.replace("\n10,", "\nMode 1\n10,"), "line 4"),
        (PLAIN.replace("\n5,", "\n-5,"), "line 3: the frequency is -5"),
        (PLAIN.replace("800", "-800"), "line 3: the value is -800"),
        (PLAIN.replace(",16", ",-16"), "line 3: the uncertainty is -16"),
        (PLAIN.replace("400.25", "400,25"), "line 4: more cells"),
        (PLAIN.replace("velocity", "velocity (mph)"), "not a known unit"),
        (PLAIN.replace(",800", "").replace(",", " "), "line 3: 2 cells"),
        ("f;v\n2;1,250\n5;800\n", "line 2, column 2: .* may group thousands"),
        ("Velocities in ft/s\n" + PLAIN, "'velocity' gives no unit"),
        (PLAIN.replace("\n10,", "\n# first overtone\n10,"), "several curves"),
        ("f,v,wave\n2,300,Scholte\n", "line 2: .* rayleigh or love"),
        ("f,v,low,high\n2,300,5,6\n", "do not enclose"),
        ("frequency,velocity\n", "no table of numbers"),
    ],
)
def test_faults_are_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        points(saved(content))


def test_points_without_a_value_are_left_out_by_line(saved, warned):
    (curve,), notices = read_curves([saved(PLAIN.replace("800", "0").replace("400.25", ""))])
    assert_allclose(curve.frequency, [2.5, 20])
    assert "lines 3-4" in warned(notices)["empty-points"]


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("Love group velocity", ("love", "group", 0)),
        ("Mode 2 (m/s)", ("rayleigh", "phase", 2)),
        ("ellipticity", ("rayleigh", "absolute", 0)),
        ("H/V", ("rayleigh", "noise", 0)),
    ],
)
def test_a_heading_says_what_was_measured(saved, heading, labels):
    (curve,), _ = read_curves([saved(as_csv(f"f,{heading}", F, V))])
    assert (curve.wave[0], curve.kind[0], curve.mode[0]) == labels


def test_love_in_a_name_alone_is_warned_of(saved, warned):
    (curve,), notices = read_curves([saved(PLAIN, "site_love.csv")])
    assert set(curve.wave) == {"rayleigh"}
    assert "doubtful-label" in warned(notices)

    _, notices = read_curves([saved(PLAIN, "clover_field.csv")])
    assert not warned(notices)


def test_swprepost_names_the_wave_and_mode(saved, warned):
    (curve,), notices = read_curves([saved("#love 1,,\n#" + PLAIN)])
    assert (curve.wave[0], curve.mode[0]) == ("love", 1)
    assert not warned(notices)


def test_a_last_line_cut_in_a_number_is_warned_of(saved, warned):
    _, notices = read_curves([saved(PLAIN.removesuffix("0,4\n"))])
    assert "cut-short" in warned(notices)


def test_a_whole_last_line_needs_no_line_end(saved, warned):
    _, notices = read_curves([saved(PLAIN.removesuffix("\n"))])
    assert not warned(notices)
