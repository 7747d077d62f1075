"""Section D's sample sizes of the size compositions."""

import math

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.wording import series_name
from crablib.estimation.terms import Composition
from crablib.models.size_structured.settings import Structure
from crablib.safe.input_tables import file_decimals
from crablib.safe.sections import Outputs, continued, numbered, references
from crablib.show.outputs import Table
from crablib.show.words import label, listing, paragraph

_MOST_COLUMNS = 8


def sample_sizes(fit: Fit) -> Outputs:
    """As the likelihood has them, since samples may be joined, capped and scaled."""
    terms = [t for t in fit.solution.terms if isinstance(t, Composition) and t.kind == "composition"]
    if not terms:
        return
    count = math.ceil(len(terms) / math.ceil(len(terms) / _MOST_COLUMNS))
    yield paragraph(
        f"The sample sizes ({references('sample-sizes', math.ceil(len(terms) / count))}) set how much each "
        "year's size composition counts in the fit. The compositions themselves are drawn with their fits. "
        "<changes>",
        changes=_sample_size_changes(fit),
    )
    for at in range(0, len(terms), count):
        columns = {
            label(term.name.removesuffix("_composition")): pd.Series(term.sample_size, term.years)
            for term in terms[at : at + count]
        }
        frame = pd.DataFrame(columns).sort_index().drop(fit.inputs.confidential_samples, errors="ignore")
        places = {heading: min(file_decimals(frame[heading]), 1) for heading in frame}
        caption = continued("Sample sizes of the size compositions, as the likelihood takes them.", at)
        yield Table(
            frame.rename_axis("Year").reset_index(), caption, numbered("sample-sizes", at // count), places
        )


def _sample_size_changes(fit: Fit) -> str:
    if not isinstance(fit.settings, Structure):
        return ""
    given = fit.settings.compositions
    scaled = [
        f"{each.sample_size_multiplier:.3g} for {series_name(f'{name}_composition')}"
        for name, each in given.items()
        if each.sample_size_multiplier != 1
    ]
    words = {
        "Samples that are fitted together, such as those of two sexes or shell conditions, have the sum of "
        "their sizes.": any(each.joined_with for each in given.values()),
        "Large samples are capped.": any(each.max_sample_size for each in given.values()),
        f"The input sizes have been multiplied by {listing(scaled)}.": bool(scaled),
    }
    return " ".join(sentence for sentence, holds in words.items() if holds)
