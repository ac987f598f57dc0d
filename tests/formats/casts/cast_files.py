"""Made-up casts in each maker's layout, and formulae that are independent of the TEOS-10 under test."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.io import netcdf_file

from uwflow.errors import collect_warnings
from uwflow.formats.casts.profile import read_profile

FOOT = 0.3048
# Far from the default of 45°, so that a latitude that is missed shows in the depths.
LATITUDE = -5.5


def mackenzie(t, s, z):
    """Mackenzie's (1981) sound speed, which is within 0.3 m/s of TEOS-10 here."""
    in_t = 1448.96 + 4.591 * t - 5.304e-2 * t**2 + 2.374e-4 * t**3
    return in_t + (1.34 - 1.025e-2 * t) * (s - 35) + 1.63e-2 * z + 1.675e-7 * z**2 - 7.139e-13 * t * z**3


def saunders(pressure, latitude):
    """Depth from pressure, after Saunders (1981)."""
    return (1 - 5.92e-3 - 5.25e-3 * np.sin(np.radians(latitude)) ** 2) * pressure - 2.21e-6 * pressure**2


def conductivity(t, p):
    """Of water with a salinity of 35, in mS/cm: the factors r_t and R_p of PSS-78."""
    ratio = np.polyval([1.0031e-9, -6.9698e-7, 1.104259e-4, 2.00564e-2, 0.6766097], t)
    below = 1 + 3.426e-2 * t + 4.464e-4 * t**2 + ratio * (0.4215 - 3.107e-3 * t)
    return 42.914 * ratio * (1 + p * (2.07e-5 - 6.37e-10 * p) / below)


def read(file, **options):
    with collect_warnings() as warnings:
        profile = read_profile([str(file)], **options)
    return profile["depth"].values, profile["sound_speed"].values, "\n".join(warnings)


