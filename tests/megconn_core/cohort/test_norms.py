"""From a cohort's folder to a result, without storing it in a case."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from megconn_core import store
from megconn_core.case.age import plain_years
from megconn_core.case.edits import editing_record
from megconn_core.case.record import Stated
from megconn_core.cli import build_commands, execute
from megconn_core.cohort.stored import current_summary
from megconn_core.errors import InputError
from megconn_core.findings import Severity, warning
from megconn_core.norms.api import build_job
from megconn_core.norms.building import build_norms
from megconn_core.norms.file import FORMAT_VERSION, read_norms
from megconn_core.phrases import say
from megconn_core.progress import silent
from megconn_core.readers.freesurfer import DESIKAN_KILLIANY
from megconn_core.report.dicom.cuts import usual_cut
from megconn_core.report.extent import extents
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.result.report_context import Acquisition
from support.examples import EXAMPLES
from support.norms import USUAL, compared, simulated_numbers, simulated_spectra, sources, store_controls, store_patient
from support.review import CENTER, simulated_review

TEMPORAL_L, TEMPORAL_R, HESCHL_R = 85, 86, 100 + DESIKAN_KILLIANY.index("transversetemporal")
AGES = list(range(55, 83, 2))


@pytest.fixture(scope="module")
def norms(tmp_path_factory):
    """By protocol, of ten controls."""
    built = {}

    def of(protocol):
        if protocol not in built:
            out = tmp_path_factory.mktemp(protocol)
            store_controls(out, [simulated_numbers(protocol, seed) for seed in range(10)])
            build_norms(out, out / "norms.npz")
            built[protocol] = read_norms(out / "norms.npz")
        return built[protocol]

    return of


@pytest.fixture(scope="module")
def aging(tmp_path_factory):
    """Fourteen controls whose theta doubles from 55 to 81 years, and one without an age."""
    results = [simulated_numbers("dementia", age, gain=trend(age)) for age in [*AGES, 70]]
    return store_controls(tmp_path_factory.mktemp("aging"), results, [*AGES, None])


def trend(age):
    return 2 ** ((age - 68) / 26)


def stated(result, kind="region"):
    found = result.summary["stated_findings"]
    return [(it["measure"], it["band"], it["region"], it["stated"]) for it in found if it["kind"] == kind]


def codes(result):
    return [each.code for each in result.findings]


def measures(result):
    return {row[0] for row in result.tables["deviations"].rows}


@pytest.mark.parametrize(
    ("protocol", "measure", "band", "region", "factor", "code", "words"),
    [
        ("tumor", "gmim_debiased", "beta", TEMPORAL_L, 0.3, "Temporal_Mid_L", "left middle temporal gyrus"),
        ("epilepsy", "node_degree", "theta", TEMPORAL_R, 3, "Temporal_Mid_R", "right middle temporal gyrus"),
        ("stroke", "itpc", "gamma", HESCHL_R, 0.3, "right transversetemporal", "right transverse temporal gyrus"),
        ("dementia", "pli", "theta", TEMPORAL_L, 3, "Temporal_Mid_L", "left middle temporal gyrus"),
        ("networks", "excess_rest", "beta", 2, 0.2, "seed L dFEF", "seed L dFEF"),
    ],
)
def test_a_planted_deviation_is_found_in_its_band_region_and_side(
    norms, protocol, measure, band, region, factor, code, words
):
    result = compared(norms(protocol), simulated_numbers(protocol, 50, (f"{measure}_{band}", region, factor)))
    direction = "higher" if factor > 1 else "lower"
    assert stated(result)[0] == (measure, band, code, direction)
    # A seed is a part of every other seed's mean.
    assert len(stated(result)) == 1 or protocol == "networks"
    assert all(part in result.statements[0] for part in (words, band, direction))
    assert "few-controls" in codes(result)
    assert result.key_maps == (f"{measure}_deviation_{band}",)
    shown, [found] = result.maps[result.key_map], result.mapped_findings
    assert found.sign == np.sign(factor - 1)
    outlined = result.outlines[found.outline].mask
    np.testing.assert_array_equal(outlined.data, shown.grid.to_volume(sources(protocol)[1] == region).data > 0)
    cut, is_left = usual_cut(replace(simulated_review(), masks={}), result, shown), code.endswith(("_L", "L dFEF"))
    assert cut.threshold == np.sign(factor - 1) * result.summary["limit_z"]
    np.testing.assert_array_equal(np.abs(shown.values) > abs(cut.threshold), sources(protocol)[1] == region)
    assert (shown.peak[0] < CENTER[0]) == is_left
    json.dumps(result.summary, allow_nan=False)

    healthy = compared(norms(protocol), simulated_numbers(protocol, 51))
    assert (healthy.summary["stated_findings"], healthy.key_map, len(healthy.key_maps)) == ([], None, 1)
    assert healthy.statements[0].startswith("No value deviates")
    assert all(usual_cut(simulated_review(), healthy, each).is_empty for each in healthy.maps.values())


@pytest.fixture(scope="module")
def spectral_norms(tmp_path_factory):
    """By protocol, of twelve controls with five bands."""
    built = {}
    for protocol in ("tumor", "dementia"):
        out = store_controls(tmp_path_factory.mktemp(protocol), [simulated_spectra(protocol, it) for it in range(12)])
        built[protocol] = build_norms(out, out / "norms.npz").norms
    return built


@pytest.mark.parametrize(
    ("protocol", "factors"),
    [
        ("tumor", {"lower_alpha": 0.25, "upper_alpha": 0.25, "beta": 0.25}),
        ("tumor", {"delta": 4}),
        ("dementia", {"alpha": 0.25, "beta": 0.25}),
        ("dementia", {"theta": 4}),
    ],
)
def test_one_change_is_told_once_in_its_own_bands_and_size(spectral_norms, protocol, factors):
    result = compared(spectral_norms[protocol], simulated_spectra(protocol, 50, factors, [TEMPORAL_L]))
    found, factor = result.summary["stated_findings"], next(iter(factors.values()))
    assert {(it["band"], it["stated"]) for it in found} == {(it, "higher" if factor > 1 else "lower") for it in factors}
    assert {it["region"] for it in found if it["kind"] == "region"} == {"Temporal_Mid_L"}
    assert [it["ratio"] for it in found if it["kind"] == "region"] == pytest.approx([factor] * len(factors), rel=0.25)
    assert len(result.statements) == 2
    table = result.tables["deviations"]
    assert any(row[1] not in factors and row[-2:] == ("no", "yes") for row in table.rows), "no echo passed the limit"
    assert {result.maps[name].band for name in result.key_maps} == set(factors)
    for each in result.mapped_findings:
        values = result.maps[each.map].values
        assert each.sign == np.sign(factor - 1)
        assert sources(protocol)[1][np.nanargmax(each.sign * values)] == TEMPORAL_L


def test_shares_alone_cannot_tell_added_slow_waves_from_lost_fast_ones(spectral_norms):
    for factors in ({"delta": 4, "theta": 4}, {"alpha": 0.25, "beta": 0.25, "gamma": 0.25}):
        result = compared(spectral_norms["dementia"], simulated_spectra("dementia", 50, factors, [TEMPORAL_L]))
        assert stated(result) == [("relative_power", "spectrum", "Temporal_Mid_L", "slower")]
        assert "cannot tell which bands" in result.statements[0]
        assert (result.key_map, result.mapped_findings[0].sign) == ("slowing_deviation_spectrum", 1)
    for protocol, its in spectral_norms.items():
        assert compared(its, simulated_spectra(protocol, 50)).summary["stated_findings"] == []


def test_what_a_hub_takes_from_other_regions_is_no_finding(norms):
    patient = simulated_numbers("epilepsy", 50, ("node_degree_theta", TEMPORAL_R, 8), gain=0.5)
    assert stated(compared(norms("epilepsy"), patient)) == [("node_degree", "theta", "Temporal_Mid_R", "higher")]


def test_connectivity_below_chance_is_no_loss_where_the_controls_have_none(tmp_path):
    def at_chance(seed):
        result = simulated_numbers("tumor", seed)
        result.maps["gmim_debiased_beta"].values[:] -= USUAL["tumor"]["gmim_debiased"]
        return result

    built = build_norms(store_controls(tmp_path, [at_chance(seed) for seed in range(10)]), tmp_path / "norms.npz")
    for value, expected in ((-0.02, []), (0.02, [("gmim_debiased", "beta", "Temporal_Mid_L", "higher")])):
        patient = at_chance(50)
        patient.maps["gmim_debiased_beta"].values[sources("tumor")[1] == TEMPORAL_L] = value
        assert stated(compared(built.norms, patient)) == expected


def reserved(result, code):
    return replace(result, findings=(warning(code, say("Odd.")),))


def test_what_the_patients_result_withholds_is_not_compared(norms):
    silent = simulated_numbers("stroke", 50, gain=0.3, response={"above_chance": False})
    pickup = reserved(simulated_numbers("stroke", 50, gain=3), "stimulus-artifact")
    for patient, words in ((silent, "no 40 Hz response"), (pickup, "pickup from the earphones")):
        with pytest.raises(InputError, match=words):
            compared(norms("stroke"), patient)

    filtered = compared(norms("dementia"), reserved(simulated_numbers("dementia", 50, gain=2), "high-pass"))
    assert (measures(filtered), filtered.summary["stated_findings"]) == ({"aec_c", "pli", "peak_hz"}, [])
    assert filtered.summary["not_compared"] == {"Relative power": "a filter has cut into the delta band"}
    peaks = {"theta": {"verdict": "no reproducible maximum"}}
    noise = compared(norms("epilepsy"), simulated_numbers("epilepsy", 50, ("node_degree_theta", 3, 8), peaks=peaks))
    assert (stated(noise), "node_degree_deviation_beta" in noise.maps) == ([], True)
    short_task = simulated_numbers("networks", 50, seconds={"rest": 300, "task": 60})
    assert measures(compared(norms("networks"), reserved(short_task, "too-short"))) == {"excess_rest"}


def test_controls_with_pickup_or_no_response_do_not_enter_the_norms(norms, tmp_path):
    results = [simulated_numbers("stroke", seed) for seed in range(10)]
    results.append(reserved(simulated_numbers("stroke", 10, gain=3), "stimulus-artifact"))
    results.append(simulated_numbers("stroke", 11, gain=0.3, response={"above_chance": False}))
    built = build_norms(store_controls(tmp_path, results), tmp_path / "norms.npz")
    assert [each.code for each in built.findings][:2] == ["control-left-out"] * 2
    np.testing.assert_array_equal(built.norms.blocks[0].sample.mean, norms("stroke").blocks[0].sample.mean)


def test_the_first_releases_coupling_beyond_leakage_is_neither_pooled_nor_compared(tmp_path):
    old = simulated_numbers("networks", 9, excess_definition=None)
    store_controls(tmp_path, [old, *(simulated_numbers("networks", seed) for seed in range(8))])
    # By this, a cohort's plan and its workers tell which cases to analyze again.
    with pytest.raises(InputError, match=r"out of date: .* earlier release"):
        current_summary(tmp_path / "cases/sub-00", "networks", {})
    built = build_norms(tmp_path, tmp_path / "norms.npz").norms
    assert compared(built, simulated_numbers("networks", 50)).summary["n_controls"] == 8
    seeds = built.controls.seeds | {"excess_definition": None}
    old_norms = replace(built, controls=replace(built.controls, seeds=seeds))
    for its, patient, who in (
        (built, old, "the patient again"),
        (old_norms, simulated_numbers("networks", 50), "the controls again, and build"),
        (old_norms, old, "the patient and the controls again"),
    ):
        with pytest.raises(InputError, match=f"Analyze {who}"):
            compared(its, patient)


def test_a_deviation_of_the_whole_brain_singles_out_no_region(norms):
    patient = simulated_numbers("dementia", 50)
    patient.maps["pli_theta"].values[:] = USUAL["dementia"]["pli"] * 1.045
    patient.maps["pli_theta"].values[TEMPORAL_L - 1] *= 1.05
    [block] = (it for it in norms("dementia").blocks if (it.measure, it.band) == ("pli", "theta"))
    sample = replace(block.sample, sd=np.where(np.array(block.places) == "global", 0.002, 0.1))
    result = compared(replace(norms("dementia"), blocks=(replace(block, sample=sample),)), patient)
    assert [it["region"] for it in result.summary["stated_findings"]] == ["global"]
    [extent] = extents(simulated_review(), result)
    assert (extent.outline.label, extent.threshold) == ("Whole brain", None)
    np.testing.assert_array_equal(extent.bounds.data, sources("dementia")[0].inside.data)


@pytest.mark.parametrize(("protocol", "measure"), [("tumor", "gmim_debiased"), ("epilepsy", "gmim")])
def test_connectivity_at_chance_can_be_lower_than_the_controls_but_never_higher(norms, protocol, measure):
    def found(factor, is_coupled):
        planted, coupled = (f"{measure}_beta", TEMPORAL_L, factor), {"theta": True, "beta": is_coupled}
        result = compared(norms(protocol), simulated_numbers(protocol, 50, planted, gmim_above_chance=coupled))
        assert not any(it.code == "not-compared" and it.severity is Severity.WARNING for it in result.findings)
        return [each[-1] for each in stated(result)]

    assert [found(3, True), found(3, False), found(0.3, False)] == [["higher"], [], ["lower"]]


@pytest.mark.parametrize(("side", "offset"), [("left", 0), ("right", 100)])
def test_a_strokes_loss_is_not_repeated_by_its_z_and_names_the_weaker_side(norms, side, offset):
    region = offset + DESIKAN_KILLIANY.index("bankssts")
    patient = simulated_numbers("stroke", 50, ("itpc_gamma", region, 0.3))
    only_z = simulated_numbers("stroke", 50, ("itpc_z_gamma", region, 0.3))
    table, of_z = (each.tables["desikan_killiany"] for each in (patient, only_z))
    rows = tuple((*row[:3], other[3]) for row, other in zip(table.rows, of_z.rows, strict=True))
    result = compared(norms("stroke"), replace(patient, tables={"desikan_killiany": replace(table, rows=rows)}))
    assert {it["measure"] for it in result.summary["stated_findings"]} == {"itpc", "itpc_laterality"}
    assert sum(f"weaker on the {side}" in each for each in result.statements) == 1
    assert [each[0] for each in stated(compared(norms("stroke"), only_z))] == ["itpc_z"]


def test_a_control_gives_the_values_that_its_result_does_not_withhold(tmp_path):
    results = [simulated_numbers("dementia", seed) for seed in range(9)]
    results[0] = reserved(results[0], "high-pass")
    built = build_norms(store_controls(tmp_path, results), tmp_path / "norms.npz")
    counts = {each.measure: each.sample.n.max() for each in built.norms.blocks}
    assert counts == {"relative_power": 8, "aec_c": 9, "pli": 9, "peak_hz": 9}
    assert "Some values of sub-00 were left out" in built.findings[-1].text


def test_the_table_holds_the_p_of_the_formula(norms):
    *controls, patient = (simulated_numbers("dementia", seed) for seed in (*range(10), 50))
    table = compared(norms("dementia"), patient).tables["deviations"]
    row = next(row for row in table.rows if row[:3] == ("relative_power", "theta", "Temporal_Mid_L"))
    row = dict(zip((column.name for column in table.columns), row, strict=True))
    *x, case = special.logit([float(it.maps["relative_power_theta"].values[84]) for it in (*controls, patient)])
    p = stats.ttest_ind([case], x).pvalue  # the pooled t test with a group of one
    assert (row["p"], row["expected"]) == pytest.approx((p, special.expit(np.mean(x))))
    assert row["p_corrected"] == pytest.approx(min(1, p * len(table.rows)))


def test_age_is_allowed_for_and_never_guessed(aging, tmp_path):
    built = build_norms(aging, tmp_path / "norms.npz")
    assert (built.norms.controls.n, built.norms.controls.ages) == (14, (55, 81))
    assert built.findings[0].text == "sub-14 was left out: no age is given."
    old = simulated_numbers("dementia", 1, gain=trend(80))
    assert not stated(fitting := compared(built.norms, old, 80))
    assert "adjusted to 80 years" in fitting.statements[-1]
    assert ("relative_power", "spectrum", "global", "slower") in stated(compared(built.norms, old, 56), "global")
    assert ("other-age" in codes(fitting), "other-age" in codes(compared(built.norms, old, 90))) == (False, True)
    with pytest.raises(InputError, match="adjusted for age, and the patient's age is not known"):
        compared(built.norms, old)

    few = build_norms(aging, tmp_path / "norms.npz", without=["sub-00", "sub-01", "sub-02"])
    assert "that needs 12 controls" in few.findings[0].text
    assert "not adjusted for age" in compared(few.norms, old, 80).statements[-1]
    with pytest.raises(InputError, match="of people of 61 to 81 years, and the patient's age is not known"):
        compared(few.norms, old)


def test_norms_of_other_ages_are_refused(aging, norms, tmp_path, capsys):
    adults, healthy = build_norms(aging, tmp_path / "norms.npz").norms, simulated_numbers("dementia", 1)
    children = replace(adults, controls=replace(adults.controls, ages=(8, 14), age_adjusted=False))
    for its, age in ((adults, 44), (adults, 92), (children, 6), (children, 16), (children, 20)):
        with pytest.raises(InputError, match="Use norms whose controls include that age"):
            compared(its, healthy, age)
    assert all("other-age" in codes(compared(its, healthy, age)) for its, age in ((adults, 45), (children, 7)))
    assert "age-unknown" in codes(compared(norms("dementia"), healthy, 40))
    with pytest.raises(InputError, match="is a child, and the controls' ages are not known"):
        compared(norms("dementia"), healthy, 9)

    with editing_record(case := store_patient(tmp_path / "case", healthy), "Test") as record:
        record.inputs.meg[0].stated = Stated(birth_date="2015-03-01")
        record.inputs.meg[0].acquisition = Acquisition(date="2024-09-01", system="MEGIN")
    assert execute(build_commands(None), ["norms", "apply", str(case), str(tmp_path / "norms.npz")]) == 2
    assert "9.5 years old, and the controls were 55 to 81" in capsys.readouterr().err
    assert not (case / "results/norms_dementia").exists()


def test_only_a_plain_number_of_years_is_an_age():
    assert [plain_years(it) for it in ("72", " 72 years", "7,5 y", "72 y/o", "072Y")] == [72, 72, 7.5, 72, 72]
    assert not any(map(plain_years, ("", "18 months", "70s", "60-65", "1953", "0", "-4", "about 70", "018M", "nan")))


def test_what_does_not_fit_is_refused_with_the_reason(norms):
    patient = simulated_numbers("tumor", 50)
    short = replace(patient, findings=(warning("too-short", say("Too short.")),))
    for result, options, words in (
        (patient, {"settings": {"grid_mm": 6}}, "grid_mm is 6.0 here and 4.0 in the norms"),
        (patient, {"recording": "recording of sub-03"}, "one of the controls"),
        (simulated_numbers("tumor", 50, simulated=False), {}, "simulated controls, and the patient is real"),
        (short, {}, "too short"),
        (patient, {"system": "CTF"}, "recorded on CTF, and the controls on MEGIN"),
        (simulated_numbers("networks", 50, seeds=["a", "b"]), {}, "other seeds"),
        (simulated_numbers("networks", 50, excess_definition=None), {}, "An earlier release analyzed the patient"),
        (simulated_numbers("stroke", 50, n_trials=80), {}, "has 80 clean trials, and the controls had 180"),
    ):
        with pytest.raises(InputError, match=words):
            compared(norms(result.protocol), result, **options)
    assert compared(norms("tumor"), patient, settings={"start_s": 5})


def test_what_differs_for_other_reasons_than_the_brain_is_left_out_and_named(norms):
    def tumor(**changes):
        return compared(norms("tumor"), simulated_numbers("tumor", 50, **changes))

    everything, other = measures(tumor()), tumor(quality={"noise_model": "empty room", "anatomy": "patient"})
    assert everything - measures(other) == {"nai"}
    assert other.summary["not_compared"] == {"NAI": "the noise model differs"}
    assert everything - measures(tumor(seconds_used=150)) == {"gmim_debiased"}
    assert everything == measures(tumor(seconds_used=900))
    assert measures(compared(norms("epilepsy"), simulated_numbers("epilepsy", 50, seconds_used=900))) == {"nai"}
    shifted = tumor(bands={"theta": [4.0, 6.0], "beta": [13.0, 30.0]})
    assert ({each.band for each in shifted.maps.values()}, "other-bands" in codes(shifted)) == ({"beta"}, True)


def test_a_resected_region_is_no_finding(norms):
    grid, labels = sources("tumor")
    cavity, style = grid.to_volume(labels == TEMPORAL_L), MaskStyle("Cavity", MaskRole.RESECTION, "#ffffff")
    patient = simulated_numbers("tumor", 50, ("nai_beta", TEMPORAL_L, 0.1))
    result = compared(norms("tumor"), patient, masks={"cavity": cavity}, mask_styles={"cavity": style})
    assert not stated(result)
    assert np.isnan(result.maps["nai_deviation_beta"].values[labels == TEMPORAL_L]).all()


def test_unfit_controls_are_left_out_and_an_odd_one_raises_the_limit(tmp_path):
    results = [simulated_numbers("dementia", seed) for seed in range(10)]
    results[0] = simulated_numbers("dementia", 0, ("pli_beta", 7, 8))
    results[1] = replace(results[1], findings=(warning("too-short", say("Too short.")),))
    store_controls(tmp_path, results, group="", recordings=[*"abcdefghi", "c"])
    with pytest.raises(InputError, match="If all are controls, say so"):
        build_norms(tmp_path, tmp_path / "norms.npz")
    said = "\n".join(build_job(tmp_path, silent, str(tmp_path / "norms.npz"), ""))
    for words in (
        "of 8 simulated",
        "sub-01 was left out: the recording is too",
        "same recording as sub-02",
        "sub-00 (z",
    ):
        assert words in said
    assert "limit-raised" in codes(compared(read_norms(tmp_path / "norms.npz"), simulated_numbers("dementia", 50)))
    for options, words in (
        ({"everyone": True, "without": ["sub-00"]}, "at least 8 controls, and there are 7.*Add at least 1 more"),
        ({"everyone": True, "without": ["nobody"]}, "no subject nobody"),
        ({"group": "healthy"}, "no group “healthy”"),
    ):
        with pytest.raises(InputError, match=words):
            build_norms(tmp_path, tmp_path / "other.npz", **options)


def test_the_file_names_nobody_and_replaces_nothing_else(aging, tmp_path):
    build_norms(aging, path := tmp_path / "norms.npz")
    with zipfile.ZipFile(path) as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert not any(word.encode() in content for word in ("sub-", "recording of", "raw.fif", aging.name))
    (notes := tmp_path / "notes.txt").write_text("mine")
    for target, words in ((notes, "not a norms file"), (notes / "norms.npz", "could not be written")):
        with pytest.raises(InputError, match=words):
            build_norms(aging, target)
    assert notes.read_text() == "mine"


def format_1(path, arrays=([9], [10.0], [0.5], [0.0]), **changes):
    """As docs/reference/norms.md describes it. Every later release must read this."""
    sample = {"n": 0, "mean": 1, "sd": 2, "slope": 3, "covariate_mean": 3, "covariate_squares": 3}
    block = {"measure": "peak_hz", "band": "", "transform": {"kind": "none", "center": 0, "scale": 1}}
    controls = {"group": "", "n": 9, "simulated": True, "ages": None, "age_adjusted": False, "systems": ["MEGIN"]}
    controls |= {"noise_models": ["sensor type"], "anatomies": ["patient"], "seconds": [300, 300], "trials": None}
    controls |= {"bands": {"theta": [[4, 4], [8, 8]]}, "seeds": {}, "recordings": [], "limit_z": 0}
    tree = {"format": "megconn norms", "format_version": 1, "protocol": "dementia", "settings": {"n_epochs": 10}}
    tree |= {"made_by": "0.1.0", "controls": controls, "blocks": [block | {"places": ["global"], "sample": sample}]}
    np.savez(path, *map(np.array, arrays), tree=np.frombuffer(json.dumps(tree | changes).encode(), np.uint8))
    return path


def test_format_1_is_read_and_a_newer_or_damaged_file_is_refused(tmp_path):
    path, patient = tmp_path / "norms.npz", simulated_numbers("dementia", 50, peak_hz=7.0)
    [found] = compared(read_norms(format_1(path)), patient).summary["stated_findings"]
    assert found["t"] == pytest.approx(-3 / (0.5 * np.sqrt(10 / 9)))
    for changes, words in (
        ({"format_version": 3, "blocks": "other"}, "format 3, and this megconn reads up to 2"),
        ({"format": "other"}, "not a norms file"),
        ({"arrays": ([9, 9], [10.0], [0.5], [0.0])}, "damaged"),
        ({"controls": {"n": "nine"}}, "damaged"),
    ):
        with pytest.raises(InputError, match=words):
            read_norms(format_1(path, **changes))
    path.write_bytes(path.read_bytes()[:200])
    for unreadable in (path, tmp_path / "missing.npz", tmp_path):
        with pytest.raises(InputError, match="not a norms file"):
            read_norms(unreadable)


def example(version):
    return EXAMPLES / f"norms-format-{version}.npz"


def leaves(tree, at=()):
    """Of a JSON value, by their paths."""
    if not isinstance(tree, dict | list):
        return {at: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {path: leaf for key, branch in branches for path, leaf in leaves(branch, (*at, key)).items()}


def stored_leaves(path):
    """With each of a sample's arrays in the place of its number."""
    with np.load(path) as archive:
        found = leaves(json.loads(archive["tree"].tobytes()))
        return {at: archive[f"arr_{leaf}"].tolist() if "sample" in at else leaf for at, leaf in found.items()}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_format_has_an_example_that_opens_whole(version, tmp_path):
    assert example(version).is_file(), "Add one with support.norms.write_example, and keep the earlier ones."
    store.save(tmp_path / "again.npz", read_norms(example(version)))
    stored, read = stored_leaves(example(version)), stored_leaves(tmp_path / "again.npz")
    assert stored["format_version",] == version
    assert stored.items() <= read.items()
    assert version < FORMAT_VERSION or read == stored, "A new field needs a higher FORMAT_VERSION."


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_formats_example_gives_the_same_numbers(version):
    """They are those of a regression on age, with one more column for the patient."""
    norms, patient = read_norms(example(version)), simulated_numbers("dementia", 0, peak_hz=9.0, occipital_peak_hz=10.0)
    for shown in patient.maps.values():
        shown.values[:] = USUAL["dementia"][shown.measure]
    theta = patient.maps["relative_power_theta"].values
    theta[:], theta[TEMPORAL_L - 1] = 0.2 * trend(72), 0.5
    result = compared(norms, patient, 72, settings=norms.settings)
    assert ("unscreened-controls" in codes(result)) == (version == 1)
    # Of two shares, neither can be named.
    assert stated(result) == [("relative_power", "spectrum", "Temporal_Mid_L", "slower")]
    assert (result.summary["n_tests"], result.summary["limit_z"]) == (620, 4.0)

    table = result.tables["deviations"]
    rows = {row[:3]: dict(zip((column.name for column in table.columns), row, strict=True)) for row in table.rows}
    for key, numbers in {
        ("relative_power", "theta", "Temporal_Mid_L"): (0.229253, 22.0508, 4.44950e-11),
        ("aec_c", "beta", "Temporal_Mid_L"): (0.500408, -0.238830, 0.815267),
        ("pli", "beta", "Temporal_Mid_L"): (0.102437, -0.441470, 0.666722),
        ("peak_hz", "", "global"): (10.2168, -2.05692, 0.0621079),
    }.items():
        assert [rows[key][name] for name in ("expected", "t", "p")] == pytest.approx(numbers, rel=1e-5, abs=0)
