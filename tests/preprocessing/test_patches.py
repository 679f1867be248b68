import numpy as np
import pytest

import hsikeras as hk

CUBE = np.arange(1, 8 * 9 * 2 + 1, dtype=np.float32).reshape(8, 9, 2)
LABELS = np.random.default_rng(0).choice([0, 4, 11, 30], (8, 9))
LABELS[0, 0] = LABELS[-1, -1] = 30


def epoch(dataset):
    return tuple(np.concatenate(part) for part in zip(*dataset.as_numpy_iterator(), strict=True))


def test_patches_are_zero_padded_windows_and_targets_are_ranks():
    dataset = hk.patch_dataset(CUBE, LABELS, 5, class_ids=[1, 4, 11, 30], batch_size=7)
    patches, targets = epoch(dataset)
    padded = np.pad(CUBE, ((2, 2), (2, 2), (0, 0)))
    np.testing.assert_array_equal(patches, [padded[r : r + 5, c : c + 5] for r, c in np.argwhere(LABELS)])
    np.testing.assert_array_equal(np.array([1, 4, 11, 30])[targets], LABELS[LABELS > 0])
    assert (len(dataset), dataset.element_spec[0].shape) == (-(-len(targets) // 7), (None, 5, 5, 2))


def test_each_epoch_has_a_new_order_and_the_seed_fixes_them_all():
    def two_epochs(seed):
        dataset = hk.patch_dataset(CUBE, LABELS, 1, shuffle=True, seed=seed)
        return [epoch(dataset)[0][:, 0, 0, 0].tolist() for _ in range(2)]

    first, second = two_epochs(1)
    assert first != second
    assert sorted(first) == sorted(second) == CUBE[LABELS > 0, 0].tolist()
    assert two_epochs(1) == [first, second] != two_epochs(2)


def test_augmentation_gives_all_eight_views():
    labels = np.zeros((8, 9), int)
    labels[3, 3] = 1
    seen = {patch.tobytes() for patch in epoch(hk.patch_dataset(CUBE, labels, 3, augment=True).repeat(80))[0]}
    window = CUBE[2:5, 2:5]
    assert seen == {np.rot90(side, k).tobytes() for side in (window, window[::-1]) for k in range(4)}


def test_per_pixel_targets_turn_with_their_patch_and_stay_in_their_blocks():
    cube = np.dstack([LABELS, CUBE[..., 0]])
    dataset = hk.patch_dataset(cube, LABELS, 4, per_pixel=True, augment=True, blocks=np.array([[1, 2, 6]]))
    patches, targets = epoch(dataset)
    assert targets.shape == (9, 4, 4)
    np.testing.assert_array_equal(np.array([4, 11, 30, 0])[targets], patches[..., 0])
    assert set(patches[..., 1].ravel()) == set(CUBE[1:7, 2:8, 0].ravel())


def test_an_id_outside_class_ids_is_refused():
    with pytest.raises(hk.InputError, match="class 30"):
        hk.patch_dataset(CUBE, LABELS, 3, class_ids=[4, 11])


def test_a_scene_supplies_its_labels_its_class_ids_and_its_nodata():
    cube = CUBE.copy()
    cube[0, 1, 0] = -9999
    scene, some = hk.Scene(cube, LABELS, nodata=-9999), LABELS * (LABELS > 4)
    blanked = CUBE * (cube > 0).all(axis=-1, keepdims=True)
    np.testing.assert_equal(epoch(hk.patch_dataset(scene, size=3)), epoch(hk.patch_dataset(blanked, LABELS, 3)))
    expected = epoch(hk.patch_dataset(blanked, some, 3, class_ids=[4, 11, 30]))
    np.testing.assert_equal(epoch(hk.patch_dataset(scene, some, 3)), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((hk.Scene(CUBE, LABELS), 3), "size=9"),
        ((hk.Scene(CUBE), None, 3), "needs a label map"),
        ((CUBE, LABELS), "patch size"),
        ((CUBE, hk.splits.per_class(LABELS, 2), 3), "split.train"),
        ((hk.Scene(CUBE, LABELS), LABELS[1:], 3), "7x9"),
    ],
)
def test_other_calls_explain_themselves(arguments, message):
    with pytest.raises(hk.InputError, match=message):
        hk.patch_dataset(*arguments)
