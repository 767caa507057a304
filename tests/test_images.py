import gzip
import pickle

import nibabel
import numpy as np
import pytest
from command_helpers import AFFINE, save_volume, volume_z
from scipy import stats

from skfdrsmooth import AltEstimator, FDRSmoother, region_table, threshold_image
from skfdrsmooth.graphs import grid_graph

Z = volume_z()
INSIDE = Z != 0


def image(values=Z, affine=AFFINE):
    return nibabel.Nifti1Image(np.asarray(values, dtype=np.float32), affine)


def test_images_hold_the_fit_of_the_voxels_that_have_data():
    model = threshold_image(image(), fdr=0.05, penalty=0.5)
    plain = FDRSmoother(grid_graph(INSIDE), fdr=0.05, penalty=0.5).fit(Z[INSIDE])
    assert plain.discoveries_.sum() > 50
    for result, values, background in [
        (model.discoveries_img_, Z[INSIDE] * plain.discoveries_, 0),
        (model.prior_img_, plain.prior_, 0),
        (model.posterior_img_, plain.posterior_, 0),
        (model.qvalues_img_, plain.qvalues_, 1),
    ]:
        np.testing.assert_array_equal(result.affine, AFFINE)
        np.testing.assert_allclose(result.get_fdata()[INSIDE], values, atol=1e-6)
        assert (result.get_fdata()[~INSIDE] == background).all()


def test_images_follow_a_refit_and_survive_pickling():
    model = threshold_image(image())
    before = model.discoveries_.sum()
    model = pickle.loads(pickle.dumps(model)).set_params(fdr=0.001).fit(model.z_)
    assert np.count_nonzero(model.discoveries_img_.get_fdata()) == model.discoveries_.sum() < before


@pytest.mark.parametrize("name", ["a.nii", "a.NII.GZ", "a.Nii", "a.Nii.Gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_one_volume_with_a_nan_background_reads_as_the_plain_map(tmp_path, name, kind):
    data = kind(np.where(INSIDE, Z, np.nan)[..., None], AFFINE).to_bytes()
    (tmp_path / name).write_bytes(gzip.compress(data) if name.count(".") == 2 else data)
    np.testing.assert_array_equal(threshold_image(tmp_path / name).z_, Z[INSIDE])


def test_scaled_integers_keep_their_values_and_their_background(tmp_path):
    nibabel.Nifti1Image(Z, AFFINE, dtype=np.int16).to_filename(tmp_path / "a.nii")
    assert nibabel.load(tmp_path / "a.nii").get_fdata()[0, 0, 0] != 0
    model = threshold_image(tmp_path / "a.nii")
    np.testing.assert_allclose(model.z_, Z[INSIDE], atol=1e-3)
    assert model.qvalues_img_.get_data_dtype() == np.float32


def test_results_keep_the_space_codes_but_do_not_claim_to_be_t_maps():
    given = image()
    given.set_sform(AFFINE, "mni")
    given.set_qform(AFFINE, "scanner")
    given.header["descrip"] = "SPM{T_[20.0]}"
    header = threshold_image(given).discoveries_img_.header
    assert (header["sform_code"], header["qform_code"], header["descrip"]) == (4, 1, b"")


@pytest.mark.parametrize(
    ("header", "given"),
    [
        ({"descrip": "SPM{T_[12.0]} - contrast 1: faces"}, {}),
        ({"intent_code": 3, "intent_p1": 12}, {"statistic": "t"}),
        ({}, {"df": 12}),
    ],
)
def test_t_maps_are_converted_with_their_degrees_of_freedom(tmp_path, header, given):
    model = threshold_image(save_volume(tmp_path / "t.nii", Z, **header), **given)
    np.testing.assert_allclose(model.z_, stats.norm.isf(stats.t.sf(Z[INSIDE], 12)), atol=1e-5)


def test_overruling_the_header_is_announced(tmp_path):
    path = save_volume(tmp_path / "t.nii", Z, descrip="SPM{T_[12.0]}")
    with pytest.warns(UserWarning, match="holds t statistics"):
        np.testing.assert_array_equal(threshold_image(path, statistic="z").z_, Z[INSIDE])
    with pytest.warns(UserWarning, match="12 degrees of freedom, but 30"):
        threshold_image(path, df=30)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.AnalyzeImage])
def test_an_unknown_orientation_is_announced(tmp_path, kind):
    kind(Z, None).to_filename(tmp_path / "a.img")
    with pytest.warns(UserWarning, match="orientation is unknown"):
        threshold_image(tmp_path / "a.img")


