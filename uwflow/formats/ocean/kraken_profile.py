"""One profile of a KRAKEN or BELLHOP `.env` file: its heading, layers, seabed and settings."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uwflow.errors import InputError
from uwflow.formats.ocean.fortran_list import ListReader
from uwflow.ocean.environment import Boundary, Environment, HalfSpace, Layer
from uwflow.ocean.interpolation import Interpolation
from uwflow.ocean.loss import Absorption, FrancoisGarrison, LossUnit, PowerLaw, Thorp

# KRAKEN itself takes 500 layers and 20,001 points.
MAX_LAYERS = 500
MAX_POINTS = 100_000
MAX_LIST = 100_000
# A row this near its layer's stated depth ends the layer, as in KRAKEN.
DEPTH_TOLERANCE = 1.2e-5
# No rock comes near this, in g/cm³.
HEAVIEST = 30.0

INTERPOLATIONS: dict[str, Interpolation] = {
    "C": "linear",
    "N": "n2-linear",
    "S": "spline",
    "P": "pchip",
    "Q": "linear",
}
BOUNDARIES: dict[str, Boundary] = {"V": "vacuum", "R": "rigid"}
LOSS_UNITS: dict[str, LossUnit] = {
    "W": "dB/wavelength",
    "F": "dB/(m kHz)",
    "M": "dB/m",
    "m": "dB/m",
    "N": "Np/m",
    "Q": "Q",
    "L": "loss parameter",
}
_TABULATED = dict.fromkeys("FWP", "a reflection coefficient kept in another file")
_LACKING = {
    "interpolation": {
        "A": "an analytic profile, which is compiled into KRAKEN",
        "H": "BELLHOP3D's range-dependent profile in three dimensions",
    },
    "surface": {"A": "a half-space above the surface", **_TABULATED},
    "bottom": {"G": "a seabed given by its grain size", **_TABULATED},
}
_ROW = "a row of depth, sound speed, shear speed, density and two losses"


@dataclass
class Profile:
    """Reads one profile, in the order of the file."""

    reader: ListReader
    first_line: int = 0
    options_line: int = 0
    title: str = ""
    frequency: float = 0.0
    options: str = ""
    bellhop: bool = False
    is_3d: bool = False
    points: int = 0
    # Sound speed, shear speed, density and the two losses. What a row leaves out keeps its last value.
    medium: list[float] = field(default_factory=lambda: [1500.0, 0.0, 1.0, 0.0, 0.0])
    lists: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unmodelled: dict[str, str] = field(default_factory=dict)

    def read_heading(self) -> int:
        """Read as far as the option letters, and give the number of layers."""
        reader = self.reader
        title = reader.whole_line("the title")
        self.first_line = reader.line
        quoted = title[0] in "'\"" and title[0] in title[1:]
        self.title = (title[1:].partition(title[0])[0] if quoted else title.partition("!")[0]).strip()[:200]
        (self.frequency,) = reader.numbers(1, "the frequency (on the line after the title)")
        layers = reader.count("the number of layers", MAX_LAYERS)
        options = reader.words(1, "the options")[0] or ""
        if len(options) < 3 or not options[:2].isalpha():
            raise reader.fault(
                f"expected three or more option letters, such as 'CVW', not \"{options[:40]}\"."
            )
        self.options = options.ljust(8)
        return layers

    def read(self) -> Environment:
        reader = self.reader
        count = self.read_heading()
        self.options_line = reader.line
        interpolation = self.choose(self.options[0], "interpolation", INTERPOLATIONS)
        surface = self.choose(self.options[1], "surface", BOUNDARIES)
        loss_unit = self.choose(self.options[2], "unit of loss", LOSS_UNITS)
        absorption = self.read_absorption()
        layers: list[Layer] = []
        for _ in range(count):
            layers.append(self.read_layer(layers[-1].depth[-1] if layers else None))
        bottom, bottom_options, bottom_line = self.read_bottom(layers[-1].depth[-1])

        self.bellhop = self.has_bellhop_tail(lists=3)
        for letter, line, name in (
            (self.options[4], self.options_line, "surface"),
            (bottom_options[1], bottom_line, "bottom"),
        ):
            if letter in "*~" and self.bellhop:
                other = ", or remove it and give the .bty file as the bathymetry" * (name == "bottom")
                self.lack(f"a range-dependent {name}", f"Remove the {letter} for a flat one{other}.", line)
            elif letter in "*~":
                self.warnings.append(
                    f"{line}: the {letter} is for BELLHOP. As in KRAKEN, the {name} is flat."
                )
        self.is_3d = self.has_bellhop_tail(lists=6)
        limits = (0.0, np.inf) if self.bellhop else self.read_tail(layers, bottom)
        return Environment(tuple(layers), bottom, surface, loss_unit, interpolation, absorption, limits)

    def choose(self, letter: str, name: str, choices: dict[str, Any]) -> Any:
        if letter in choices:
            return choices[letter]
        remedy = f"Use one of {', '.join(map(repr, choices))}."
        if physics := _LACKING.get(name, {}).get(letter):
            raise self.reader.fault(f"option '{letter}' asks for {physics}. That is not modelled. {remedy}")
        raise self.reader.fault(
            f"'{letter}' is not an option for the {name}. Case and blanks count. {remedy}"
        )

    def lack(self, physics: str, remedy: str, line: int | None = None, value: str = "") -> None:
        message = f"{line or self.reader.line}: {physics}{value} is not modelled. {remedy}"
        self.unmodelled.setdefault(physics, message)

    def located(self, build: Any, *arguments: Any, line: int | None = None) -> Any:
        """`build(*arguments)`, with the line added to its complaint."""
        try:
            return build(*arguments)
        except InputError as error:
            raise self.reader.fault(str(error), line) from None

    def read_absorption(self) -> Absorption | None:
        reader = self.reader
        match self.choose(self.options[3], "volume loss", {letter: letter for letter in "TFB "}):
            case "T":
                return Thorp()
            case "F":
                water = reader.numbers(4, "the line of temperature, salinity, pH and depth")
                absorption: Absorption = self.located(FrancoisGarrison, *water)
                return absorption
            case "B":
                self.lack("loss in biological layers", "Give it as loss in the rows of the profile.")
                for _ in range(reader.count("the number of biological layers", MAX_LAYERS)):
                    reader.numbers(5, "a biological layer")
        return None

    def interface(self, roughness: float | None, law: list[float | None]) -> PowerLaw | None:
        """Take in the roughness and the power law that precede a layer or the half-space."""
        if roughness:
            self.lack("roughness", "Set it to 0 for a smooth interface.", value=f" ({roughness:g} m)")
        if not law:
            return None
        if None in law:
            raise self.reader.fault("with option 'm' this line ends with an exponent and a frequency.")
        power_law: PowerLaw = self.located(PowerLaw, self.frequency, *law)
        return power_law

    def read_row(self) -> float | None:
        """Update the medium from the next row, and give its depth."""
        depth, *values = self.reader.optional_numbers(6, _ROW)
        self.medium = [old if new is None else new for old, new in zip(self.medium, values, strict=True)]
        if shear := self.medium[1]:
            remedy = "Set the shear speed to 0 to treat this elastic medium as a fluid."
            if self.reader.position > self.reader.line:
                remedy = "This row ran on into the next line: if it has fewer than six values, end it with /."
            self.lack("shear", remedy, value=f" ({shear:g} m/s)")
        return depth

    def read_layer(self, top: float | None) -> Layer:
        reader = self.reader
        what = "a layer's line of mesh points, roughness and depth"
        _, roughness, bottom, *law = reader.optional_numbers(5 if self.options[2] == "m" else 3, what)
        header = reader.line
        if bottom is None:
            raise reader.fault(f"{what} lacks the depth.")
        power_law = self.interface(roughness, law)

        rows: list[list[float]] = []
        while not rows or abs(rows[-1][0] - bottom) >= DEPTH_TOLERANCE:
            previous = reader.line
            try:
                depth = self.read_row()
                if depth is None:
                    raise reader.fault("this row has no depth.")
                if depth > bottom + DEPTH_TOLERANCE or (rows and depth <= rows[-1][0]):
                    after = f" after {rows[-1][0]:g} m on line {previous}" if rows else ""
                    raise reader.fault(f"a depth of {depth:g} m{after} is out of order.")
            except InputError as error:
                raise InputError(
                    f"{error} The layer of line {header} needs rising depths, the last of them {bottom:g} m."
                ) from None
            self.points += 1
            if self.points > MAX_POINTS:
                raise reader.fault(f"the profile passes the limit of {MAX_POINTS:,} points.")
            rows.append([depth, *self.medium])
        depths, speed, shear, density, loss, _ = np.transpose(rows)

        if top is None and shear.any():
            # With ice or a misread row on top, not even the water's depth is known.
            raise InputError(f"{reader.file}:{self.unmodelled['shear']}")
        if np.ptp(density):
            self.warnings.append(
                f"{header}: the density changes within this layer. As in KRAKEN, its top value, "
                f"{density[0]:g} g/cm³, holds throughout. Divide the layer to keep the change."
            )
        depths[-1] = bottom
        if top is not None:
            depths = self.joined(depths, top, header)
        arguments = depths, speed, self.density(density[0], header), loss, power_law
        layer: Layer = self.located(Layer, *arguments, line=header)
        return layer

    def joined(self, depths: np.ndarray, top: float, header: int) -> np.ndarray:
        """A layer's depths, starting exactly where the layer above ends."""
        gap = abs(depths[0] - top)
        problem = f"this layer's rows start at {depths[0]:.9g} m, but the layer above ends at {top:.9g} m."
        if gap > max(0.01 * (depths[-1] - top), DEPTH_TOLERANCE):
            raise self.reader.fault(f"{problem} Make them equal.", header)
        if gap > DEPTH_TOLERANCE:
            self.warnings.append(f"{header}: {problem} As in KRAKEN, the rows are stretched to fit.")
        return np.interp(depths, depths[[0, -1]], [top, depths[-1]]) if gap else depths

    def density(self, grams_per_cm3: float, line: int) -> float:
        if grams_per_cm3 > HEAVIEST:
            self.warnings.append(f"{line}: the density is {grams_per_cm3:g} g/cm³. Was kg/m³ meant?")
        return 1000 * float(grams_per_cm3)

    def read_bottom(self, last_depth: float) -> tuple[HalfSpace | Boundary, str, int]:
        reader = self.reader
        what = "the bottom's line of option and roughness"
        word, *rest = reader.words(4 if self.options[2] == "m" else 2, what)
        options, line = (word or "").ljust(2), reader.line
        if not options[0].isalpha():
            raise reader.fault("expected the bottom's option, such as 'A'. Check the number of layers.")
        bottom = self.choose(options[0], "bottom", {"A": None, **BOUNDARIES})
        roughness, *law = (reader.number(word, what) for word in rest)
        if reader.position > line and options[0] == "A":
            raise reader.fault(f"{what} lacks the roughness. Write 'A' 0.0.")
        power_law = self.interface(roughness, law if bottom is None else [])
        if bottom is None:
            depth = self.read_row()
            if depth is not None and abs(depth - last_depth) > 0.01:
                self.warnings.append(
                    f"{reader.line}: as in KRAKEN, the half-space starts where the last layer ends, "
                    f"at {last_depth:g} m, and not at the {depth:g} m of this row."
                )
            speed, _, density, loss, _ = self.medium
            bottom = self.located(HalfSpace, speed, self.density(density, reader.line), loss, power_law)
        return bottom, options, line

    def has_bellhop_tail(self, lists: int) -> bool:
        """BELLHOP goes on with three lists, or BELLHOP3D with six, then a run type and a count of beams."""
        reader, start = self.reader, self.reader.position
        try:
            for _ in range(lists):
                self.read_list("positions")
            run_type = reader.words(1, "the run type")[0] or " "
            reader.numbers(1, "the number of beams")
            return run_type[0] in "REICSAa"
        except InputError:
            return False
        finally:
            reader.position = start

    def read_tail(self, layers: list[Layer], bottom: HalfSpace | Boundary) -> tuple[float, float]:
        """Read KRAKEN's settings for a run, and give the phase speed limits."""
        reader = self.reader
        low, high = reader.numbers(2, "the line of lowest and highest phase speed")
        if not 0 <= low < high or reader.position > reader.line:
            raise reader.fault("expected the lowest phase speed, 0 or more, and then a higher one, in m/s.")
        if isinstance(bottom, HalfSpace) and high > bottom.speed:
            self.warnings.append(f"{reader.line}: {leaky_modes_warning(high, bottom.speed)}")
        if reader.numbers(1, "the maximum range")[0] < 0:
            raise reader.fault("the maximum range cannot be negative.")

        self.lists["listed_frequency"] = np.array([self.frequency])
        if not reader.at_end():
            for name in "source", "receiver":
                depths = self.read_list(f"{name} depths")
                self.lists[f"listed_{name}_depth"] = depths.clip(layers[0].depth[0], layers[-1].depth[-1])
            if self.options[5] == "B":
                self.lists["listed_frequency"] = self.read_list("frequencies")
        return low, high

    def read_list(self, name: str) -> np.ndarray:
        """A count and that many values, or only the first and last of evenly spaced ones."""
        count = self.reader.count(f"the number of {name}", MAX_LIST)
        values = [
            number
            for number in self.reader.optional_numbers(count, f"the list of {name}")
            if number is not None
        ]
        if len(values) == count:
            return np.sort(values)
        if len(values) not in (1, 2):
            raise self.reader.fault(f"give all {count} {name}, or only the first and the last, then /.")
        return np.linspace(min(values), max(values), count)


def leaky_modes_warning(highest: float, half_space: float) -> str:
    return (
        f"phase speeds up to {highest:g} m/s are asked for, but modes faster than the half-space "
        f"({half_space:g} m/s) are leaky, and leaky modes are not modelled. Only the trapped modes are "
        "computed, so the field lacks steep paths at short range."
    )
