"""Pairs each kind in `uwflow.kinds` with the reader of its files. The registry finds them here."""

from uwflow.graph.stages.kind_spec import KindSpec

TABLES = (".csv", ".tsv", ".txt")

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
    ),
    KindSpec(
        "spectra",
        "Complex spectra or covariances by time, channel and frequency",
        read="uwflow.formats.sound.saga:read_saga",
        suffixes=(".in", ".cov"),
        recognise="uwflow.formats.sound.saga:is_saga",
        conform="uwflow.kinds.spectra:conform_spectra",
        describe="uwflow.kinds.spectra:describe_spectra",
    ),
    KindSpec(
        "ship",
        "A vessel's latitude and longitude by time, from AIS or GPS",
        read="uwflow.formats.ships.ship_log:read_ship",
        suffixes=(*TABLES, ".gpx", ".nmea", ".nm4", ".nma", ".ais", ".log", ".gz", ".zip"),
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
    ),
    KindSpec(
        "profile",
        "Sound speed by depth, from a CTD cast or a table",
        read="uwflow.formats.ocean.profile:read_profile",
        suffixes=(".cnv", ".prn", ".csv", ".txt"),
        recognise="uwflow.formats.ocean.profile:is_profile",
        conform="uwflow.kinds.profile:conform_profile",
        describe="uwflow.kinds.profile:describe_profile",
    ),
]
