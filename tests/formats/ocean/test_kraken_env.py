"""KRAKEN's .env files: their syntax, the Acoustics Toolbox's own, and damaged ones."""

import contextlib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from uwflow.errors import InputError, UwflowWarning, collect_warnings
from uwflow.formats.ocean.environment import is_environment, read_environment
from uwflow.formats.ocean.fortran_list import ListReader
from uwflow.formats.ocean.kraken_env import parse_env
from uwflow.kinds.environment import describe_environment, to_environment
from uwflow.ocean.environment import HalfSpace
from uwflow.ocean.loss import FrancoisGarrison, PowerLaw
from uwflow.ocean.modes import solve_modes

SITE = """'A test site'
100.0
2
'CVW'
0 0.0 100.0
  0.0 1520.0 0.0 1.0 0.0 0.0
  30.0 1500.0 /
  100.0 /
0 0.0 120.0
  100.0 1550.0 0.0 1.7 0.2 /
  120.0 1600.0 /
'A' 0.0
  120.0 1800.0 /
1400.0 1800.0
10.0
1
50.0 /
3
0.0 100.0 /
"""
BELLHOP = (
    SITE.partition("1400.0")[0] + "1\n50.0 /\n3\n0 100 /\n501\n0 10.0 /\n'CG'\n0\n-20 20 /\n0 130 10.5\n"
)

# Each file's water depth, and the relative error in k that its own mesh leaves.
PUBLIC = {
    "TLslices_pekeris": (5000, 2e-6),
    "TLslices_double": (5000, 2e-6),
    "TLslices_atten": (5000, 2e-6),
    "calib_calibK": (100, 1e-8),
    "calib_calibKgrad": (100, 1e-8),
    "Munk_MunkK": (5000, 1e-4),
    "MunkLeaky_MunkK1525": (5000, 1e-6),
    "Dickins_DickinsFlatK": (3000, 1e-5),
    "arctic_arcticK": (3750, 2e-5),
    "TabRefCoef_neggradK_geo": (100, 1e-7),
    "Noise_Iso": (50, 5e-4),
    "sduct_sductK": (4000, 2e-5),
}
REFUSED = {"TLslices_elsed": ":9: shear", "TLslices_flused": ":12: shear", "TLslices_kuperb": ":8: roughness"}


def parse(text, **options):
    dataset = parse_env(text, "site.env", **options)
    dataset.encoding["source"] = "site.env"
    return dataset


def edited(*changes):
    text = SITE
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def test_every_public_file_is_tested(shared_data):
    assert {file.stem for file in (shared_data / "kraken_public").glob("*.env")} == {*PUBLIC, *REFUSED}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_file_gives_krakens_trapped_wavenumbers(shared_data, name):
    file, (water_depth, tolerance) = str(shared_data / "kraken_public" / f"{name}.env"), PUBLIC[name]
    with collect_warnings() as warnings:
        dataset = read_environment([file])
    assert is_environment(file)
    assert describe_environment(dataset)["water_depth"] == water_depth
    assert ["leaky" in each for each in warnings] == [True] * name.startswith(
        ("calib", "Dick", "TabRef", "sduct")
    )

    environment = to_environment(dataset)
    table = np.loadtxt(file.replace(".env", ".k.csv"), delimiter=",", skiprows=1)
    for frequency in dataset["listed_frequency"].values:
        kraken = (table[table[:, 3] == frequency] if name == "Noise_Iso" else table)[:, 1:3] @ [1, 1j]
        kraken = kraken[2 * np.pi * frequency / kraken.real < environment.trapping_speed]
        if name == "arctic_arcticK":
            # Its last mode is inside the phase speed limit by less than the error of KRAKEN's mesh.
            assert 2 * np.pi * frequency / kraken[-1].real > 1510 * (1 - tolerance)
            kraken = kraken[:-1]
        ours = solve_modes(environment, frequency).wavenumber
        np.testing.assert_allclose(ours.real, kraken.real, rtol=tolerance)
        np.testing.assert_allclose(ours.imag, kraken.imag, atol=0.01 * np.abs(kraken.imag).max() + 1e-20)


