"""The figures of a study in which emergency ratings may be exceeded, at a penalty."""

from mcsim.estimates.definition import Figure

OVERLOAD = {
    "overload_hours": Figure("Time insecure", "h", ("overload_hours",)),
    "overload_mwh": Figure("Overload after a loss", "MWh", ("overload_mwh",)),
}
