"""A GMACS projection file as the control rule and the conditions of the coming year."""

from crablib.errors import InputError
from crablib.inputs.gmacs.draft import Draft, file_name
from crablib.inputs.gmacs.projection_file import Rule
from crablib.names import listing, spans

_SETTLED_AFTER = 12  # mean lifetimes


def add_advice(draft: Draft) -> None:
    rule, last = draft.model.rule, draft.data.years[-1]
    directed = _mark_directed(draft, rule)
    if rule is None:
        draft.settings["management"] = {"bmsy_years": [[draft.data.years[0], "last"]]}
        draft.assume(
            "control_rule",
            "The Tier 4 defaults",
            "No projection file was given. BMSY is the mean MMB of all years, FMSY is M, alpha is 0.1 and "
            "beta is 0.25. Bycatch F is its geometric mean over all years, and no ABC is set.",
            kind="assumed",
        )
        return

    def period(years: range) -> list[int | str]:
        return ["last", "last"] if years[0] == last else draft.period(years[0], years[-1])

    # Recruits are dated by the year that starts with them, which is the one after GMACS's.
    recruited = [draft.period(rule.recruitment[0] + 1, rule.recruitment[-1] + 1, last + 1)]
    of_tier = {
        3: {"recruitment_years": recruited, "spawning_share": rule.spr},
        4: {"bmsy_years": [period(rule.recruitment)], "recruitment_years": recruited, "gamma": rule.gamma},
    }
    limits = {"alpha": rule.alpha, "beta": rule.beta, "buffer": 1 - rule.abc_share}
    limits["beta_before_fishing"] = True
    draft.assume(
        "beta_before_fishing",
        "The directed fishery closes only if MMB would be below the limit without it",
        f"The limit is {rule.beta:.0%} of the BMSY proxy, and GMACS compares it with the MMB that a closed "
        "season would leave. Where MMB is measured after the fishery, that allows a catch that takes the "
        "stock below the limit, which crablib's own rule does not.",
    )
    draft.settings["management"] = {"tier": rule.tier, **of_tier.get(rule.tier, {}), **limits}
    growth_year = "last" if rule.growth_year == last else rule.growth_year
    draft.settings["projection"] = {
        "bycatch_years": period(rule.fishing),
        "mortality_years": period(rule.mortality),
        "season_years": period(rule.timing),
        "selectivity_years": period(rule.selectivity),
        "biology_year": growth_year,
        "weights_year": growth_year,
    }
    for fleet, fishing in enumerate(draft.model.fishing):
        if fishing.deviations:
            _project_discards(draft, rule, fleet)
    _add_conventions(draft, rule, directed)
    _add_future(draft, rule)


def _add_future(draft: Draft, rule: Rule) -> None:
    name, future = file_name(rule.place.rpartition(",")[0]), rule.future
    title = "The projections do not follow the projection file"
    reason = f"The settings for long-term projections in {name} could not be read, and none is imported."
    if future:
        draft.report["recruitment_lag"] = future.lag + 1
        drawn = "Its stock-recruit curve or constant recruitment is not imported: past recruits are drawn."
        if years := future.recruitment:
            title = "The projections follow the projection file only in their recruitment"
            period = draft.period(years[0] + 1, years[-1] + 1, draft.data.years.stop)
            draft.settings["management"]["future_recruitment_years"] = [period]
            drawn = f"It draws recruits from {spans(years)}, which is {spans(y + 1 for y in years)} here."
        reason = (
            f"Recruits are dated a year later than in GMACS, so the years from mating to recruitment are "
            f"{future.lag} in {name} and {future.lag + 1} here. {drawn} These are not imported: its last "
            "year, rates of fishing, harvest rules, state strategy, switch for bycatch, number of "
            "replicates, fixed BMSY and periods for mean conditions, in place of which the OFL's periods "
            "hold."
        )
    draft.assume("projections", title, reason, kind="assumed")


