"""The measured recordings, with what a user would know of each."""

AMAR = {"sound_speed": 1484, "region": [[-3, 3], [-3, 3], [-2, 2]]}
BEACON = {"sound_speed": 343, "region": [[-0.2, 4.8], [-0.2, 4.8], [0, 0.6]]}
R3VIVAL = {"sound_speed": 343, "region": [[-4, 4], [-2.7, 2.7], [-1.3, 1.3]]}


def amar(shared_data):
    folder = shared_data / "field_files" / "amar"
    return {"recording": folder / "*.wav", "array": folder / "hydrophones_config_07-HI.csv"}


def beacon(shared_data, pulse_is_given):
    folder = shared_data / "beacon"
    inputs = {"recording": folder / "beacon.wav", "array": folder / "array.csv"}
    return inputs | ({"pulse": folder / "pulse.wav"} if pulse_is_given else {})


def r3vival(shared_data):
    return {
        "recording": shared_data / "r3vival" / "circle.flac",
        "array": shared_data / "r3vival" / "array.csv",
    }
