"""The kinds of dataset that uwflow reads from files."""

from uwflow.graph.stages.kind_spec import KindSpec

TABLES = (".csv", ".tsv", ".txt")

KINDS: list[KindSpec] = [
    KindSpec(
        "recording",
        "Sound from one or more hydrophones, with its clock",
        read="uwflow.formats.deployment:read_recording",
        suffixes=(".wav", ".bwf", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".sio", ".sio.gz"),
        recognise="uwflow.formats.deployment:is_sound",
        conform="uwflow.formats.recording:conform_recording",
        describe="uwflow.formats.recording:describe_recording",
        survey={"unreadable": "gap"},
        cut="uwflow.formats.clock:cut",
        join="uwflow.formats.clock:join",
        marks=("segment_sample", "segment_time", "sample_rate"),
    ),
    KindSpec(
        "spectra",
        "Complex spectra or covariances by time, channel and frequency",
        read="uwflow.formats.saga:read_saga",
        suffixes=(".in", ".cov"),
        recognise="uwflow.formats.saga:is_saga",
        conform="uwflow.formats.spectra:conform_spectra",
        describe="uwflow.formats.spectra:describe_spectra",
    ),
    KindSpec(
        "ship",
        "A vessel's latitude and longitude by time, from AIS or GPS",
        read="uwflow.formats.ship_log:read_ship",
        suffixes=(*TABLES, ".gpx", ".nmea", ".nm4", ".nma", ".ais", ".log", ".gz", ".zip"),
        recognise="uwflow.formats.ship_log:is_ship_log",
        conform="uwflow.formats.ship:conform_ship",
        describe="uwflow.formats.ship:describe_ship",
    ),
    KindSpec(
        "velocity",
        "A vehicle's velocity east and north by time",
        read="uwflow.formats.velocity:read_velocity",
        suffixes=TABLES,
        conform="uwflow.formats.velocity:conform_velocity",
    ),
    KindSpec(
        "arrivals",
        "Unlabelled travel times from known emitter positions",
        read="uwflow.formats.arrivals:read_arrivals",
        suffixes=TABLES,
        recognise="uwflow.formats.arrivals:is_arrivals",
        conform="uwflow.formats.arrivals:conform_arrivals",
        describe="uwflow.formats.arrivals:describe_arrivals",
    ),
    KindSpec(
        "array",
        "The position of each hydrophone",
        read="uwflow.formats.array:read_array",
        suffixes=TABLES,
        recognise="uwflow.formats.array:is_array",
        conform="uwflow.formats.array:conform_array",
        describe="uwflow.formats.array:describe_array",
    ),
    KindSpec(
        "environment",
        "Layers of sound speed, density and loss over a half-space",
        read="uwflow.formats.environment:read_environment",
        suffixes=(".env", ".yaml", ".yml"),
        recognise="uwflow.formats.environment:is_environment",
        conform="uwflow.formats.environment_dataset:conform_environment",
        describe="uwflow.formats.environment:describe_environment",
    ),
    KindSpec(
        "profile",
        "Sound speed by depth, from a CTD cast or a table",
        read="uwflow.formats.profile:read_profile",
        suffixes=(".cnv", ".prn", ".csv", ".txt"),
        recognise="uwflow.formats.profile:is_profile",
        conform="uwflow.formats.profile:conform_profile",
        describe="uwflow.formats.profile:describe_profile",
    ),
]
