"""The imports of seven public GMACS runs, evaluated at those runs' own estimates."""

import pytest

import crablib
from crablib.authoring.gmacs_comparison import OTHER_OFL, compare_with_gmacs
from crablib.errors import InputError
from crablib.inputs.gmacs import convert
from crablib.inputs.gmacs.run_file import run_files
from crablib.inputs.gmacs.units import Units
from crablib.safe.description import _raised_bounds
from crablib.safe.structure import fuller_labels

# The units, and the objective, BMSY and OFL that each run printed.
RUNS = {
    "smbkc-2024": ("crab", "t", -410.2668, 2934.66, 129.455),
    "aigkc-east-2025": ("thousand crab", "t", 3046.2131, 6729.56, 2394.35),
    "aigkc-west-2025": ("thousand crab", "t", 3238.3252, 4529.60, 764.648),
    "nsrkc-2025": ("thousand crab", "thousand lb", 4182.6085, 4296.80, 576.671),
    "bbrkc-2025": ("crab", "t", -27754.6926, 18524.4, 5851.79),
    "snow-2025": ("thousand crab", "thousand t", -19173.7842, 180.061, 44.2935),
    "tanner-2024": ("million crab", "thousand t", 11468.9355, 33.3109, 23.6506),
}
LARGE = ("bbrkc-2025", "snow-2025", "tanner-2024")


def files_of(folder):
    (control,) = folder.glob("*.ctl")
    return run_files(control.with_suffix(".dat"), control, control.with_suffix(".prj"), None)


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n in LARGE)) for n in RUNS])
def test_an_import_agrees_with_gmacs_and_raises_no_alarm(public_data, name):
    assessment = crablib.load(name).variant("gmacs-estimates")
    table, (*_, objective, bmsy, ofl) = compare_with_gmacs(assessment), RUNS[name]
    assert table.crablib["Objective"] == pytest.approx(objective, abs=0.002)
    assert table.crablib[["BMSY", "OFL"]].tolist() == pytest.approx([bmsy, ofl], rel=1e-4)
    assert table.agrees.drop(OTHER_OFL).fillna(False).all(), table.to_string()
    # The components are all of each objective.
    parts = table.iloc[: table.index.get_loc("Objective")][["gmacs", "crablib"]].sum()
    assert parts.tolist() == pytest.approx([objective] * 2, abs=0.002)
    assert assessment.warnings == []


def test_the_comparison_shows_a_difference(public_data):
    changed = crablib.load("smbkc-2024").variant(set={"natural_mortality": 0.231})
    table = compare_with_gmacs(changed)
    assert not table.agrees[["Objective", "OFL", "Index 1: nmfs_trawl"]].any() and table.agrees["Priors"]


@pytest.mark.parametrize("name", RUNS)
def test_the_units_are_inferred_or_taken_as_given(public_data, name):
    files, (crab, biomass, *_) = files_of(public_data / name), RUNS[name]
    inferred = convert(**files | {"run": None})  # gmacs.dat's labels are not needed
    given = convert(**files, crab_unit=crab, biomass_unit=biomass)
    assert inferred.units == given.units == Units(crab, biomass) and inferred.files == given.files
    assert "units" in inferred.document["assumptions"] and "units" not in given.document["assumptions"]


def test_a_label_in_pounds_on_weights_that_look_metric_is_not_settled_in_silence(public_data):
    files = files_of(public_data / "aigkc-east-2025")
    name, content = files["run"]
    with pytest.raises(InputError, match="give the model's units"):
        convert(
            **files | {"run": (name, content.replace(b"# weightunit", b"1000_lbs").replace(b"1000s", b""))}
        )


@pytest.mark.slow
def test_the_command_compares_with_gmacs_par(public_data, command, tmp_path):
    """Norton Sound's output names a version whose rule for joined samples it does not follow."""
    folder = public_data / "nsrkc-2025"
    arguments = folder / "nsrkc24.dat", "--estimates", folder / "gmacs.par", "--out", tmp_path
    code, printed, warned = command("import", "gmacs", *arguments)
    assert code == 0 and "does not reproduce" not in warned
    assert [line.split()[1::3] for line in printed.splitlines() if "Objective" in line] == [
        ["4182.6085", "yes"]
    ]
    assert command("check", tmp_path, "--no-fit")[::2] == (0, "")


def test_the_stock_is_named_by_the_output_and_a_misnumbered_composition_is_pointed_out(public_data):
    files = files_of(public_data / "bbrkc-2025")
    named, unnamed = convert(**files), convert(**files | {"output": None})
    assert named.document["report"]["title"] == "Bristol Bay red king crab, 2025"
    assert [
        each for each in named.warnings if "may be Bairdi_Fishery_Bycatch's" in each or "--stock" in each
    ] == [
        "bbrkc_25f.dat, line 795: this composition is fitted as Pot_Fishery's, but may be "
        "Bairdi_Fishery_Bycatch's; check its fleet's number"
    ]
    assert any("calls it 'bbrkc_25f'; give --stock" in each for each in unnamed.warnings)


def test_assumptions_quote_the_files_and_name_fleets_as_the_report_does(public_data):
    document = convert(**files_of(public_data / "bbrkc-2025")).document
    text = " ".join(f"{each['title']} {each['reason']}" for each in document["assumptions"].values())
    assert "headed “Tanner crab bycatch Male”" in text and "“Weight unit: Tonnes”" in text
    assert "bairdi" not in text.lower()
    assert document["management"]["future_recruitment_years"] == [[2013, 2023]]
    assert document["report"]["recruitment_lag"] == 7


def test_the_parameter_table_says_what_names_and_bounds_leave_out(public_data):
    norton = crablib.load("nsrkc-2025").fit("gmacs-estimates")
    assert "extra CV from 1977, shared by three indices" in str(fuller_labels(norton, norton.settings))
    (note,) = _raised_bounds(norton)
    assert f"recruit size scale is raised from 0.00000001 to {(5 / 6) ** 2 / 63.5:.4f}" in note
    held = crablib.load("smbkc-2024").variant(set={"mortality.events": [[1998, 2000]]})
    labels = fuller_labels(held.fit(set={"search.estimate": False}), held.settings)
    assert labels["Natural mortality in 1998"] == "Natural mortality in 1998–2000"
