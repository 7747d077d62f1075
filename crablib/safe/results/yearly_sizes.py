"""Each size composition and its residuals, year by year."""

from crablib.assessment import Fit
from crablib.diagnostics.residuals import fitted_compositions
from crablib.safe.results.compositions import FEWEST_SIZES, composition_cells
from crablib.safe.sections import Outputs, numbered, references
from crablib.safe.stock import Fits, scenario_styles
from crablib.show import grids
from crablib.show.outputs import Figure
from crablib.show.words import counted, digits, paragraph, percent

_MOST_YEARS = 60


def by_year(fit: Fit, fits: Fits) -> Outputs:
    if not fitted_compositions(fit):
        yield paragraph("The model is fitted to no size compositions.")
        return
    cells, styles, axis = composition_cells(fits), scenario_styles(fits), fit.graph.size_name
    yield paragraph(
        "Each composition is shown in every year, and then as one-step-ahead residuals "
        "{cite:p}`trijoulet2023`. A diagonal band of residuals of one sign is a year class that the model "
        "misjudges. A horizontal band points to selectivity or growth, and a vertical one to a single "
        "unusual sample. The last class has no residual, nor has a class beyond the largest crab of its "
        "sample. The residuals are randomised, so in a class with almost no crab, seen or expected, they are "
        "noise."
    )
    for number, (name, rows) in enumerate(cells.groupby("composition", sort=False), 1):
        own, figures = rows[rows.series == fit.title].dropna(subset="residual"), []
        for part, sample in rows.groupby("panel", sort=False):
            if sample.x.nunique() < FEWEST_SIZES:
                frame = sample.assign(
                    panel=[
                        f"Class centred on {x:g} mm" if "mm" in axis else f"{axis} {x:g}" for x in sample.x
                    ],
                    x=sample.year,
                    alone=True,
                )
                chart = grids.grid(
                    frame,
                    "Year",
                    "Share of crab",
                    columns=1,
                    height=90,
                    own="",
                    styles=styles,
                )
                figures.append((chart, f"{part}: observed (points) and fitted (lines) shares of each class."))
                continue
            for page in grids.pages(sample.assign(panel=sample.year.astype(str)), _MOST_YEARS):
                chart = grids.grid(
                    page,
                    axis,
                    "",
                    columns=5 + (page.panel.nunique() > 40),
                    height=62,
                    own="",
                    styles=styles,
                    shaded=True,
                )
                figures.append(
                    (chart, f"{part}: observed (shaded) and fitted (lines) shares of crab by year.")
                )
        label_of, worst = f"sizes-{number}", own.loc[own.residual.abs().idxmax()]
        yield paragraph("## <name>", name=name)
        yield paragraph(
            f"This composition has <count> ({references(label_of, len(figures))}). Of its residuals "
            f"({{numref}}`{label_of}-residuals`), <large> lie beyond ±2, against the 5% expected. The "
            "largest, <size>, is in <year>.",
            count=counted(rows.year.nunique(), "sample"),
            large=percent((own.residual.abs() > 2).mean()),
            size=digits(worst.residual, 2),
            year=worst.year,
        )
        yield from (
            Figure(chart, caption, numbered(label_of, at)) for at, (chart, caption) in enumerate(figures)
        )
        bubbles = own.assign(panel=own.panel if own.panel.nunique() > 1 else "", x=own.year, y=own.x)
        caption = f"{name}: one-step-ahead residuals. Those beyond ±4 are drawn at that size."
        yield Figure(
            grids.bubble_grid(bubbles, axis, 1 + (own.panel.nunique() > 2)), caption, f"{label_of}-residuals"
        )
