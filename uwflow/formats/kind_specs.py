"""Pairs each kind in `uwflow.kinds` with the reader of its files. The registry finds them here."""

from uwflow.graph.stages.kind_spec import KindSpec

TABLES = (".csv", ".tsv", ".txt")
PACKED = (".gz", ".zip", ".zst", ".bz2", ".xz")
CASTS = (".edf", ".vp2", ".vpd", ".aml", ".tob", ".asvp")
# Other files that lie beside casts have these endings too.
SHARED_WITH_CASTS = (".asc", ".000", ".nc", ".rsk")

KINDS: list[KindSpec] = [
    KindSpec(
        "recording",
        "Sound from one or more hydrophones, with its clock",
        read="uwflow.formats.sound.deployment:read_recording",
        suffixes=(".wav", ".bwf", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".sio", ".sio.gz"),
        recognise="uwflow.formats.sound.deployment:is_sound",
        conform="uwflow.kinds.recording:conform_recording",
        describe="uwflow.kinds.recording:describe_recording",
        survey={"unreadable": "gap"},
        cut="uwflow.kinds.clock:cut",
        join="uwflow.kinds.clock:join",
        marks=("segment_sample", "segment_time", "sample_rate"),
        # These are refused by name.
        other_suffixes=(".sud", ".mseed", ".miniseed", ".ms"),
    ),
    KindSpec(
        "spectra",
        "Complex spectra or covariances by time, channel and frequency",
        read="uwflow.formats.spectra.spectra_file:read_spectra",
        suffixes=(".in", ".cov"),
        recognise="uwflow.formats.spectra.spectra_file:is_spectra",
        conform="uwflow.kinds.spectra:conform_spectra",
        describe="uwflow.kinds.spectra:describe_spectra",
        other_suffixes=(".sio", ".sio.gz"),
        shapes={
            "time": ("time",),
            "channel": ("channel",),
            "frequency": ("frequency",),
            "spectrum": ("time", "channel", "frequency"),
            "covariance": ("time", "channel", "other_channel", "frequency"),
        },
    ),
    KindSpec(
        "ship",
        "A vessel's latitude and longitude by time, from AIS or GPS",
        read="uwflow.formats.ships.ship_log:read_ship",
        suffixes=(*TABLES, ".gpx", ".nmea", ".nm4", ".nma", ".ais", ".log", *PACKED),
        other_suffixes=(".parquet",),
        recognise="uwflow.formats.ships.ship_log:is_ship_log",
        conform="uwflow.kinds.ship:conform_ship",
        describe="uwflow.kinds.ship:describe_ship",
    ),
    KindSpec(
        "velocity",
        "A vehicle's velocity east and north by time",
        read="uwflow.formats.ships.velocity:read_velocity",
        suffixes=TABLES,
        conform="uwflow.kinds.velocity:conform_velocity",
    ),
    KindSpec(
        "arrivals",
        "Unlabelled travel times from known emitter positions",
        read="uwflow.formats.tables.arrivals:read_arrivals",
        suffixes=TABLES,
        recognise="uwflow.formats.tables.arrivals:is_arrivals",
        conform="uwflow.kinds.arrivals:conform_arrivals",
        describe="uwflow.kinds.arrivals:describe_arrivals",
    ),
    KindSpec(
        "pulse_times",
        "When each pulse of a recording was heard",
        read="uwflow.formats.tables.pulse_times:read_pulse_times",
        suffixes=TABLES,
        recognise="uwflow.formats.tables.pulse_times:is_pulse_times",
        conform="uwflow.kinds.pulse_times:conform_pulse_times",
        describe="uwflow.kinds.pulse_times:describe_pulse_times",
        # Its headings are common, and a stage that takes any dataset would miss the table's other columns.
        guess="in show",
    ),
    KindSpec(
        "array",
        "The position of each hydrophone",
        read="uwflow.formats.tables.array:read_array",
        suffixes=TABLES,
        recognise="uwflow.formats.tables.array:is_array",
        conform="uwflow.kinds.array:conform_array",
        describe="uwflow.kinds.array:describe_array",
    ),
    KindSpec(
        "environment",
        "Layers of sound speed, density and loss over a half-space",
        read="uwflow.formats.ocean.environment:read_environment",
        suffixes=(".env", ".yaml", ".yml"),
        recognise="uwflow.formats.ocean.environment:is_environment",
        conform="uwflow.kinds.environment:conform_environment",
        describe="uwflow.kinds.environment:describe_environment",
        shapes=dict.fromkeys(("depth", "sound_speed", "density", "loss"), ("point",)),
    ),
    KindSpec(
        "profile",
        "Sound speed by depth, from a CTD cast or a table",
        read="uwflow.formats.casts.profile:read_profile",
        suffixes=(".cnv", ".prn", ".csv", ".txt"),
        recognise="uwflow.formats.casts.profile:is_profile",
        conform="uwflow.kinds.profile:conform_profile",
        describe="uwflow.kinds.profile:describe_profile",
        other_suffixes=(*CASTS, *SHARED_WITH_CASTS),
        claims="uwflow.formats.casts.makers.argo:is_argo",
    ),
    # It is never guessed, since each of its files may as well be a profile.
    KindSpec(
        "casts",
        "Sound speed by cast and depth, from a set of casts",
        read="uwflow.formats.casts.sets:read_casts",
        suffixes=(".cnv", ".prn", *TABLES, *CASTS),
        conform="uwflow.kinds.casts:conform_casts",
        describe="uwflow.kinds.casts:describe_casts",
        shapes={"depth": ("depth",), "cast": ("cast",), "sound_speed": ("cast", "depth")},
        other_suffixes=SHARED_WITH_CASTS,
        claims="uwflow.formats.casts.makers.argo:is_argo",
    ),
    KindSpec(
        "bathymetry",
        "The seabed's depth along one radial, or by latitude and longitude",
        read="uwflow.formats.ocean.bathymetry:read_bathymetry",
        suffixes=(*TABLES, ".bty", ".xyz"),
        recognise="uwflow.formats.ocean.bathymetry:is_bathymetry",
        conform="uwflow.kinds.bathymetry:conform_bathymetry",
        describe="uwflow.kinds.bathymetry:describe_bathymetry",
        shapes={
            **dict.fromkeys(("latitude", "lat", "y"), ("latitude",)),
            **dict.fromkeys(("longitude", "lon", "x"), ("longitude",)),
            **dict.fromkeys(("depth", "elevation", "z"), ("latitude", "longitude")),
        },
        # A table of ranges and depths may as well be a track, which a stage of any dataset takes by row.
        guess="in show",
    ),
    KindSpec(
        "table",
        "Every column of a table, by row",
        read="uwflow.formats.tables.rows:read_rows",
        suffixes=(".csv", ".tsv", ".csv.gz", ".tsv.gz", ".csv.zip"),
        other_suffixes=(".parquet", ".csv.zst", ".csv.bz2", ".csv.xz"),
        recognise="uwflow.formats.tables.rows:is_table",
        guess="last",
    ),
    KindSpec(
        "any",
        "Any dataset, such as the variables of a MATLAB file",
        read="uwflow.formats.matlab:read_mat",
        suffixes=(".mat",),
        recognise="uwflow.graph.files.locations:is_matlab",
        guess="last",
    ),
]
