"""The executive summary, in the numbered items that every crab SAFE has."""

import math

import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.diagnostics.wording import quantity_name
from crablib.models.size_structured.settings import Structure
from crablib.safe.abc import abc_in_words, distribution_in_words
from crablib.safe.catches import landings_in_words, other_deaths_in_words
from crablib.safe.cautions import checks_in_words, show_cautions
from crablib.safe.description import model_in_words
from crablib.safe.facts import facts, mmb_follows_fishery
from crablib.safe.management_tables import basis_table as basis_table
from crablib.safe.management_tables import in_each_unit
from crablib.safe.management_tables import status_table as status_table
from crablib.safe.ofl import proxies_in_words
from crablib.safe.rebuilding import rebuilding_in_words
from crablib.safe.sections import Outputs, named_parts, shown, written
from crablib.safe.stock import series_frame, series_title
from crablib.safe.trends import recruitment_in_words, stock_in_words, surveys_in_words
from crablib.safe.units import Units
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.numbers import formatted
from crablib.show.outputs import Callout, Figure, Table
from crablib.show.words import compared, crab_year, listing, paragraph

_SYMBOLS = {
    "FOFL": "the directed fishing mortality (per year) that gives the OFL",
    "Gamma": "the ratio of the FMSY proxy to M",
    "M": "the base natural mortality of males (per year)",
    "P*": "the accepted probability that the ABC exceeds the true OFL",
}


def show_summary(fit: Fit) -> None:
    if isinstance(fit, SummedFit):
        for name, part in named_parts(fit).items():
            show_cautions(part, f"The model of {name}", of=name)
    else:
        show_cautions(fit)
    shown([*checks_in_words(fit), *written(fit, _summary)])


def _summary(fit: Fit) -> Outputs:
    values, has_stock = facts(fit), fit.headline != "total_catch"
    yield paragraph(
        "**1. Stock.** <stock>. <model> "
        + "The assessment follows conventions of GMACS, the Generalized Model for Assessing Crustacean "
        "Stocks {cite:p}`whitten2014`. "
        * _follows_gmacs(fit)
        + "A label such as <season> means the <kind> year that starts in <year>.",
        model=model_in_words(fit),
        kind="model" if has_stock else "fishing",
        **values,
    )
    yield paragraph(
        "**2. Catches.** <kept> <dead>", kept=landings_in_words(fit), dead=other_deaths_in_words(fit)
    )
    if has_stock:
        defined = "Stock status is judged by mature male biomass (MMB)." * (fit.headline == "mmb")
        text = " ".join([defined, stock_in_words(fit), surveys_in_words(fit)])
        yield paragraph("**3. Stock biomass.** <text>", text=text)
        yield paragraph("**4. Recruitment.** <text>", text=recruitment_in_words(fit))
    else:
        yield paragraph("**3. Stock biomass.** The assessment has no estimate of biomass.")
        yield paragraph("**4. Recruitment.** The assessment has no estimate of recruitment.")
    if fit.gives_advice or fit.is_tier_5:
        yield from _advice(fit, values)
    else:
        yield paragraph(
            "**5. Management.** In <year>, <name> is <latest>. This model sets no overfishing limit.",
            name=quantity_name(fit.headline),
            year=values["year"],
            latest=Units.of(fit).amount(
                fit.trajectory(fit.headline).iloc[-1], fit.graph.series[fit.headline].dimension
            ),
        )
    if fit.converged is None and has_stock:
        yield Callout(
            "Nothing is estimated in this scenario. Its results are a calculation from given values, not a "
            "fit."
        )


def _follows_gmacs(fit: Fit) -> bool:
    if isinstance(fit, SummedFit):
        return any(map(_follows_gmacs, fit.parts.values()))
    if isinstance(fit.settings, Structure) and fit.settings.conventions.constants == "gmacs":
        return True
    return fit.gives_advice and fit.reference_points.ofl_as_fitted is not None