def saved(folder, text, name="cast.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


@dataclass(frozen=True)
class Water:
    """Pressure, temperature, conductivity, salinity, depth and sound speed."""

    p: np.ndarray
    t: np.ndarray
    k: np.ndarray
    s: np.ndarray
    z: np.ndarray
    c: np.ndarray


def water(seed, latitude=LATITUDE, count=20):
    random = np.random.default_rng(seed)
    p = np.cumsum(random.uniform(20, 40, count)) - 19
    t = 6 + random.uniform(8, 16) * np.exp(-p / random.uniform(150, 400))
    z = saunders(p, latitude)
    return Water(p, t, conductivity(t, p), np.full(count, 35.0), z, mackenzie(t, 35, z))


def rows(form, *columns):
    """`{n}` counts the rows."""
    return "".join(form.format(*row, n=n) + "\n" for n, row in enumerate(zip(*columns, strict=True), 1))


def cnv(columns, latitude="45 00.00 N"):
    table = np.transpose(list(columns.values()))
    header = ["* Sea-Bird SBE 9 Data File:", f"* NMEA Latitude = {latitude}", f"# nvalues = {len(table)}"]
    header += [f"# name {index} = {name}" for index, name in enumerate(columns)]
    body = ["".join(f"{v:11.3e}" if 0 < abs(v) < 1e-20 else f"{v:11.4f}" for v in row) for row in table]
    return "\n".join([*header, "# bad_flag = -9.990e-29", "*END*", *body, ""])


def cnv_old_names(w):
    names = "pr: pressure [db]", "t068: temperature, pri, IPTS-68 [deg C]", "sal00: salinity, PSS-78 [PSU]"
    text = cnv(dict(zip(names, (w.p, w.t * 1.00024, w.s), strict=True)))
    return text.replace("* NMEA Latitude = 45 00.00 N", "** Latitude: S05 30.000")


def cnv_second_sensor_in_psi(w):
    columns = {
        "dNMEA: Depth, NMEA [salt water, m]": w.s * 100,
        "prDE: Pressure, Digiquartz [psi]": w.p / 0.689476,
        "ptempC: Pressure Temperature [deg C]": w.s,
        "t190C: Temperature, 2 [ITS-90, deg C]": w.t,
        "c1S/m: Conductivity, 2 [S/m]": w.k / 10,
    }
    return cnv(columns, "05 30.00 S")


def cnv_feet_and_touching_fields(w):
    columns = {
        "depFF: Depth [fresh water, ft], lat = 39.00": w.z / FOOT,
        "timeK: Time, Instrument [seconds]": w.p + 500_000,
        "avgsvCM: Average Sound Velocity [Chen-Millero, m/s]": w.s + 1465,
        "svCF: Sound Velocity [Chen-Millero, ft/s]": w.c / FOOT,
        "svWM: Sound Velocity [Wilson, m/s]": w.c + 1,
    }
    return cnv(columns)


EDF = (
    "// This is a MK21 EXPORT DATA FILE  (EDF)\n//\nLatitude      :  5 30.00000S\nTerminal Depth   :  760 m\n"
)


def edf_dashed(w):
    head = EDF + "//\nDepth (m) - Temperature (°C) - Sound Velocity (m/s)\n"
    return head + rows("{:.1f}\t{:.2f}\t{:.2f}", w.z, w.t, w.c)


def edf_english_with_salinity_stated(w):
    head = EDF + "// Sound velocity derived with assumed salinity: 35.00 ppt\nDepth (ft) - Temperature (øF)\n"
    return head + rows("{:.1f}\t{:.2f}", w.z / FOOT, w.t * 1.8 + 32)


def edf_xctd_fields(w):
    fields = "Time (sec)", "Frame", "Depth (m)", "Temperature (°C)", "Conductivity (mS/cm)", "Salinity (ppt)"
    fields += "Sound Velocity (m/s)", "Status"
    head = EDF + "// Data Fields\nNum Data Fields  :  8\n" + rows("Field{n}     :  {}", fields) + "// Data\n"
    form = "{n}.040\tA9E{n}\t{:.4f}\t{:.2f}\t{:.2f}\t{:.2f}\t{:.2f}\t8000"
    return head + "0.000\t9F6E\t0.0000\t-99\t-99\t-99\t-99\t0000\n" + rows(form, w.z, w.t, w.k, w.s, w.c)


def mini(model, unit, tare=10.154):
    return (
        f"Now: 05/06/2021 08:10:41\nBattery Level: 1.4V\n{model}: S/N 10001\nSite info: TRIAL\n"
        f"Latitude: -5.500000\nMode: P1.000000e-01\nTare: {tare}\nPressure units: {unit}\n"
    )


def minisvp_in_metres(w):
    in_air = "00.111\t20.941\t0000.000\n" * 30
    return mini("MiniSVP", "m") + in_air + rows("{:06.3f}\t{:06.3f}\t{:08.3f}", w.z, w.t, w.c)


def minictd(w):
    return (
        mini("MiniCTD", "dBar") + "00.004\t18.899\t-0.013\n" + rows("{:.3f}\t{:.3f}\t{:.3f}", w.p, w.t, w.k)
    )


def rapidsv_in_feet(w):
    return mini("RapidSV", "ft") + rows("{:06.3f}\t{:08.3f}", w.z / FOOT, w.c)


MIDAS = (
    "Previous File Location :\t786432\nModel Name :\tMIDAS SVP 6000\nUser Calibrations :\n"
    "15;0.000000e+00;1.000000e+00;0.000000e+00\nTare Setting :\t9.873\nDate / Time\t"
)


def midas_in_metres(w):
    head = MIDAS + "SOUND VELOCITY;M/SEC\tPRESSURE;M\tTEMPERATURE;C\tCalc. SOS; M/SEC\t\n"
    return head + rows("13/03/2021 21:53:{n:02}\t{:.3f}\t{:.3f}\t{:.3f}\t{:.3f}\t", w.c, w.z, w.t, w.c + 1)


def midas_with_units_shifted(w):
    head = MIDAS + "SOUND VELOCITY;DBAR\tPRESSURE;C\tTEMPERATURE;\t\n"
    return head + rows("10/05/2021 11:08:{n:02}.500\t{:.3f}\t{:.3f}\t{:.3f}\t", w.c, w.p, w.t)


def vp2(w):
    head = "[HEADER]\nInstrumentCode=001\nLatitude=999\nPressureTareSubtracted=1\n\n"
    head += "[DATA]\nDate/Time\tDepth\tPressure\tSound Velocity\n\tm\tdBar\tMs-1\n"
    return head + rows("2022/07/12 23:13:{n:02}.750\t{:.3f}\t{:.3f}\t{:.3f}\t", w.z, w.p, w.c)


def vpd_with_decimal_commas(w):
    head = (
        "[Application]\nTitle=Valeport Datalog X2\n\n[Header]\nLatitude=-5,5\nPressure_Tare=9,4\n\n[Data]\n"
    )
    head += "Date/Time\tSound Velocity\tPressure\tSalinity\n\tM/SEC\tDBAR\tPSU\n"
    return head + rows("2021/12/24 18:57:{n:02}\t{:.3f}\t{:.3f}\t", w.c, w.p).replace(".", ",")


def aml_log(w):
    head = (
        "[Header]\nLatitude=0.00000\nGPSLatitude=-5.50000\n\n[SensorMetaData]\nColumns=Port,Model,Units\n\n"
    )
    head += "[MeasurementMetadata]\nColumns=Date,Time,CalcSV,Pressure,SV\n"
    head += "Units=yyyy-mm-dd,hh:mm:ss.ss,m/s,dBar,m/s\n\n[MeasurementData]\n"
    return head + rows("2021-06-16,17:23:{n:02}.65,{:.3f},{:.2f},{:.3f}", w.c + 1, w.p, w.c)


def seacast(w):
    head = "[cast header]\nLatitude=NL\nlatitude=0.0000\t\t\n[data.x]\nlatitude=-5.5\t\t\n \n[data]\n"
    head += "Date (mm/dd/yy),Time,Conductivity (mS/cm),Temperature (C),Pressure (dBar),,,\n"
    return head + rows("02/03/17,20:52:{n:02}.90,{:.3f},{:.3f},{:07.2f},,,", w.k, w.t, w.p)


def seacast_with_no_headings(w):
    head = "[cast header]\nLatitude=-5.5\n[Slot 1]\nSensorName=SV-C-CT.Xchange SV.X SN 200001 01/14/19\n"
    head += "[Slot 3]\nSensorName=P-T-TU.Xchange T.X SN 400001 01/15/19 P.X SN 300001 01/15/19\n>\n"
    head += "[Data.X]\nData.X SN =20001\n\n[data]\n\n"
    return head + rows("2019-04-11,18:25:{n:02}.36,{:.3f},{:.3f},{:07.2f},007.60", w.c, w.t, w.p)


def ruskin(w):
    head = "Time,Temperature,Pressure,Temperature,Sea pressure,Speed of sound\n"
    form = "2020-11-06 11:07:{n:02}.500" + ",{:.7f}" * 5
    return head + rows(form, w.t, w.p + 10.1325, w.t + 1, w.p, w.c)


def ruskin_with_absolute_pressure(w):
    form = "2020-11-06 11:07:{n:02}.500" + ",{:.7f}" * 3
    return "Time,Conductivity,Temperature,Pressure\n" + rows(form, w.k, w.t, w.p + 10.1325)


def ruskin_legacy(w):
    head = (
        "Model=RBRconcerto\nFirmware=12.03\nNumberOfChannels=3\n\n     Date & Time     Cond   Temp02   Pres\n"
    )
    return head + rows("06-Nov-2016 11:07:{n:02}.500 {:.7f} {:.7f} {:.7f}", w.k, w.t, w.p + 10.1325)


def tob(w):
    head = (
        "SSDA Sea & Sun Technology's software\n  Position :  Lat.:  005° 30.00' S      Lon.:  011° 41.48' E\n"
    )
    head += f"001 CTM001 001  P  Press  dbar -3.05E+0002\nLines :       {w.p.size}\n;\n"
    head += "; Datasets    Press     IntD    SOUND\n;            [ dbar]  [ Date]  [  m/s]\n;\n"
    return head + rows("{n:11} {:8.2f} 20.07.2018 {:8.2f}", w.p, w.c)


def asvp(w):
    head = f"( SoundVelocity  1.0 0 202103211200 -5.50000000 -40.00000000 -1 0 0 SVP01 P {w.z.size:04} )\n"
    return head + rows("{:.2f} {:.2f}", w.z, w.c)


def uctd(w):
    head = "*Lat -5.500\n*Lon -56.615\n*DeviceType=90745 UCTD\n*A0=8.1e-04\n*scan# C[S/m]  T[degC]  P[dbar]\n"
    return head + rows("{n}  {:.5f} {:.3f} {:8.3f}", w.k / 10, w.t, w.p)


def whp_ctd(w):
    head = "CTD,20210101ABC\n# CTDPRS, as calibrated\nNUMBER_HEADERS = 3\nLATITUDE = -5.5000\nDEPTH = 4000\n"
    head += "CTDPRS,CTDPRS_FLAG_W,CTDTMP,CTDTMP_FLAG_W,CTDSAL,CTDSAL_FLAG_W\nDBAR,,ITS-90,,PSS-78,\n"
    return head + rows("{:9.1f},2,{:9.4f},2,{:9.4f},6", w.p, w.t, w.s) + "END_DATA\nA closing remark\n"


def whp_bottles(*stations):
    head = "BOTTLE,20210101ABC\nEXPOCODE,STNNBR,CASTNO,LATITUDE,DEPTH,CTDPRS,CTDTMP,SALNTY\n"
    head += ",,,,METERS,DBAR,ITS-90,PSS-78\n"
    for number, w in enumerate(stations, 1):
        head += rows(f"33XX, {number}A,1,-5.5,4000," + "{:.1f},{:.4f},{:.4f}", w.p[::-1], w.t[::-1], w.s)
    return head + "END_DATA\n"


WITH_NO_LATITUDE = (midas_with_units_shifted, ruskin, ruskin_with_absolute_pressure, ruskin_legacy)
WRITERS = (
    *(cnv_old_names, cnv_second_sensor_in_psi, cnv_feet_and_touching_fields),
    *(edf_dashed, edf_english_with_salinity_stated, edf_xctd_fields),
    *(minisvp_in_metres, minictd, rapidsv_in_feet, midas_in_metres, vp2, vpd_with_decimal_commas),
    *(aml_log, seacast, seacast_with_no_headings, tob, asvp, uctd, whp_ctd, whp_bottles),
    *WITH_NO_LATITUDE,
)


def argo(file, profiles, modes, cycles, engine="scipy", bad_level=None):
    """The values that a profile's mode does not call for are 3 off. Every profile ends in an empty level."""
    levels, dataset = ("N_PROF", "N_LEVELS"), xr.Dataset()
    is_raw = np.array([[mode == "R"] for mode in modes])
    for name, field in ("PRES", "p"), ("TEMP", "t"), ("PSAL", "s"):
        values = np.array([[*getattr(w, field), np.nan] for w in profiles], np.float32)
        for ending, counts in ("", is_raw), ("_ADJUSTED", ~is_raw):
            flags = np.where(counts & np.isfinite(values), b"1", b" ")
            if bad_level is not None and name == "PSAL":
                flags[:, bad_level] = np.where(counts[:, 0], b"4", b"1")
            written = np.nan_to_num(values + np.float32(3) * ~counts, nan=99999)
            dataset[name + ending] = levels, written, {"_FillValue": np.float32(99999)}
            dataset[f"{name}{ending}_QC"] = levels, flags
    dataset["DATA_MODE"] = "N_PROF", np.array(list(modes), "S1")
    dataset["CYCLE_NUMBER"] = "N_PROF", np.array(cycles, np.int32)
    dataset["LATITUDE"] = "N_PROF", np.full(len(profiles), LATITUDE)
    if engine != "scipy":
        dataset.to_netcdf(file, engine=engine)
        return file
    # xarray would give each flag a dimension of its own, which Argo's files lack.
    with netcdf_file(file, "w") as classic:
        for dim, size in dataset.sizes.items():
            classic.createDimension(dim, size)
        for name, variable in dataset.items():
            classic.createVariable(name, variable.dtype, variable.dims)[:] = variable.values
    return file
