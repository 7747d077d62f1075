"""The estimated stock: its abundance and biomass, and its recruitment."""

import numpy as np
import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.models.size_structured.settings import Structure
from crablib.safe.diagnostics.phrases import advised_mmb, sentences, settled_stock, year_name
from crablib.safe.facts import mmb_follows_fishery
from crablib.safe.results.curves import size_breaks
from crablib.safe.sections import Outputs, named_parts, part_fits
from crablib.safe.stock import (
    Fits,
    in_report_unit,
    series_chart,
    series_frame,
    series_table,
    series_title,
)
from crablib.safe.trends import first_observed, recruitment_in_words, stock_in_words
from crablib.safe.units import Units
from crablib.show import charts, grids
from crablib.show.outputs import Figure, Table
from crablib.show.words import capitalised, counted, label, listing, paragraph, percent, spans

_FEWEST_PAIRS = 8


def having(fits: Fits, *quantities: str) -> Fits:
    return {title: fit for title, fit in fits.items() if set(quantities) <= set(fit.graph.series)}


def _last_drawn(fit: Fit, name: str) -> int:
    """The coming season's biomass would be that without a fishery, which the advice does not expect."""
    is_unfished = fit.graph.series[name].projected and mmb_follows_fishery(fit)
    return fit.last_settled_year(name) if is_unfished else fit.terminal_year


def _legal_is_mature(fit: Fit) -> bool:
    has_both = {"legal", "mature"} <= set(fit.graph.series)
    return has_both and fit.trajectory("legal").equals(fit.trajectory("mature"))


def _present(fit: Fit, *names: str) -> list[str]:
    """Inputs that call all mature males legal may not follow the legal size, so those are headed mature."""
    own = ["mature" if name == "legal" and _legal_is_mature(fit) else name for name in names]
    return [name for name in dict.fromkeys(own) if name in fit.graph.series]


def _stock_table(fit: Fit, listed: list[str], caption: str, name: str) -> Table:
    table = series_table(fit, listed, caption, name, errors=listed)
    parts = part_fits(fit)
    if all(isinstance(each.settings, Structure) for each in parts):
        later = ", so recruits are dated a year later than in GMACS's output" * all(
            map(_is_from_gmacs, parts)
        )
        table.notes = [*table.notes, f"Numbers of crab are those at the start of the model's year{later}."]
    return table


def _levels(fit: Fit) -> dict[str, float]:
    if not (fit.gives_advice and fit.headline == "mmb" and fit.converged is not False):
        return {}
    advice, units = fit.reference_points, Units.of(fit)
    return {"BMSY proxy": units.scaled(advice.bmsy), "MSST": units.scaled(advice.msst)}


def _against_levels(fit: Fit) -> str:
    if not _levels(fit):
        return ""
    mmb = fit.trajectory("mmb").loc[first_observed(fit) : fit.last_settled_year("mmb")].dropna()
    advice = fit.reference_points
    low, msst = mmb.index[mmb < advice.msst], f"the MSST of {Units.of(fit).amount(advice.msst)}"
    subject = f"The control rule acts on the {advised_mmb(fit)}, which"
    if isinstance(fit, SummedFit):  # each substock has its own rule
        subject = capitalised(advised_mmb(fit))
    return (
        f"Against this assessment's reference points, MMB in {year_name(fit, mmb.index[-1])} is "
        f"{mmb.iloc[-1] / advice.bmsy:.2f} times the BMSY proxy, and it "
        + (f"was below {msst} in {spans(low)}." if len(low) else f"has never been below {msst}.")
        + (
            f" {subject} is {Units.of(fit).amount(advice.mmb)}"
            f"{' once the OFL is caught' * mmb_follows_fishery(fit)}, or {advice.ratio:.2f} times the proxy."
        )
        * fit.graph.series["mmb"].projected
    )


