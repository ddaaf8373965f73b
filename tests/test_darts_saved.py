import json
import pickle
import pickletools
from importlib.metadata import version
from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from darts_fixtures import CASES, FOLDER, LIBRARIES, continuation, opened
from darts_support import LIGHTNING, SERIES, linear

SAVED = [
    pytest.param(
        path, id=f"{path.parts[-3]}/{path.stem}", marks=[pytest.mark.slow] * (path.stem == "torch")
    )
    for path in sorted(FOLDER.glob("*/darts/*.pkl"))
]


def expected_beside(path):
    return json.loads(path.with_name("expected.json").read_text())


class WithoutOurClasses(pickle.Unpickler):
    def find_class(self, module, name):
        ours = module.startswith("aci_forecast")
        return SimpleNamespace if ours else super().find_class(module, name)


def skip_if_others_cannot_read_their_part(path):
    """A fixture holds pickles of darts and what it builds on, whose formats are not ours to keep.

    With the versions that wrote it nothing is skipped, and neither is a fault of our own classes.
    """
    libraries = (*LIBRARIES, "torch") if path.stem == "torch" else LIBRARIES
    versions = expected_beside(path)["versions"]
    changed = [name for name in libraries if version(name) != versions[name]]
    if not changed:
        return
    try:
        with path.open("rb") as file:
            base = WithoutOurClasses(file).load().model
        if path.stem == "torch":
            base.load(f"{path}.model.pt")
    except Exception as error:
        pytest.skip(f"this version of {', '.join(changed)} cannot read the base: {error!r}")


@pytest.mark.parametrize("path", SAVED)
@LIGHTNING
def test_a_saved_wrapper_continues_as_it_did_in_the_release_that_saved_it(path):
    name = path.stem
    if name == "torch":
        pytest.importorskip("pytorch_lightning", reason="torch is tested by .ci/run")
    skip_if_others_cannot_read_their_part(path)
    found = continuation(opened(path), CASES[name][1])
    for call, expected in expected_beside(path)[name].items():
        assert_allclose(found[call], expected, rtol=1e-4 if name == "torch" else 1e-9, err_msg=call)


def test_a_base_can_be_read_without_our_classes():
    skip_if_others_cannot_read_their_part(path := FOLDER / "v1" / "darts" / "twin.pkl")
    with path.open("rb") as file:
        assert len(WithoutOurClasses(file).load().model.predict(2)) == 2


def test_the_state_names_no_class_of_ours_but_the_wrapper():
    model = af.wrap(linear()).fit(SERIES[:200])
    model.predict(2, SERIES)
    words = [argument for _, argument, _ in pickletools.genops(pickle.dumps(model))]
    ours = [word for word in words if isinstance(word, str) and word.startswith("aci_forecast")]
    assert ours == [type(model).__module__]


def test_a_newer_format_is_refused():
    model = af.wrap(linear())
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        model.__setstate__(model.__getstate__() | {"format": 99})
