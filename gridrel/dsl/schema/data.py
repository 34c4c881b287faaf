"""The fields of tables, time series, wind sites, correlations and turbines."""

from functools import partial

from gridrel.dsl import units
from gridrel.dsl.schema.common import (
    CORRELATION_VALUE,
    MAX_FACTOR,
    MAX_MW,
    POWER,
    SPEED,
    choice,
    positive,
)
from gridrel.dsl.schema.field_types import (
    YES_OR_NO,
    CellValue,
    Choice,
    Field,
    Integer,
    Kind,
    Label,
    ListOf,
    NameOf,
    Number,
)
from gridrel.dsl.schema.outages import FAILURES
from gridrel.dsl.units import PLAIN
from gridrel.dsl.values import Quantity, Text
from gridrel.formats.hourly import FILLS
from gridrel.formats.sheet import MAX_ROWS
from gridrel.model.system import HOURS_PER_YEAR
from gridrel.model.wind import Curve

_HEIGHT = Number(units.LENGTH, 1, 1000)
_FACTORS = ListOf(positive(high=10))
_later_field = partial(Field, added_later=True)
_FILE_OPTIONS = (
    Field("sheet", Label(), "The workbook's sheet, if it has several."),
    Field("encoding", Label(), 'The code page, such as `"cp1251"`, if the file is not Unicode.'),
    Field("separator", Choice((",", ";", "tab", "|")), "By default the one that fits."),
    Field("decimal", Choice((".", ",")), "The decimal mark, where the numbers leave it in doubt."),
    Field("header_row", Integer(1, MAX_ROWS), "By default the header is looked for."),
    _later_field(
        "rows",
        ListOf(Label()),
        'Only the rows with these values are read, as in `["Zone = North"]`.',
        (),
    ),
    _later_field(
        "missing",
        ListOf(CellValue(text=True)),
        'The file\'s own marks for a missing value, as in `["n/e", -999]`.',
        (),
    ),
)
SERIES = (
    Field("file", Label(), "A CSV or Excel file in place of `values`, relative to this file."),
    Field("column", Label(), "The title of the file's column, if it has several."),
    *_FILE_OPTIONS,
    Field("time", ListOf(Label()), "The columns with the time. By default they are found.", ()),
    Field(
        "dates",
        Choice(("day_first", "month_first", "ignore")),
        "Their order, if it is in doubt. `ignore` takes each row as the next hour.",
    ),
    Field(
        "timezone",
        Label(),
        'Its clock, or that of factors by hour, such as `"Europe/Oslo"` or `"UTC-05:00"`.',
    ),
    _later_field(
        "file_timezone",
        Label(),
        "The zone of times that give none themselves, whatever the file's titles and notes say.",
    ),
    Field("stamps", Choice(("start", "end")), "Which end of its interval a time marks."),
    _later_field("valid_min", CellValue(), "A lower value counts as missing."),
    _later_field("valid_max", CellValue(), "A higher value counts as missing."),
    _later_field(
        "negative",
        Choice(("refuse", "zero")),
        "What becomes of a value below 0, such as a solar plant's at night.",
        Text("refuse"),
    ),
    Field("gaps", Choice(("refuse", *FILLS)), "How to fill missing values.", Text("refuse")),
    Field(
        "max_gap",
        positive(units.TIME, HOURS_PER_YEAR),
        "A longer gap is refused all the same.",
        Quantity.of(7, "d"),
    ),
    Field(
        "leap_day",
        Choice(("keep", "drop")),
        "For a single year. Several weather years always drop 29 February.",
        Text("keep"),
    ),
    Field("weather_years", ListOf(Integer(1, 9999)), "The years to use. By default all.", ()),
)
# The fields of a series that mean something only beside its `file`.
FILE_FIELDS = (*(field.name for field in SERIES), "unit", "base", "normalize")