def stock(fit: Fit, fits: Fits) -> Outputs:
    series = fit.graph.series
    if fit.headline == "total_catch":
        return
    drawn = _present(fit, fit.headline, "legal", "mature_female_biomass")
    listed = _present(fit, fit.headline, "recruitment", "legal", "mature", "mature_female_biomass")
    listed += ["mature_biomass"] * (
        len(listed) == 1 and "mature_biomass" in series and fit.headline != "mature_biomass"
    )
    year = fit.last_settled_year(fit.headline)
    row = fit.series.set_index(["quantity", "year"]).loc[fit.headline, year]
    yield paragraph(
        "{numref}`series-chart` and {numref}`series` give the stock in each year. <text>",
        text=sentences(
            stock_in_words(fit),
            f"The standard error of the latest estimate is {percent(row.se / row.estimate)} of it."
            if row.se > 0
            else "",
            _against_levels(fit),
            "The model's inputs count the same size classes of males as legal and as mature, whatever the "
            "legal size in regulation, so only mature males are shown." * _legal_is_mature(fit),
        ),
    )
    whose, levels = f" for “{fit.title}”" * (len(fits) > 1), _levels(fit)
    caption = "The stock by year" + f", with 95% intervals{whose}" * fit.is_estimated + "."
    caption += f" The level lines are the BMSY proxy and the MSST{whose}." * bool(levels)
    frames = {
        series_title(fit, name): rows[rows.year <= _last_drawn(fit, name)]
        for name in drawn
        for rows in [series_frame(having(fits, name), name)]
    }
    chart = charts.panels(frames, levels=levels, legend="Scenario")
    yield Figure(chart, caption, "series-chart")
    yield _stock_table(
        fit,
        listed,
        "The stock by year"
        + ", with standard errors (SE)" * fit.is_estimated
        + "."
        + " Each MMB is that at mating in the crab year that starts in the year shown."
        * series[fit.headline].projected,
        "series",
    )
    if "numbers" in fit.graph.by_size:
        yield from _numbers_at_size(fit)
    else:
        yield from _numbers_by_stage(fit)


def whole_stock(fit: SummedFit) -> Outputs:
    name, year = fit.headline, fit.last_settled_year(fit.headline)
    wide = pd.DataFrame(
        {key: each.trajectory(name) for key, each in {"Whole stock": fit, **named_parts(fit)}.items()}
    )
    shares = (wide.loc[year] / wide.at[year, "Whole stock"]).iloc[1:].dropna()
    yield paragraph(
        "{numref}`summed-chart` and {numref}`summed-series` add up the substocks. <text> <shares>",
        text=sentences(stock_in_words(fit), _against_levels(fit)),
        shares=f"The shares of {settled_stock(fit)} are "
        f"{listing(f'{percent(v)} for {k}' for k, v in shares.items())}." * bool(len(shares)),
    )
    wide, title = in_report_unit(fit, name, wide.loc[: _last_drawn(fit, name)]), series_title(fit, name)
    levels = {f"Total {key.removesuffix(' proxy')}": level for key, level in _levels(fit).items()}
    yield Figure(
        charts.lines(charts.long(wide), title, levels=levels),
        f"{title} of the whole stock and of each substock."
        + " The level lines are the BMSY proxy and the MSST of the whole stock, and apply to no substock."
        * bool(levels),
        "summed-chart",
    )
    listed = _present(fit, name, "recruitment", "legal", "mature")
    caption = "The whole stock by year. Any standard errors (SE) take the substocks as independent."
    yield _stock_table(fit, listed, caption, "summed-series")


def _numbers_by_stage(fit: Fit) -> Outputs:
    stages = (stage for table in fit.inputs.tables.values() for stage in table.spec.stages)
    series = {each: f"stage_{each}" if f"stage_{each}" in fit.graph.series else each for each in stages}
    wide = pd.DataFrame(
        {label(k): fit.trajectory(name) for k, name in series.items() if name in fit.graph.series}
    )
    if len(wide.columns) < 2:
        return
    shares = wide.iloc[:, -1] / wide.sum(axis=1)
    yield paragraph(
        "{numref}`numbers-by-stage` divides the stock by stage. The <last> stage makes up <now> of the "
        "modelled crab in <year>, against <usual> on average.",
        last=wide.columns[-1].lower(),
        now=percent(shares.iloc[-1]),
        year=shares.index[-1],
        usual=percent(shares.mean()),
    )
    chart = charts.bars(charts.long(wide), "Abundance (million crab)", legend="Stage")
    yield Figure(chart, "Numbers by stage at the start of each year.", "numbers-by-stage")


