"""The results in GMACS's Gmacsall.out, to compare with. They stay in the model's own units."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from crablib.errors import InputError
from crablib.inputs.grid import decode

_NUMBER = r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_TYPES = {
    "Catch_data": "catch",
    "Index_data": "index",
    "Size_data": "composition",
    "Stock_recruitment": "recruitment",
    "Tagging_data": "tagging",
    "Growth_data": "growth",
}


@dataclass(frozen=True, eq=False)
class Output:
    """``mmb`` is by crab year, and male ``recruitment`` by the year on whose 1 July it is first counted.

    ``likelihoods`` are weighted and hold GMACS's constants. They are named ``catch_1``, ``index_1``,
    ``composition_1`` and so on in the data file's order, then ``recruitment``, ``penalties``, ``priors``,
    any other type that is not zero, and their ``total``.
    Version 2.20.22 prints growth increments under ``tagging``.

    ``parameters`` and ``derived`` have an ``estimate`` and an ``se`` by GMACS's names. What the run did not
    compute, or printed in a place that cannot be proved, is NaN. ``warnings`` say so, and name every
    correction.
    """

    version: str
    mmb: pd.Series
    mmb_log_sd: pd.Series
    recruitment: pd.Series
    bmsy: float
    projected_mmb: float  # what the OFL would leave
    fofl: float  # the largest of any fleet
    ofl: float
    ofl_by_fleet: pd.Series
    likelihoods: pd.Series
    parameters: pd.DataFrame
    derived: pd.DataFrame
    text: str = field(default="", repr=False)
    standard_errors: dict[str, float] = field(default_factory=dict)  # of bmsy, ofl and fofl
    warnings: tuple[str, ...] = ()

    @property
    def objective(self) -> float:
        return float(self.likelihoods["total"])

    def table(self, title: str) -> pd.DataFrame:
        """Any of the file's data frames, as text. Columns beyond its header keep their positions as names."""
        header, *rows = (line.split() for line in _frame(self.text, re.escape(title)))
        return pd.DataFrame(rows).rename(columns=dict(enumerate(header)))

    def numbers(self, title: str) -> list[float]:
        """A vector, or a matrix row by row."""
        return _numbers(self.text, title)


def _found(text: str, what: str, pattern: str, name: str = "Gmacsall.out") -> str:
    match = re.search(pattern, text, re.MULTILINE | re.DOTALL)
    if not match:
        raise InputError(f"{name}: no {what}; expected the Gmacsall.out of GMACS 2.20")
    return match[1]


def _frame(text: str, title: str, name: str = "Gmacsall.out") -> list[str]:
    pattern = rf"^-*{title}: dataframe\s*\n(.*?)^>EOD<"
    return [line for line in _found(text, f"table '{title}'", pattern, name).split("\n") if line.strip()]


def _numbers(text: str, title: str) -> list[float]:
    found = _found(text, f"'{title}'", rf"^{re.escape(title)}: (?:vector|matrix)((?:\s+{_NUMBER})+)")
    return [float(word) for word in found.split()]


def parameter_rows(text: str, name: str) -> list[tuple[str, list[str]]]:
    """The parameter table in order: each row's label, and its words from the estimate on."""
    rows = (line.rpartition(":") for line in _frame(text, "Estimated.parameters", name)[1:])
    return [(" ".join(label.split()[1:]), rest.split()) for label, _, rest in rows]


def total_likelihood(text: str, name: str) -> float:
    return float(_found(text, "total of the likelihoods", rf"^Total:[ \t]*({_NUMBER})", name))


def read_output(content: bytes, name: str = "Gmacsall.out") -> Output:
    text = decode(content, name)
    version = _found(text, "version", r"GMACS Version ([\w.]+)", name)
    header, *rows = (line.split() for line in _frame(text, "Summary", name))
    fleets = _found(text, "fleets", r"^Fleets:([^\n]*)", name).split()
    warnings: list[str] = []
    try:
        summary = pd.DataFrame(rows, columns=header).set_index("Year").astype(float)
        summary.index = summary.index.astype(int).rename("year")
        likelihoods = _likelihoods(text, name, warnings)
        parameters = _parameters(parameter_rows(text, name))
        derived, shift = _derived(text, name, len(fleets), warnings)
        if shift:
            parameters["se"] = _unshifted_errors(parameters, derived, shift)
            derived = derived.shift(-shift)
        rates = derived.loc[[f"Fofl ({at + 1})" for at in range(len(fleets))]]
        fofl = rates.iloc[rates.estimate.fillna(0).argmax()]
        value, error = derived.estimate, derived.se
        return Output(
            version=version,
            mmb=summary["SSB"].rename("mmb"),
            mmb_log_sd=_mmb_log_sd(summary, shift, warnings),
            recruitment=summary["Recruit_male"].set_axis(summary.index + 1).rename("recruitment"),
            bmsy=float(value["BMSY"]),
            projected_mmb=float(value["BMSY"] * value["Bcurr/BMSY"]),
            fofl=float(fofl.estimate),
            ofl=float(value["OFL(tot)"]),
            ofl_by_fleet=pd.Series(value.filter(regex=r"^Ofl \(").to_numpy(), fleets, name="ofl"),
            likelihoods=likelihoods,
            parameters=parameters[["estimate", "se"]],
            derived=derived,
            text=text,
            standard_errors={"bmsy": error["BMSY"], "ofl": error["OFL(tot)"], "fofl": fofl.se},
            warnings=tuple(f"{name}: {warning}" for warning in warnings),
        )
    except (KeyError, ValueError, IndexError) as error:
        raise InputError(f"{name}: a table is incomplete or has an unknown layout ({error})") from None