@pytest.mark.parametrize("name", REFUSED)
def test_a_public_file_with_other_physics_is_described_but_not_solved(shared_data, name):
    dataset = read_environment([str(shared_data / "kraken_public" / f"{name}.env")])
    assert describe_environment(dataset)["water_depth"] == 5000
    with pytest.raises(InputError, match=f"{name}.env{REFUSED[name]}.* is not modelled"):
        to_environment(dataset)


def test_the_swellex96_file_reads_as_it_is_written(shared_data):
    dataset = read_environment([str(shared_data / "field_files/swellex96/sw96_optimzed.env")])
    site = to_environment(dataset)
    assert [layer.depth[-1] for layer in site.layers] == [216.5, 240, 1040]
    assert [layer.speed[-1] for layer in site.layers] == [1488.26, 1593.016, 3245.8]
    assert (site.water_depth, site.loss_unit, site.phase_speeds) == (216.5, "dB/(m kHz)", (100, 1650))
    assert site.bottom == HalfSpace(5200, 2660, 0.02)
    assert dataset["listed_source_depth"].values.tolist() == list(range(2, 201, 2))
    assert 1487 < solve_modes(site, 388).phase_speed[0] < 1490


def test_values_left_out_carry_across_rows_and_layers_and_into_the_half_space():
    dataset = parse(SITE)
    assert dataset["depth"].values.tolist() == [0, 30, 100, 100, 120]
    assert dataset["sound_speed"].values.tolist() == [1520, 1500, 1500, 1550, 1600]
    assert dataset["density"].values.tolist() == [1000, 1000, 1000, 1700, 1700]
    assert dataset["loss"].values.tolist() == [0, 0, 0, 0.2, 0.2]
    assert to_environment(dataset).bottom == HalfSpace(1800, 1700, 0.2)
    assert dataset["listed_receiver_depth"].values.tolist() == [0, 50, 100]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2\t3 dropped", [1, 2, 3]),
        ("1,,3", [1, None, 3]),
        (" , 2 ,\n 3", [None, 2, 3]),
        ("1\n\n,2\n3", [1, 2, 3]),
        ("2*0. 5", [0, 0, 5]),
        ("2*,5", [None, None, 5]),
        ("999999999*7", [7, 7, 7]),
        ("1.0D2 1e9 -.5+1", [100, 1e9, -5]),
        ("4000./ 1 2", [4000, None, None]),
        ("1 2 3! comment", [1, 2, 3]),
    ],
)
def test_list_directed_input(text, expected):
    assert ListReader(text, "").optional_numbers(3, "a row") == expected


@pytest.mark.parametrize(
    "changes",
    [
        ("'CVW'", "CVW"),
        ("'CVW'", '"CVW ."  ! options'),
        ("'A test site'", "A test site ! title"),
        ("1520.0 0.0 1.0 0.0 0.0", "1.52D3,,\n 1 2*0."),
        ("  100.0 /", "  100.00001 /"),
        ("'A' 0.0", "A, 0"),
        ("0 0.0 100.0", "7 0.0 100.0"),
        ("3\n0.0 100.0 /", "3\n100 0 50"),
    ],
)
def test_other_spellings_give_the_same_environment(changes):
    xr.testing.assert_identical(parse(edited(*changes)), parse(SITE))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_under_any_name_reads_the_same(tmp_path, encoding):
    (tmp_path / "site.txt").write_bytes(SITE.replace("/\n", "/ é\r\n").encode(encoding))
    xr.testing.assert_identical(read_environment([str(tmp_path / "site.txt")]), parse(SITE))