def _numbers_at_size(fit: Fit) -> Outputs:
    rows = fit.by_size("numbers").groupby(["sex", "year", "size"], sort=False).value.sum().reset_index()
    sizes = fit.graph.sizes
    breaks = size_breaks(fit)
    at = np.searchsorted(sizes, rows["size"])
    frame = rows.assign(
        panel=[f"{capitalised(sex)}s" for sex in rows.sex], x=rows.year, y=breaks[at], top=breaks[at + 1]
    )
    males = rows[rows.sex == "male"].pivot(index="year", columns="size", values="value")
    edge = (len(sizes) + 1) // 2
    large = (males.iloc[:, edge:].sum(axis=1) / males.sum(axis=1)).loc[first_observed(fit) :]
    yield paragraph(
        "{numref}`numbers-at-size` divides the stock by size, so that a strong year class shows as a band "
        "that rises through the years. Males <large> make up <now> of all males in the model in <year>, "
        "against <usual> on average since <first>.",
        first=large.index[0],
        large=f"of {breaks[edge]:g} mm or more"
        if "mm" in fit.graph.size_name
        else f"from stage {edge + 1} on",
        now=percent(large.iloc[-1]),
        year=fit.terminal_year,
        usual=percent(large.mean()),
    )
    chart = grids.heat_grid(frame[frame.value > 0], fit.graph.size_name, "Million crab")
    yield Figure(
        chart,
        "Numbers at size at the start of each year. The colour scale follows the square root.",
        "numbers-at-size",
    )


def _is_from_gmacs(fit: Fit) -> bool:
    return isinstance(fit.settings, Structure) and fit.settings.conventions.constants == "gmacs"


def recruitment(fit: Fit, fits: Fits) -> Outputs:
    if "recruitment" not in fit.graph.series:
        return
    yield paragraph(
        "<text> {numref}`recruitment-chart` dates recruits by the first year that starts with them in the "
        "stock<gmacs>.",
        gmacs=", which is a year later than in GMACS's output" * _is_from_gmacs(fit),
        text=recruitment_in_words(fit),
    )
    yield Figure(
        series_chart(having(fits, "recruitment"), "recruitment"),
        f"Recruitment by year{', with its 95% interval' * fit.is_estimated}.",
        "recruitment-chart",
    )
    if "mmb" not in fit.graph.series:
        return
    lag, units = fit.settings.report.recruitment_lag, Units.of(fit)
    pairs = pd.DataFrame(
        {
            "x": units.scaled(fit.trajectory("mmb")),
            "value": fit.trajectory("recruitment").rename(lambda year: year - lag),
        }
    ).dropna()
    pairs = pairs.loc[first_observed(fit) :]
    if len(pairs) < _FEWEST_PAIRS:
        return
    rank = pairs.x.rank().corr(pairs.value.rank())
    yield paragraph(
        "{numref}`stock-recruit` sets recruitment against the mature male biomass (MMB) of <lag> before, a "
        "lag that is assumed and not estimated. Their rank correlation is <rank>, so <meaning>. Both come "
        "from the same fit, so even a clear pattern need not be cause and effect.",
        lag=counted(lag, "year"),
        rank=f"{rank:z.2f}",
        meaning="there is little sign of a relation"
        if abs(rank) < 0.3
        else f"more recruits have tended to follow a {'larger' if rank > 0 else 'smaller'} stock",
    )
    chart = charts.track(
        pairs.rename_axis("year").reset_index(),
        series_title(fit, "mmb"),
        series_title(fit, "recruitment"),
        {},
        {},
    )
    yield Figure(
        chart,
        f"Recruitment against MMB {counted(lag, 'year')} earlier, by the year of mating. The first and last "
        "years are ringed.",
        "stock-recruit",
    )
