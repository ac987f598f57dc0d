"""These import no library, so their keys are the same in every environment."""

from uwflow import Map, stage


@stage(pattern=Map("step", size=2))
def scale(data, *, gain: float):
    return data.assign(level=data["level"] * gain)


@stage(pattern=Map("step", size=2))
def keep(data):
    return data


@stage
def label(data):
    return data.assign_attrs(peak=data["level"].max().item())