def test_options_that_add_lines_and_values():
    changes = [
        "'CVW'",
        "'PRmF B'\n10 34 7.9 50",
        "0 0.0 100.0",
        "0 0 100 1 500",
        "0 0.0 120.0",
        "0 0 120 1.8 1e3",
    ]
    dataset = parse(edited(*changes, "'A' 0.0", "'A' 0 2 2000") + "3\n50 150 /\n")
    site = to_environment(dataset)
    assert (site.interpolation, site.surface, site.loss_unit) == ("pchip", "rigid", "dB/m")
    assert site.absorption == FrancoisGarrison(10, 34, 7.9, 50)
    assert (site.layers[1].power_law, site.bottom.power_law) == (
        PowerLaw(100, 1.8, 1e3),
        PowerLaw(100, 2, 2e3),
    )
    assert describe_environment(dataset)["frequencies"] == [50, 100, 150]


def test_depth_lists_are_clipped_to_the_layers():
    assert parse(edited("50.0 /\n3", "500.0 /\n3"))["listed_source_depth"].values.tolist() == [120]


def test_one_of_several_profiles_must_be_chosen():
    two = SITE + edited("1520.0", "1510.0")
    with pytest.raises(InputError, match=r"site.env:20: a second of 2 profiles.*`profile`"):
        parse(two)
    assert [parse(two, profile=each)["sound_speed"][0] for each in (1, 2)] == [1520, 1510]
    with pytest.raises(InputError, match="no profile 3"):
        parse(two, profile=3)


def test_a_bellhop_file_gives_its_waveguide_and_every_trapped_mode():
    site = to_environment(parse(BELLHOP))
    assert (site.phase_speeds, site.bottom.speed) == ((0, np.inf), 1800)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited("1600.0 /", "1600.0 0 1.9 /"), ":9: the density changes"),
        (edited("1400.0 1800.0", "1400 1e9"), ":14: .*leaky modes are not modelled"),
        (edited("120.0 1800.0", "130.0 1800.0"), ":13: .*half-space starts"),
        (edited("100.0 1550.0", "100.1 1550.0"), ":9: .*stretched"),
        (edited("1800.0 /", "1800.0 0 1900 /"), ":13: .*kg/m³ meant"),
        (edited("'A' 0.0", "'A*' 0.0"), ":12: .*bottom is flat"),
        (SITE + "Notes on this site\nfollow here.\n", ":20: .*was not read"),
    ],
)
def test_what_is_left_aside_is_reported(text, message):
    with pytest.warns(UwflowWarning, match=f"site.env{message}"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited("'CVW'", "'AVW'"), ":4: .*analytic profile"),
        (edited("'CVW'", "'QVW'"), ":4: .*range-dependent profile"),
        (edited("'CVW'", "'CAW'"), ":4: .*half-space above the surface"),
        (edited("'CVW'", "'cvw'"), ":4: 'c' is not an option"),
        (edited("'CVW'", "'CVWB'\n1\n10 20 500 5 0.1"), ":4: loss in biological layers is not modelled"),
        (edited("'A' 0.0", "'F' 0.0"), ":12: .*reflection coefficient"),
        (edited("'A' 0.0", "'A'"), ":12: .*lacks the roughness"),
        (edited("0 0.0 100.0", "0 0.5 100.0"), r":5: roughness \(0.5 m\)"),
        (edited("1520.0 0.0", "3000.0 1400.0"), r":6: shear \(1400 m/s\)"),
        (BELLHOP.replace("'A' ", "'A~' "), ":12: a range-dependent bottom"),
        (edited("30.0 1500.0 /", "! the thermocline"), ':7: "!" is not a number.*comment'),
        (edited("30.0 1500.0 /", "30.0 1500.0"), ":9: a depth of 0 m after 30 m on line 7 is out of order"),
        (edited("1600.0 /", "1600.0"), ":12: .*began on line 11.*must end with /"),
        (edited("  100.0 /", "  99.0 /"), ":9: .*layer of line 5 .* the last of them 100 m"),
        (edited("100.0 1550.0", "90.0 1550.0"), ":9: .*start at 90 m"),
        (edited("1500.0 /", "1.5 /"), ":5: A sound speed of 1.5 m/s"),
        (edited("\n2\n", "\n1\n"), ":9: expected the bottom's option"),
        (edited("1400.0 1800.0", "1800.0 1400.0"), ":14: expected the lowest phase speed"),
        (edited("\n2\n", "\n2000000000\n"), ":3: .*limit of 500"),
        (edited("\n3\n", "\n2000000000\n"), ":18: .*limit of 100,000"),
        (SITE[:120], " ends before"),
    ],
    ids=lambda each: each if len(each) < 70 else "",
)
def test_a_file_that_cannot_be_solved_is_refused_at_its_line(text, message):
    with pytest.raises(InputError, match=f"site.env{message}"):
        to_environment(parse(text))


