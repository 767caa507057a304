"""Repeated measures, against the classical tests and a simulation's truth."""

import numpy as np
import pandas as pd
import pytest
import sample_files as files
from margins import most_errors
from scipy import stats
from subject_helpers import N_BUMPS, REGION, normal, selector, smooth

from skfdrsmooth import audit_fdr, region_table
from skfdrsmooth.baselines import BenjaminiHochberg
from skfdrsmooth.exceptions import InputWarning
from skfdrsmooth.io import read_map

WHO, AFTER = np.arange(32) // 2, np.arange(32) % 2
X = 3 * normal(16, 1)[WHO] + normal(32) + np.outer(AFTER, REGION)
CHANGE, PATIENT = X[1::2] - X[::2], np.arange(16) % 2 == 1


def z_of(test):
    return np.sign(test.statistic) * stats.norm.isf(test.pvalue / 2)


def test_two_visits_give_the_paired_test_in_any_order_of_rows():
    fitted, of_changes = selector().fit(X, AFTER, groups=WHO), selector().fit(CHANGE)
    np.testing.assert_allclose(fitted.z_, z_of(stats.ttest_rel(X[1::2], X[::2])))
    np.testing.assert_allclose(fitted.effect_, CHANGE.mean(axis=0))
    np.testing.assert_allclose(fitted.qvalues_, of_changes.qvalues_, atol=1e-3)
    order = np.random.default_rng(0).permutation(32)
    names = [f"s{who}" for who in WHO[order]]
    np.testing.assert_allclose(selector().fit(X[order], AFTER[order], groups=names).z_, fitted.z_)


def test_a_target_between_subjects_is_tested_on_their_means():
    means = (X[::2] + X[1::2]) / 2
    fitted = selector().fit(X, PATIENT[WHO], groups=WHO)
    np.testing.assert_allclose(fitted.z_, z_of(stats.ttest_ind(means[PATIENT], means[~PATIENT])))
    assert (
        "True (8 subjects) minus False (8 subjects), on each subject's mean" in fitted.description_
    )
    np.testing.assert_allclose(selector().fit(X, groups=WHO).z_, z_of(stats.ttest_1samp(means, 0)))


def test_group_by_time_compares_the_groups_changes():
    design = pd.DataFrame({"who": WHO, "after": AFTER, "group": PATIENT[WHO]})
    asked = {"formula": "group * after", "target": "group:after", "repeated": "who"}
    z = read_map(X, subjects=True, design=design, **asked).z
    np.testing.assert_allclose(z, z_of(stats.ttest_ind(CHANGE[PATIENT], CHANGE[~PATIENT])))


def test_a_missed_visit_does_not_block_the_test_of_the_groups():
    design = pd.DataFrame({"who": WHO, "after": AFTER, "group": PATIENT[WHO]})[:-1]
    asked = {"subjects": True, "design": design, "target": "group", "repeated": "who"}
    whole, plain = (
        read_map(X[:-1], formula=f, **asked).z for f in ("group * after", "group + after")
    )
    np.testing.assert_allclose(whole, plain)


