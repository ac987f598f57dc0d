"""Made-up casts with the faults and forms that real ones have shown."""

import numpy as np
import pytest

import uwflow
from tests.formats.casts.cast_files import EDF, mackenzie, read, rows, saunders, saved

DEPTHS = np.arange(1.0, 13)


def test_an_xbt_ends_where_its_wire_broke(tmp_path):
    celsius = np.r_[np.full(8, 21.3), 16.7, np.full(3, -2.53)]
    body = rows("{:.1f}\t{:.2f}\t{:.2f}", DEPTHS, celsius, mackenzie(celsius, 35, DEPTHS))
    depth, _, warnings = read(
        saved(tmp_path, f"{EDF}Depth (m) - Temperature (°C) - Sound Velocity (m/s)\n{body}")
    )
    assert depth.tolist() == DEPTHS[:8].tolist()
    assert "from a depth of 9 on" in warnings


def test_the_axis_of_a_narrow_channel_is_no_spike(tmp_path):
    speeds = [1486, 1484, 1482, 1480.3, 1477.8, 1475.6, 1476.8, 1478.2, 1479.4, 1480, 1480.5, 1481]
    text = "( SoundVelocity  1.0 0 202103211200 30.0 -40.0 -1 0 0 SVP P 0012 )\n" + rows(
        "{} {}", DEPTHS, speeds
    )
    assert read(saved(tmp_path, text))[1].tolist() == speeds


def test_the_seabeds_depth_is_not_that_of_a_sample(tmp_path):
    text = "depth,pressure,speed\n" + rows(
        "{},{},1500", np.repeat([144, 2955], 6), np.tile(DEPTHS[:6], 2) * 9
    )
    np.testing.assert_allclose(read(saved(tmp_path, text))[0], saunders(DEPTHS[:6] * 9, 45), atol=0.05)


def test_a_speed_worked_out_from_a_cell_in_the_air_is_left_out(tmp_path):
    _, speed, warnings = read(saved(tmp_path, "press,sal,speed\n0,0.07,1489.8\n1,36,1530.5\n2,36,1530\n"))
    assert speed.tolist() == [1530.5, 1530]
    assert "cell in the air" in warnings


@pytest.mark.parametrize(
    "head", ["# depth veloc. temp.\n# [m] [m/s] [C]\n\n.profile 0\n", "# depth speed t\nN = 2 rows\n"]
)
def test_a_setting_may_stand_between_the_headings_and_the_rows(tmp_path, head):
    depth, speed, _ = read(saved(tmp_path, head + "0.67 1531.19 0.0\n1.34 1530.65 0.0\n"))
    assert (depth.tolist(), speed.tolist()) == ([0.67, 1.34], [1531.19, 1530.65])


def test_a_bottle_file_is_no_ship_log_and_its_bottles_stand_in_for_a_flagged_sensor(tmp_path):
    text = (
        "BOTTLE,20210101ABC\nEXPOCODE,DATE,TIME,LATITUDE,LONGITUDE,CTDPRS,CTDTMP,CTDSAL,CTDSAL_FLAG_W,SALNTY\n"
        ",,,,,DBAR,ITS-90,PSS-78,,PSS-78\n33XX,20210101,1619,5,7,10,15,35,2,-999\n"
        "33XX,20210101,1619,5,7,50,15,20,3,35\nEND_DATA\n"
    )
    profile = uwflow.read(saved(tmp_path, text))
    np.testing.assert_allclose(profile["sound_speed"], mackenzie(15, 35, np.array([10, 50])), atol=0.2)