def test_an_oversized_file_is_refused_by_naming_the_limit(tmp_path):
    (tmp_path / "site.env").write_text(SITE + " " * 2**23)
    with pytest.raises(InputError, match="limit of 8 MB"):
        read_environment([str(tmp_path / "site.env")])


@st.composite
def written_files(draw):
    """A file in a random style, and the rows of depth, speed, density and loss that it means."""
    separator = draw(st.sampled_from([" ", ", ", "\t", " ,"]))
    spell = draw(st.sampled_from([repr, "{:.17e}".format, lambda value: f"{value:.17E}".replace("E", "D")]))
    count = draw(st.integers(1, 4))
    lines, rows, depth, last = ["'title'", "50", str(count), "'CVF'"], [], 0.0, [1500.0, 0.0, 1.0, 0.0, 0.0]
    for _ in range(count):
        depths = (
            depth + np.cumsum([0, *draw(st.lists(st.floats(0.01, 500), min_size=1, max_size=5))])
        ).tolist()
        density, depth = draw(st.sampled_from([1.0, 1.5, 2.25])), depths[-1]
        lines.append(separator.join(["0", "0", spell(depth)]))
        for z in depths:
            medium = [
                draw(st.just(last[0]) | st.floats(1400, 1900)),
                0.0,
                density,
                draw(st.floats(0, 1)),
                0.0,
            ]
            needed = max((at + 1 for at in range(5) if medium[at] != last[at]), default=0)
            given_values = draw(st.integers(needed, 5))
            end = draw(st.sampled_from(["", " ! note", "\n"] if given_values == 5 else ["/", " / 1 2 note"]))
            lines.append(separator.join(map(spell, [z, *medium[:given_values]])) + end)
            rows.append([z, medium[0], 1000 * density, medium[3]])
            last = medium
    return "\n".join([*lines, "'A' 0", f"{depth!r} 2000 /", "0 2000", "10", "1", "5 /", "1", "5 /", ""]), rows


@given(written_files())
def test_a_written_file_reads_back(written):
    text, rows = written
    dataset = parse(text)
    np.testing.assert_array_equal(
        np.transpose([dataset[n] for n in ("depth", "sound_speed", "density", "loss")]), rows
    )


def test_a_file_cut_anywhere_gives_the_whole_waveguide_or_an_error():
    whole, read = describe_environment(parse(SITE)), 0
    for length in range(len(SITE)):
        with contextlib.suppress(InputError):
            assert describe_environment(parse(SITE[:length])) == whole
            read += 1
    assert 0 < read < 20


@settings(max_examples=400)
@given(
    st.sampled_from([SITE, BELLHOP]),
    st.integers(0, len(SITE)),
    st.integers(0, 6),
    st.text("0123456789.,-*/'\"!eD \nAVm\0é", max_size=6)
    | st.sampled_from(["1e308", "nan", "1e-320", "0*1"]),
)
def test_a_corrupted_file_gives_finite_modes_or_an_error(text, start, length, junk):
    with contextlib.suppress(InputError), collect_warnings(), np.errstate(over="raise", invalid="raise"):
        site = to_environment(parse(text[:start] + junk + text[start + length :]))
        if site.layers[-1].depth[-1] - site.layers[0].depth[0] < 2000:
            assert np.isfinite(solve_modes(site, 30).wavenumber).all()