def test_three_conditions_give_hotellings_test():
    data = normal(36) * np.resize([1, 1, 3], 36)[:, None]
    fitted = selector().fit(data, np.arange(36) % 3, groups=np.arange(36) // 3)
    for node in range(5):
        changes = np.diff(data[:, node].reshape(12, 3))
        mean = changes.mean(axis=0)
        statistic = 12 * mean @ np.linalg.solve(np.cov(changes.T), mean) * 10 / 22
        assert fitted.z_[node] == pytest.approx(stats.norm.isf(stats.f.sf(statistic, 2, 10)))


def unequal_visits(seed):
    """Return noise in which subjects differ in level and in slope. Patients have more visits."""
    n_visits = np.resize([4, 1, 5, 2, 3, 2], 24)
    who, time = np.repeat(np.arange(24), n_visits), np.hstack([*map(np.arange, n_visits)])
    noise = 2 * smooth(24, seed)[who] + 0.4 * time[:, None] * smooth(24, seed + 100)[who]
    return noise + smooth(len(who), seed + 200), who, time


def test_the_effect_within_subjects_is_that_of_the_model_with_a_level_for_each():
    data, who, time = unequal_visits(0)
    dose = np.random.default_rng(0).normal(size=len(who)) + time
    fitted = selector(target="slope").fit(data, time, confounds=dose, groups=who)
    model = np.column_stack([time, dose, np.eye(24)[who]])
    np.testing.assert_allclose(fitted.effect_, np.linalg.lstsq(model, data, rcond=None)[0][0])
    assert "within the 20 subjects in whom it varies (68 maps of 24" in fitted.description_


@pytest.mark.parametrize(("name", "size"), [("group", 3.0), ("time", 0.55), ("condition", 1.6)])
def test_fdr_holds_with_power_on_unequal_visits(name, size):
    select = selector(target="slope" if name == "time" else "groups")
    plain = BenjaminiHochberg(fdr=0.05, side="positive" if name == "condition" else "both")
    n_alarms, rows = 0, []
    for seed in range(30):
        noise, who, time = unequal_visits(seed)
        y = {"group": 1 - who % 2, "time": time, "condition": time % 3}[name]
        n_alarms += select.fit(noise, y, groups=who).discoveries_.any()
        carrier = y if name == "time" else y == 1
        found = select.fit(noise + size * np.outer(carrier, REGION), y, groups=who).discoveries_
        false = found[~REGION].sum() / max(found.sum(), 1)
        rows.append([false, found[REGION].mean(), plain.fit_predict(select.z_)[REGION].mean()])
    fdr, power, plain_power = np.mean(rows, axis=0)
    assert n_alarms <= stats.binom.ppf(0.995, 30, 0.05)
    assert fdr <= most_errors(0.05, 30, N_BUMPS)
    assert power > plain_power > 0.05


def test_the_audit_and_the_bounds_take_the_subject_as_the_unit():
    noise, who, time = unequal_visits(0)
    for y in who % 2, time > 0:
        assert audit_fdr(selector(), noise, y, groups=who, n_resamples=10).interval[0] < 0.05
    fitted = selector().fit(X + np.outer(AFTER, REGION), AFTER, groups=WHO)
    assert 40 < region_table(fitted)["at_least_true"].sum() <= REGION.sum()


def test_a_node_that_never_changes_is_not_tested_and_a_gap_costs_only_its_subject():
    data = np.float32(X)
    data[:, 0], data[:, 1], data[0, 2] = 0.1, 0.1 * (WHO + 7), np.nan
    fitted = selector(target="slope").fit(data, AFTER / 3, groups=WHO)
    assert np.isnan(fitted.z_[:2]).all()
    assert fitted.z_[2] == pytest.approx(z_of(stats.ttest_1samp(CHANGE[1:, 2], 0)), rel=0.01)


def test_one_subject_spelt_in_two_ways_is_noticed():
    with pytest.warns(InputWarning, match="'S0', 's0'"):
        selector().fit(X, AFTER, groups=["S0", *(f"s{who}" for who in WHO[1:])])


def test_a_target_that_varies_in_few_subjects_says_so():
    with pytest.raises(ValueError, match="3, in whom the target varies, can be rearranged"):
        selector().fit(X, np.where(WHO < 3, AFTER, PATIENT[WHO]), groups=WHO)


@pytest.mark.usefixtures("in_empty_folder")
def test_files_of_visits_are_paired_by_subject_and_session():
    people = pd.DataFrame({"participant_id": [f"sub-{who:02}" for who in WHO]})
    people["session"] = np.array(["pre", "post"])[AFTER]
    names = people.participant_id + "_ses-" + people.session + ".nii"
    paths = sorted(files.image(n, row.reshape(12, 12, 4)) for n, row in zip(names, X, strict=True))
    asked = {"subjects": True, "design": files.table(**people), "target": "session"}
    with pytest.raises(ValueError, match="repeated="):
        read_map(paths, **asked)
    study = read_map(paths, **asked, repeated="participant_id", contrast=("post", "pre"))
    np.testing.assert_allclose(study.z, z_of(stats.ttest_rel(X[1::2], X[::2])), atol=1e-4)
    asked["design"] = people.assign(session=np.array(["one", "two"])[AFTER])
    with pytest.warns(InputWarning, match="paired with its rows of the design by order"):
        read_map(paths, **asked, repeated="participant_id")