@pytest.mark.parametrize("statistic", ["p", "log10p"])
def test_a_p_value_near_one_is_never_a_discovery(statistic):
    p = stats.norm.sf(Z.astype(float))
    p[8:12, 3:8, 2:6] = 1 - 1e-6
    values = np.where(INSIDE, p if statistic == "p" else -np.log10(p), 0)
    found = threshold_image(image(values), statistic=statistic).discoveries_img_.get_fdata()
    assert found[4, 5, 3] == pytest.approx(9, abs=1e-4)
    assert not found[8:12, 3:8, 2:6].any()


@pytest.mark.parametrize(("background", "said"), [(0, "too small to store"), (1, "exactly 1")])
def test_a_doubtful_background_in_a_p_map_is_announced(background, said):
    p = np.where(INSIDE, stats.norm.sf(Z), background)
    p[4, 5, 3] = background
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        threshold_image(image(p), statistic="p")
    assert any(said in str(warning.message) for warning in caught)


def test_any_non_zero_mask_value_is_inside_in_whatever_order_it_is_stored():
    mask = np.where(INSIDE, -0.5, np.nan)
    mask[9:] = 0
    for stored in image(mask), image(mask).as_reoriented([[1, -1], [0, 1], [2, 1]]):
        model = threshold_image(image(), mask_img=stored)
        np.testing.assert_array_equal(model.z_, Z[:9][INSIDE[:9]])


def test_empty_voxels_in_the_mask_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match=f"covers {(~INSIDE).sum()} empty voxels"):
        model = threshold_image(image(), mask_img=image(np.ones(Z.shape)))
    assert len(model.z_) == INSIDE.sum()


@pytest.mark.parametrize(
    ("stat", "given", "said"),
    [
        (image(), {"mask_img": image(INSIDE[1:])}, "13 x 13 x 9, not 14 x 13 x 9"),
        (image(), {"mask_img": image(INSIDE, np.eye(4))}, "another space"),
        (image(), {"mask_img": image(~INSIDE)}, "none has data"),
        (image(), {"statistic": "t"}, "df="),
        (image(), {"statistic": "z", "df": 3}, "belong to t"),
        (image(), {"statistic": "r"}, "must be one of"),
        (image(), {"alpha": 0.1}, "Invalid parameter 'alpha'"),
        (image(INSIDE / 2), {"statistic": "log10p", "alternative": AltEstimator()}, "no sign"),
        (image(np.stack([Z, Z], axis=-1)), {}, "2 maps .* volume="),
        (image(Z * 0), {}, "no statistic"),
        (Z, {}, "NIfTI file or image"),
    ],
)
def test_a_mistake_names_its_cause(stat, given, said):
    with pytest.raises(ValueError, match=said):
        threshold_image(stat, **given)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize("kept", [0, 100, -4])
def test_a_truncated_file_is_called_that(tmp_path, name, kept):
    path = save_volume(tmp_path / name, Z)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match="truncated"):
        threshold_image(path)


@pytest.mark.parametrize(
    ("side", "said"), [(30_000, "limit"), (790, "limit"), (500, "promises 500,000,352")]
)
def test_a_header_that_promises_too_much_is_refused_before_reading(tmp_path, side, said):
    header = image().header
    header.set_data_shape((side,) * 3)
    header["vox_offset"] = 352
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(100)))
    with pytest.raises(ValueError, match=said):
        threshold_image(tmp_path / "a.nii.gz")


@pytest.mark.parametrize(("unit", "scale"), [("mm", 1), ("unknown", 1), ("micron", 1000)])
def test_peaks_and_volumes_are_in_millimetres(unit, scale):
    given = image(Z, np.diag([scale, scale, scale, 1]) @ AFFINE)
    given.header.set_xyzt_units(unit)
    top = region_table(threshold_image(given)).iloc[0]
    assert list(top[["peak_x_mm", "peak_y_mm", "peak_z_mm"]]) == pytest.approx([12, -15, 4])
    assert top["volume_mm3"] == pytest.approx(24 * top["size"])


@pytest.mark.parametrize(
    ("side", "signs"), [("both", {-1, 1}), ("positive", {1}), ("negative", {-1})]
)
def test_side_keeps_the_effects_of_one_sign(side, signs):
    z = Z.copy()
    z[8:12, 3:8, 2:6] -= 4
    model = threshold_image(image(z), side=side)
    assert set(np.sign(model.z_[model.discoveries_])) == signs
    with pytest.raises(ValueError, match="cannot take effect"):
        threshold_image(image(z), side=side, alternative=stats.norm(3))