def _likelihoods(text: str, name: str, warnings: list[str]) -> pd.Series:
    """A type's last column is the weighted one."""
    found = partial(_found, text, name=name)
    listed = found("likelihoods", r"^Likelihoods_by_type: list(.*?)^>EOL<")
    lines = re.findall(r"^(\w+):([^\n]+)", listed, re.MULTILINE)
    types = {_TYPES.get(title, title.lower()): float(words.split()[-1]) for title, words in lines}
    total = types.pop("total")
    if not abs(sum(types.values()) - total) < 1e-3:
        warnings.append(f"the likelihoods add up to {sum(types.values()):.4f}, but the total is {total:.4f}")
    series: dict[str, float] = {}
    for kind, title in (("catch", "Catches"), ("index", "Index"), ("composition", "Size_composition")):
        values = found(f"{kind} likelihood", rf"^-*{title}: list.*?^Net_likelihood:([^\n]*)").split()
        series |= {f"{kind}_{at}": float(value) for at, value in enumerate(values, 1)}
    series |= {kind: types[kind] for kind in ("recruitment", "penalties", "priors")}
    series |= {kind: value for kind, value in types.items() if value and f"{kind}_1" not in series}
    return pd.Series(series | {"total": total}, name="likelihood")


def _parameters(rows: list[tuple[str, list[str]]]) -> pd.DataFrame:
    """A fixed parameter's row stops after its phase. A repeated name is numbered, so that no row is lost."""
    columns = {"estimate": 0, "se": 7, "phase": 1}
    cells = [[row[at] if at < len(row) else "nan" for at in columns.values()] for _, row in rows]
    names = pd.Series([label for label, _ in rows])
    repeats = names.groupby(names).cumcount()
    names = names.where(repeats == 0, names + " (" + (repeats + 1).astype(str) + ")")
    table = pd.DataFrame(cells, pd.Index(names, name="name"), list(columns)).astype(float)
    return table.assign(se=table.se.where(table.se > 0))


def _derived(text: str, name: str, fleets: int, warnings: list[str]) -> tuple[pd.DataFrame, int]:
    """The table as printed, and the rows by which its values lie below their labels; or NaN throughout.

    Before 2.20.28, each placeholder among the estimated parameters pushes the values down one row. The
    table starts with the mean recruitments, which are also printed as ``spr_rbar``; that proves the shift.
    """
    labels = ["Male Spr_rbar", "Female Spr_rbar", "SSSB/R(F=0)", "BMSY", "Bcurr/BMSY", "OFL(tot)"]
    labels += [f"{kind} ({at + 1})" for kind in ("Fmsy", "Fofl", "Ofl") for at in range(fleets)]
    unknown = pd.DataFrame(np.nan, pd.Index(labels, name="name"), ["estimate", "se"])
    lines = _frame(text, "Derived.quan?tities", name)[1:] if re.search("Derived.quan?tities:", text) else []
    rows = {label.strip(): rest.split() for label, _, rest in (line.partition(":") for line in lines)}
    cells = [[*row, "nan"][:2] for row in rows.values()]
    table = pd.DataFrame(cells, pd.Index(list(rows), name="name"), unknown.columns).astype(float)
    values = table.estimate.to_numpy()
    recruits = _numbers(text, "spr_rbar") if re.search(rf"spr_rbar: vector\s+{_NUMBER}", text) else []
    if "BMSY" not in rows or not np.nan_to_num(values[3:]).any() or (recruits and not any(recruits)):
        warnings.append("this run printed no reference points, so BMSY, FOFL and the OFL are unknown")
        return unknown, 0
    places = range(len(values) - 5) if len(recruits) == 2 else ()
    shifts = [at for at in places if np.allclose(values[at : at + 2], recruits, rtol=1e-7, atol=1e-4)]
    if len(shifts) != 1 or not values[shifts[0] + 3] > 0:
        warnings.append(
            "the derived quantities cannot be matched with their labels by the mean recruitment "
            "(spr_rbar), so BMSY, FOFL and the OFL are unknown"
        )
        return unknown, 0
    if shift := shifts[0]:
        warnings.append(
            f"GMACS printed each derived quantity {shift} {'row' if shift == 1 else 'rows'} below its label, "
            "and the standard errors after those of F likewise; they are read from their true places, "
            "and those that fell off the table are unknown"
        )
    if not table.se.fillna(0).any():
        warnings.append("this run printed no standard errors")
        table["se"] = np.nan
    return table, shift


def _unshifted_errors(parameters: pd.DataFrame, derived: pd.DataFrame, shift: int) -> pd.Series:
    """The placeholders lie among the deviations of F, and the errors run on into the derived table."""
    of_fishing = np.flatnonzero(parameters.index.str.match("Log_f(bar|dev|off|dov)"))
    later = (np.arange(len(parameters)) > of_fishing[-1]) & (parameters.phase > 0).to_numpy()
    errors = parameters.se.copy()
    errors[later] = [*errors[later], *derived.se.iloc[:shift]][shift:]
    return errors.mask(parameters.index.str.match("Log_fdov"))


def _mmb_log_sd(summary: pd.DataFrame, shift: int, warnings: list[str]) -> pd.Series:
    """An error is kept only where the logarithm beside it is that of the year's MMB."""
    logs, errors = (summary[column].shift(-shift) for column in ("log(SSB)", "SD(log(SSB))"))
    errors = errors.where(np.isclose(np.exp(logs.clip(upper=99)), summary["SSB"], rtol=1e-5) & (errors > 0))
    if unknown := int(errors.isna().sum()):
        warnings.append(f"MMB has no standard error in {unknown} of the run's {len(errors)} years")
    return errors.rename("mmb_log_sd")