TABLE = Kind(
    "table",
    Field("columns", Label(), "A block that gives fields their columns. Others are not read."),
    Field("ignore", ListOf(Label()), "The titles of columns to pass over."),
    *_FILE_OPTIONS,
)
PROFILE = Kind(
    "profile",
    Field("values", ListOf(Number(PLAIN, 0, MAX_FACTOR)), "One factor for each hour, from hour 0."),
    *SERIES,
    Field(
        "unit",
        Choice(("pu", "%", *units.units_of(units.POWER), *units.units_of(units.ENERGY))),
        "The column's unit, if its header gives none. An energy is that of one row's interval.",
    ),
    Field("base", positive(units.POWER, MAX_MW), "The power that is a factor of 1."),
    Field("normalize", YES_OR_NO, "In place of `base`: the highest hour is 1.", Text("no")),
)
SITE = Kind(
    "site",
    Field("model", Choice(("weibull", "arma", "recorded")), "How speeds arise.", required=True),
    Field("scale", positive(units.SPEED, 150), "Weibull: the scale, which is not the mean."),
    Field("shape", Number(PLAIN, 0.1, 1000), "Weibull: the shape."),
    Field("calm", Number(PLAIN, 0, 0.99), "Weibull: the share of hours with no wind.", Quantity(0)),
    Field("mean", SPEED, "ARMA: speed is max(0, `mean` + `sd`·y)."),
    Field("sd", SPEED, "ARMA: see `mean`."),
    Field("ar", ListOf(Number(PLAIN, -1e3, 1e3)), "ARMA: the factors of y(t-1), y(t-2) …", ()),
    Field("ma", ListOf(Number(PLAIN, -1e3, 1e3)), "ARMA: the factors of e(t-1), e(t-2) …", ()),
    Field("noise_sd", Number(PLAIN, 0, 1e3), "ARMA: the standard deviation of the noise e."),
    Field("mean_by_month", _FACTORS, "Weibull and ARMA: 12 factors on the mean, from January."),
    Field("mean_by_hour", _FACTORS, "Weibull and ARMA: 24 factors on the mean, from 00:00."),
    Field("sd_by_month", _FACTORS, "12 factors on the standard deviation; by default the mean's."),
    Field("sd_by_hour", _FACTORS, "24 factors on the standard deviation; by default the mean's."),
    Field("height", _HEIGHT, "That of its speeds, from which they are taken to a `hub_height`."),
    Field("shear", Number(PLAIN, 0, 1), "The exponent of the power law for that.", Quantity(1 / 7)),
    Field("roughness", positive(units.LENGTH, 5), "In place of `shear`: for the logarithmic law."),
    Field("values", ListOf(SPEED), "Recorded: one speed for each hour, from hour 0."),
    *SERIES,
    Field(
        "unit",
        Choice(tuple(units.units_of(units.SPEED))),
        "Recorded: the column's unit, if its header gives none.",
    ),
)
CORRELATION = Kind(
    "correlation",
    Field("between", ListOf(NameOf("site")), "Two or more sites of one model."),
    Field("buses", ListOf(NameOf("bus")), "In place of `between`: for a `load_correlation`."),
    Field(
        "value", CORRELATION_VALUE, "For every pair. Of sites: of ranks (Weibull) or noise (ARMA)."
    ),
    Field(
        "matrix", ListOf(ListOf(CORRELATION_VALUE)), "In place of `value`: a row for each of them."
    ),
)
TURBINE = Kind(
    "turbine",
    Field("rating", POWER, "Rated power; by default the highest of `outputs`.", required=True),
    choice("curve", Curve, "How output rises with speed. `outputs` make it `tabulated`."),
    Field("cut_in", SPEED, "Quadratic and cubic: the speed at which output begins."),
    Field("rated", SPEED, "Quadratic and cubic: the speed at which it reaches its rating."),
    Field(
        "cut_out", SPEED, "The speed from which it stands still. Tabulated: by default the last."
    ),
    Field("speeds", ListOf(SPEED), "Tabulated: rising speeds."),
    Field(
        "outputs",
        ListOf(POWER),
        "Tabulated: one for each speed. They follow when only `rating` is changed.",
        follows="rating",
    ),
    Field("hub_height", _HEIGHT, "With the `height` of a site, this corrects its speeds."),
    *FAILURES,
)