def _mark_directed(draft: Draft, rule: Rule | None) -> list[str]:
    fleets = draft.settings["fleets"]
    landing = [each["fleet"] for each in draft.settings["catches"].values() if each["kind"] == "retained"]
    named = [draft.names[fleet] for fleet in rule.directed] if rule else landing
    if not (directed := [name for name in fleets if name in named]):
        cause = "no fleet with a catch is marked as directed" if rule else "no fleet has a retained catch"
        raise InputError(f"{rule.place if rule else draft.data.name}: {cause}, so there can be no OFL")
    for name in directed:
        fleets[name] = {"directed": True} | fleets[name]
    return directed


def _project_discards(draft: Draft, rule: Rule, fleet: int) -> None:
    """GMACS averages discard mortality over the selectivity's years; one without a catch row has none."""
    name, years, times = draft.names[fleet], rule.selectivity, draft.model.fishing[fleet].deviations
    settings, fished = draft.settings["fleets"][name], {year for year, _ in times}
    count, words = len(fished & set(years)), draft.words(name)
    will_fish = settings.get("directed") or fished & set(rule.fishing)
    if will_fish and settings["handling_mortality"] and count < len(years):
        settings["idle_years_spare_discards"] = True
        draft.assume(
            f"{name}_projected_discards",
            f"The OFL counts {f'only {count / len(years):.0%} of the' if count else 'no'} deaths "
            f"among the discards of the {words}",
            f"GMACS averages discard mortality over {years[0]} to {years[-1]}, and counts a year without a "
            f"catch record as zero. The fleet has records in {count or 'none'} of those years.",
            {f"fleets.{name}.idle_years_spare_discards": False},
            f"Discard mortality in the {words} as in the catch data",
        )


def _add_conventions(draft: Draft, rule: Rule, directed: list[str]) -> None:
    times = dict(zip(draft.names, (each.deviations for each in draft.model.fishing), strict=True))
    draft.convention(
        "ofl_swaps_rates",
        "The OFL's catch has another equation than the fitted catches",
        "In continuous seasons GMACS computes it with the rate of capture, where the fitted catches and "
        "survival have the rate of death; in instantaneous seasons it does the reverse. The two differ most "
        "where many crab are caught and put back alive.",
        "The OFL by the equation of the fitted catches",
        name="projected_catch",
    )
    if any(len({season for _, season in each}) > 1 for each in times.values()):
        draft.convention(
            "full_f_in_every_season",
            "In the coming year a fleet has its whole F in every season in which it ever fished",
            "GMACS keeps one mean F a fleet, from each year's last season of fishing, and applies it in each "
            "of those seasons.",
            "Each season with its own mean F",
        )
    idle = [
        draft.words(name)
        for name, each in times.items()
        if any(
            (year in rule.fishing or name in directed) and (rule.growth_year, at) not in each
            for year, at in each
        )
    ]
    if rule.tier == 3 and idle:
        draft.convention(
            "equilibrium_fleets_of_biology_year",
            f"FMSY and BMSY allow only for the fleets and seasons with a catch in {rule.growth_year}",
            "GMACS takes them from the projection file's year for growth. That leaves out some or all of the "
            f"fishing of the {listing(idle)}.",
            "FMSY and BMSY with every fleet at its mean F",
        )
    years = draft.control.equilibrium_years
    if rule.tier == 3 and years * draft.settings["natural_mortality"] < _SETTLED_AFTER:
        draft.assume(
            "exact_equilibrium",
            "FMSY and BMSY are those of an exact equilibrium",
            f"GMACS takes the stock after {years} years from none, which may be too few for it to settle. "
            "Its reference points and OFL may then differ from these.",
        )
    if rule.tier == 4 and len(directed) > 1 and (draft.versions[-1] < 18 or draft.doubt_about(18)):
        is_full, setting = draft.versions[-1] < 18, "full_f_for_each_directed_fleet"
        titles = "The directed fleets share FMSY", "Each directed fleet has the whole of FMSY"
        draft.conventions[setting] = is_full
        reason = "From 2.20.18 GMACS shares it in proportion to their mean F." + draft.doubt_about(18)
        draft.assume(
            setting, titles[is_full], reason, {f"conventions.{setting}": not is_full}, titles[not is_full]
        )
