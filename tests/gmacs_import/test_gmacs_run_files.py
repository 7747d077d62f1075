"""The files beside a model's three: gmacs.dat, gmacs.pin and gmacs.par."""

import numpy as np
import pytest

import crablib
from crablib.inputs import gmacs

from .toy import TOY, at, changed, convert, imported, place


def run_file(peel=0, last_phase=10, pin=0):
    values = f"0 0.1 1 1 1 1 0 {peel} {last_phase} -1 1 {pin} 0 9999"
    return "gmacs.dat", f"toy.dat toy.ctl toy.prj t 1s Toy_crab {values}".encode()


def test_gmacs_dat_gives_the_name_the_peel_and_the_last_phase(tmp_path):
    assessment = imported(tmp_path, run=run_file(peel=2, last_phase=2))
    assert assessment.settings.report.title == "Toy crab, 2009" and assessment.graph.years[-1] == 2009
    estimated = {each.name for each in assessment.graph.parameters if not each.fixed}
    assert "pot_selectivity_stage_1" in estimated and not estimated & {
        "natural_mortality",
        "natural_mortality_2005",
    }


def values_file(name, sigma=-0.5):
    """The toy's starts in GMACS's order, but for M, the first F deviation and perhaps sigma."""
    selectivity = np.log([0.3, 0.5, 0.8, 1, 80, 110, 0.3, 0.4, 0.5, 0.5, 0.3, 0.4, 115, 2])
    values = [14, 14, 13.5, 88, 0.5, sigma, 0.75, 0.2, *[14] * 4, 0.3, 0.5, *selectivity]
    values += [
        -1,
        -4,
        -32,
        0.4,
        *[0] * (7 + 10 + 1),
        *[0] * 6,
        *[0] * 20,
        0,
        np.log(1.5),
        0.8,
        np.log(0.1),
        0,
    ]
    return name, " ".join(map(str, values)).encode()


def test_gmacs_pin_replaces_starts_and_fixed_values_unless_it_is_turned_off():
    pin = values_file("gmacs.pin", sigma=0)
    document, _ = convert(run=run_file(pin=1), pin=pin)
    assert (document["natural_mortality"], document["recruitment"]["sd"]) == (0.3, 1)
    assert document["starts"] == {"pot_f_deviation_2001": 0.4}
    assert convert(run=run_file(), pin=pin) == convert(run=run_file())


def test_an_estimate_beyond_its_bound_is_not_moved_in_silence(tmp_path):
    files = changed("ctl", {"M base": at(2, 0.25), "pot 1": at(0, 3)})
    assessment = imported(tmp_path, files, estimates=values_file("gmacs.par"))
    assert assessment.fit("gmacs-estimates").parameters.estimate["natural_mortality"] == pytest.approx(0.3)
    pairs = ((f"toy.{kind}", text.encode()) for kind, text in files.items())
    start, _, bound = gmacs.convert(*pairs, estimates=values_file("gmacs.par"), stock="Toy").warnings
    assert start.startswith(place("ctl", "pot 1")) and bound.endswith("widens: natural_mortality")


def test_the_command_finds_the_files_and_warns_of_a_missing_pin(command, tmp_path):
    files = [
        run_file(),
        values_file("gmacs.par", 0),
        *((f"toy.{k}", text.encode()) for k, text in TOY.items()),
    ]
    for name, content in files:
        (tmp_path / name).write_bytes(content)
    out, estimates = tmp_path / "out", tmp_path / "gmacs.par"
    code, printed, warned = command(
        "import", "gmacs", tmp_path / "toy.dat", "--estimates", estimates, "--out", out
    )
    assert code == 0 and "OFL by the fitted catches' equation" in printed
    assert "log(sigma R) is 0, not -0.5 (toy.ctl, line 23)" in warned and "the units are inferred" in warned
    base = crablib.load(out)
    theirs = base.fit("gmacs-estimates")
    assert (base.settings.recruitment.sd, theirs.settings.recruitment.sd) == pytest.approx((np.exp(-0.5), 1))
    assert theirs.parameters.estimate[
        ["natural_mortality", "pot_f_deviation_2001"]
    ].tolist() == pytest.approx([0.3, 0.4])
    assert command("new", tmp_path / "next", "--from", out)[0] == 0
    (tmp_path / "gmacs.dat").unlink()
    code, _, error = command("import", "gmacs", tmp_path / "toy.dat", "--out", tmp_path / "other")
    assert code == 2 and "give --control" in error