def _advice(fit: Fit, values: dict[str, str]) -> Outputs:
    units = Units.of(fit)
    status, basis = (
        in_each_unit(table, units.unit)
        for table in (
            status_table(fit, "Status and catch specifications.", with_catches=True),
            basis_table(fit, "Basis for the OFL."),
        )
    )
    status[0].notes = [*status[0].notes, "TAC is the total allowable catch that the state sets."]
    status[1].notes = status[1].notes and [
        f"The notes of the table in {'tonnes' if units.unit.name == 't' else units} apply."
    ]
    for table in basis:
        table.frame = table.frame.dropna(axis=1, how="all")
    headings = basis[0].frame.columns
    meanings = [f"{symbol} is {meaning}" for symbol, meaning in _SYMBOLS.items() if symbol in headings]
    basis[0].notes = [f"{each}." for each in meanings]
    if isinstance(fit, SummedFit) and fit.gives_advice:
        basis[0].notes += ["Each substock has its own FOFL, which the table of their advice gives."]
    of_status, of_basis = (
        " and ".join(f"{{numref}}`{each.label}`" for each in pair) for pair in (status, basis)
    )
    if fit.is_tier_5:
        yield paragraph(
            "**5. Management performance.** Without reference points of biomass, it is not known whether the "
            f"stock is overfished ({of_status}). <overfishing>",
            **values,
        )
        yield paragraph(
            "**6. Basis for the overfishing limit (OFL).** Under Tier 5, the OFL is the mean total catch "
            f"mortality of <catch_years>. The OFL for <season> is **<ofl>** ({of_basis}).",
            **values,
        )
    else:
        yield paragraph(
            "**5. Management performance.** MMB in <judged> is <current_mmb>, <against_msst> the minimum "
            "stock size threshold (MSST) of <msst>, so the stock is <overfished> ({numref}`status-history`; "
            f"{of_status}). <overfishing>",
            judged=crab_year(fit.last_settled_year("mmb")),
            **values,
        )
        yield paragraph(
            "**6. Basis for the overfishing limit (OFL).** <proxy> <when> in <season> is <mmb>, or <ratio> "
            "times the proxy, which places the stock in Tier <status>. The OFL for <season> is **<ofl>** "
            f"({of_basis})"
            + ", the sum of the substocks' own limits ({numref}`substocks`)" * isinstance(fit, SummedFit)
            + ". <other> <parts>",
            parts=_substocks_in_words(fit) if isinstance(fit, SummedFit) else "",
            proxy=proxies_in_words(fit),
            when="With the OFL taken, MMB" if mmb_follows_fishery(fit) else "Before the fishery, MMB",
            other=_other_equation(fit),
            **values,
        )
    yield paragraph("**7. Distribution of the OFL.** <text>", text=distribution_in_words(fit))
    abc = (
        "This assessment sets none." if fit.reference_points.abc is None else "<basis> The ABC is **<abc>**."
    )
    yield paragraph(f"**8. Acceptable biological catch (ABC).** {abc}", basis=abc_in_words(fit), **values)
    if fit.settings.report.rebuilding_plan or fit.reference_points.overfished:
        yield paragraph("**9. Rebuilding.** <text>", text=rebuilding_in_words(fit))
    yield from (*status, *basis)
    if isinstance(fit, SummedFit):
        yield _substock_table(fit)
    if fit.gives_advice:
        caption = f"MMB{', with its 95% interval,' * bool(fit.converged)} against its reference points."
        # The coming season's MMB would be that without a fishery, which is not the one in the tables.
        last = fit.last_settled_year("mmb") if mmb_follows_fishery(fit) else None
        yield Figure(status_chart(fit, last), caption, "status-history")


def _other_equation(fit: Fit) -> str:
    advice = fit.reference_points
    if advice.ofl_as_fitted is None or math.isclose(advice.ofl_as_fitted, advice.ofl, rel_tol=0.005):
        return ""
    return (
        "That follows GMACS, whose equation for the OFL's catch differs from the one by which past catches "
        f"are fitted. By the latter it would be {Units.of(fit).both(advice.ofl_as_fitted)}."
        + " That is what the model's stock loses at FOFL, and so is the catch behind the projected MMB."
        * mmb_follows_fishery(fit)
    )


def _substocks_in_words(fit: SummedFit) -> str:
    """A sum can hide one substock's low or falling biomass."""
    words = []
    for name, part in named_parts(fit).items():
        if part.gives_advice:
            advice, year = part.reference_points, part.last_settled_year("mmb")
            before, last = part.trajectory("mmb").reindex([year - 1, year])
            past = (
                f"MMB in {crab_year(year)} is {compared(last, before)} a year earlier, at "
                f"{last / advice.bmsy:.2f} times its own proxy, and "
                if before > 0 and last > 0  # neither is confidential
                else ""
            )
            words.append(
                f"For {name}, {past}the control rule acts on an MMB of {advice.ratio:.2f} times "
                f"{'that' if past else 'its own'} proxy (Tier {advice.status})."
            )
    return " ".join(words)


def _substock_table(fit: SummedFit) -> Table:
    units = Units.of(fit)
    rows = [
        {
            "Substock": name,
            "Tier": advice.status,
            "BMSY": units.cell(advice.bmsy),
            "MMB": units.cell(advice.mmb),
            "MMB / BMSY": advice.ratio,
            "FOFL": formatted(advice.fofl, f"{advice.fofl:.3g}"),
            "OFL": units.cell(advice.ofl),
            "ABC": units.cell(advice.abc),
        }
        for name, each in {**named_parts(fit), "Whole stock": fit}.items()
        for advice in [each.reference_points]
    ]
    return Table(
        pd.DataFrame(rows),
        f"Advice for {listing(named_parts(fit))}, and their sum.",
        "substocks",
        notes=[units.note, "The control rule acts on each substock's MMB as shown here. FOFL is per year."],
    )


def status_chart(fit: Fit, last_year: int | None = None) -> Chart:
    """MMB against the BMSY proxy and MSST."""
    advice, units = fit.reference_points, Units.of(fit)
    levels = {"BMSY proxy": units.scaled(advice.bmsy), "MSST": units.scaled(advice.msst)}
    frame = series_frame({fit.title: fit}, "mmb")
    return charts.lines(
        frame[frame.year <= (last_year or fit.terminal_year)], series_title(fit, "mmb"), levels=levels
    )
